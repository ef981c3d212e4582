!> The plane-averaged dynamic Smagorinsky model (Germano et al. 1991, Lilly 1992).
module galiles_dynamic
  use galiles_clock, only: clock
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_eddies, only: eddies
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_germano, only: dynamic_closure, lilly_ratio
  use galiles_scheme, only: scheme
  use galiles_smagorinsky, only: eddy_viscosity
  use galiles_tendencies, only: tendencies
  use galiles_wall, only: wall
  implicit none
  private

  type, extends(dynamic_closure), public :: dynamic
  contains
    procedure :: create, viscosity, refresh
  end type dynamic

contains

  subroutine create(self, d, cutoff)
    class(dynamic), intent(inout) :: self
    type(domain), intent(in) :: d
    real(dp), intent(in) :: cutoff

    call self%allocate_planes(d, cutoff, 1)
  end subroutine create

  subroutine viscosity(self, d, f, t, strain2, n2, mixing, rates)
    class(dynamic), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)
    type(eddies), intent(inout) :: mixing
    type(tendencies), intent(inout) :: rates

    call eddy_viscosity(size(n2), real(self%length2(t%k), wp), 0.0_wp, strain2, n2, &
      mixing%nu%v(t%first:t%last, t%k))
  end subroutine viscosity

  subroutine refresh(self, d, f, walls, now, numerics, fresh)
    class(dynamic), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(wall), intent(in) :: walls(2)
    type(clock), intent(in) :: now
    class(scheme), intent(inout) :: numerics
    logical, intent(in) :: fresh
    real(dp) :: sums(2, d%grid%nz)
    integer :: k

    sums = 0
    call self%find_winds(d, f)
    do k = d%ranks%k0, d%ranks%k1
      call self%load_level(d, f, walls, numerics, k)
      call self%contract(d, k)
      sums(:, k) = self%contractions(d, 1)
    end do
    call d%ranks%add_up(size(sums), sums)
    self%length2 = lilly_ratio(sums(1, :), sums(2, :))*d%grid%delta(1:d%grid%nz)**2
  end subroutine refresh
end module galiles_dynamic
