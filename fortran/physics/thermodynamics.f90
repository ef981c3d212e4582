!> Saturation adjustment, virtual potential temperature and stratification.
!>
!> thl and thv are held as differences from theta0, which single precision needs.
!> T = exner thl + (L/cp) ql.
module galiles_thermodynamics
  use galiles_constants, only: cp, dp, gravity, latent_heat, p00, r_dry, r_vapour, virtual, wp
  implicit none
  private
  public :: saturation_humidity, balance_pressure, moist_buoyancy, dry_buoyancy, exner_of

  real(dp), parameter :: warming = latent_heat/cp, ratio = r_dry/r_vapour
  real(dp), parameter :: smooth_width = 0.5e-3_dp   !< kg/kg; Lamaakel and Matheou (2021), eq. 17

  type, public :: atmosphere
    real(dp) :: theta0 = 0, surface_pressure = 0
    logical :: smooth = .false.
    real(dp), allocatable :: pressure(:)   !< hydrostatic, at the centres, Pa
  end type atmosphere

contains

  elemental real(dp) function exner_of(pressure)
    real(dp), intent(in) :: pressure

    exner_of = (pressure/p00)**(r_dry/cp)
  end function exner_of

  !> qs and dqs/dT over water, with the Magnus formula of Alduchov and Eskridge (1996).
  pure subroutine saturation_humidity(pressure, temperature, qs, slope)
    real(dp), intent(in) :: pressure, temperature
    real(dp), intent(out) :: qs, slope
    real(dp), parameter :: a = 17.625_dp, b = 243.04_dp, es0 = 610.94_dp, freezing = 273.15_dp
    real(dp) :: celsius, es, rest

    celsius = max(temperature - freezing, -200.0_dp)
    es = min(es0*exp(a*celsius/(celsius + b)), pressure)
    rest = pressure - (1 - ratio)*es
    qs = ratio*es/rest
    slope = qs*pressure/rest*a*b/(celsius + b)**2
  end subroutine saturation_humidity

  !> Integrates d(exner)/dz = -g/(cp thv) up from the surface.
  pure subroutine balance_pressure(air, faces, thv)
    type(atmosphere), intent(inout) :: air
    real(dp), intent(in) :: faces(:), thv(:)
    real(dp), parameter :: thinnest = 0.05_dp
    real(dp) :: exner, drop
    integer :: k

    exner = exner_of(air%surface_pressure)
    do k = 1, size(thv)
      drop = gravity*(faces(k + 1) - faces(k))/(cp*(air%theta0 + thv(k)))
      air%pressure(k) = p00*max(exner - drop/2, thinnest)**(cp/r_dry)
      exner = exner - drop
    end do
  end subroutine balance_pressure

  !> thv = thl, and N2 from the difference `above - below` over the distance 1/rdz.
  pure subroutine dry_buoyancy(air, n, rdz, below, thl, above, thv, n2)
    type(atmosphere), intent(in) :: air
    integer, intent(in) :: n
    real(dp), intent(in) :: rdz
    real(wp), intent(in) :: below(n), thl(n), above(n)
    real(wp), intent(out) :: thv(n), n2(n)
    real(wp) :: scale
    integer :: p

    scale = real(gravity*rdz/air%theta0, wp)
    do concurrent(p=1:n)
      thv(p) = thl(p)
      n2(p) = scale*(above(p) - below(p))
    end do
  end subroutine dry_buoyancy

  !> ql, thv, and N2 = (g/theta0) (dthv/dthl dthl/dz + dthv/dqt dqt/dz) at level k.
  !>
  !> qs is convex in T, so a tangent bounds it from below. Air under the tangent is clear, and
  !> only the rest meets an exponential.
  pure subroutine moist_buoyancy(air, k, n, rdz, thl_below, thl, thl_above, qt_below, qt, &
      qt_above, thv, ql, n2)
    type(atmosphere), intent(in) :: air
    integer, intent(in) :: k, n
    real(dp), intent(in) :: rdz
    real(wp), intent(in) :: thl_below(n), thl(n), thl_above(n), qt_below(n), qt(n), qt_above(n)
    real(wp), intent(out) :: thv(n), ql(n), n2(n)
    real(wp), parameter :: eps = real(virtual, wp), rounding = 1.0e-6_wp
    integer, parameter :: chunk = 32
    real(dp) :: exner, qs, slope, by_thl, by_qt
    real(wp) :: scale, theta0, bound, tilt, excess, worst
    integer :: p, start

    exner = exner_of(air%pressure(k))
    theta0 = real(air%theta0, wp)
    scale = real(gravity*rdz/air%theta0, wp)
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
          real(dp) :: liquid, virtual_theta

          call condense(air, air%pressure(k), exner, air%theta0 + thl(p), real(qt(p), dp), liquid, &
            virtual_theta, by_thl, by_qt)
          if (liquid <= 0) cycle
          ql(p) = real(liquid, wp)
          thv(p) = real(virtual_theta - air%theta0, wp)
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
    real(dp) :: qs, slope, f, share, change, theta, lightness, by_ql
    integer :: iteration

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
