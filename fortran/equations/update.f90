!> One stage of an integrator: state = state + weights . (tendency, previous tendency).
!>
!> The new state overwrites the previous tendency, which is spent, so that a tile can be updated
!> while its neighbours still read the old one. The three arrays then change roles.
module galiles_update
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_fields, only: field, tile
  use galiles_flow, only: flow
  use galiles_halos, only: wrap_ends, wrap_tile
  use galiles_tendencies, only: tendencies
  implicit none
  private
  public :: new_update

  type, public :: update
    real(wp) :: weights(2)
    !> How many values of each variable no atmosphere has. They are counted here, before the
    !> projection spreads them and hides where they arose.
    real(dp), allocatable :: wild(:)
    logical, allocatable :: done(:)   !< by level
  contains
    procedure :: apply, finish
  end type update

contains

  type(update) function new_update(d, f, weights) result(self)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: weights(2)

    self%weights = real(weights, wp)
    allocate (self%wild(f%n), source=0.0_dp)
    allocate (self%done(d%points%k0:d%points%k1), source=.false.)
  end function new_update

  !> Updates a tile whose tendencies are complete. The rest of its level must follow.
  subroutine apply(self, f, t, rates)
    class(update), intent(inout) :: self
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates
    integer :: i

    do i = 1, f%n
      call update_variable(self, f, i, t, rates)
    end do
    self%done(t%k) = .true.
  end subroutine apply

  !> Updates the other levels, and makes the result the state. `runaway` is a variable with wild
  !> values on any rank, or 0.
  subroutine finish(self, d, f, rates, runaway)
    class(update), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(tendencies), intent(inout) :: rates
    integer, intent(out) :: runaway
    type(field) :: old
    integer :: i, k

    do i = 1, f%n
      old = f%state(i)
      do k = d%points%k0, d%points%k1
        if (.not. self%done(k)) call update_variable(self, f, i, old%shape%whole(k), rates)
        call wrap_ends(d%ranks, old%shape, rates%previous(i)%v(:, k))
      end do
      f%state(i) = rates%previous(i)
      rates%previous(i) = rates%of(i)
      rates%of(i) = old
      if (.not. old%shape%in_modes) f%gridded(i) = f%state(i)
    end do
    call d%ranks%take_max(f%n, self%wild)
    runaway = 0
    if (any(self%wild > 0)) runaway = maxloc(self%wild, 1)
  end subroutine finish

  subroutine update_variable(self, f, i, t, rates)
    type(update), intent(inout) :: self
    type(flow), intent(in) :: f
    integer, intent(in) :: i
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates
    real(wp) :: bound

    ! Squares of the values must stay finite too.
    bound = real(min(f%variables(i)%largest, real(huge(bound), dp)**0.4_dp), wp)
    call add_rates(t, self%weights, merge(0.0_wp, -huge(bound), f%variables(i)%clipped), bound, &
      f%state(i)%v(:, t%k), rates%of(i)%v(:, t%k), rates%previous(i)%v(:, t%k), self%wild(i))
    call wrap_tile(f%state(i)%shape, t, rates%previous(i)%v(:, t%k))
  end subroutine update_variable

  subroutine add_rates(t, weights, least, bound, state, rate, previous, wild)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: weights(2), least, bound, state(t%plane), rate(t%plane)
    real(wp), intent(inout) :: previous(t%plane)
    real(dp), intent(inout) :: wild
    real(wp) :: new, count
    integer :: p

    count = 0
    !$omp simd reduction(+:count) private(new)
    do p = t%first, t%last
      new = state(p) + (weights(1)*rate(p) + weights(2)*previous(p))
      count = count + merge(0.0_wp, 1.0_wp, abs(new) < bound)
      previous(p) = merge(least, new, new < least)
    end do
    wild = wild + count
  end subroutine add_rates
end module galiles_update
