!> One stage of an integrator: state = state + weights . (tendency, previous tendency).
!>
!> The new state overwrites the previous tendency, which is spent, so that a tile can be updated
!> while its neighbours still read the old one. The three arrays then change roles.
!>
!> Single precision rounds away an increment below half the last bit of the state, and a small
!> uniform source would be lost at every point alike. So the mean loss of each level is added to
!> the next increment, as in Kahan's summation.
!>
!> A limiter keeps transport from emptying a cell, but a prescribed sink may ask for water that a
!> cell does not have. The rest of its level then gives that, in proportion to what it has.
module galiles_update
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_fields, only: field, tile
  use galiles_flow, only: flow
  use galiles_halos, only: wrap_ends, wrap_tile
  use galiles_tendencies, only: tendencies
  use galiles_variables, only: variable
  implicit none
  private
  public :: new_update

  logical, parameter :: compensated = wp /= dp
  integer, parameter :: wild = 0

  type, public :: update
    real(wp) :: weights(2)
    !> For each variable. Row `wild` counts the values that no atmosphere has: here, before the
    !> projection spreads them and hides where they arose. Row k is what level k will be owed.
    real(dp), allocatable :: sums(:, :)
    real(dp), allocatable :: lacking(:, :)   !< by level and variable: the mean that cells lacked
    logical, allocatable :: done(:)   !< by level
    type(field), allocatable :: lasting(:)   !< the tendencies' own arrays, if no stage needs them
  contains
    procedure :: lend_scratch, apply, finish
  end type update

contains

  !> The tendencies are `kept` if another stage will take them as the previous ones.
  type(update) function new_update(d, f, weights, rates, kept) result(self)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: weights(2)
    type(tendencies), intent(in) :: rates
    logical, intent(in) :: kept

    self%weights = real(weights, wp)
    if (.not. kept) self%lasting = rates%of
    allocate (self%sums(wild:merge(d%grid%nz, 0, compensated), f%n), source=0.0_dp)
    if (any(kept_positive(f%variables))) allocate (self%lacking(d%grid%nz, f%n), source=0.0_dp)
    allocate (self%done(d%points%k0:d%points%k1), source=.false.)
  end function new_update

  elemental logical function kept_positive(v)
    type(variable), intent(in) :: v

    kept_positive = v%limited .and. v%positive
  end function kept_positive

  !> Before a tile that `apply` will take. A tendency that is not kept need never leave the cache.
  subroutine lend_scratch(self, f, t, rates)
    class(update), intent(in) :: self
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates
    integer :: i

    do i = 1, merge(f%n, 0, allocated(self%lasting))
      if (f%variables(i)%carried_apart .or. f%variables(i)%made_by_closure) cycle
      rates%of(i)%v(1:, t%k:) => rates%scratch(:, i:i)
    end do
  end subroutine lend_scratch

  !> Updates a tile whose tendencies are complete, except for the variables that are carried apart.
  !> The rest of its level must follow.
  subroutine apply(self, d, f, t, rates)
    class(update), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates
    integer :: i

    do i = 1, f%n
      if (.not. f%variables(i)%carried_apart) call update_variable(self, d, f, i, t, rates)
    end do
    self%done(t%k) = .true.
    if (allocated(self%lasting)) rates%of(:) = self%lasting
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
        if (f%variables(i)%carried_apart .or. .not. self%done(k)) then
          call update_variable(self, d, f, i, old%shape%whole(k), rates)
        end if
        call wrap_ends(d%ranks, old%shape, rates%previous(i)%v(:, k))
      end do
      f%state(i) = rates%previous(i)
      rates%previous(i) = rates%of(i)
      rates%of(i) = old
      if (.not. old%shape%in_modes) f%gridded(i) = f%state(i)
    end do
    call d%ranks%add_up(size(self%sums), self%sums)
    if (compensated) rates%owed(:, :) = self%sums(1:, :)
    if (allocated(self%lacking)) then
      call d%ranks%add_up(size(self%lacking), self%lacking)
      do i = 1, f%n
        if (kept_positive(f%variables(i))) call share_lack(self, d, f, i, rates)
      end do
    end if
    runaway = 0
    if (any(self%sums(wild, :) > 0)) runaway = maxloc(self%sums(wild, :), 1)
  end subroutine finish

  !> Takes what cells lacked from the rest of their level. A sink gets no more than the level has.
  !> But rain has no such sink: it lacks what AB2 takes back from a cell that it has since fallen
  !> out of, and all levels make up for that.
  subroutine share_lack(self, d, f, i, rates)
    type(update), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: i
    type(tendencies), intent(inout) :: rates
    real(dp), dimension(d%grid%nz) :: lacking, held, left
    integer :: k

    ! Mere rounding is repaid like any other.
    lacking = merge(self%lacking(:, i), 0.0_dp, self%lacking(:, i) > epsilon(1.0_wp)*f%mean(:, i))
    if (compensated) rates%owed(:, i) = rates%owed(:, i) - (self%lacking(:, i) - lacking)
    if (.not. any(lacking > 0)) return
    held = 0
    do k = d%points%k0, d%points%k1
      held(k) = d%level_share(f%state(i), k)
    end do
    call d%ranks%add_up(size(held), held)
    left = max(held - lacking, 0.0_dp)
    associate (mass => d%grid%mass(1:d%grid%nz))
      if (f%variables(i)%weight > 0 .and. sum(mass*left) > 0) then
        left = left*max(sum(mass*(held - lacking)), 0.0_dp)/sum(mass*left)
      end if
    end associate
    do k = d%points%k0, d%points%k1
      if (left(k) < held(k)) call take_part(d%points%plane, real(1 - left(k)/held(k), wp), &
        1/self%weights(1), f%state(i)%v(:, k), rates%previous(i)%v(:, k))
    end do
  end subroutine share_lack

  !> The tendency changes with the state, here and in `fill_holes`: the next stage starts from both.
  pure subroutine take_part(n, part, per_weight, state, rate)
    integer, intent(in) :: n
    real(wp), intent(in) :: part, per_weight
    real(wp), intent(inout) :: state(n), rate(n)

    rate = rate - per_weight*(part*state)
    state = state - part*state
  end subroutine take_part

  !> `lacking` is the sum of what the tile's own points lacked.
  subroutine fill_holes(t, per_weight, state, rate, lacking)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: per_weight
    real(wp), intent(inout) :: state(t%plane), rate(t%plane)
    real(wp), intent(out) :: lacking
    real(wp) :: hole
    integer :: row, p

    lacking = 0
    do row = t%first, t%last, t%stride
      !$omp simd reduction(+:lacking) private(hole)
      do p = row, row + t%nx - 1
        hole = max(-state(p), 0.0_wp)
        lacking = lacking + hole
        rate(p) = rate(p) + per_weight*hole
        state(p) = state(p) + hole
      end do
    end do
  end subroutine fill_holes

  subroutine update_variable(self, d, f, i, t, rates)
    type(update), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: i
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates
    real(wp) :: bound, lacking
    real(dp) :: exact, lost, repaid(2)

    associate (v => f%variables(i), k => t%k, state => f%state(i), rate => rates%of(i), &
        previous => rates%previous(i), owed => rates%owed(t%k, i))
      ! Squares of the values must stay finite too.
      bound = real(min(v%largest, real(huge(bound), dp)**0.4_dp), wp)
      if (.not. compensated .or. v%clipped .or. v%on_faces) then
        call add_all(merge(0.0_wp, -huge(bound), v%clipped))
      else if (state%shape%in_modes) then   ! the first number of the first rank is the mean
        exact = state%v(1, k) &
          + (owed + sum(self%weights*real([rate%v(1, k), previous%v(1, k)], dp)))
        call add_all(-huge(bound))
        if (d%ranks%iy == 0) then
          previous%v(1, k) = real(exact, wp)
          self%sums(k, i) = exact - previous%v(1, k)
        end if
      else
        ! What must stay positive is repaid in proportion to its value.
        repaid = [owed, 0.0_dp]
        if (v%positive) repaid = [0.0_dp, merge(owed, 0.0_dp, abs(owed) < f%mean(k, i)/1000) &
          /max(f%mean(k, i), tiny(owed))]
        call add_compensated(t, self%weights, real(repaid, wp), bound, state%v(:, k), &
          rate%v(:, k), previous%v(:, k), self%sums(wild, i), lost)
        self%sums(k, i) = self%sums(k, i) + lost/d%grid%nx/d%grid%ny
      end if
      if (kept_positive(v)) then
        call fill_holes(t, 1/self%weights(1), previous%v(:, k), rate%v(:, k), lacking)
        self%lacking(k, i) = self%lacking(k, i) + real(lacking, dp)/d%grid%nx/d%grid%ny
      end if
      call wrap_tile(state%shape, t, previous%v(:, k))
    end associate

  contains

    subroutine add_all(least)
      real(wp), intent(in) :: least

      call add_rates(t, self%weights, least, bound, f%state(i)%v(:, t%k), rates%of(i)%v(:, t%k), &
        rates%previous(i)%v(:, t%k), self%sums(wild, i))
    end subroutine add_all
  end subroutine update_variable

  !> The increment gains repaid(1) + repaid(2) state. `lost` is the sum of what rounding takes
  !> from it at the tile's own points.
  subroutine add_compensated(t, weights, repaid, bound, state, rate, previous, strays, lost)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: weights(2), repaid(2), bound, state(t%plane), rate(t%plane)
    real(wp), intent(inout) :: previous(t%plane)
    real(dp), intent(inout) :: strays
    real(dp), intent(out) :: lost
    real(wp) :: increment, new, count
    integer :: row, p

    count = 0
    lost = 0
    do row = t%first, t%last, t%stride
      !$omp simd reduction(+:count, lost) private(increment, new)
      do p = row, row + t%nx - 1
        increment = (weights(1)*rate(p) + weights(2)*previous(p)) + (repaid(1) + repaid(2)*state(p))
        new = state(p) + increment
        ! In double precision, or a vectorising compiler cancels the terms in spite of brackets.
        lost = lost + ((real(state(p), dp) - real(new, dp)) + real(increment, dp))
        count = count + merge(0.0_wp, 1.0_wp, abs(new) < bound)
        previous(p) = new
      end do
    end do
    strays = strays + count
  end subroutine add_compensated

  subroutine add_rates(t, weights, least, bound, state, rate, previous, strays)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: weights(2), least, bound, state(t%plane), rate(t%plane)
    real(wp), intent(inout) :: previous(t%plane)
    real(dp), intent(inout) :: strays
    real(wp) :: new, count
    integer :: p

    count = 0
    !$omp simd reduction(+:count) private(new)
    do p = t%first, t%last
      new = state(p) + (weights(1)*rate(p) + weights(2)*previous(p))
      count = count + merge(0.0_wp, 1.0_wp, abs(new) < bound)
      previous(p) = merge(least, new, new < least)
    end do
    strays = strays + count
  end subroutine add_rates
end module galiles_update
