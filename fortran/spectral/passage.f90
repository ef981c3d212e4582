!> The order of work of a term that is formed on points: from modes to points and back.
!>
!> A sweep visits the levels from the bottom up. Each visit has three parts, and a stack of visits
!> does each part for all its levels before the next, so that it needs two transposes in all:
!>
!>   1. `depart`, for each block of columns: form the modes that the term needs, and transform them
!>      along y.
!>   2. For each batch of rows: transform along x, multiply, and transform back along x.
!>   3. `arrive`, for each block: transform the products along y, and add them to the tendencies.
!>
!> A product takes the place in the stack of a plane that is spent.
module galiles_passage
  use galiles_constants, only: wp
  use galiles_domain, only: domain
  implicit none
  private
  public :: levels_per_stack, places_for, visits, slots_of

  !> Enough for a message's latency to vanish beside its transfer, bytes. It bounds a stack at
  !> about ranks_y times this, or at one level.
  integer, parameter :: long_message = 32*1024

  !> One level of a stack.
  type, public :: visit
    integer :: k
    integer :: base                        !< its planes are in the slots after this one
    logical :: own                         !< the rank holds level k
    logical :: inner_face                  !< face k bounds an own level, and is no wall
    logical, allocatable :: takes(:)       !< which of its planes go to the points
    logical, allocatable :: gives(:)       !< and which come back
  end type visit

contains

  !> How many levels of `planes` fine planes travel together; the same on all ranks along y.
  !> Without a transpose one level is fastest, since more would leave the cache.
  pure integer function levels_per_stack(d, planes, levels)
    type(domain), intent(in) :: d
    integer, intent(in) :: planes, levels
    real :: bytes

    associate (ranks => real(d%ranks%ranks_y))
      bytes = planes*1.5*d%grid%nx*d%grid%ny*(storage_size(1.0_wp)/8)/ranks**2
    end associate
    levels_per_stack = 1
    if (d%transform%split) levels_per_stack = max(int(min(long_message/bytes, real(levels))), 1)
  end function levels_per_stack

  !> The slots that a stack of `levels` needs. A term may add a visit beyond a wall or a halo, which
  !> joins a stack of several levels, and follows a single one.
  pure integer function places_for(planes, levels)
    integer, intent(in) :: planes, levels

    places_for = planes*merge(levels + 1, 1, levels > 1)
  end function places_for

  !> The levels `low` to `high` with `planes` each, none of which travels yet.
  pure function visits(d, low, high, planes) result(stack)
    type(domain), intent(in) :: d
    integer, intent(in) :: low, high, planes
    type(visit) :: stack(low:high)
    integer :: k

    do k = low, high
      stack(k)%k = k
      stack(k)%base = (k - low)*planes
      stack(k)%own = k >= d%ranks%k0 .and. k <= d%ranks%k1
      stack(k)%inner_face = k >= max(d%ranks%k0, 2) .and. k <= d%grid%nz
      allocate (stack(k)%takes(planes), stack(k)%gives(planes), source=.false.)
    end do
  end function visits

  !> The slots of the planes that go to the points, or else of those that come back.
  pure function slots_of(stack, to_points) result(slots)
    type(visit), intent(in) :: stack(:)
    logical, intent(in) :: to_points
    integer, allocatable :: slots(:)
    logical :: travels(size(stack(1)%takes), size(stack))
    integer :: n

    do n = 1, size(stack)
      travels(:, n) = merge(stack(n)%takes, stack(n)%gives, to_points)
    end do
    slots = pack([(n, n=1, size(travels))], reshape(travels, [size(travels)]))
  end function slots_of
end module galiles_passage
