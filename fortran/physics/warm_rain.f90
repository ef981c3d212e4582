!> The rates of two-moment warm rain (Seifert and Beheng 2001, 2006; Stevens and Seifert 2008),
!> and the settling of cloud droplets (Ackerman et al. 2009). docs/clouds.md has the formulas.
!>
!> The rates are found for a batch of cells of one level, which vectorises their exponentials.
!> They are in double precision, since the square of a droplet's mass underflows in single.
module galiles_warm_rain
  use galiles_constants, only: dp, pi, r_vapour, wp
  use galiles_thermodynamics, only: atmosphere, batch, saturation_humidities, vapour_pressure
  implicit none
  private
  public :: rates_of, convert, dry_up, fall_speeds, settling_speed, fall_through

  !> Less rain than this does not fall, and evaporates at once outside cloud, kg/kg.
  real(dp), parameter, public :: trace = 1.0e-12_dp

  real(dp), parameter :: rho_water = 1000, rho_sea_level = 1.225_dp   !< kg/m3
  real(dp), parameter :: lightest = 2.6e-10_dp, heaviest = 3.0e-6_dp  !< mean mass of a drop, kg
  real(dp), parameter :: least = 1.0e-30_dp                           !< keeps 0/0 away

  !> Cells of one level. Water is in kg/kg, and the number of drops in 1/kg.
  type, public :: parcels
    real(dp) :: rho, pressure
    real(dp), dimension(batch) :: temperature, vapour, ql, qr, nr
  end type parcels

  type, public :: rain_rates
    real(dp), dimension(batch) :: autoconversion, accretion, evaporation   !< kg/kg/s
    real(dp) :: number(batch)       !< nr, brought within the bounds of the mean mass
    real(dp) :: merging(batch)      !< the share of drops lost by self-collection less breakup, 1/s
    real(dp) :: room(batch)         !< the evaporation that would saturate the air, kg/kg
  end type rain_rates

  !> The gamma distribution, d^shape exp(-d/width).
  type :: drops
    real(dp), dimension(batch) :: mass, diameter, shape, width
  end type drops

contains

  !> Mass and number are carried apart, so their ratio can be anything at the edge of a shaft.
  pure type(drops) function drops_of(qr, nr) result(s)
    real(dp), intent(in) :: qr(batch), nr(batch)

    s%mass = min(max(qr/max(nr, least), lightest), heaviest)
    s%diameter = exp(log(6/(pi*rho_water)*s%mass)/3)
    s%shape = 20/(1 + exp(-2400*(s%diameter - 1.5e-3_dp)))   ! 10 [1 + tanh(1200 (D - 1.5 mm))]
    s%width = s%diameter*exp(-log((s%shape + 1)*(s%shape + 2)*(s%shape + 3))/3)
  end function drops_of

  !> `droplets` is their number in a cubic metre of cloud.
  pure type(rain_rates) function rates_of(air, droplets, c) result(r)
    type(atmosphere), intent(in) :: air
    real(dp), intent(in) :: droplets
    type(parcels), intent(in) :: c
    real(dp), parameter :: k_cloud = 9.44e9_dp, k_rain = 5.25_dp, k_self = 7.12_dp, nu = 1
    real(dp), parameter :: kappa = 60.7_dp*(pi*rho_water/6)**(1/3.0_dp)
    real(dp), parameter :: breaks_above = 0.35e-3_dp, balanced = 0.9e-3_dp   ! diameters, m
    real(dp), parameter :: diffusivity = 3.0e-5_dp, conductivity = 0.025_dp  ! m2/s and W/(m K)
    real(dp), dimension(batch) :: tau, power, qs, slope, resistance
    real(dp) :: thinness
    type(drops) :: s

    s = drops_of(c%qr, c%nr)
    thinness = sqrt(rho_sea_level/c%rho)
    r%number = c%qr/s%mass
    r%merging = k_self*c%rho*thinness*c%qr/(1 + kappa*s%width)**9 &
      *merge(1000*(balanced - s%diameter), 1.0_dp, s%diameter > breaks_above)

    r%autoconversion = 0
    r%accretion = 0
    if (any(c%ql > 0)) then
      tau = max(c%qr/(c%ql + c%qr + least), least)
      power = exp(0.68_dp*log(tau))
      r%autoconversion = k_cloud/(20*lightest)*(nu + 2)*(nu + 4)/(nu + 1)**2*rho_sea_level &
        *(c%rho/droplets)**2*c%ql**4*(1 + 600*power*(1 - power)**3/max(1 - tau, 1.0e-12_dp)**2)
      r%accretion = k_rain*c%rho*thinness*c%ql*c%qr*(tau/(tau + 5.0e-5_dp))**4
    end if

    r%evaporation = 0
    r%room = 0
    if (all(c%ql > 0) .and. .not. air%smooth) return
    call saturation_humidities(c%pressure, c%temperature, qs, slope)
    associate (t => c%temperature, latent => air%latent_heat)
      r%room = merge(max(qs - c%vapour, 0.0_dp), 0.0_dp, air%smooth .or. c%ql <= 0)
      resistance = r_vapour*t/(diffusivity*vapour_pressure(c%pressure, qs)) &
        + (latent/(r_vapour*t) - 1)*latent/(conductivity*t)
      r%evaporation = 2*pi*s%diameter*r%number*r%room/(qs*resistance)
      r%room = r%room/(1 + slope*latent/air%cp)
    end associate
  end function rates_of

  !> Advances qr and nr by dt. No process takes more than there is: `cloud` is what may turn to
  !> rain, and evaporation stops at saturation. Evaporating drops keep their mean mass.
  pure subroutine convert(r, dt, cloud, qr, nr)
    type(rain_rates), intent(in) :: r
    real(dp), intent(in) :: dt, cloud(batch)
    real(dp), intent(inout) :: qr(batch), nr(batch)
    real(dp), dimension(batch) :: span, left

    span = min(dt, cloud/(r%autoconversion + r%accretion + least))
    left = max(1 - min(dt*r%evaporation, r%room)/max(qr, least), 0.0_dp)
    nr = left*r%number*(1 + dt*max(-r%merging, 0.0_dp))/(1 + dt*max(r%merging, 0.0_dp)) &
      + span*r%autoconversion/lightest
    qr = left*qr + span*(r%autoconversion + r%accretion)
  end subroutine convert

  !> Traces of rain outside cloud become vapour, or advection would spread them and their cost
  !> through the whole domain. The vapour also makes up for any qr below zero: none is created.
  pure subroutine dry_up(n, ql, qr, nr, vapour)
    integer, intent(in) :: n
    real(wp), intent(in) :: ql(n)
    real(wp), intent(inout) :: qr(n), nr(n), vapour(n)
    real(wp) :: stays
    integer :: p

    do p = 1, n
      stays = merge(1.0_wp, 0.0_wp, qr(p) > merge(0.0_wp, real(trace, wp), ql(p) > 0))
      vapour(p) = vapour(p) + (1 - stays)*qr(p)
      qr(p) = stays*qr(p)
      nr(p) = stays*nr(p)
    end do
  end subroutine dry_up

  !> Of the rain's mass and of its number, m/s. Both are positive for the lightest drops too.
  pure function fall_speeds(rho, qr, nr) result(speed)
    real(dp), intent(in) :: rho, qr(batch), nr(batch)
    real(dp) :: speed(batch, 2), slowness(batch), thinness(batch)
    type(drops) :: s

    s = drops_of(qr, nr)
    slowness = 9.796_dp*exp(-(s%shape + 1)*log(1 + 600*s%width))
    thinness = merge(sqrt(rho_sea_level/rho), 0.0_dp, qr > trace)
    speed(:, 1) = thinness*(9.65_dp - slowness/(1 + 600*s%width)**3)
    speed(:, 2) = thinness*(9.65_dp - slowness)
  end function fall_speeds

  !> Of the mass of a log-normal spectrum of droplets in Stokes flow, m/s. `spread` is the
  !> geometric standard deviation of their sizes.
  pure function settling_speed(droplets, spread, rho, ql) result(speed)
    real(dp), intent(in) :: droplets, spread, rho, ql(batch)
    real(dp) :: speed(batch)

    speed = 1.19e8_dp*exp(5*log(spread)**2 &
      + 2*log(3*rho/(4*pi*rho_water*droplets)*max(ql, least))/3)
  end function settling_speed

  !> One step of falling, for q in cells of this `mass` and `depth`; their own q falls by `drop`.
  !>
  !> `passing` is the amount per square metre that enters from above, and `reach` how far that
  !> falls in a step. On return both describe what leaves below. A cell gives up the bottom of its
  !> limited linear profile, which is of second order. What enters does so evenly over the step,
  !> and the part that has time to cross the cell passes on. So no step is too long, and a steady
  !> shaft is exact.
  pure subroutine fall_through(mass, depth, drop, above, q, below, passing, reach)
    real(dp), intent(in) :: mass, depth
    real(dp), dimension(batch), intent(in) :: drop, above, below
    real(dp), dimension(batch), intent(inout) :: q, passing, reach
    real(dp) :: own, up, down, slope, courant, leaving, crossing, from_here, from_above
    integer :: i

    do i = 1, batch
      own = max(q(i), least)
      up = max(above(i), 0.0_dp) - own
      down = own - max(below(i), 0.0_dp)
      slope = merge(sign(min(2*abs(up), 2*abs(down), abs(up + down)/2), up), 0.0_dp, up*down > 0)
      courant = merge(min(drop(i)/depth, 1.0_dp), 0.0_dp, q(i) > 0)
      leaving = min(max(courant*(1 - (1 - courant)*slope/(2*own)), 0.0_dp), 1.0_dp)
      crossing = max(1 - depth/max(reach(i), least), 0.0_dp)
      from_here = leaving*mass*q(i)
      from_above = crossing*passing(i)
      q(i) = max(1 - leaving, 0.0_dp)*q(i) + max(1 - crossing, 0.0_dp)*passing(i)/mass
      passing(i) = from_here + from_above
      reach(i) = (from_here*drop(i) + from_above*reach(i))/max(passing(i), least)
    end do
  end subroutine fall_through
end module galiles_warm_rain
