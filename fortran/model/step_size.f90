!> How long a step may be, and how steps land on a given time.
module galiles_step_size
  use galiles_constants, only: dp, gravity, pi, wp
  use galiles_flow, only: flow, rate_limits
  use galiles_grid, only: grid, new_grid, stiffness
  use galiles_ledger, only: ledger
  use galiles_settings, only: settings
  implicit none
  private
  public :: agree_on_limits, stable_step, step_of_profiles, divide_time

contains

  subroutine agree_on_limits(f)
    type(flow), intent(inout) :: f
    real(dp) :: rates(4)
    integer :: k

    ! Air beside lighter air may start to move without any stratification.
    do k = f%ranks%k0, merge(f%ranks%k1, 0, f%ithl > 0)
      associate (t => f%points%whole(k), m => f%grid%level(k))
        f%fastest%buoyancy_squared = max(f%fastest%buoyancy_squared, &
          gravity/f%air%theta0*max(m%rdx, m%rdy, m%rdz)/4 &
          *largest_deviation(f%thv%v(t%first:t%last, k), real(f%mean(k, 0), wp)))
      end associate
    end do
    associate (r => f%fastest)
      rates = [r%crossing, r%diffusion, r%buoyancy_squared, r%surface_buoyancy]
    end associate
    call f%ranks%take_max(4, rates)
    f%fastest = rate_limits(rates(1), rates(2), rates(3), rates(4))
  end subroutine agree_on_limits

  pure real(wp) function largest_deviation(values, mean) result(largest)
    real(wp), intent(in), contiguous :: values(:)
    real(wp), intent(in) :: mean
    integer :: p

    largest = 0
    do p = 1, size(values)
      largest = max(largest, abs(values(p) - mean))
    end do
  end function largest_deviation

  !> The longest step that is stable, and accurate for waves and for a flow that starts from rest.
  pure real(dp) function stable_step(keys, g, fastest) result(dt)
    type(settings), intent(in) :: keys
    type(grid), intent(in) :: g
    type(rate_limits), intent(in) :: fastest
    real(dp), parameter :: slowest = 1.0e-30_dp
    real(dp) :: decay, phase, oscillation

    ! Two thirds and a half of the integrators' limits for pure decay; the phase is in radians.
    decay = merge(1.6_dp, 0.5_dp, keys%numerics%integrator == "rk3")
    phase = merge(0.3_dp, 0.1_dp, keys%numerics%integrator == "rk3")
    oscillation = max(sqrt(fastest%buoyancy_squared), abs(keys%forcing%coriolis), &
      sqrt(abs(keys%forcing%body_force_x)/g%dx + abs(keys%forcing%body_force_y)/g%dy), &
      (fastest%surface_buoyancy/g%z_face(2)**2)**(1/3.0_dp))
    if (keys%top%damping_above >= 0) oscillation = max(oscillation, 1/keys%top%damping_time)
    dt = 1/max(fastest%crossing/keys%time%cfl, fastest%diffusion/decay, oscillation/phase, slowest)
  end function stable_step

  !> The stable step of a flow that is only the tables "u", "v" and "thl", without eddies.
  real(dp) function step_of_profiles(keys, tables) result(dt)
    type(settings), intent(in) :: keys
    type(ledger), intent(in) :: tables
    type(grid) :: g
    type(rate_limits) :: fastest
    real(dp) :: thl(keys%grid%nz)

    g = new_grid(keys, tables%get("faces"))
    thl = tables%get("thl")
    associate (nz => g%nz, spectral => keys%numerics%scheme == "spectral", air => keys%physics)
      fastest%crossing = merge(pi, 1.0_dp, spectral) &
        *maxval(abs(tables%get("u"))/g%dx + abs(tables%get("v"))/g%dy)
      fastest%diffusion = maxval((air%viscosity + air%dynamic_viscosity/g%rho(1:nz)) &
        *stiffness(g%level(1:nz), spectral))
      fastest%buoyancy_squared = gravity/air%theta0 &
        *maxval(abs(thl(2:) - thl(:nz - 1))/(g%z(2:nz) - g%z(1:nz - 1)))
    end associate
    dt = stable_step(keys, g, fastest)
    if (keys%time%dt_max > 0) dt = min(dt, keys%time%dt_max)
  end function step_of_profiles

  !> The next step, of at most `longest`, and the time at which it ends. What remains is divided
  !> evenly, but a fixed step that fits keeps its very bits.
  pure subroutine divide_time(time, until, longest, fixed, dt, next)
    real(dp), intent(in) :: time, until, longest
    logical, intent(in) :: fixed
    real(dp), intent(out) :: dt, next
    real(dp), parameter :: rounding = 1.0e-9_dp, countless = 1.0e12_dp
    real(dp) :: steps, whole

    dt = longest
    steps = countless
    if (until - time < countless*longest) then
      steps = (until - time)/longest
      whole = anint(steps)
      if (whole >= 1 .and. abs(steps - whole) <= rounding + 4*spacing(until)/longest) then
        steps = whole
        if (.not. fixed) dt = (until - time)/steps
      else
        steps = aint(steps) + 1
        dt = (until - time)/steps
      end if
    end if
    next = time + dt
    if (fixed) then
      whole = anint(next/longest)*longest
      if (abs(next - whole) <= rounding*longest + 4*spacing(next)) next = whole
    end if
    if (steps < 1.5_dp) next = until
  end subroutine divide_time
end module galiles_step_size
