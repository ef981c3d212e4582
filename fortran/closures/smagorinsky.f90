!> nu = l^2 |S| sqrt(1 - Ri/Pr): Smagorinsky (1963), Lilly (1962), Mason and Thomson (1992).
module galiles_smagorinsky
  use galiles_closure, only: closure
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_eddies, only: eddies
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_tendencies, only: tendencies
  use galiles_wall, only: wall
  implicit none
  private
  public :: eddy_viscosity

  type, extends(closure), public :: smagorinsky
  contains
    procedure :: viscosity, configure
  end type smagorinsky

contains

  subroutine configure(self, d, walls)
    class(smagorinsky), intent(inout) :: self
    type(domain), intent(in) :: d
    type(wall), intent(in) :: walls(2)

    associate (g => d%grid)
      self%length2 = mixing_length(g%z(1:g%nz), g%delta(1:g%nz))**2
      self%face_length2 = 0
      if (.not. walls(1)%has_law) return
      self%face_length2 = mixing_length(g%z_face(2), sum(g%delta(1:2))/2)**2
    end associate

  contains

    !> l^-n = (cs Delta)^-n + (kappa (z + z0))^-n, with such a term for each wall that has stress.
    elemental real(dp) function mixing_length(z, delta) result(length)
      real(dp), intent(in) :: z, delta
      real(dp) :: total, z0

      associate (n => d%keys%sgs%wall_exponent, kappa => d%keys%surface%kappa, &
          lid => d%grid%z_face(d%grid%nz + 1))
        length = d%keys%sgs%cs*delta
        z0 = merge(d%keys%surface%z0, 0.0_dp, walls(1)%has_law)
        total = 1
        if (walls(1)%has_stress) total = total + (length/(kappa*(z + z0)))**n
        if (walls(2)%has_stress) total = total + (length/(kappa*(lid - z)))**n
        length = length*total**(-1/n)
      end associate
    end function mixing_length
  end subroutine configure

  subroutine viscosity(self, d, f, t, strain2, n2, mixing, rates)
    class(smagorinsky), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)
    type(eddies), intent(inout) :: mixing
    type(tendencies), intent(inout) :: rates

    call eddy_viscosity(size(n2), real(self%length2(t%k), wp), real(1/d%keys%sgs%prandtl, wp), &
      strain2, n2, mixing%nu%v(t%first:t%last, t%k))
  end subroutine viscosity

  pure subroutine eddy_viscosity(n, length2, stability, strain2, n2, nu)
    integer, intent(in) :: n
    real(wp), intent(in) :: length2, stability, strain2(n), n2(n)
    real(wp), intent(out) :: nu(n)

    nu = length2*sqrt(max(strain2 - stability*n2, 0.0_wp))
  end subroutine eddy_viscosity
end module galiles_smagorinsky
