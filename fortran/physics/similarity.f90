!> Monin-Obukhov similarity between the surface and one height z; zeta = z/L.
!>
!> Stable: phi = 1 + beta zeta. Unstable: phi_m = (1 - 16 zeta)^(-1/4), phi_h = phi_m^2.
!> zeta is held to a range, so that the fluxes stay bounded and continuous down to calm.
module galiles_similarity
  use galiles_constants, only: dp
  implicit none
  private
  public :: new_surface_layer

  real(dp), parameter :: most_stable = 10, most_unstable = -100

  type, public :: surface_layer
    real(dp) :: low_m, low_h     !< z0/z and z0h/z
    real(dp) :: log_m, log_h     !< ln(z/z0) and ln(z/z0h)
    real(dp) :: beta_m, beta_h
  contains
    procedure :: integrals, phi_m, zeta_from_flux, zeta_from_richardson
  end type surface_layer

contains

  pure type(surface_layer) function new_surface_layer(z, z0, z0h, beta_m, beta_h) result(layer)
    real(dp), intent(in) :: z, z0, z0h, beta_m, beta_h

    layer = surface_layer(z0/z, z0h/z, log(z/z0), log(z/z0h), beta_m, beta_h)
  end function new_surface_layer

  pure real(dp) function phi_m(self, zeta)
    class(surface_layer), intent(in) :: self
    real(dp), intent(in) :: zeta

    if (zeta >= 0) then
      phi_m = 1 + self%beta_m*zeta
    else
      phi_m = 1/sqrt(sqrt(1 - 16*zeta))
    end if
  end function phi_m

  !> The integrals of phi/z from the roughness length to z: U = (u*/kappa) f_m, and likewise f_h.
  pure subroutine integrals(self, zeta, f_m, f_h)
    class(surface_layer), intent(in) :: self
    real(dp), intent(in) :: zeta
    real(dp), intent(out) :: f_m, f_h
    real(dp) :: x, x0

    if (zeta >= 0) then
      f_m = self%log_m + self%beta_m*zeta*(1 - self%low_m)
      f_h = self%log_h + self%beta_h*zeta*(1 - self%low_h)
    else
      x = sqrt(sqrt(1 - 16*zeta))
      x0 = sqrt(sqrt(1 - 16*zeta*self%low_m))
      f_m = self%log_m + log((1 + x0**2)*(1 + x0)**2/((1 + x**2)*(1 + x)**2)) &
        + 2*atan((x - x0)/(1 + x*x0))
      f_h = self%log_h + 2*log((1 + sqrt(1 - 16*zeta*self%low_h))/(1 + x**2))
    end if
  end subroutine integrals

  !> Solves zeta = b f_m^3, where b = -z B/(kappa^2 U^3) for a buoyancy flux B. A wind too weak
  !> to carry the cooling has no solution, and gets the zeta of the weakest one that does.
  pure real(dp) function zeta_from_flux(self, b) result(zeta)
    class(surface_layer), intent(in) :: self
    real(dp), intent(in) :: b
    real(dp) :: beta, f_m, change
    integer :: iteration

    if (b < 0) then
      zeta = unstable_root(self, b, 3, 0)
      return
    end if
    beta = self%beta_m*(1 - self%low_m)
    if (27*b*beta*self%log_m**2 >= 4) then
      zeta = self%log_m/(2*beta)
    else
      zeta = 0
      do iteration = 1, 60
        f_m = self%log_m + beta*zeta
        change = (b*f_m**3 - zeta)/max(1 - 3*b*beta*f_m**2, epsilon(b))
        zeta = zeta + change
        if (change <= 1.0e-10_dp*zeta) exit
      end do
    end if
    zeta = min(zeta, most_stable)
  end function zeta_from_flux

  !> Solves zeta = Ri f_m^2/f_h for the bulk Richardson number Ri.
  pure real(dp) function zeta_from_richardson(self, ri) result(zeta)
    class(surface_layer), intent(in) :: self
    real(dp), intent(in) :: ri
    real(dp) :: beta, a, b, c, root

    if (ri < 0) then
      zeta = unstable_root(self, ri, 2, 1)
      return
    end if
    beta = self%beta_m*(1 - self%low_m)
    a = self%beta_h*(1 - self%low_h) - ri*beta**2
    b = self%log_h - 2*ri*self%log_m*beta
    c = ri*self%log_m**2
    zeta = most_stable
    if (b**2 + 4*a*c < 0) return
    root = b + sqrt(b**2 + 4*a*c)
    if (2*c < most_stable*root) zeta = 2*c/root
  end function zeta_from_richardson

  !> Solves zeta = b f_m^m/f_h^h by Newton's method in ln(-zeta), where it is almost linear.
  pure real(dp) function unstable_root(self, b, m, h) result(zeta)
    type(surface_layer), intent(in) :: self
    real(dp), intent(in) :: b
    integer, intent(in) :: m, h
    real(dp) :: f_m, f_h, slope, change
    integer :: iteration

    zeta = max(b*self%log_m**m/self%log_h**h, most_unstable)
    if (zeta > -1.0e-12_dp) return
    do iteration = 1, 30
      call self%integrals(zeta, f_m, f_h)
      slope = 1 - m*(self%phi_m(zeta) - self%phi_m(zeta*self%low_m))/f_m &
        + h*(self%phi_m(zeta)**2 - self%phi_m(zeta*self%low_h)**2)/f_h
      change = log(b*f_m**m/(f_h**h*zeta))/slope
      if (zeta <= most_unstable .and. change >= 0) exit
      zeta = max(zeta*exp(change), most_unstable)
      if (abs(change) < 1.0e-5_dp) exit
    end do
  end function unstable_root
end module galiles_similarity
