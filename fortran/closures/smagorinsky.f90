!> nu = l^2 |S| sqrt(1 - Ri/Pr): Smagorinsky (1963), Lilly (1962), Mason and Thomson (1992).
module galiles_smagorinsky
  use galiles_closure, only: closure
  use galiles_constants, only: dp, wp
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  implicit none
  private
  public :: eddy_viscosity

  type, extends(closure), public :: smagorinsky
  contains
    procedure :: viscosity, configure
  end type smagorinsky

contains

  !> l^-n = (cs Delta)^-n + (kappa (z + z0))^-n, with such a term for each wall that has stress.
  subroutine configure(self, f)
    class(smagorinsky), intent(inout) :: self
    type(flow), intent(in) :: f
    real(dp) :: free(f%grid%nz), total(f%grid%nz), z0

    associate (nz => f%grid%nz, n => f%keys%sgs%wall_exponent, kappa => f%keys%surface%kappa)
      free = f%keys%sgs%cs*f%grid%delta(1:nz)
      z0 = merge(f%keys%surface%z0, 0.0_dp, f%walls(1)%has_law)
      total = 1
      if (f%walls(1)%has_stress) total = total + (free/(kappa*(f%grid%z(1:nz) + z0)))**n
      if (f%walls(2)%has_stress) then
        total = total + (free/(kappa*(f%grid%z_face(nz + 1) - f%grid%z(1:nz))))**n
      end if
      self%length2 = free**2*total**(-2/n)
    end associate
  end subroutine configure

  subroutine viscosity(self, f, t, strain2, n2)
    class(smagorinsky), intent(in) :: self
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)

    call eddy_viscosity(size(n2), real(self%length2(t%k), wp), real(1/f%keys%sgs%prandtl, wp), &
      strain2, n2, f%nu%v(t%first:t%last, t%k))
  end subroutine viscosity

  pure subroutine eddy_viscosity(n, length2, stability, strain2, n2, nu)
    integer, intent(in) :: n
    real(wp), intent(in) :: length2, stability, strain2(n), n2(n)
    real(wp), intent(out) :: nu(n)

    nu = length2*sqrt(max(strain2 - stability*n2, 0.0_wp))
  end subroutine eddy_viscosity
end module galiles_smagorinsky
