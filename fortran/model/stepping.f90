!> The time step: the low-storage RK3 of Spalart, Moser and Rogers (1991), or Adams-Bashforth 2
!> with variable steps. Every stage ends with a projection.
module galiles_stepping
  use, intrinsic :: ieee_arithmetic, only: ieee_set_underflow_mode, ieee_support_underflow_control
  use, intrinsic :: ieee_exceptions, only: ieee_set_halting_mode, ieee_support_halting, ieee_usual
  use galiles_build, only: trap_exceptions
  use galiles_constants, only: dp, i8, wp
  use galiles_equations, only: survey, sweep
  use galiles_flow, only: flow, iw
  use galiles_halos, only: exchange
  use galiles_model, only: model
  use galiles_preparation, only: refresh_closure
  use galiles_projection, only: project
  use galiles_scheme, only: everything
  use galiles_step_size, only: agree_on_limits, divide_time, stable_step
  use galiles_thermodynamics, only: balance_pressure
  use galiles_timers, only: in_halos, in_update
  use galiles_update, only: new_update, update
  implicit none
  private
  public :: advance

  !> How `advance` ends; a positive outcome is the index of a variable that ran away.
  integer, parameter, public :: all_well = 0, step_too_short = -1

  real(dp), parameter :: rk3_now(3) = [8/15.0_dp, 5/12.0_dp, 3/4.0_dp]
  real(dp), parameter :: rk3_before(3) = [0.0_dp, -17/60.0_dp, -5/12.0_dp]
  real(dp), parameter :: rk3_start(3) = [0.0_dp, 8/15.0_dp, 2/3.0_dp]

contains

  !> Steps until the time `until`, but at most `most` times.
  subroutine advance(m, until, most, outcome)
    type(model), intent(inout) :: m
    real(dp), intent(in) :: until
    integer(i8), intent(in) :: most
    integer, intent(out) :: outcome
    integer(i8) :: taken

    ! Both modes end with this call. Denormal numbers, as in a decayed flow, are very slow.
    if (ieee_support_underflow_control(1.0_wp)) call ieee_set_underflow_mode(gradual=.false.)
    if (trap_exceptions .and. ieee_support_halting(ieee_usual(1))) then
      call ieee_set_halting_mode(ieee_usual, .true.)
    end if
    call m%f%timer%start()
    outcome = all_well
    do taken = 1, most
      if (m%f%time >= until .or. outcome /= all_well) exit
      call take_step(m, until, outcome)
    end do
  end subroutine advance

  subroutine take_step(m, until, outcome)
    type(model), intent(inout) :: m
    real(dp), intent(in) :: until
    integer, intent(out) :: outcome
    type(update) :: change
    real(dp) :: next
    integer :: stage

    associate (f => m%f, early => m%numerics%finishes_tiles)
      do stage = 1, merge(3, 1, f%keys%numerics%integrator == "rk3")
        f%limiting = stage == 1
        f%stage_time = f%time + rk3_start(stage)*f%dt
        call survey(f, m%numerics)
        if (.not. early) call sweep(f, m%numerics, everything)
        if (stage == 1) call choose_step(f, until, next, outcome)
        if (outcome /= all_well) return
        change = new_update(f, f%dt*weights(f, stage))
        if (early) call sweep(f, m%numerics, everything, change)
        call change%finish(f, outcome)
        call f%timer%lap(in_update)
        if (outcome /= all_well) return
        call project(f, m%numerics, m%solver, f%state(:iw))
        call exchange(f%ranks, f%state, f%grid%nz)
        call f%timer%lap(in_halos)
      end do

      f%time = next
      f%step = f%step + 1
      f%offset = f%offset + f%dt*f%frame
      f%history_dt = f%dt
      f%closure_age = f%closure_age + f%dt
      f%stepped = .true.
      if (f%iqt > 0) call balance_pressure(f%air, f%grid%z_face(1:), f%mean(:, 0))
    end associate
    call refresh_closure(m, fresh=.false.)
  end subroutine take_step

  subroutine choose_step(f, until, next, outcome)
    type(flow), intent(inout) :: f
    real(dp), intent(in) :: until
    real(dp), intent(out) :: next
    integer, intent(out) :: outcome
    real(dp) :: longest

    outcome = all_well
    call agree_on_limits(f)
    associate (keys => f%keys%time)
      longest = keys%dt
      if (.not. keys%dt > 0) then
        longest = stable_step(f%keys, f%grid, f%fastest)
        if (longest < max(keys%dt_min, spacing(f%time))) outcome = step_too_short
        if (keys%dt_max > 0) longest = min(longest, keys%dt_max)
      end if
      call divide_time(f%time, until, longest, keys%dt > 0, f%dt, next)
    end associate
    f%cfl = f%dt*f%fastest%crossing
  end subroutine choose_step

  !> Of the present tendency and of the one before.
  pure function weights(f, stage)
    type(flow), intent(in) :: f
    integer, intent(in) :: stage
    real(dp) :: weights(2)

    if (f%keys%numerics%integrator == "rk3") then
      weights = [rk3_now(stage), rk3_before(stage)]
    else
      weights = [1, 0]
      if (f%history_dt > 0) weights = weights + [1, -1]*f%dt/(2*f%history_dt)
    end if
  end function weights
end module galiles_stepping
