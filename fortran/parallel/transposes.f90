!> Transposes between pencils: x <-> y for one level, y <-> z for a whole block.
module galiles_transposes
  use mpi_f08, only: MPI_ADDRESS_KIND, MPI_Alltoallv, MPI_Datatype, MPI_Type_commit, &
    MPI_Type_contiguous, MPI_Type_create_resized, MPI_Type_free, MPI_Type_vector
  use galiles_arena, only: arena
  use galiles_constants, only: i8, wp
  use galiles_fields, only: aligned
  use galiles_pencils, only: pencils, share_size, share_start
  implicit none
  private
  public :: new_row_transpose, new_column_transpose

  !> A complex plane held as (all kx, my rows) or as (my kx, all rows).
  type, public :: row_transpose
    type(pencils), pointer :: ranks => null()
    integer :: width, rows          !< reals in a whole row; my rows
    integer, allocatable :: widths(:), starts(:)   !< each rank's part of a row, in reals
    integer, allocatable :: x_counts(:), x_offsets(:), y_counts(:), y_offsets(:)
    real(wp), pointer, contiguous :: packed(:, :) => null()
  contains
    procedure :: x_to_y, y_to_x
  end type row_transpose

  !> A block held as (my modes, my levels) or as (a share of those modes, all levels).
  type, public :: column_transpose
    type(pencils), pointer :: ranks => null()
    integer :: share
    integer, allocatable :: y_counts(:), y_offsets(:), z_counts(:), z_offsets(:)
  contains
    procedure :: y_to_z, z_to_y
    procedure, private :: trade
  end type column_transpose

contains

  type(row_transpose) function new_row_transpose(ranks, memory, modes, rows) result(t)
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    integer, intent(in) :: modes, rows   !< of the whole plane
    integer :: r, each(ranks%ranks_y)

    each = [(r, r=0, ranks%ranks_y - 1)]
    t%ranks => ranks
    t%width = 2*modes
    t%rows = share_size(rows, ranks%ranks_y, ranks%iy)
    t%widths = 2*share_size(modes, ranks%ranks_y, each)
    t%starts = 2*share_start(modes, ranks%ranks_y, each)
    t%x_counts = t%widths*t%rows
    t%x_offsets = t%starts*t%rows
    t%y_counts = t%widths(ranks%iy + 1)*share_size(rows, ranks%ranks_y, each)
    t%y_offsets = t%widths(ranks%iy + 1)*share_start(rows, ranks%ranks_y, each)
    call memory%take(t%packed, t%width*t%rows, 1)
  end function new_row_transpose

  subroutine x_to_y(t, x, y)
    class(row_transpose), intent(in) :: t
    real(wp), intent(in) :: x(t%width, t%rows)
    real(wp), intent(out) :: y(sum(t%y_counts))
    integer :: r, j, p

    do r = 1, size(t%widths)
      do j = 1, t%rows
        p = t%x_offsets(r) + (j - 1)*t%widths(r)
        t%packed(p + 1:p + t%widths(r), 1) = x(t%starts(r) + 1:t%starts(r) + t%widths(r), j)
      end do
    end do
    call MPI_Alltoallv(t%packed, t%x_counts, t%x_offsets, t%ranks%number, &
      y, t%y_counts, t%y_offsets, t%ranks%number, t%ranks%along_y)
    call t%ranks%tally(int(sum(t%x_counts) - t%x_counts(t%ranks%iy + 1), i8), size(t%widths) - 1)
  end subroutine x_to_y

  subroutine y_to_x(t, y, x)
    class(row_transpose), intent(in) :: t
    real(wp), intent(in) :: y(sum(t%y_counts))
    real(wp), intent(out) :: x(t%width, t%rows)
    integer :: r, j, p

    call MPI_Alltoallv(y, t%y_counts, t%y_offsets, t%ranks%number, &
      t%packed, t%x_counts, t%x_offsets, t%ranks%number, t%ranks%along_y)
    call t%ranks%tally(int(sum(t%y_counts) - t%y_counts(t%ranks%iy + 1), i8), size(t%widths) - 1)
    do r = 1, size(t%widths)
      do j = 1, t%rows
        p = t%x_offsets(r) + (j - 1)*t%widths(r)
        x(t%starts(r) + 1:t%starts(r) + t%widths(r), j) = t%packed(p + 1:p + t%widths(r), 1)
      end do
    end do
  end subroutine y_to_x

  !> For levels of `length` numbers, which the caller pads to ranks_z shares.
  type(column_transpose) function new_column_transpose(ranks, length, nz) result(t)
    type(pencils), intent(in), target :: ranks
    integer, intent(in) :: length, nz
    integer :: r

    t%ranks => ranks
    t%share = aligned((length + ranks%ranks_z - 1)/ranks%ranks_z)
    t%y_offsets = [(r, r=0, ranks%ranks_z - 1)]
    t%y_counts = spread(1, 1, ranks%ranks_z)
    t%z_counts = share_size(nz, ranks%ranks_z, t%y_offsets)
    t%z_offsets = share_start(nz, ranks%ranks_z, t%y_offsets)
  end function new_column_transpose

  subroutine y_to_z(t, own, columns)
    class(column_transpose), intent(in) :: t
    real(wp), intent(inout), contiguous :: own(:, :), columns(:, :)

    call t%trade(own, columns, .true.)
  end subroutine y_to_z

  subroutine z_to_y(t, columns, own)
    class(column_transpose), intent(in) :: t
    real(wp), intent(inout), contiguous :: columns(:, :), own(:, :)

    call t%trade(own, columns, .false.)
  end subroutine z_to_y

  subroutine trade(t, own, columns, outward)
    class(column_transpose), intent(in) :: t
    real(wp), intent(inout), contiguous :: own(:, :), columns(:, :)
    logical, intent(in) :: outward
    type(MPI_Datatype) :: strided, slab, level

    call MPI_Type_vector(size(own, 2), t%share, size(own, 1), t%ranks%number, strided)
    call MPI_Type_create_resized(strided, 0_MPI_ADDRESS_KIND, &
      int(t%share, MPI_ADDRESS_KIND)*(storage_size(own)/8), slab)
    call MPI_Type_contiguous(t%share, t%ranks%number, level)
    call MPI_Type_commit(slab)
    call MPI_Type_commit(level)
    if (outward) then
      call MPI_Alltoallv(own, t%y_counts, t%y_offsets, slab, &
        columns, t%z_counts, t%z_offsets, level, t%ranks%along_z)
    else
      call MPI_Alltoallv(columns, t%z_counts, t%z_offsets, level, &
        own, t%y_counts, t%y_offsets, slab, t%ranks%along_z)
    end if
    call t%ranks%tally(int(t%share, i8)*(size(columns, 2) - size(own, 2)), t%ranks%ranks_z - 1)
    call MPI_Type_free(strided)
    call MPI_Type_free(slab)
    call MPI_Type_free(level)
  end subroutine trade
end module galiles_transposes
