!> A stack of planes halfway between Fourier modes and points: in modes along x, on rows along y.
!>
!>   modes --from_modes--> columns --to_rows--> rows --to_points--> points
!>   modes <--to_modes-- columns <--to_columns-- rows <--from_points-- points
!>
!> Where y is split, the middle step is one transpose for the whole stack; elsewhere it moves
!> nothing. Points come and go by batches of rows, so that work on them stays in the cache.
!>
!> A plane is stored column by column. FFTW turns it for free, and the steps beside its transforms
!> along x then vectorise across the rows of a batch.
module galiles_stacks
  use galiles_arena, only: arena
  use galiles_constants, only: wp
  use galiles_fields, only: aligned
  use galiles_pencils, only: pencils, share_size, share_start
  use galiles_transposes, only: new_row_transpose, row_transpose
  implicit none
  private

  integer, parameter, public :: per_line = 256/storage_size(1.0_wp)   !< complex, in a cache line
  integer, parameter, public :: batch_rows = 2*per_line
  integer, parameter, public :: block_columns = 2*per_line   !< transformed together along y

  type, abstract, public :: plane_stack
    integer :: nx, ny
    integer :: mx                       !< modes in x, 0 to nx/2
    integer :: first_column, columns    !< my kx, by index from 0
    integer :: modes                    !< my complex modes of a level
    integer :: all_rows, rows           !< of points: the whole plane's, and mine
    integer :: all_kept, kept           !< columns that are transformed: all, and mine
    integer :: batches                  !< of my rows
    integer :: batch_points             !< in a full batch
    integer :: stack                    !< the most planes
    logical :: split
    integer :: column_pitch, row_pitch  !< complex numbers between columns, on either side
    real(wp), pointer, contiguous :: by_column(:, :) => null(), by_row(:, :) => null()
    type(row_transpose) :: transpose
  contains
    procedure(from_modes_of), deferred :: from_modes
    procedure(to_modes_of), deferred :: to_modes
    procedure(to_points_of), deferred :: to_points
    procedure(from_points_of), deferred :: from_points
    procedure(points_in_of), deferred :: points_in
    procedure(release_of), deferred :: release
    procedure :: lay_out, to_rows, to_columns, differentiate, drop_nyquist
    procedure, non_overridable :: column_start
  end type plane_stack

  abstract interface
    subroutine from_modes_of(t, slot, modes)
      import :: plane_stack, wp
      implicit none
      class(plane_stack), intent(in) :: t
      integer, intent(in) :: slot
      real(wp), intent(in), target :: modes(2*t%modes)
    end subroutine from_modes_of

    subroutine to_modes_of(t, slot, modes)
      import :: plane_stack, wp
      implicit none
      class(plane_stack), intent(in) :: t
      integer, intent(in) :: slot
      real(wp), intent(out), target :: modes(2*t%modes)
    end subroutine to_modes_of

    !> Leaves the rows as they are.
    subroutine to_points_of(t, slot, batch, points)
      import :: plane_stack, wp
      implicit none
      class(plane_stack), intent(in) :: t
      integer, intent(in) :: slot, batch
      real(wp), intent(out), target, contiguous :: points(:)
    end subroutine to_points_of

    subroutine from_points_of(t, slot, batch, points)
      import :: plane_stack, wp
      implicit none
      class(plane_stack), intent(in) :: t
      integer, intent(in) :: slot, batch
      real(wp), intent(in), target, contiguous :: points(:)
    end subroutine from_points_of

    pure integer function points_in_of(t, batch)
      import :: plane_stack
      implicit none
      class(plane_stack), intent(in) :: t
      integer, intent(in) :: batch
    end function points_in_of

    subroutine release_of(t)
      import :: plane_stack
      implicit none
      class(plane_stack), intent(inout) :: t
    end subroutine release_of
  end interface

contains

  !> For the modes of an nx x ny grid, of which `kept` columns go to `rows` rows.
  subroutine lay_out(t, ranks, memory, nx, ny, kept, rows, stack)
    class(plane_stack), intent(inout) :: t
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    integer, intent(in) :: nx, ny, kept, rows, stack
    integer :: length

    t%nx = nx
    t%ny = ny
    t%mx = nx/2 + 1
    t%first_column = share_start(t%mx, ranks%ranks_y, ranks%iy)
    t%columns = share_size(t%mx, ranks%ranks_y, ranks%iy)
    t%modes = t%columns*ny
    t%all_kept = kept
    t%kept = max(min(t%columns, kept - t%first_column), 0)
    t%all_rows = rows
    t%rows = share_size(rows, ranks%ranks_y, ranks%iy)
    t%batches = (t%rows + batch_rows - 1)/batch_rows
    t%stack = stack
    t%split = ranks%ranks_y > 1
    t%column_pitch = pitch_for(rows)
    t%row_pitch = pitch_for(t%rows)
    length = aligned(2*max(t%column_pitch*t%kept, t%row_pitch*kept))
    call memory%take(t%by_column, length, stack)
    t%by_row => t%by_column
    if (.not. t%split) return
    call memory%take(t%by_row, length, stack)
    t%transpose = new_row_transpose(ranks, rows, t%mx, kept, t%column_pitch, t%row_pitch)
  end subroutine lay_out

  !> Whole batches, and a line more: an odd number of lines spreads over all sets of the cache.
  pure integer function pitch_for(rows)
    integer, intent(in) :: rows

    pitch_for = batch_rows*((rows + batch_rows - 1)/batch_rows) + per_line
  end function pitch_for

  !> Where one of my columns starts in a plane of `by_column`.
  pure integer function column_start(t, column)
    class(plane_stack), intent(in) :: t
    integer, intent(in) :: column

    column_start = 2*t%column_pitch*(column - 1) + 1
  end function column_start

  !> The ranks along y call it together, with the same `slots`. The other planes are lost.
  subroutine to_rows(t, slots)
    class(plane_stack), intent(in) :: t
    integer, intent(in) :: slots(:)
    integer :: n, i, start

    if (size(slots) == 0) return
    if (t%split) call t%transpose%y_to_x(slots, t%by_column, t%by_row)
    if (modulo(t%rows, batch_rows) == 0) return
    ! Zeros fill the last batch. What was left there would reach the round-off of the real rows.
    do n = 1, size(slots)
      do i = 0, t%all_kept - 1
        start = 2*t%row_pitch*i
        t%by_row(start + 2*t%rows + 1:start + 2*batch_rows*t%batches, slots(n)) = 0
      end do
    end do
  end subroutine to_rows

  subroutine to_columns(t, slots)
    class(plane_stack), intent(in) :: t
    integer, intent(in) :: slots(:)

    if (t%split .and. size(slots) > 0) call t%transpose%x_to_y(slots, t%by_row, t%by_column)
  end subroutine to_columns

  !> Replaces a batch by its derivative along x, which so needs no transform along y of its own.
  subroutine differentiate(t, slot, batch, lowest_wavenumber)
    class(plane_stack), intent(in) :: t
    integer, intent(in) :: slot, batch
    real(wp), intent(in) :: lowest_wavenumber

    call times_ik(t%by_row(:, slot), batch_rows*(batch - 1))

  contains

    pure subroutine times_ik(z, before)
      real(wp), intent(inout) :: z(2, t%row_pitch, 0:t%all_kept - 1)
      integer, intent(in) :: before
      real(wp) :: re
      integer :: j, k

      do k = 0, t%all_kept - 1
        !$omp simd private(re)
        do j = 1, batch_rows
          re = z(1, before + j, k)
          z(1, before + j, k) = -k*lowest_wavenumber*z(2, before + j, k)
          z(2, before + j, k) = k*lowest_wavenumber*re
        end do
      end do
    end subroutine times_ik
  end subroutine differentiate

  pure subroutine drop_nyquist(t, modes)
    class(plane_stack), intent(in) :: t
    real(wp), intent(inout) :: modes(2, t%columns, t%ny)

    if (t%columns == 0) return
    if (2*(t%first_column + t%columns - 1) == t%nx) modes(:, t%columns, :) = 0
    if (modulo(t%ny, 2) == 0) modes(:, :, t%ny/2 + 1) = 0
  end subroutine drop_nyquist
end module galiles_stacks
