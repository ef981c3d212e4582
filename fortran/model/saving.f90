!> What a checkpoint must hold: 3-D arrays in the core's own representation, and small vectors.
module galiles_saving
  use galiles_constants, only: dp, wp
  use galiles_fields, only: copy_in, copy_out, field
  use galiles_halos, only: fill_halos
  use galiles_ledger, only: ledger, name_length
  use galiles_model, only: model
  implicit none
  private
  public :: list_stored, stored, read_stored, write_stored, save_small_state, restore_small_state

contains

  subroutine list_stored(m, names, arrays)
    type(model), intent(in) :: m
    character(name_length), allocatable, intent(out) :: names(:)
    type(field), allocatable, intent(out) :: arrays(:)
    integer :: i

    names = m%f%variables%name
    arrays = m%f%state
    if (m%d%keys%numerics%integrator == "ab2") then
      names = [character(name_length) :: names, ("previous_"//m%f%variables(i)%name, i=1, m%f%n)]
      arrays = [arrays, m%eq%rates%previous]
    end if
    if (associated(m%eq%numerics%model)) then
      call append(m%eq%numerics%model%memory_names, m%eq%numerics%model%memory)
    end if
    do i = 1, size(m%eq%processes%each)
      call append(m%eq%processes%each(i)%it%memory_names, m%eq%processes%each(i)%it%memory)
    end do

  contains

    subroutine append(more_names, more)
      character(name_length), allocatable, intent(in) :: more_names(:)
      type(field), allocatable, intent(in) :: more(:)

      if (.not. allocated(more)) return
      names = [names, more_names]
      arrays = [arrays, more]
    end subroutine append
  end subroutine list_stored

  type(field) function stored(m, name)
    type(model), intent(in) :: m
    character(*), intent(in) :: name
    character(name_length), allocatable :: names(:)
    type(field), allocatable :: arrays(:)

    call list_stored(m, names, arrays)
    stored = arrays(maxloc(merge(1, 0, names == name), 1))
  end function stored

  subroutine read_stored(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(out) :: values(:)
    type(field) :: array

    array = stored(m, name)
    call copy_out(array%shape, array%v(:, k), m%d%spare(:, 1))
    if (array%shape%in_modes) then
      values(m%d%transform%places_by_row()) = m%d%spare(:size(values), 1)
    else
      values = m%d%spare(:size(values), 1)
    end if
  end subroutine read_stored

  subroutine write_stored(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(in) :: values(:)
    type(field) :: array

    array = stored(m, name)
    if (array%shape%in_modes) then
      m%d%spare(:size(values), 1) = real(values(m%d%transform%places_by_row()), wp)
    else
      m%d%spare(:size(values), 1) = real(values, wp)
    end if
    call copy_in(array%shape, m%d%spare(:, 1), array%v(:, k))
  end subroutine write_stored

  !> All that the next step depends on, besides the 3-D arrays.
  subroutine save_small_state(m, saved)
    type(model), intent(in) :: m
    type(ledger), intent(inout) :: saved
    integer :: i, j

    call saved%put("time", [m%now%time])
    call saved%put("step", [real(m%now%step, dp)])
    call saved%put("frame", m%f%frame)
    call saved%put("offset", m%now%offset)
    call saved%put("dt", [m%now%dt])
    call saved%put("cfl", [m%now%cfl])
    call saved%put("history_dt", [m%now%history_dt])
    call saved%put("closure_age", [m%now%closure_age])
    call saved%put("stepped", [merge(1.0_dp, 0.0_dp, m%now%stepped)])
    call saved%put("pressure", m%f%air%pressure)
    if (associated(m%eq%numerics%model)) call saved%put("length2", m%eq%numerics%model%length2)
    do i = 1, merge(m%f%n, 0, wp /= dp)
      call saved%put("owed_"//m%f%variables(i)%name, m%eq%rates%owed(:, i))
    end do
    do i = 1, size(m%eq%processes%each)
      associate (kept => m%eq%processes%each(i)%it%kept)
        do j = 1, kept%count
          call saved%put(kept%items(j)%name, kept%items(j)%values)
        end do
      end associate
    end do
  end subroutine save_small_state

  !> After the 3-D arrays have been written back. What a process keeps may be missing, as in the
  !> checkpoint of an older release, and then stays as it starts.
  subroutine restore_small_state(m, saved)
    type(model), intent(inout) :: m
    type(ledger), intent(in) :: saved
    character(name_length), allocatable :: names(:)
    type(field), allocatable :: arrays(:)
    integer :: i, j

    m%now%time = saved%number("time")
    m%now%step = nint(saved%number("step"), kind(m%now%step))
    m%f%frame = saved%get("frame")
    m%now%offset = saved%get("offset")
    m%now%dt = saved%number("dt")
    m%now%cfl = saved%number("cfl")
    m%now%history_dt = saved%number("history_dt")
    m%now%closure_age = saved%number("closure_age")
    m%now%stepped = saved%switch("stepped")
    m%f%air%pressure = saved%get("pressure")
    if (associated(m%eq%numerics%model)) then
      m%eq%numerics%model%length2 = saved%get("length2")
      call m%eq%numerics%model%configure(m%d, m%eq%walls%sides)
    end if
    do i = 1, m%f%n
      associate (name => "owed_"//m%f%variables(i)%name)
        if (saved%has(name)) m%eq%rates%owed(:, i) = saved%get(name)
      end associate
    end do
    do i = 1, size(m%eq%processes%each)
      associate (kept => m%eq%processes%each(i)%it%kept)
        do j = 1, kept%count
          if (saved%has(kept%items(j)%name)) kept%items(j)%values = saved%get(kept%items(j)%name)
        end do
      end associate
    end do
    call list_stored(m, names, arrays)
    call fill_halos(m%d%ranks, arrays, m%d%grid%nz)
  end subroutine restore_small_state
end module galiles_saving
