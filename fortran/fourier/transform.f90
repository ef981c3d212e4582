!> The 2-D Fourier transform of one level, between (all x, my rows) and (my kx, all ky).
!>
!> Modes are pairs of reals, scaled so that the first one is the mean. An even row is read as a
!> complex one of half the length and untangled here, at twice the speed of FFTW's real plans.
!>
!> The halves along x and along y can be called apart, so that a stack of levels shares the
!> transpose between them.
module galiles_transform
  use, intrinsic :: iso_c_binding, only: c_loc
  use galiles_across_rows, only: new_y_transform, y_transform
  use galiles_arena, only: arena
  use galiles_constants, only: dp, pi, wp
  use galiles_fftw, only: complex_batch, fft_batch, real_batch, real_fft_batch, to_modes, to_points
  use galiles_fields, only: aligned
  use galiles_pencils, only: pencils, share_size, share_start
  use galiles_transposes, only: new_row_transpose, row_transpose
  implicit none
  private
  public :: new_transform, in_odd_lines, reverse

  integer, parameter :: batch = 8   !< rows taken together, to stay in the first cache

  type, public :: plane_transform
    integer :: nx, ny, rows
    integer :: mx                    !< modes in x, 0 to nx/2
    integer :: first_column, columns !< my kx, by index from 0
    integer :: points, modes         !< my numbers of grid points and of complex modes
    integer :: column_pitch, row_pitch   !< complex numbers between rows of the two work planes
    integer :: stack                 !< the most levels in one transpose
    logical :: split
    integer, allocatable :: ix(:), iy(:)   !< signed wavenumber indices of each of my modes
    real(wp), allocatable :: tangle(:, :), untangle(:, :)
    real(wp), pointer, contiguous :: by_column(:, :) => null(), by_row(:, :) => null()
    real(wp), pointer, contiguous :: folded(:, :) => null(), reversed(:, :) => null()
    type(y_transform) :: y_forward, y_inverse
    type(fft_batch) :: x_forward(2), x_inverse(2)   !< a full batch of rows, and the rest
    type(real_fft_batch) :: x_odd
    type(row_transpose) :: transpose
  contains
    procedure :: forward, forward_x, forward_y, inverse, inverse_y, inverse_x
    procedure :: drop_nyquist, release
  end type plane_transform

contains

  type(plane_transform) function new_transform(ranks, memory, nx, ny, stack) result(t)
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    integer, intent(in) :: nx, ny, stack   !< `stack` must be 1 unless y is split
    real(wp), allocatable :: like_modes(:)
    real(dp) :: c(nx/2), s(nx/2)
    integer :: i, j, h, rows

    t%nx = nx
    t%ny = ny
    t%stack = stack
    t%rows = ranks%rows
    t%mx = nx/2 + 1
    t%first_column = share_start(t%mx, ranks%ranks_y, ranks%iy)
    t%columns = share_size(t%mx, ranks%ranks_y, ranks%iy)
    t%points = nx*t%rows
    t%modes = t%columns*ny
    t%split = ranks%ranks_y > 1
    t%ix = [((t%first_column + i, i=0, t%columns - 1), j=1, ny)]
    t%iy = [((merge(j, j - ny, 2*j <= ny), i=1, t%columns), j=0, ny - 1)]
    ! Rows start on cache lines, unless a transpose or FFTW's real plans want them packed.
    t%row_pitch = t%mx
    if (.not. t%split .and. modulo(nx, 2) == 0) t%row_pitch = in_odd_lines(t%mx)
    t%column_pitch = merge(t%columns, t%row_pitch, t%split)
    call memory%take(t%by_column, aligned(2*t%column_pitch*ny), stack)
    t%by_row => t%by_column
    if (t%split) then
      call memory%take(t%by_row, 2*t%mx*t%rows, 1)
      t%transpose = new_row_transpose(ranks, memory, t%mx, ny, stack)
    end if
    call memory%take(t%folded, aligned(nx + 2), batch)
    call memory%take(t%reversed, aligned(nx + 2), batch)

    allocate (like_modes(2*t%modes))
    t%y_forward = new_y_transform(ny, t%columns, to_modes, t%by_column, t%column_pitch, &
      like_modes, t%columns)
    t%y_inverse = new_y_transform(ny, t%columns, to_points, like_modes, t%columns, t%by_column, &
      t%column_pitch)
    associate (a => t%by_column(1, 1), b => t%folded(1, 1))
      if (modulo(nx, 2) == 1) then
        t%x_odd = real_batch(nx, t%rows, a, b)
        return
      end if
      h = nx/2
      do i = 1, 2
        rows = merge(batch, modulo(t%rows, batch), i == 1)
        t%x_forward(i) = complex_batch(h, rows, to_modes, a, [1, h], b, [1, aligned(nx + 2)/2])
        t%x_inverse(i) = complex_batch(h, rows, to_points, b, [1, aligned(nx + 2)/2], a, [1, h])
      end do
    end associate
    c = cos([(2*pi*i/nx, i=0, h - 1)])
    s = sin([(2*pi*i/nx, i=0, h - 1)])
    t%tangle = real(reshape([1 - s, c, -c, -1 - s], [h, 4]), wp)
    t%untangle = real(reshape([1 - s, -c, c, -1 - s], [h, 4])/(2.0_dp*nx*ny), wp)
  end function new_transform

  !> At least n complex numbers that fill an odd number of cache lines, so that a column of such
  !> rows spreads over all sets of the cache.
  pure integer function in_odd_lines(n)
    integer, intent(in) :: n
    integer, parameter :: per_line = 256/storage_size(1.0_wp)

    in_odd_lines = per_line*ior((n + per_line - 1)/per_line, 1)
  end function in_odd_lines

  subroutine forward(t, points, modes)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in) :: points(t%nx, t%rows)
    real(wp), intent(out) :: modes(2*t%modes, 1)

    call t%forward_x(points, 1, 1)
    call t%forward_y(modes)
  end subroutine forward

  subroutine inverse(t, modes, points)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in) :: modes(2*t%modes, 1)
    real(wp), intent(out) :: points(t%nx, t%rows)

    call t%inverse_y(modes)
    call t%inverse_x(1, 1, points)
  end subroutine inverse

  !> Begins the level at place `slot` in a stack of `levels`.
  subroutine forward_x(t, points, slot, levels)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in), target :: points(t%nx, t%rows)
    integer, intent(in) :: slot, levels
    integer :: j, rows

    if (modulo(t%nx, 2) == 1) then
      call t%x_odd%run_forward(c_loc(points), c_loc(t%by_row))
      t%by_row = t%by_row/(real(t%nx, wp)*t%ny)
    else
      do j = 1, t%rows, batch
        rows = min(batch, t%rows - j + 1)
        call t%x_forward(merge(1, 2, rows == batch))%run(c_loc(points(1, j)), c_loc(t%folded))
        call unfold_rows(t, rows, t%folded, t%by_row(2*t%row_pitch*(j - 1) + 1:, 1))
      end do
    end if
    if (t%split) call t%transpose%put(slot, levels, t%by_row)
  end subroutine forward_x

  !> Ends a whole stack.
  subroutine forward_y(t, modes)
    class(plane_transform), intent(in) :: t
    real(wp), intent(inout), target, contiguous :: modes(:, :)
    integer :: slot

    if (t%split) call t%transpose%x_to_y(t%by_column(:, :size(modes, 2)))
    do slot = 1, size(modes, 2)
      call t%y_forward%run(c_loc(t%by_column(1, slot)), c_loc(modes(1, slot)))
    end do
  end subroutine forward_y

  !> Begins a whole stack.
  subroutine inverse_y(t, modes)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in), target, contiguous :: modes(:, :)
    integer :: slot

    do slot = 1, size(modes, 2)
      call t%y_inverse%run(c_loc(modes(1, slot)), c_loc(t%by_column(1, slot)))
    end do
    if (t%split) call t%transpose%y_to_x(t%by_column(:, :size(modes, 2)))
  end subroutine inverse_y

  !> Ends the level at place `slot` in a stack of `levels`.
  subroutine inverse_x(t, slot, levels, points)
    class(plane_transform), intent(in) :: t
    integer, intent(in) :: slot, levels
    real(wp), intent(out), target :: points(t%nx, t%rows)
    integer :: j, rows

    if (t%split) call t%transpose%get(slot, levels, t%by_row)
    if (modulo(t%nx, 2) == 1) then
      call t%x_odd%run_inverse(c_loc(t%by_row), c_loc(points))
    else
      do j = 1, t%rows, batch
        rows = min(batch, t%rows - j + 1)
        call combine(t%nx/2, rows, t%tangle, 2*t%row_pitch, &
          t%by_row(2*t%row_pitch*(j - 1) + 1:, 1), t%reversed, size(t%folded, 1), t%folded)
        call t%x_inverse(merge(1, 2, rows == batch))%run(c_loc(t%folded), c_loc(points(1, j)))
      end do
    end if
  end subroutine inverse_x

  subroutine unfold_rows(t, rows, folded, modes)
    type(plane_transform), intent(in) :: t
    integer, intent(in) :: rows
    real(wp), intent(inout) :: folded(aligned(t%nx + 2), rows)
    real(wp), intent(out) :: modes(2*t%row_pitch, rows)

    folded(t%nx + 1, :) = folded(1, :)
    folded(t%nx + 2, :) = folded(2, :)
    call combine(t%nx/2, rows, t%untangle, size(folded, 1), folded, t%reversed, 2*t%row_pitch, &
      modes)
    modes(t%nx + 1, :) = (folded(1, :) - folded(2, :))/(real(t%nx, wp)*t%ny)
    modes(t%nx + 2, :) = 0
  end subroutine unfold_rows

  !> into(k) = alpha(k) from(k) + beta(k) i conj(from(h - k)) for k = 0 ... h - 1, in each row.
  pure subroutine combine(h, rows, factor, from_length, from, reversed, into_length, into)
    integer, intent(in) :: h, rows, from_length, into_length
    real(wp), intent(in) :: factor(h, 4)   !< real and imaginary parts of alpha, then of beta
    real(wp), intent(in) :: from(from_length, rows)
    real(wp), intent(out) :: reversed(2*h, rows)
    real(wp), intent(inout) :: into(into_length, rows)
    integer :: j, k

    do j = 1, rows
      call reverse(2*h, from(3:2*h + 2, j), reversed(:, j))
    end do
    do j = 1, rows
      do concurrent(k=1:h)
        into(2*k - 1, j) = factor(k, 1)*from(2*k - 1, j) - factor(k, 2)*from(2*k, j) &
          + factor(k, 3)*reversed(2*k - 1, j) - factor(k, 4)*reversed(2*k, j)
        into(2*k, j) = factor(k, 1)*from(2*k, j) + factor(k, 2)*from(2*k - 1, j) &
          + factor(k, 3)*reversed(2*k, j) + factor(k, 4)*reversed(2*k - 1, j)
      end do
    end do
  end subroutine combine

  !> Reversing the reals of a complex row reverses it and turns each z into i conj(z). It is a
  !> loop of its own because compilers do not vectorise complex numbers read backwards.
  pure subroutine reverse(n, from, into)
    integer, intent(in) :: n
    real(wp), intent(in) :: from(n)
    real(wp), intent(out) :: into(n)

    into = from(n:1:-1)
  end subroutine reverse

  pure subroutine drop_nyquist(t, modes)
    class(plane_transform), intent(in) :: t
    real(wp), intent(inout) :: modes(2, t%columns, t%ny)

    if (2*(t%first_column + t%columns - 1) == t%nx) modes(:, t%columns, :) = 0
    if (modulo(t%ny, 2) == 0) modes(:, :, t%ny/2 + 1) = 0
  end subroutine drop_nyquist

  subroutine release(t)
    class(plane_transform), intent(inout) :: t

    call t%y_forward%release()
    call t%y_inverse%release()
    call t%x_forward%release()
    call t%x_inverse%release()
    call t%x_odd%forward%release()
    call t%x_odd%inverse%release()
  end subroutine release
end module galiles_transform
