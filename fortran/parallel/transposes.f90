!> Transposes between pencils: x <-> y for a stack of levels, y <-> z for a whole block.
module galiles_transposes
  use mpi_f08, only: MPI_ADDRESS_KIND, MPI_Alltoallv, MPI_Comm, MPI_Datatype, MPI_Type_commit, &
    MPI_Type_contiguous, MPI_Type_create_resized, MPI_Type_free, MPI_Type_vector
  use galiles_arena, only: arena
  use galiles_constants, only: i8, wp
  use galiles_fields, only: aligned
  use galiles_mpi_errors, only: require_success
  use galiles_pencils, only: pencils, share_size, share_start
  implicit none
  private
  public :: new_row_transpose, new_column_transpose

  !> Complex planes held as (all kx, my rows) or as (my kx, all rows). On the x side they are put
  !> in and taken out one by one; a whole stack of them travels in one exchange.
  type, public :: row_transpose
    type(pencils), pointer :: ranks => null()
    integer :: width, rows          !< reals in a whole row; my rows
    integer, allocatable :: widths(:), starts(:)   !< each rank's part of a row, in reals
    integer, allocatable :: x_counts(:), x_offsets(:)   !< in reals of one plane
    integer, allocatable :: y_counts(:), y_offsets(:)   !< in rows
    real(wp), pointer, contiguous :: packed(:, :) => null()
  contains
    procedure :: put, get, x_to_y, y_to_x
    procedure, private :: trade_rows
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

  type(row_transpose) function new_row_transpose(ranks, memory, modes, rows, stack) result(t)
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    integer, intent(in) :: modes, rows   !< of the whole plane
    integer, intent(in) :: stack         !< the most planes in one exchange
    integer :: r, each(ranks%ranks_y)

    each = [(r, r=0, ranks%ranks_y - 1)]
    t%ranks => ranks
    t%width = 2*modes
    t%rows = share_size(rows, ranks%ranks_y, ranks%iy)
    t%widths = 2*share_size(modes, ranks%ranks_y, each)
    t%starts = 2*share_start(modes, ranks%ranks_y, each)
    t%x_counts = t%widths*t%rows
    t%x_offsets = t%starts*t%rows
    t%y_counts = share_size(rows, ranks%ranks_y, each)
    t%y_offsets = share_start(rows, ranks%ranks_y, each)
    call memory%take(t%packed, t%width*t%rows*stack, 1)
  end function new_row_transpose

  !> Makes x the plane at place `slot` in a stack of `planes`.
  subroutine put(t, slot, planes, x)
    class(row_transpose), intent(in) :: t
    integer, intent(in) :: slot, planes
    real(wp), intent(in) :: x(t%width, t%rows)
    integer :: r, j, p

    do r = 1, size(t%widths)
      do j = 1, t%rows
        p = planes*t%x_offsets(r) + (planes*(j - 1) + slot - 1)*t%widths(r)
        t%packed(p + 1:p + t%widths(r), 1) = x(t%starts(r) + 1:t%starts(r) + t%widths(r), j)
      end do
    end do
  end subroutine put

  subroutine get(t, slot, planes, x)
    class(row_transpose), intent(in) :: t
    integer, intent(in) :: slot, planes
    real(wp), intent(out) :: x(t%width, t%rows)
    integer :: r, j, p

    do r = 1, size(t%widths)
      do j = 1, t%rows
        p = planes*t%x_offsets(r) + (planes*(j - 1) + slot - 1)*t%widths(r)
        x(t%starts(r) + 1:t%starts(r) + t%widths(r), j) = t%packed(p + 1:p + t%widths(r), 1)
      end do
    end do
  end subroutine get

  subroutine x_to_y(t, y)
    class(row_transpose), intent(in) :: t
    real(wp), intent(inout), contiguous :: y(:, :)   !< a plane in each column

    call t%trade_rows(y, .true.)
  end subroutine x_to_y

  subroutine y_to_x(t, y)
    class(row_transpose), intent(in) :: t
    real(wp), intent(inout), contiguous :: y(:, :)

    call t%trade_rows(y, .false.)
  end subroutine y_to_x

  subroutine trade_rows(t, y, outward)
    class(row_transpose), intent(in) :: t
    real(wp), intent(inout), contiguous :: y(:, :)
    logical, intent(in) :: outward
    type(MPI_Datatype) :: row
    integer :: sent, status

    associate (planes => size(y, 2), mine => t%widths(t%ranks%iy + 1), number => t%ranks%number)
      row = through_planes(y, mine, number)
      if (outward) then
        call all_to_all(t%packed, planes*t%x_counts, planes*t%x_offsets, number, &
          y, t%y_counts, t%y_offsets, row, t%ranks%along_y)
        sent = (t%width - mine)*t%rows
      else
        call all_to_all(y, t%y_counts, t%y_offsets, row, &
          t%packed, planes*t%x_counts, planes*t%x_offsets, number, t%ranks%along_y)
        sent = mine*(sum(t%y_counts) - t%rows)
      end if
      call MPI_Type_free(row, status)
      call require_success(status, "MPI_Type_free")
      call t%ranks%tally(int(sent, i8)*planes, size(t%widths) - 1)
    end associate
  end subroutine trade_rows

  !> MPI_Alltoallv. An MPICH that was built by gfortran 11 or older overwrites the bounds of
  !> a pointer array that it is given whole, so MPI only ever sees a first element.
  subroutine all_to_all(from, from_counts, from_offsets, from_item, &
      into, into_counts, into_offsets, into_item, among)
    real(wp), intent(in), contiguous :: from(:, :)
    real(wp), intent(inout), contiguous :: into(:, :)
    integer, intent(in) :: from_counts(:), from_offsets(:), into_counts(:), into_offsets(:)
    type(MPI_Datatype), intent(in) :: from_item, into_item
    type(MPI_Comm), intent(in) :: among
    integer :: status

    call MPI_Alltoallv(from(1, 1), from_counts, from_offsets, from_item, &
      into(1, 1), into_counts, into_offsets, into_item, among, status)
    call require_success(status, "MPI_Alltoallv")
  end subroutine all_to_all

  !> The type of `length` numbers at the same place in every plane; the next item follows on.
  type(MPI_Datatype) function through_planes(planes, length, number) result(item)
    real(wp), intent(in) :: planes(:, :)
    integer, intent(in) :: length
    type(MPI_Datatype), intent(in) :: number
    type(MPI_Datatype) :: strided
    integer :: status

    call MPI_Type_vector(size(planes, 2), length, size(planes, 1), number, strided, status)
    call require_success(status, "MPI_Type_vector")
    call MPI_Type_create_resized(strided, 0_MPI_ADDRESS_KIND, &
      int(length, MPI_ADDRESS_KIND)*(storage_size(planes)/8), item, status)
    call require_success(status, "MPI_Type_create_resized")
    call MPI_Type_commit(item, status)
    call require_success(status, "MPI_Type_commit")
    call MPI_Type_free(strided, status)
    call require_success(status, "MPI_Type_free")
  end function through_planes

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
    type(MPI_Datatype) :: slab, level
    integer :: status

    slab = through_planes(own, t%share, t%ranks%number)
    call MPI_Type_contiguous(t%share, t%ranks%number, level, status)
    call require_success(status, "MPI_Type_contiguous")
    call MPI_Type_commit(level, status)
    call require_success(status, "MPI_Type_commit")
    if (outward) then
      call all_to_all(own, t%y_counts, t%y_offsets, slab, &
        columns, t%z_counts, t%z_offsets, level, t%ranks%along_z)
    else
      call all_to_all(columns, t%z_counts, t%z_offsets, level, &
        own, t%y_counts, t%y_offsets, slab, t%ranks%along_z)
    end if
    call t%ranks%tally(int(t%share, i8)*(size(columns, 2) - size(own, 2)), t%ranks%ranks_z - 1)
    call MPI_Type_free(slab, status)
    call require_success(status, "MPI_Type_free")
    call MPI_Type_free(level, status)
    call require_success(status, "MPI_Type_free")
  end subroutine trade
end module galiles_transposes
