!> Stress and scalar fluxes at the surface and the lid, from the wind relative to them.
module galiles_walls
  use galiles_constants, only: dp, gravity, virtual, wp
  use galiles_fields, only: copy_in, field, new_field, new_layout, row_max, tile
  use galiles_filters, only: transfer_function
  use galiles_flow, only: first_scalar, flow, iu, iv, wall
  use galiles_forcing, only: at_time
  use galiles_halos, only: fill_halos
  use galiles_similarity, only: new_surface_layer, surface_layer
  use galiles_thermodynamics, only: exner_of, saturation_humidity
  implicit none
  private
  public :: allocate_walls, configure_walls, sample_walls, apply_walls, geostrophic_wind

  !> Exchange with a surface of given temperature never sees less wind than this, m/s: in a
  !> calm the similarity fluxes would first diverge and then vanish.
  real(dp), parameter :: least_wind = 0.1_dp

contains

  subroutine allocate_walls(f)
    type(flow), intent(inout) :: f
    integer :: side, i

    f%walls%k = [1, f%grid%nz]
    do side = 1, 2
      associate (w => f%walls(side))
        w%mine = f%ranks%k0 <= w%k .and. w%k <= f%ranks%k1
        if (.not. w%mine) cycle
        w%wind = [plane(), plane()]
        w%shear = [plane(), plane()]
        w%drag = plane()
        allocate (w%flux(f%n))
        do i = 1, f%n
          w%flux(i) = plane()
        end do
      end associate
    end do

  contains

    type(field) function plane()
      plane = new_field(f%memory, new_layout(f%points%nx, f%points%rows, f%points%halo, 1, 1, 0))
    end function plane
  end subroutine allocate_walls

  subroutine configure_walls(f)
    type(flow), intent(inout) :: f

    f%walls%has_stress = [f%keys%surface%momentum, f%keys%top%momentum] /= "free_slip"
    f%walls(1)%has_law = f%walls(1)%has_stress .and. f%keys%surface%momentum /= "no_slip"
    f%wall_filter = transfer_function(f%transform, "sharp", 0.5_dp)
  end subroutine configure_walls

  !> Component i on all levels, relative to the ground, at the time of the stage.
  function geostrophic_wind(f, i) result(wind)
    type(flow), intent(in) :: f
    integer, intent(in) :: i
    real(dp), allocatable :: wind(:)
    character(*), parameter :: names(2) = ["ug", "vg"]

    wind = f%tables%get(names(i)) &
      + at_time(f%tables%get("forcing_time"), f%tables%get(names(i)//"_change"), f%stage_time)
  end function geostrophic_wind

  !> Fills each wall's wind, shear, drag and scalar fluxes.
  subroutine sample_walls(f)
    type(flow), intent(inout) :: f
    real(dp), allocatable :: geostrophic(:)
    real(dp) :: lid(2)
    integer :: i

    if (f%walls(1)%mine) then
      if (f%keys%surface%momentum == "no_slip") call stick(f, 1, [0.0_dp, 0.0_dp])
      call exchange_with_surface(f)
      if (f%limiting) call note_limits(f, f%walls(1))
    end if
    if (f%walls(2)%mine .and. f%walls(2)%has_stress) then
      lid = 0
      if (f%keys%top%momentum == "geostrophic") then
        do i = iu, iv
          geostrophic = geostrophic_wind(f, i)
          lid(i) = geostrophic(f%grid%nz + 1)
        end do
      end if
      call stick(f, 2, lid)
    end if
  end subroutine sample_walls

  subroutine note_limits(f, w)
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: w
    integer :: i

    associate (t => f%points%whole(1), fastest => f%fastest)
      if (w%has_law) fastest%diffusion = 2.0_dp*row_max(t, w%drag%v)*f%grid%level(1)%rdz
      do i = first_scalar, max(f%ithl, f%iqt)
        fastest%surface_buoyancy = max(fastest%surface_buoyancy, &
          gravity*merge(virtual, 1/f%air%theta0, i == f%iqt)*row_max(t, w%flux(i)%v))
      end do
    end associate
  end subroutine note_limits

  !> Level k of variable i plus `shift`, as the wall sees it, with its halos.
  subroutine sample(f, i, k, how, shift, plane)
    type(flow), intent(inout) :: f
    integer, intent(in) :: i, k
    character(*), intent(in) :: how
    real(dp), intent(in) :: shift
    type(field), intent(in) :: plane
    real(dp) :: mean(1)

    if (how == "plane") then
      mean = f%level_share(f%state(i), k)
      call f%ranks%add_up(1, mean, f%ranks%along_y)
      plane%v = real(mean(1) + shift, wp)
      return
    end if
    call f%to_grid(f%state(i), k, f%spare(:, 2))
    if (how == "filtered") then
      call f%transform%forward(f%spare(:, 2), f%spare(:, 1))
      f%spare(:size(f%wall_filter), 1) = f%spare(:size(f%wall_filter), 1)*f%wall_filter
      call f%transform%inverse(f%spare(:, 1), f%spare(:, 2))
    end if
    associate (n => f%transform%points)
      f%spare(:n, 2) = f%spare(:n, 2) + real(shift, wp)
    end associate
    call copy_in(plane%shape, f%spare(:, 2), plane%v)
    call fill_halos(f%ranks, [plane], 1)
  end subroutine sample

  !> A wall that moves at `velocity` over the ground and takes the air with it.
  subroutine stick(f, side, velocity)
    type(flow), intent(inout) :: f
    integer, intent(in) :: side
    real(dp), intent(in) :: velocity(2)
    type(tile) :: t
    integer :: i, s

    associate (w => f%walls(side))
      t = f%points%whole(1)
      do i = iu, iv
        call sample(f, i, w%k, "local", f%frame(i) - velocity(i), w%wind(i))
        s = merge(f%sx, f%sy, i == iu)
        w%shear(i)%v(t%first:t%last, 1) = merge(1, -1, side == 1)*f%grid%level(w%k)%rdz &
          *(w%wind(i)%v(t%first:t%last, 1) + w%wind(i)%v(t%first + s:t%last + s, 1))
      end do
    end associate
  end subroutine stick

  !> The wall laws. The scalars' flux planes first hold their samples.
  subroutine exchange_with_surface(f)
    type(flow), intent(inout) :: f
    type(surface_layer) :: layer
    type(tile) :: t
    real(dp) :: z, surface(2), given(2), bulk(3), air(2), transfer(2), u, v, speed, drag, phi
    logical :: similarity, prescribed, by_similarity, bulk_drag, uniform
    integer :: p, i, scalars(2)

    associate (w => f%walls(1), keys => f%keys%surface)
      scalars = [f%ithl, f%iqt]
      prescribed = keys%scalars == "flux" .or. f%ithl == 0
      by_similarity = keys%scalars == "monin_obukhov"
      similarity = keys%momentum == "monin_obukhov" .and. f%ithl > 0
      bulk_drag = keys%momentum == "bulk"
      uniform = keys%sampling == "plane" .and. keys%momentum /= "no_slip"
      call surface_values(f, surface, given)
      if (w%has_law .or. .not. prescribed) then
        z = f%grid%z(keys%level)
        layer = new_surface_layer(z, keys%z0, keys%z0h, keys%beta_m, keys%beta_h)
        bulk = [keys%cm, keys%ch, keys%cq]
        if (keys%bulk_height > 0) bulk = bulk*(log(keys%bulk_height/keys%z0)/layer%log_m)**2
        if (keys%momentum /= "no_slip") then
          do i = iu, iv
            call sample(f, i, keys%level, keys%sampling, f%frame(i), w%wind(i))
          end do
        end if
        do i = 1, count(scalars > 0)
          if (similarity .or. .not. prescribed) then
            call sample(f, scalars(i), keys%level, keys%sampling, 0.0_dp, w%flux(scalars(i)))
          end if
        end do

        t = f%points%whole(1)
        air = 0
        do p = t%first, t%last
          if (p == t%first .or. .not. uniform) call at_point()
          w%drag%v(p, 1) = real(drag, wp)
          if (w%has_law) then
            w%shear(1)%v(p, 1) = real(phi*u, wp)
            w%shear(2)%v(p, 1) = real(phi*v, wp)
          end if
          if (prescribed) cycle
          w%flux(f%ithl)%v(p, 1) = real(transfer(1)*(surface(1) - air(1)), wp)
          if (f%iqt > 0) w%flux(f%iqt)%v(p, 1) = real(transfer(2)*(surface(2) - air(2)), wp)
        end do
      end if
      do i = 1, count(scalars > 0)
        if (prescribed) w%flux(scalars(i))%v = real(given(i), wp)
      end do
      associate (tracer_flux => f%tables%get("tracer_flux"))
        do i = 1, f%keys%physics%tracers
          w%flux(f%itracer + i - 1)%v = real(tracer_flux(min(i, size(tracer_flux))), wp)
        end do
      end associate
    end associate

  contains

    !> `drag` and `transfer` are exchange velocities; phi times the wind is the first level's shear.
    subroutine at_point()
      real(dp) :: zeta, f_m, f_h, wind, ustar, thermal, theta0

      associate (w => f%walls(1), keys => f%keys%surface)
        u = (w%wind(1)%v(p, 1) + w%wind(1)%v(p + f%sx, 1))/2
        v = (w%wind(2)%v(p, 1) + w%wind(2)%v(p + f%sy, 1))/2
        speed = max(sqrt(u**2 + v**2), 1.0e-12_dp)
        if (f%ithl > 0) air(1) = w%flux(f%ithl)%v(p, 1)
        if (f%iqt > 0) air(2) = w%flux(f%iqt)%v(p, 1)
        theta0 = f%air%theta0
        wind = max(speed, least_wind)
        zeta = 0
        if (similarity .and. prescribed) then
          thermal = given(1)*(1 + virtual*air(2)) + virtual*(theta0 + air(1))*given(2)
          zeta = layer%zeta_from_flux(-z*gravity*thermal/(theta0*keys%kappa**2*speed**3))
        else if (similarity) then
          thermal = (theta0 + air(1))*(1 + virtual*air(2)) &
            - (theta0 + surface(1))*(1 + virtual*surface(2))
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
        phi = ustar*layer%phi_m(zeta*f%grid%z(1)/z)/(keys%kappa*f%grid%z(1)*speed)
      end associate
    end subroutine at_point
  end subroutine exchange_with_surface

  !> thl - theta0 and qt of the surface, and their prescribed fluxes, at the time of the stage.
  subroutine surface_values(f, surface, flux)
    type(flow), intent(in) :: f
    real(dp), intent(out) :: surface(2), flux(2)
    real(dp) :: temperature, slope

    associate (times => f%tables%get("surface_time"), now => f%stage_time)
      flux = [at_time(times, f%tables%get("thl_flux"), now), &
        at_time(times, f%tables%get("qt_flux"), now)]
      temperature = at_time(times, f%tables%get("temperature"), now) &
        + f%keys%surface%temperature_trend*now
    end associate
    surface = [temperature/exner_of(f%air%surface_pressure) - f%air%theta0, 0.0_dp]
    if (f%iqt > 0) then
      call saturation_humidity(f%air%surface_pressure, temperature, surface(2), slope)
    else
      flux(2) = 0
    end if
  end subroutine surface_values

  !> Adds the walls' fluxes to the tendencies of the levels beside them. Needs nu.
  subroutine apply_walls(f)
    type(flow), intent(inout) :: f
    real(wp) :: factor
    integer :: side, i

    do side = 1, 2
      associate (w => f%walls(side))
        if (.not. w%mine) cycle
        factor = merge(f%grid%level(w%k)%below, -f%grid%level(w%k)%above, side == 1)
        if (w%has_stress) call find_stress(f, w, merge(-1.0_wp, 1.0_wp, side == 1))
        do i = 1, f%n
          if (i <= iv .and. .not. w%has_stress) w%flux(i)%v = 0
          if ((i <= iv .and. w%has_stress) .or. (i >= first_scalar .and. side == 1)) then
            call f%add_level(factor, w%flux(i)%v, f%rate(i), w%k)
          end if
        end do
      end associate
    end do
  end subroutine apply_walls

  subroutine find_stress(f, w, direction)
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: w
    real(wp), intent(in) :: direction
    type(tile) :: t
    integer :: i, s, p

    t = f%points%whole(1)
    if (.not. w%has_law) w%drag%v(:, 1) = 2*f%grid%level(w%k)%rdz*(max(f%nu%v(:, w%k), 0.0_wp) &
      + real(f%molecular_face(merge(1, w%k + 1, direction < 0)), wp))
    call fill_halos(f%ranks, [w%drag], 1)
    do i = iu, iv
      s = merge(f%sx, f%sy, i == iu)
      do p = t%first, t%last
        w%flux(i)%v(p, 1) = direction*(w%drag%v(p, 1) + w%drag%v(p - s, 1))/2*w%wind(i)%v(p, 1)
      end do
    end do
  end subroutine find_stress
end module galiles_walls
