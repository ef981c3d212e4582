!> The ranks_x x ranks_y x ranks_z grid of ranks, and sums over it. Ranks count along x first.
!>
!> The core uses none of MPI's special addresses, for working in place or ignoring a status. Each
!> precision has its own copy of them, and MPI recognises only those of the first that was loaded.
module galiles_pencils
  use mpi_f08, only: MPI_Comm, MPI_Comm_dup, MPI_Comm_free, MPI_Comm_rank, MPI_Comm_size, &
    MPI_Comm_split, MPI_Datatype, MPI_DOUBLE_PRECISION, MPI_REAL, MPI_Recv, MPI_Request, &
    MPI_Send, MPI_Status
  use galiles_constants, only: dp, i8, wp
  use galiles_mpi_errors, only: require_success
  implicit none
  private
  public :: new_pencils, share_start, share_size

  !> The messages to and from the two neighbours along an axis, while they travel.
  type, public :: transit
    real(wp), allocatable :: leaving(:, :), arriving(:, :)
    type(MPI_Request) :: requests(4)
    integer :: count = 0
  end type transit

  type, public :: pencils
    type(MPI_Comm) :: all
    type(MPI_Comm) :: in_plane                    !< the ranks that share my levels
    type(MPI_Comm) :: along_x, along_y, along_z   !< those in line with me
    type(MPI_Datatype) :: number                  !< real(wp)
    integer :: ranks_x, ranks_y, ranks_z, ix, iy, iz
    integer :: i0, columns, j0, rows   !< my first point and number of points, in x and in y
    integer :: k0, k1                  !< my first and last level
    integer(i8) :: bytes = 0, messages = 0   !< all that this rank has sent
    type(transit) :: now, later   !< halos that are awaited at once, and those that work overlaps
  contains
    procedure :: add_up, take_max, tally, in_strips, release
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

  type(pencils) function new_pencils(handle, ranks, points) result(p)
    integer, intent(in) :: handle                !< Fortran handle of the communicator
    integer, intent(in) :: ranks(3), points(3)   !< along x, y and z
    integer :: rank, status

    call MPI_Comm_dup(MPI_Comm(handle), p%all, status)
    call require_success(status, "MPI_Comm_dup")
    call MPI_Comm_rank(p%all, rank, status)
    call require_success(status, "MPI_Comm_rank")
    p%ranks_x = ranks(1)
    p%ranks_y = ranks(2)
    p%ranks_z = ranks(3)
    p%ix = modulo(rank, ranks(1))
    p%iy = modulo(rank/ranks(1), ranks(2))
    p%iz = rank/(ranks(1)*ranks(2))
    p%in_plane = part_of(p%all, p%iz)
    p%along_x = part_of(p%in_plane, p%iy)
    p%along_y = part_of(p%in_plane, p%ix)
    p%along_z = part_of(p%all, p%ix + ranks(1)*p%iy)
    p%number = MPI_REAL
    if (wp == dp) p%number = MPI_DOUBLE_PRECISION
    p%i0 = share_start(points(1), ranks(1), p%ix) + 1
    p%columns = share_size(points(1), ranks(1), p%ix)
    p%j0 = share_start(points(2), ranks(2), p%iy) + 1
    p%rows = share_size(points(2), ranks(2), p%iy)
    p%k0 = share_start(points(3), ranks(3), p%iz) + 1
    p%k1 = share_start(points(3), ranks(3), p%iz + 1)

  contains

    type(MPI_Comm) function part_of(whole, colour) result(part)
      type(MPI_Comm), intent(in) :: whole
      integer, intent(in) :: colour

      call MPI_Comm_split(whole, colour, rank, part, status)
      call require_success(status, "MPI_Comm_split")
    end function part_of
  end function new_pencils

  !> The same ranks as if they split only y and z, with a tally of their own. My strip of whole
  !> rows lies within my block's rows. The result shares my communicators: do not release it.
  type(pencils) function in_strips(self, nx, ny) result(p)
    class(pencils), intent(in) :: self
    integer, intent(in) :: nx, ny

    associate (ranks => self%ranks_x*self%ranks_y, me => self%ix + self%ranks_x*self%iy)
      p = self
      p%along_y = self%in_plane
      p%ranks_x = 1
      p%ranks_y = ranks
      p%ix = 0
      p%iy = me
      p%i0 = 1
      p%columns = nx
      p%j0 = share_start(ny, ranks, me) + 1
      p%rows = share_size(ny, ranks, me)
    end associate
    p%bytes = 0
    p%messages = 0
  end function in_strips

  !> Replaces `values` by their sums over all ranks, or over the communicator `among`.
  subroutine add_up(self, n, values, among)
    class(pencils), intent(inout) :: self
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)
    type(MPI_Comm), intent(in), optional :: among

    call combine(self, n, n, values, among)
  end subroutine add_up

  subroutine take_max(self, n, values, among)
    class(pencils), intent(inout) :: self
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)
    type(MPI_Comm), intent(in), optional :: among

    call combine(self, n, 0, values, among)
  end subroutine take_max

  !> The sums of the first `summed` values and the maxima of the rest, up a binomial tree and down
  !> again. Unlike MPI_Allreduce, whose algorithm changes with the library and its settings, this
  !> fixes the order of the sum and the messages to count. Only a node's first rank leaves the node.
  subroutine combine(self, n, summed, values, among)
    type(pencils), intent(inout) :: self
    integer, intent(in) :: n, summed
    real(dp), intent(inout) :: values(n)
    type(MPI_Comm), intent(in), optional :: among
    integer, parameter :: tag = 9
    type(MPI_Comm) :: team
    real(dp), allocatable :: other(:)
    integer :: me, ranks, reach, status

    team = self%all
    if (present(among)) team = among
    call MPI_Comm_size(team, ranks, status)
    call require_success(status, "MPI_Comm_size")
    if (ranks == 1 .or. n == 0) return
    call MPI_Comm_rank(team, me, status)
    call require_success(status, "MPI_Comm_rank")
    allocate (other(n))
    reach = 1
    do while (reach < ranks .and. iand(me, reach) == 0)
      if (me + reach < ranks) then
        call receive(me + reach)
        values(:summed) = values(:summed) + other(:summed)
        values(summed + 1:) = max(values(summed + 1:), other(summed + 1:))
      end if
      reach = 2*reach
    end do
    if (me > 0) then
      call send(me - reach)
      call receive(me - reach)
      values = other
    end if
    do while (reach > 1)
      reach = reach/2
      if (me + reach < ranks) call send(me + reach)
    end do

  contains

    subroutine send(to)
      integer, intent(in) :: to

      call MPI_Send(values(1), n, MPI_DOUBLE_PRECISION, to, tag, team, status)
      call require_success(status, "MPI_Send")
      call self%tally(int(n, i8)*(storage_size(values)/storage_size(1.0_wp)), 1)
    end subroutine send

    subroutine receive(from)
      integer, intent(in) :: from
      type(MPI_Status) :: receipt

      call MPI_Recv(other(1), n, MPI_DOUBLE_PRECISION, from, tag, team, receipt, status)
      call require_success(status, "MPI_Recv")
    end subroutine receive
  end subroutine combine

  subroutine tally(self, numbers, messages)
    class(pencils), intent(inout) :: self
    integer(i8), intent(in) :: numbers
    integer, intent(in) :: messages

    self%bytes = self%bytes + numbers*(storage_size(1.0_wp)/8)
    self%messages = self%messages + messages
  end subroutine tally

  subroutine release(self)
    class(pencils), intent(inout) :: self
    type(MPI_Comm) :: teams(5)
    integer :: i, status

    teams = [self%along_x, self%along_y, self%along_z, self%in_plane, self%all]
    do i = 1, size(teams)
      call MPI_Comm_free(teams(i), status)
      call require_success(status, "MPI_Comm_free")
    end do
  end subroutine release
end module galiles_pencils
