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
  real(dp), parameter :: table_start = -14, table_step = 1/32.0_dp
  integer, parameter :: table_size = 900

  !> zeta = b f_m^m/f_h^h, for a given flux (m = 3, h = 0) or Richardson number (m = 2, h = 1).
  !> In unstable air its root is tabulated: ln(-zeta) and its slope, over x = ln(-zeta) of neutral
  !> f_m and f_h. Cubic interpolation is then right to 1e-10, at a fraction of Newton's cost.
  type :: relation
    integer :: m, h
    real(dp) :: neutral = 0   !< zeta/b near zeta = 0
    real(dp), allocatable :: root(:), slope(:)
  end type relation

  type, public :: surface_layer
    real(dp) :: low_m, low_h     !< z0/z and z0h/z
    real(dp) :: log_m, log_h     !< ln(z/z0) and ln(z/z0h)
    real(dp) :: beta_m, beta_h
    type(relation) :: of_flux = relation(3, 0), of_richardson = relation(2, 1)
  contains
    procedure :: tabulate, integrals, phi_m, zeta_from_flux, zeta_from_richardson
  end type surface_layer

contains

  pure type(surface_layer) function new_surface_layer(z, z0, z0h, beta_m, beta_h) result(layer)
    real(dp), intent(in) :: z, z0, z0h, beta_m, beta_h

    layer = surface_layer(z0/z, z0h/z, log(z/z0), log(z/z0h), beta_m, beta_h)
  end function new_surface_layer

  !> Prepares `zeta_from_flux`, or else `zeta_from_richardson`.
  pure subroutine tabulate(self, from_flux)
    class(surface_layer), intent(inout) :: self
    logical, intent(in) :: from_flux
    type(relation) :: law
    integer :: i

    law = self%of_richardson
    if (from_flux) law = self%of_flux
    law%neutral = self%log_m**law%m/self%log_h**law%h
    allocate (law%root(0:table_size), law%slope(0:table_size))
    do i = 0, table_size
      call solve(self, law, table_start + i*table_step, law%root(i), law%slope(i))
    end do
    if (from_flux) self%of_flux = law
    if (.not. from_flux) self%of_richardson = law
  end subroutine tabulate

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
      zeta = unstable_root(self%of_flux, b)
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
      zeta = unstable_root(self%of_richardson, ri)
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

  pure real(dp) function unstable_root(law, b) result(zeta)
    type(relation), intent(in) :: law
    real(dp), intent(in) :: b
    real(dp) :: place, s, rise
    integer :: i

    zeta = b*law%neutral
    place = (log(max(-zeta, tiny(b))) - table_start)/table_step
    if (place < 0) then   ! the departure from neutral is in proportion to zeta
      zeta = zeta*(1 - (exp(law%root(0) - table_start) - 1)*zeta*exp(-table_start))
    else if (place < table_size) then
      i = int(place)
      s = place - i
      rise = law%root(i + 1) - law%root(i)
      zeta = max(-exp(law%root(i) + s*rise + s*(1 - s)*((1 - s)*(table_step*law%slope(i) - rise) &
        - s*(table_step*law%slope(i + 1) - rise))), most_unstable)
    else
      zeta = most_unstable
    end if
  end function unstable_root

  !> One entry of the table, by Newton's method in ln(-zeta), where the relation is almost linear.
  pure subroutine solve(self, law, x, root, slope)
    type(surface_layer), intent(in) :: self
    type(relation), intent(in) :: law
    real(dp), intent(in) :: x
    real(dp), intent(out) :: root, slope
    real(dp) :: zeta, f_m, f_h, change
    integer :: iteration

    root = x
    do iteration = 1, 30
      zeta = -exp(root)
      call self%integrals(zeta, f_m, f_h)
      slope = 1/(1 - law%m*(self%phi_m(zeta) - self%phi_m(zeta*self%low_m))/f_m &
        + law%h*(self%phi_m(zeta)**2 - self%phi_m(zeta*self%low_h)**2)/f_h)
      change = slope*(x - root + log(f_m**law%m/(f_h**law%h*law%neutral)))
      root = root + change
      if (abs(change) < 1.0e-9_dp) exit
    end do
  end subroutine solve
end module galiles_similarity
