!> The ranks_y x ranks_z grid of ranks, and sums over it.
!>
!> The core uses none of MPI's special addresses, for working in place or ignoring a status. Each
!> precision has its own copy of them, and MPI recognises only those of the first that was loaded.
module galiles_pencils
  use mpi_f08, only: MPI_Allreduce, MPI_Comm, MPI_Comm_dup, MPI_Comm_free, MPI_Comm_rank, &
    MPI_Comm_split, MPI_Datatype, MPI_DOUBLE_PRECISION, MPI_MAX, MPI_REAL, MPI_SUM
  use galiles_constants, only: dp, i8, wp
  use galiles_mpi_errors, only: require_success
  implicit none
  private
  public :: new_pencils, share_start, share_size

  type, public :: pencils
    type(MPI_Comm) :: all
    type(MPI_Comm) :: along_y      !< the ranks that share my levels
    type(MPI_Comm) :: along_z      !< the ranks that share my rows
    type(MPI_Datatype) :: number   !< real(wp)
    integer :: ranks_y, ranks_z, iy, iz
    integer :: j0, rows, k0, k1    !< my first row, number of rows, first and last level
    integer(i8) :: bytes = 0, messages = 0   !< sent in halos and transposes
  contains
    procedure :: add_up, take_max, tally, release
  end type pencils

contains

  !> How many of `n` items come before the share of rank `r` (from 0) out of `ranks`.
  elemental integer function share_start(n, ranks, r)
    integer, intent(in) :: n, ranks, r

    share_start = int(int(n, i8)*r/ranks)
  end function share_start

  elemental integer function share_size(n, ranks, r)
    integer, intent(in) :: n, ranks, r

    share_size = share_start(n, ranks, r + 1) - share_start(n, ranks, r)
  end function share_size

  type(pencils) function new_pencils(handle, ranks_y, ranks_z, ny, nz) result(p)
    integer, intent(in) :: handle   !< Fortran handle of the communicator
    integer, intent(in) :: ranks_y, ranks_z, ny, nz
    integer :: rank, status

    call MPI_Comm_dup(MPI_Comm(handle), p%all, status)
    call require_success(status, "MPI_Comm_dup")
    call MPI_Comm_rank(p%all, rank, status)
    call require_success(status, "MPI_Comm_rank")
    p%ranks_y = ranks_y
    p%ranks_z = ranks_z
    p%iy = modulo(rank, ranks_y)
    p%iz = rank/ranks_y
    call MPI_Comm_split(p%all, p%iz, p%iy, p%along_y, status)
    call require_success(status, "MPI_Comm_split")
    call MPI_Comm_split(p%all, p%iy, p%iz, p%along_z, status)
    call require_success(status, "MPI_Comm_split")
    p%number = MPI_REAL
    if (wp == dp) p%number = MPI_DOUBLE_PRECISION
    p%j0 = share_start(ny, ranks_y, p%iy) + 1
    p%rows = share_size(ny, ranks_y, p%iy)
    p%k0 = share_start(nz, ranks_z, p%iz) + 1
    p%k1 = share_start(nz, ranks_z, p%iz + 1)
  end function new_pencils

  !> Replaces `values` by their sums over all ranks, or over the communicator `among`.
  subroutine add_up(self, n, values, among)
    class(pencils), intent(in) :: self
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)
    type(MPI_Comm), intent(in), optional :: among
    type(MPI_Comm) :: ranks
    real(dp), allocatable :: mine(:)
    integer :: status

    ranks = self%all
    if (present(among)) ranks = among
    mine = values
    call MPI_Allreduce(mine, values, n, MPI_DOUBLE_PRECISION, MPI_SUM, ranks, status)
    call require_success(status, "MPI_Allreduce")
  end subroutine add_up

  subroutine take_max(self, n, values, among)
    class(pencils), intent(in) :: self
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)
    type(MPI_Comm), intent(in), optional :: among
    type(MPI_Comm) :: ranks
    real(dp), allocatable :: mine(:)
    integer :: status

    ranks = self%all
    if (present(among)) ranks = among
    mine = values
    call MPI_Allreduce(mine, values, n, MPI_DOUBLE_PRECISION, MPI_MAX, ranks, status)
    call require_success(status, "MPI_Allreduce")
  end subroutine take_max

  subroutine tally(self, numbers, messages)
    class(pencils), intent(inout) :: self
    integer(i8), intent(in) :: numbers
    integer, intent(in) :: messages

    self%bytes = self%bytes + numbers*(storage_size(1.0_wp)/8)
    self%messages = self%messages + messages
  end subroutine tally

  subroutine release(self)
    class(pencils), intent(inout) :: self
    integer :: status

    call MPI_Comm_free(self%along_y, status)
    call require_success(status, "MPI_Comm_free")
    call MPI_Comm_free(self%along_z, status)
    call require_success(status, "MPI_Comm_free")
    call MPI_Comm_free(self%all, status)
    call require_success(status, "MPI_Comm_free")
  end subroutine release
end module galiles_pencils
