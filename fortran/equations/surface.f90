!> The laws of the surface: its drag, the shear above it, and its fluxes of the scalars.
module galiles_surface
  use galiles_constants, only: dp, gravity, virtual, wp
  use galiles_domain, only: domain
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_similarity, only: new_surface_layer, surface_layer
  use galiles_tables, only: read_table, time_table
  use galiles_thermodynamics, only: exner_of, saturation_humidity
  use galiles_variables, only: first_scalar
  use galiles_wall, only: wall
  implicit none
  private

  !> Exchange with a surface of given temperature never sees less wind than this, m/s: in a
  !> calm the similarity fluxes would first diverge and then vanish.
  real(dp), parameter :: least_wind = 0.1_dp

  type, public :: surface
    type(time_table) :: temperature
    type(time_table), allocatable :: flux(:)   !< prescribed, of each variable
    logical :: prescribed                      !< so are the fluxes of thl and qt
    logical :: feels_stability                 !< the stress does
    logical :: samples_air                     !< the laws need thl and qt
  contains
    procedure :: configure, exchange
  end type surface

contains

  subroutine configure(self, d, f)
    class(surface), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer :: i

    self%temperature = read_table(d%given, "temperature")
    if (.not. allocated(self%flux)) allocate (self%flux(f%n))
    do i = 1, f%n
      self%flux(i) = read_table(d%given, f%variables(i)%key("flux"))
    end do
    self%prescribed = d%keys%surface%scalars == "flux" .or. .not. f%buoyant
    self%feels_stability = d%keys%surface%momentum == "monin_obukhov" .and. f%buoyant
    self%samples_air = self%feels_stability .or. .not. self%prescribed
  end subroutine configure

  !> Fills the wall's drag, shear and scalar fluxes. Its wind is sampled, and if the laws need
  !> them, its flux planes of thl and qt hold their samples.
  subroutine exchange(self, d, f, time, w)
    class(surface), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    type(wall), intent(inout) :: w
    type(surface_layer) :: layer
    type(tile) :: t
    real(dp) :: z, skin(2), given(2), bulk(3), air(2), transfer(2), u, v, speed, drag, phi
    logical :: by_similarity, bulk_drag, uniform
    integer :: p, i

    associate (keys => d%keys%surface)
      by_similarity = keys%scalars == "monin_obukhov"
      bulk_drag = keys%momentum == "bulk"
      uniform = keys%sampling == "plane" .and. keys%momentum /= "no_slip"
      if (w%has_law .or. .not. self%prescribed) then
        call find_surface_values()
        z = d%grid%z(keys%level)
        layer = new_surface_layer(z, keys%z0, keys%z0h, keys%beta_m, keys%beta_h)
        bulk = [keys%cm, keys%ch, keys%cq]
        if (keys%bulk_height > 0) bulk = bulk*(log(keys%bulk_height/keys%z0)/layer%log_m)**2

        t = d%points%whole(1)
        air = 0
        do p = t%first, t%last
          if (p == t%first .or. .not. uniform) call at_point()
          w%drag%v(p, 1) = real(drag, wp)
          if (w%has_law) then
            w%shear(1)%v(p, 1) = real(phi*u, wp)
            w%shear(2)%v(p, 1) = real(phi*v, wp)
          end if
          if (self%prescribed) cycle
          w%flux(f%thl)%v(p, 1) = real(transfer(1)*(skin(1) - air(1)), wp)
          if (f%moist) w%flux(f%qt)%v(p, 1) = real(transfer(2)*(skin(2) - air(2)), wp)
        end do
      end if
    end associate
    do i = first_scalar, f%n
      if (self%flux(i)%given) w%flux(i)%v = real(self%flux(i)%value_at(time), wp)
    end do

  contains

    !> thl - theta0 and qt of the surface, and their prescribed fluxes.
    subroutine find_surface_values()
      real(dp) :: temperature, slope

      skin = 0
      given = 0
      if (.not. f%buoyant) return
      given(1) = self%flux(f%thl)%value_at(time)
      if (f%moist) given(2) = self%flux(f%qt)%value_at(time)
      if (self%prescribed) return
      temperature = self%temperature%value_at(time) + d%keys%surface%temperature_trend*time
      skin(1) = temperature/exner_of(f%air%surface_pressure) - f%air%theta0
      if (f%moist) call saturation_humidity(f%air%surface_pressure, temperature, skin(2), slope)
    end subroutine find_surface_values

    !> `drag` and `transfer` are exchange velocities; phi times the wind is the first level's shear.
    subroutine at_point()
      real(dp) :: zeta, f_m, f_h, wind, ustar, thermal, theta0

      associate (keys => d%keys%surface)
        u = (w%wind(1)%v(p, 1) + w%wind(1)%v(p + d%sx, 1))/2
        v = (w%wind(2)%v(p, 1) + w%wind(2)%v(p + d%sy, 1))/2
        speed = max(sqrt(u**2 + v**2), 1.0e-12_dp)
        if (f%buoyant) air(1) = w%flux(f%thl)%v(p, 1)
        if (f%moist) air(2) = w%flux(f%qt)%v(p, 1)
        theta0 = f%air%theta0
        wind = max(speed, least_wind)
        zeta = 0
        if (self%feels_stability .and. self%prescribed) then
          thermal = given(1)*(1 + virtual*air(2)) + virtual*(theta0 + air(1))*given(2)
          zeta = layer%zeta_from_flux(-z*gravity*thermal/(theta0*keys%kappa**2*speed**3))
        else if (self%feels_stability) then
          thermal = (theta0 + air(1))*(1 + virtual*air(2)) &
            - (theta0 + skin(1))*(1 + virtual*skin(2))
          zeta = layer%zeta_from_richardson(z*gravity*thermal/(theta0*wind**2))
        end if
        transfer = bulk(2:)*speed
        if (bulk_drag) then
          ustar = sqrt(bulk(1))*speed
        else if (keys%ustar >= 0) then
          ustar = min(keys%ustar, sqrt(keys%ustar*speed))
        else if (w%has_law) then
          call layer%integrals(zeta, f_m, f_h)
          ustar = keys%kappa*speed/f_m
          if (by_similarity) transfer = keys%kappa**2*wind/(f_m*f_h)
        else
          ustar = 0
        end if
        drag = ustar**2/speed
        phi = ustar*layer%phi_m(zeta*d%grid%z(1)/z)/(keys%kappa*d%grid%z(1)*speed)
      end associate
    end subroutine at_point
  end subroutine exchange
end module galiles_surface
