!> Brings what follows from the fields up to date: after a step, and after they were replaced.
module galiles_preparation
  use galiles_closure, only: stratification
  use galiles_constants, only: dp
  use galiles_flow, only: flow, iu, iv, iw
  use galiles_germano, only: dynamic_closure
  use galiles_halos, only: fill_halos
  use galiles_ledger, only: ledger
  use galiles_model, only: model
  use galiles_projection, only: project
  use galiles_thermodynamics, only: balance_pressure
  use galiles_timers, only: in_coefficient
  use galiles_walls, only: sample_walls
  implicit none
  private
  public :: prepare, refresh_closure, change_frame, save_small_state, restore_small_state

contains

  !> After fields were set. The old tendencies no longer belong to them, so AB2 starts afresh.
  subroutine prepare(m)
    type(model), intent(inout) :: m

    associate (f => m%f)
      call fill_halos(f%ranks, f%state(:iw), f%grid%nz)
      call project(f, m%numerics, m%solver, f%state(:iw))
      call fill_halos(f%ranks, f%state, f%grid%nz)
      if (f%iqt > 0) call settle_pressure(f)
      f%history_dt = 0
    end associate
    call refresh_closure(m, fresh=.true.)
  end subroutine prepare

  !> Cloud makes thv depend on the pressure, weakly enough for a few rounds to settle both.
  subroutine settle_pressure(f)
    type(flow), intent(inout) :: f
    integer :: round, i, k

    do k = f%ranks%k0, f%ranks%k1
      do i = f%ithl, f%iqt
        if (f%state(i)%shape%in_modes) call f%to_grid(f%state(i), k, f%gridded(i)%v(:, k))
      end do
    end do
    do round = 1, 4
      f%mean(:, 0) = 0
      do k = f%ranks%k0, f%ranks%k1
        associate (t => f%points%whole(k))
          call stratification(f, t, k, k, f%thv%v(t%first:t%last, k), f%spare(:, 1), f%spare(:, 2))
        end associate
        f%mean(k, 0) = f%level_share(f%thv, k)
      end do
      call f%ranks%add_up(f%grid%nz, f%mean(:, 0))
      call balance_pressure(f%air, f%grid%z_face(1:), f%mean(:, 0))
    end do
  end subroutine settle_pressure

  !> Lets a dynamic closure measure the flow, if that is due.
  subroutine refresh_closure(m, fresh)
    type(model), intent(inout) :: m
    logical, intent(in) :: fresh

    if (.not. associated(m%numerics%model)) return
    select type (measured => m%numerics%model)
    class is (dynamic_closure)
      associate (f => m%f)
        if (.not. (fresh .or. measured%every_step &
          .or. modulo(f%step, int(f%keys%sgs%update_every, kind(f%step))) == 0)) return
        f%stage_time = f%time
        call sample_walls(f)
        call measured%refresh(f, m%numerics, fresh)
        if (.not. fresh) f%closure_age = 0
        call f%timer%lap(in_coefficient)
      end associate
    class default
    end select
  end subroutine refresh_closure

  !> Moves the grid at another velocity; the wind over the ground stays as it is.
  subroutine change_frame(f, frame)
    type(flow), intent(inout) :: f
    real(dp), intent(in) :: frame(2)
    integer :: i, k

    do i = iu, iv
      do k = lbound(f%state(i)%v, 2), ubound(f%state(i)%v, 2)
        call f%add_uniform(f%frame(i) - frame(i), f%state(i), k)
      end do
    end do
    f%frame = frame
    f%history_dt = 0
  end subroutine change_frame

  !> All that the next step depends on, besides the 3-D arrays.
  subroutine save_small_state(m, saved)
    type(model), intent(in) :: m
    type(ledger), intent(inout) :: saved

    associate (f => m%f)
      call saved%put("time", [f%time])
      call saved%put("step", [real(f%step, dp)])
      call saved%put("frame", f%frame)
      call saved%put("offset", f%offset)
      call saved%put("dt", [f%dt])
      call saved%put("cfl", [f%cfl])
      call saved%put("history_dt", [f%history_dt])
      call saved%put("closure_age", [f%closure_age])
      call saved%put("stepped", [merge(1.0_dp, 0.0_dp, f%stepped)])
      call saved%put("pressure", f%air%pressure)
      if (associated(m%numerics%model)) call saved%put("length2", m%numerics%model%length2)
    end associate
  end subroutine save_small_state

  !> From the tables, after the 3-D arrays have been written back.
  subroutine restore_small_state(m)
    type(model), intent(inout) :: m

    associate (f => m%f, saved => m%f%tables)
      f%time = saved%number("time")
      f%step = nint(saved%number("step"), kind(f%step))
      f%frame = saved%get("frame")
      f%offset = saved%get("offset")
      f%dt = saved%number("dt")
      f%cfl = saved%number("cfl")
      f%history_dt = saved%number("history_dt")
      f%closure_age = saved%number("closure_age")
      f%stepped = saved%number("stepped") > 0
      f%air%pressure = saved%get("pressure")
      call fill_halos(f%ranks, f%state, f%grid%nz)
      if (.not. associated(m%numerics%model)) return
      m%numerics%model%length2 = saved%get("length2")
      call m%numerics%model%configure(f)
      if (allocated(m%numerics%model%memory)) then
        call fill_halos(f%ranks, m%numerics%model%memory, f%grid%nz)
      end if
    end associate
  end subroutine restore_small_state
end module galiles_preparation
