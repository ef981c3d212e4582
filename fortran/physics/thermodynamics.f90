!> Saturation adjustment, virtual potential temperature and stratification.
!>
!> thl and thv are held as differences from theta0, which single precision needs.
!> T = exner thl + (L/cp) ql.
module galiles_thermodynamics
  use galiles_constants, only: dp, gravity, p00, r_dry, r_vapour, virtual, wp
  use galiles_settings, only: physics_keys
  implicit none
  private
  public :: saturation_humidity, relative_humidity, balance_pressure, moist_buoyancy, &
    dry_buoyancy, air_of

  real(dp), parameter :: ratio = r_dry/r_vapour
  real(dp), parameter :: smooth_width = 0.5e-3_dp   !< kg/kg; Lamaakel and Matheou (2021), eq. 17

  !> The Magnus formula of Alduchov and Eskridge (1996), over water.
  real(dp), parameter :: a = 17.625_dp, b = 243.04_dp, es0 = 610.94_dp, freezing = 273.15_dp

  type, public :: atmosphere
    real(dp) :: theta0 = 0, surface_pressure = 0
    real(dp) :: cp = 0, latent_heat = 0    !< J/(kg K) and J/kg
    logical :: smooth = .false.
    real(dp), allocatable :: pressure(:)   !< hydrostatic, at the centres, Pa
  contains
    procedure :: exner => exner_of, virtual_theta
  end type atmosphere

contains

  !> Without its pressure.
  pure type(atmosphere) function air_of(keys) result(air)
    type(physics_keys), intent(in) :: keys

    air = atmosphere(keys%theta0, keys%surface_pressure, keys%heat_capacity, keys%latent_heat, &
      keys%saturation == "smooth")
  end function air_of

  elemental real(dp) function exner_of(air, pressure)
    class(atmosphere), intent(in) :: air
    real(dp), intent(in) :: pressure

    exner_of = (pressure/p00)**(r_dry/air%cp)
  end function exner_of

  !> Of one parcel, after saturation adjustment. thl and the result are whole, in K.
  pure real(dp) function virtual_theta(air, exner, thl, qt) result(thv)
    class(atmosphere), intent(in) :: air
    real(dp), intent(in) :: exner, thl, qt
    real(dp) :: ql, by_thl, by_qt

    thv = thl
    if (qt > 0) call condense(air, p00*exner**(air%cp/r_dry), exner, thl, qt, ql, thv, by_thl, &
      by_qt)
  end function virtual_theta

  !> qs and dqs/dT.
  pure subroutine saturation_humidity(pressure, temperature, qs, slope)
    real(dp), intent(in) :: pressure, temperature
    real(dp), intent(out) :: qs, slope
    real(dp) :: celsius, es, rest

    celsius = max(temperature - freezing, -200.0_dp)
    es = min(es0*exp(a*celsius/(celsius + b)), pressure)
    rest = pressure - (1 - ratio)*es
    qs = ratio*es/rest
    slope = qs*pressure/rest*a*b/(celsius + b)**2
  end subroutine saturation_humidity

  !> The vapour's pressure over that at saturation.
  pure subroutine relative_humidity(n, pressure, temperature, qt, ql, humidity)
    integer, intent(in) :: n
    real(dp), intent(in) :: pressure, temperature(n)
    real(wp), intent(in) :: qt(n), ql(n)
    real(dp), intent(out) :: humidity(n)
    real(dp) :: celsius, vapour
    integer :: p

    do concurrent(p=1:n)
      celsius = max(temperature(p) - freezing, -200.0_dp)
      vapour = qt(p) - ql(p)
      humidity(p) = pressure*vapour/((ratio + (1 - ratio)*vapour)*es0*exp(a*celsius/(celsius + b)))
    end do
  end subroutine relative_humidity

  !> Integrates d(exner)/dz = -g/(cp thv) up from the surface.
  pure subroutine balance_pressure(air, faces, thv)
    type(atmosphere), intent(inout) :: air
    real(dp), intent(in) :: faces(:), thv(:)
    real(dp), parameter :: thinnest = 0.05_dp
    real(dp) :: exner, drop
    integer :: k

    exner = air%exner(air%surface_pressure)
    do k = 1, size(thv)
      drop = gravity*(faces(k + 1) - faces(k))/(air%cp*(air%theta0 + thv(k)))
      air%pressure(k) = p00*max(exner - drop/2, thinnest)**(air%cp/r_dry)
      exner = exner - drop
    end do
  end subroutine balance_pressure

  !> thv = thl, and N2 = `per_kelvin` (above - below).
  pure subroutine dry_buoyancy(n, per_kelvin, below, thl, above, thv, n2)
    integer, intent(in) :: n
    real(dp), intent(in) :: per_kelvin
    real(wp), intent(in) :: below(n), thl(n), above(n)
    real(wp), intent(out) :: thv(n), n2(n)
    real(wp) :: scale
    integer :: p

    scale = real(per_kelvin, wp)
    do concurrent(p=1:n)
      thv(p) = thl(p)
      n2(p) = scale*(above(p) - below(p))
    end do
  end subroutine dry_buoyancy

  !> ql, thv, and N2 = `per_kelvin` (dthv/dthl dthl + dthv/dqt dqt) at level k, where dthl and dqt
  !> are the differences from below to above.
  !>
  !> qs is convex in T, so a tangent bounds it from below. Air under the tangent is clear, and
  !> only the rest meets an exponential.
  pure subroutine moist_buoyancy(air, k, n, per_kelvin, thl_below, thl, thl_above, qt_below, qt, &
      qt_above, thv, ql, n2)
    type(atmosphere), intent(in) :: air
    integer, intent(in) :: k, n
    real(dp), intent(in) :: per_kelvin
    real(wp), intent(in) :: thl_below(n), thl(n), thl_above(n), qt_below(n), qt(n), qt_above(n)
    real(wp), intent(out) :: thv(n), ql(n), n2(n)
    real(wp), parameter :: eps = real(virtual, wp), rounding = 1.0e-6_wp
    integer, parameter :: chunk = 32
    real(dp) :: exner, qs, slope, by_thl, by_qt
    real(wp) :: scale, theta0, bound, tilt, excess, worst
    integer :: p, start

    exner = air%exner(air%pressure(k))
    theta0 = real(air%theta0, wp)
    scale = real(per_kelvin, wp)
    call saturation_humidity(air%pressure(k), exner*(air%theta0 + thl(1)), qs, slope)
    tilt = real(slope*exner, wp)
    bound = real(qs - merge(smooth_width, 0.0_dp, air%smooth), wp) - tilt*thl(1) - rounding
    worst = -1
    do p = 1, n
      thv(p) = thl(p) + eps*qt(p)*(theta0 + thl(p))
      n2(p) = scale*((1 + eps*qt(p))*(thl_above(p) - thl_below(p)) &
        + eps*(theta0 + thl(p))*(qt_above(p) - qt_below(p)))
      ql(p) = 0
      worst = max(worst, qt(p) - tilt*thl(p))
    end do
    if (worst < bound) return

    do start = 1, n, chunk
      worst = -1
      do p = start, min(start + chunk - 1, n)
        worst = max(worst, qt(p) - tilt*thl(p))
      end do
      if (worst < bound) cycle
      do p = start, min(start + chunk - 1, n)
        excess = qt(p) - tilt*thl(p)
        if (excess < bound) cycle
        block
          real(dp) :: liquid, whole_thv

          call condense(air, air%pressure(k), exner, air%theta0 + thl(p), real(qt(p), dp), liquid, &
            whole_thv, by_thl, by_qt)
          if (liquid <= 0) cycle
          ql(p) = real(liquid, wp)
          thv(p) = real(whole_thv - air%theta0, wp)
          n2(p) = scale*real(by_thl*(thl_above(p) - thl_below(p)) &
            + by_qt*(qt_above(p) - qt_below(p)), wp)
        end block
      end do
    end do
  end subroutine moist_buoyancy

  !> Solves ql = f(qt - qs(T)) by Newton's method, and differentiates thv at constant pressure.
  pure subroutine condense(air, pressure, exner, thl, qt, ql, thv, by_thl, by_qt)
    type(atmosphere), intent(in) :: air
    real(dp), intent(in) :: pressure, exner, thl, qt
    real(dp), intent(out) :: ql, thv, by_thl, by_qt
    real(dp), parameter :: settled = 1.0e-9_dp   ! the error left is about its square times 30
    real(dp) :: qs, slope, f, share, change, theta, lightness, by_ql, warming
    integer :: iteration

    warming = air%latent_heat/air%cp
    ql = 0
    do iteration = 1, 30
      call saturation_humidity(pressure, exner*thl + warming*ql, qs, slope)
      f = qt - qs
      share = 1
      ! Far above the blend an overshoot must come back along the line, or it would cycle.
      if (air%smooth .and. f < smooth_width .and. ql <= smooth_width) then
        share = max(f + smooth_width, 0.0_dp)/(2*smooth_width)
        f = smooth_width*share**2
      end if
      if (iteration == 1 .and. f <= 0) exit
      change = (f - ql)/(1 + share*slope*warming)
      ql = ql + change
      if (abs(change) < settled) exit
    end do
    theta = thl + warming*ql/exner
    lightness = 1 + virtual*qt - (1 + virtual)*ql
    thv = theta*lightness
    by_ql = (warming/exner*lightness - (1 + virtual)*theta)*share/(1 + share*slope*warming)
    by_thl = lightness - by_ql*slope*exner
    by_qt = virtual*theta + by_ql
  end subroutine condense
end module galiles_thermodynamics
