!> What people set beside observations: temperature, relative humidity and pressure.
module galiles_weather
  use galiles_clouds, only: liquid_water
  use galiles_constants, only: dp
  use galiles_domain, only: domain
  use galiles_flow, only: flow
  use galiles_ledger, only: ledger
  use galiles_thermodynamics, only: atmosphere, balance_pressure, relative_humidity
  implicit none
  private
  public :: pressure_of, temperature_and_humidity, measure_weather

contains

  !> Hydrostatic, at the centres. Moist air keeps it up to date in every step; dry air needs none
  !> to run, so there it is found from the means of thl. All ranks call it together.
  function pressure_of(d, f) result(pressure)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp) :: pressure(d%grid%nz), thl(d%grid%nz)
    type(atmosphere) :: air
    integer :: k

    air = f%air
    if (.not. f%moist) then
      thl = 0
      do k = d%points%k0, d%points%k1
        thl(k) = d%level_share(f%state(f%thl), k)
      end do
      call d%ranks%add_up(size(thl), thl)
      call balance_pressure(air, d%grid%z_face(1:), thl)
    end if
    pressure = air%pressure
  end function pressure_of

  !> On my points of level k, from the state alone. The humidity is the vapour's pressure over
  !> that at saturation. It uses the spare levels.
  subroutine temperature_and_humidity(d, f, k, pressure, temperature, humidity)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(dp), intent(in) :: pressure
    real(dp), intent(out) :: temperature(d%transform%points), humidity(d%transform%points)

    associate (n => size(temperature), ql => d%spare(:, 1), thl => d%spare(:, 2), &
        qt => d%spare(:, 3))
      if (f%moist) then
        call liquid_water(d, f, k, ql)
      else
        call d%to_grid(f%state(f%thl), k, thl)
      end if
      temperature = f%air%exner(pressure)*(f%air%theta0 + thl(:n))
      humidity = 0
      if (.not. f%moist) return
      temperature = temperature + f%air%latent_heat/f%air%cp*ql(:n)
      call relative_humidity(n, pressure, temperature, qt, ql, humidity)
    end associate
  end subroutine temperature_and_humidity

  subroutine measure_weather(d, f, results, shares)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(ledger), intent(inout) :: results, shares
    real(dp), allocatable :: temperature(:), humidity(:)
    real(dp) :: pressure(d%grid%nz), sums(d%grid%nz, 2)
    integer :: k

    pressure = pressure_of(d, f)
    call results%put("pressure", pressure)
    if (.not. f%moist) then
      call results%put("temperature", f%air%exner(pressure)*(f%air%theta0 + f%mean(:, f%thl)))
      return
    end if
    allocate (temperature(d%transform%points), humidity(d%transform%points))
    sums = 0
    do k = d%points%k0, d%points%k1
      call temperature_and_humidity(d, f, k, pressure(k), temperature, humidity)
      sums(k, :) = [sum(temperature), sum(humidity)]/d%grid%nx/d%grid%ny
    end do
    call shares%put("temperature", sums(:, 1))
    call shares%put("relative_humidity", sums(:, 2))
  end subroutine measure_weather
end module galiles_weather
