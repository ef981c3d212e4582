!> The damping layer under the lid: df/dt = -r (f - <f>), with r rising as sin^2 from zero.
module galiles_damping
  use galiles_constants, only: dp, pi, wp
  use galiles_domain, only: domain
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_ledger, only: ledger
  use galiles_process, only: process
  use galiles_tendencies, only: rate_limits, tendencies
  implicit none
  private

  type, extends(process), public :: damping
    real(dp) :: time = 0                              !< 1/r at the lid, s
    real(dp), allocatable :: centres(:), faces(:)     !< r, 1/s
  contains
    procedure :: configure, survey, add, bound, measure
  end type damping

contains

  subroutine configure(self, d, f)
    class(damping), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp) :: bottom

    bottom = d%given%number("top.damping_above", unset=-1.0_dp)
    self%time = d%given%number("top.damping_time")
    self%active = bottom >= 0
    self%centres = rate_at(d%grid%z(1:d%grid%nz))
    self%faces = rate_at(d%grid%z_face(1:d%grid%nz))

  contains

    elemental real(dp) function rate_at(z)
      real(dp), intent(in) :: z

      rate_at = 0
      if (z <= bottom) return
      rate_at = sin(pi/2*(z - bottom)/(d%grid%z_face(d%grid%nz + 1) - bottom))**2/self%time
    end function rate_at
  end subroutine configure

  !> The mean is given back here, so that a tile need not know it. That of w is zero.
  subroutine survey(self, d, f, time, uniform)
    class(damping), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    real(dp), intent(inout) :: uniform(:, :)
    integer :: i

    do i = 1, f%n
      if (f%variables(i)%damped) uniform(:, i) = uniform(:, i) + self%centres*f%mean(:, i)
    end do
  end subroutine survey

  subroutine add(self, d, f, t, rates)
    class(damping), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates
    integer :: i

    if (.not. self%centres(t%k) > 0) return
    do i = 1, f%n
      if (f%variables(i)%damped) call damp(d%tile_of(f%state(i), t), &
        real(merge(self%faces(t%k), self%centres(t%k), f%variables(i)%on_faces), wp), &
        f%state(i)%v(:, t%k), rates%of(i)%v(:, t%k))
    end do
  end subroutine add

  pure subroutine damp(t, r, f, rate)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: r, f(t%plane)
    real(wp), intent(inout) :: rate(t%plane)

    rate(t%first:t%last) = rate(t%first:t%last) - r*f(t%first:t%last)
  end subroutine damp

  subroutine bound(self, d, f, time, fastest)
    class(damping), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    type(rate_limits), intent(inout) :: fastest

    fastest%oscillation = max(fastest%oscillation, 1/self%time)
  end subroutine bound

  !> Its work on the resolved TKE.
  subroutine measure(self, d, f, with_budget, results)
    class(damping), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    logical, intent(in) :: with_budget
    type(ledger), intent(inout) :: results
    real(dp) :: of_u(d%grid%nz), of_v(d%grid%nz), of_w(d%grid%nz + 1)

    if (.not. with_budget) return
    of_u = self%centres*results%get("uu")
    of_v = self%centres*results%get("vv")
    of_w = [self%faces, 0.0_dp]*results%get("ww")
    call results%put("tke_damping", -(of_u + of_v + (of_w(:d%grid%nz) + of_w(2:))/2))
  end subroutine measure
end module galiles_damping
