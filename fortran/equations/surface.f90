!> The laws of the surface: its drag, the shear above it, and its fluxes of the scalars.
module galiles_surface
  use galiles_constants, only: dp, gravity, virtual, wp
  use galiles_domain, only: domain
  use galiles_fields, only: row_max, row_sum, tile
  use galiles_flow, only: flow
  use galiles_similarity, only: new_surface_layer, surface_layer
  use galiles_tables, only: read_table, time_table
  use galiles_tendencies, only: rate_limits
  use galiles_thermodynamics, only: saturation_humidity
  use galiles_variables, only: first_scalar
  use galiles_wall, only: wall
  implicit none
  private

  !> Exchange with a surface of given temperature never sees less wind than this, m/s: in a
  !> calm the similarity fluxes would first diverge and then vanish.
  real(dp), parameter :: least_wind = 0.1_dp

  !> What the surface is at one time. Each pair is of thl - theta0 and of qt.
  type :: ground_state
    real(dp) :: skin(2) = 0, flux(2) = 0
    real(dp) :: ustar = -1   !< if it is prescribed
  end type ground_state

  !> What the laws give for one column.
  type :: column_exchange
    real(dp) :: drag = 0          !< stress over wind, m/s
    real(dp) :: shear = 0         !< that of the first level over the wind, 1/m
    real(dp) :: transfer(2) = 0   !< flux over the difference from the surface, m/s
  end type column_exchange

  type, public :: surface
    type(time_table) :: temperature, ustar
    type(time_table), allocatable :: flux(:)   !< prescribed, of each variable
    type(surface_layer) :: layer
    real(dp) :: z, first_z                     !< of `surface.level` and of the first level, m
    real(dp) :: bulk(3)                        !< cm, ch and cq at z
    real(dp) :: turning                        !< from the wind to the stress, anticlockwise
    real(dp) :: kappa, theta0, thv0, gust, gust_depth
    logical :: has_law, bulk_drag
    logical :: prescribed, by_similarity       !< the fluxes of thl and qt
    logical :: feels_stability                 !< the stress does
    logical :: samples_air                     !< the laws need thl and qt
  contains
    procedure :: configure, exchange
    procedure, private :: at_time, in_wind, with_gust, buoyancy_flux
  end type surface

contains

  subroutine configure(self, d, f, has_law)
    class(surface), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    logical, intent(in) :: has_law
    integer :: i

    self%temperature = read_table(d%given, "temperature")
    self%ustar = read_table(d%given, "ustar")
    if (.not. allocated(self%flux)) allocate (self%flux(f%n))
    do i = 1, f%n
      self%flux(i) = read_table(d%given, f%variables(i)%key("flux"))
    end do
    if (f%buoyant) call convert("sensible_flux", f%air%cp*f%air%exner(f%air%surface_pressure), &
      f%thl)
    if (f%moist) call convert("latent_flux", f%air%latent_heat, f%qt)

    associate (keys => d%keys%surface)
      self%has_law = has_law
      self%bulk_drag = keys%momentum == "bulk" .or. keys%momentum == "universal"
      self%prescribed = keys%scalars == "flux" .or. .not. f%buoyant
      self%by_similarity = keys%scalars == "monin_obukhov"
      self%feels_stability = keys%momentum == "monin_obukhov" .and. f%buoyant
      self%gust = merge(keys%gust, 0.0_dp, f%buoyant)
      self%gust_depth = keys%gust_depth
      self%samples_air = self%feels_stability .or. .not. self%prescribed &
        .or. (has_law .and. self%gust > 0)
      self%kappa = keys%kappa
      self%theta0 = f%air%theta0
      self%thv0 = d%grid%thv_face(1)
      self%z = d%grid%z(keys%level)
      self%first_z = d%grid%z(1)
      self%layer = new_surface_layer(self%z, keys%z0, keys%z0h, keys%beta_m, keys%beta_h)
      if (self%feels_stability) call self%layer%tabulate(self%prescribed)
      self%bulk = [keys%cm, keys%ch, keys%cq]
      if (keys%bulk_height > 0 .and. (self%bulk_drag .or. keys%scalars == "bulk")) then
        associate (momentum => log(keys%bulk_height/keys%z0)/self%layer%log_m, &
            scalars => log(keys%bulk_height/keys%z0h)/self%layer%log_h)
          self%bulk = self%bulk*(momentum*[momentum, scalars, scalars])
        end associate
      end if
      self%turning = 0
      if (keys%momentum == "universal") then
        self%bulk(1) = d%given%number("drag")
        self%turning = d%given%number("turning")
      end if
    end associate

  contains

    !> From W/m2, with the density that the air has at the ground.
    subroutine convert(name, joules_per_unit, variable)
      character(*), intent(in) :: name
      real(dp), intent(in) :: joules_per_unit
      integer, intent(in) :: variable

      if (size(d%given%get(name)) == 0) return
      self%flux(variable) = read_table(d%given, name)
      self%flux(variable)%values = self%flux(variable)%values/(d%grid%rho_face(1)*joules_per_unit)
    end subroutine convert
  end subroutine configure

  type(ground_state) function at_time(self, d, f, time) result(earth)
    class(surface), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    real(dp) :: temperature, slope

    if (self%ustar%given) earth%ustar = self%ustar%value_at(time)
    if (f%buoyant) earth%flux(1) = self%flux(f%thl)%value_at(time)
    if (f%moist) earth%flux(2) = self%flux(f%qt)%value_at(time)
    if (self%prescribed) return
    temperature = self%temperature%value_at(time) + d%keys%surface%temperature_trend*time
    earth%skin(1) = temperature/f%air%exner(f%air%surface_pressure) - f%air%theta0
    if (f%moist) then
      call saturation_humidity(f%air%surface_pressure, temperature, earth%skin(2), slope)
    end if
  end function at_time

  !> Fills the wall's drag, shear and scalar fluxes. Its wind is sampled, and if the laws need
  !> them, its flux planes of thl and qt hold their samples.
  subroutine exchange(self, d, f, time, w, fastest)
    class(surface), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    type(wall), intent(inout) :: w
    type(rate_limits), intent(inout) :: fastest
    type(ground_state) :: earth
    type(column_exchange) :: law, unit
    type(tile) :: t
    real(dp) :: air(2), u, v, speed, quickest
    logical :: uniform
    logical :: proportional   ! the exchange is `unit` times the wind's speed
    integer :: row, p, i

    earth = self%at_time(d, f, time)
    t = d%points%whole(1)
    uniform = d%keys%surface%sampling == "plane" .and. d%keys%surface%momentum /= "no_slip"
    if (abs(self%turning) > 0) call turn_wind(d, self%turning, w)
    air = 0
    quickest = 0
    proportional = .not. (self%feels_stability .or. self%by_similarity .or. self%gust > 0 &
      .or. earth%ustar >= 0)
    if (proportional) unit = self%in_wind(earth, air, 1.0_dp, 1.0_dp)
    do row = t%first, merge(t%last, 0, self%has_law .or. .not. self%prescribed), t%stride
      do p = row, row + t%nx - 1
        if (p == t%first .or. .not. uniform) then
          u = (w%wind(1)%v(p, 1) + w%wind(1)%v(p + d%sx, 1))/2
          v = (w%wind(2)%v(p, 1) + w%wind(2)%v(p + d%sy, 1))/2
          if (self%samples_air) air(1) = w%flux(f%thl)%v(p, 1)
          if (self%samples_air .and. f%moist) air(2) = w%flux(f%qt)%v(p, 1)
          speed = max(sqrt(u**2 + v**2), 1.0e-12_dp)
          if (proportional) then
            law = column_exchange(speed*unit%drag, unit%shear, speed*unit%transfer)
          else
            law = self%with_gust(earth, air, speed)
          end if
          quickest = max(quickest, real(real(law%drag, wp), dp))
        end if
        w%drag%v(p, 1) = real(law%drag, wp)
        if (self%has_law) then
          w%shear(1)%v(p, 1) = real(law%shear*u, wp)
          w%shear(2)%v(p, 1) = real(law%shear*v, wp)
        end if
        if (self%prescribed) cycle
        quickest = max(quickest, maxval(law%transfer))
        w%flux(f%thl)%v(p, 1) = real(law%transfer(1)*(earth%skin(1) - air(1)), wp)
        if (f%moist) w%flux(f%qt)%v(p, 1) = real(law%transfer(2)*(earth%skin(2) - air(2)), wp)
      end do
      if (self%prescribed) cycle
      do i = f%thl, max(f%thl, f%qt)   ! no sample may stay between the rows
        w%flux(i)%v(p:min(row + t%stride - 1, t%last), 1) = 0
      end do
    end do
    do i = first_scalar, f%n
      if (self%flux(i)%given) w%flux(i)%v = real(self%flux(i)%value_at(time), wp)
    end do
    if (fastest%wanted) call note_limits(self%at_time(d, f, fastest%horizon))

  contains

    !> `later` is the surface at the end of the longest step that the tables allow.
    subroutine note_limits(later)
      type(ground_state), intent(in) :: later
      real(dp) :: flux(2), warming

      fastest%diffusion = 2*quickest*d%grid%level(1)%rdz
      if (.not. f%buoyant) return
      flux = abs(later%flux)
      flux(1) = max(flux(1), real(row_max(t, w%flux(f%thl)%v), dp))
      if (f%moist) flux(2) = max(flux(2), real(row_max(t, w%flux(f%qt)%v), dp))
      fastest%surface_buoyancy = max(gravity*(1/self%thv0)*flux(1), gravity*virtual*flux(2))
      if (self%prescribed) return
      warming = abs(d%keys%surface%temperature_trend)
      if (fastest%horizon > time) then
        warming = abs(later%skin(1) - earth%skin(1))/(fastest%horizon - time)
      end if
      ! The flux grows at this rate, and must not set the first cell moving within a step.
      fastest%oscillation = max(fastest%oscillation, &
        (gravity/self%thv0*quickest*warming/d%grid%z_face(2)**2)**0.25_dp)
    end subroutine note_limits
  end subroutine exchange

  !> Turns the mean of the sampled wind. u and v lie on different points, so the eddies stay.
  subroutine turn_wind(d, angle, w)
    type(domain), intent(in) :: d
    real(dp), intent(in) :: angle
    type(wall), intent(inout) :: w
    real(dp) :: mean(2), turned(2)
    integer :: i

    mean = [(row_sum(d%points%whole(1), w%wind(i)%v)/d%grid%nx/d%grid%ny, i=1, 2)]
    call d%add_over_plane(2, mean)
    turned = cos(angle)*mean + sin(angle)*[-mean(2), mean(1)]
    do i = 1, 2
      w%wind(i)%v = w%wind(i)%v + real(turned(i) - mean(i), wp)
    end do
  end subroutine turn_wind

  !> The laws in the wind U of Beljaars (1995): U^2 = speed^2 + (gust w*)^2, with w*^3 = B zi.
  !> Over a surface of given temperature the buoyancy flux B depends on U in turn, at most
  !> linearly, so each round leaves less than a third of the error.
  pure type(column_exchange) function with_gust(self, earth, air, speed) result(law)
    class(surface), intent(in) :: self
    type(ground_state), intent(in) :: earth
    real(dp), intent(in) :: air(2), speed
    real(dp) :: wind, next, flux(2)
    integer :: round

    wind = speed
    if (self%gust > 0) wind = max(speed, 1.0_dp)
    do round = 1, 40
      law = self%in_wind(earth, air, speed, wind)
      if (.not. self%gust > 0) return
      flux = merge(earth%flux, law%transfer*(earth%skin - air), self%prescribed)
      next = hypot(speed, self%gust*max(self%buoyancy_flux(air, flux)*self%gust_depth, 0.0_dp) &
        **(1/3.0_dp))
      if (abs(next - wind) <= 1.0e-7_dp*wind) return
      wind = next
    end do
  end function with_gust

  !> m2/s3, from the fluxes of thl and qt.
  pure real(dp) function buoyancy_flux(self, air, flux)
    class(surface), intent(in) :: self
    real(dp), intent(in) :: air(2), flux(2)

    buoyancy_flux = gravity/self%thv0 &
      *(flux(1)*(1 + virtual*air(2)) + virtual*(self%theta0 + air(1))*flux(2))
  end function buoyancy_flux

  !> `speed` is that of the resolved wind, and `wind` that with the gusts.
  pure type(column_exchange) function in_wind(self, earth, air, speed, wind) result(law)
    class(surface), intent(in) :: self
    type(ground_state), intent(in) :: earth
    real(dp), intent(in) :: air(2), speed, wind
    real(dp) :: zeta, f_m, f_h, ustar, felt, excess

    zeta = 0
    if (self%feels_stability .and. self%prescribed) then
      zeta = self%layer%zeta_from_flux(-self%z*self%buoyancy_flux(air, earth%flux) &
        /(self%kappa**2*wind**3))
    else if (self%feels_stability) then
      excess = (self%theta0 + air(1))*(1 + virtual*air(2)) &
        - (self%theta0 + earth%skin(1))*(1 + virtual*earth%skin(2))
      zeta = self%layer%zeta_from_richardson(self%z*gravity*excess &
        /(self%thv0*max(wind, least_wind)**2))
    end if
    law%transfer = self%bulk(2:)*wind
    felt = wind
    if (self%bulk_drag) then
      ustar = sqrt(self%bulk(1))*wind
    else if (earth%ustar >= 0) then
      felt = speed
      ustar = min(earth%ustar, sqrt(earth%ustar*speed))
    else if (self%has_law) then
      call self%layer%integrals(zeta, f_m, f_h)
      ustar = self%kappa*wind/f_m
      if (self%by_similarity) law%transfer = self%kappa**2*max(wind, least_wind)/(f_m*f_h)
    else
      ustar = 0
    end if
    law%drag = ustar**2/felt
    law%shear = ustar*self%layer%phi_m(zeta*self%first_z/self%z)/(self%kappa*self%first_z*felt)
  end function in_wind
end module galiles_surface
