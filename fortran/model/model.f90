!> One simulation: its flow, discretisation, closure and pressure solver, and how they are set up.
module galiles_model
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc, c_null_ptr
  use galiles_closure, only: closure
  use galiles_columns, only: column_solver, new_column_solver
  use galiles_constants, only: dp, i8
  use galiles_deardorff, only: deardorff
  use galiles_dynamic, only: new_dynamic
  use galiles_fields, only: aligned, field, new_field
  use galiles_flow, only: first_scalar, flow, iw
  use galiles_forcing, only: damping_rate
  use galiles_grid, only: new_grid
  use galiles_heinz, only: new_heinz
  use galiles_lagrangian, only: new_lagrangian
  use galiles_ledger, only: ledger
  use galiles_pencils, only: new_pencils
  use galiles_scheme, only: scheme
  use galiles_smagorinsky, only: smagorinsky
  use galiles_spectral, only: new_spectral
  use galiles_staggered, only: new_staggered
  use galiles_transform, only: new_transform
  use galiles_walls, only: allocate_walls, configure_walls
  implicit none
  private
  public :: new_handle, model_at, create, configure, release

  type, public :: model
    type(flow) :: f
    class(scheme), allocatable :: numerics
    type(column_solver) :: solver
    type(ledger) :: results   !< what the driver last asked for
  end type model

contains

  !> The address of a new, empty model.
  integer(i8) function new_handle()
    type(model), pointer :: m

    allocate (m)
    new_handle = transfer(c_loc(m), new_handle)
  end function new_handle

  function model_at(handle) result(m)
    integer(i8), intent(in) :: handle
    type(model), pointer :: m

    call c_f_pointer(transfer(handle, c_null_ptr), m)
  end function model_at

  !> The list of schemes.
  subroutine choose_scheme(f, numerics)
    type(flow), intent(inout), target :: f
    class(scheme), allocatable, intent(out) :: numerics

    select case (f%keys%numerics%scheme)
    case ("spectral")
      allocate (numerics, source=new_spectral(f))
    case default
      allocate (numerics, source=new_staggered(f))
    end select
  end subroutine choose_scheme

  !> The list of closures.
  subroutine choose_closure(f, numerics, chosen)
    type(flow), intent(inout) :: f
    class(scheme), intent(in) :: numerics
    class(closure), pointer, intent(out) :: chosen

    select case (f%keys%sgs%model)
    case ("smagorinsky")
      allocate (smagorinsky :: chosen)
    case ("deardorff")
      allocate (deardorff :: chosen)
    case ("dynamic")
      allocate (chosen, source=new_dynamic(f, numerics))
    case ("lagrangian")
      allocate (chosen, source=new_lagrangian(f, numerics))
    case ("heinz")
      allocate (chosen, source=new_heinz(f, numerics))
    case default
      chosen => null()
    end select
  end subroutine choose_closure

  !> Needs the keys, tables and names. If `f%memory` ends up exhausted, only `release` may follow.
  subroutine create(m, communicator)
    type(model), intent(inout), target :: m
    integer, intent(in) :: communicator
    class(closure), pointer :: chosen
    integer :: stack

    associate (f => m%f, keys => m%f%keys)
      f%n = size(f%names)
      f%ithl = place("thl")
      f%iqt = place("qt")
      f%ie = place("e")
      f%itracer = place("tracer1")
      f%grid = new_grid(keys, f%tables%get("faces"))
      f%ranks = new_pencils(communicator, keys%parallel%ranks_y, keys%parallel%ranks_z, &
        keys%grid%ny, keys%grid%nz)
      ! A transpose sends ranks_y - 1 messages, so as many levels together cost one message each.
      stack = min(f%ranks%ranks_y, f%ranks%k1 - f%ranks%k0 + 1 + 2*f%grid%spans)
      if (keys%numerics%scheme == "spectral") stack = 1
      f%transform = new_transform(f%ranks, f%memory, keys%grid%nx, keys%grid%ny, stack)
      call choose_scheme(f, m%numerics)
      call choose_closure(f, m%numerics, chosen)
      m%numerics%model => chosen
      m%solver = new_column_solver(f%grid, f%ranks, f%memory, m%numerics%k2)
      call allocate_fields(f)
      call allocate_walls(f)
      allocate (f%air%pressure(f%grid%nz), source=keys%physics%surface_pressure)
    end associate
    call configure(m)

  contains

    integer function place(name)
      character(*), intent(in) :: name

      do place = m%f%n, 1, -1
        if (m%f%names(place) == name) return
      end do
    end function place
  end subroutine create

  subroutine allocate_fields(f)
    type(flow), intent(inout) :: f
    integer :: i

    allocate (f%state(f%n), f%rate(f%n), f%previous(f%n), f%gridded(f%n))
    do i = 1, f%n
      f%state(i) = variable()
      f%rate(i) = variable()
      f%previous(i) = variable()
      f%gridded(i) = f%state(i)
      if (i >= first_scalar .and. f%state(i)%shape%in_modes) then
        f%gridded(i) = new_field(f%memory, f%points)
      end if
    end do
    f%nu = new_field(f%memory, f%points)
    f%kh = f%nu
    if (f%ie > 0) f%kh = new_field(f%memory, f%points)
    if (f%ithl > 0) f%thv = new_field(f%memory, f%points)
    call f%memory%take(f%spare, aligned(max(f%points%plane, 2*f%transform%modes)), 5)
    allocate (f%mean(f%grid%nz, 0:f%n), f%source(f%grid%nz, f%n), source=0.0_dp)

  contains

    type(field) function variable()
      variable = new_field(f%memory, merge(f%points, f%prognostic, i == f%ie))
      variable%on_faces = i == iw
    end function variable
  end subroutine allocate_fields

  !> Whatever follows from the keys that may change in mid-run.
  subroutine configure(m)
    type(model), intent(inout) :: m
    integer :: nz

    associate (f => m%f, g => m%f%grid, physics => m%f%keys%physics, top => m%f%keys%top)
      nz = g%nz
      f%air%theta0 = physics%theta0
      f%air%surface_pressure = physics%surface_pressure
      f%air%smooth = physics%saturation == "smooth"
      if (.not. allocated(f%molecular)) allocate (f%molecular(0:nz), f%molecular_face(nz + 1), &
        f%eddy_factor(f%n), f%molecular_factor(f%n), f%damping(nz, 2))
      f%molecular(:) = physics%viscosity + physics%dynamic_viscosity/g%rho(0:nz)
      f%molecular_face(:) = physics%viscosity + physics%dynamic_viscosity/g%rho_face(1:nz + 1)
      f%eddy_factor(:iw) = 1
      f%eddy_factor(first_scalar:) = merge(1.0_dp, 1/f%keys%sgs%prandtl, f%ie > 0)
      f%molecular_factor(:iw) = 1
      f%molecular_factor(first_scalar:) = 1/physics%schmidt
      if (f%ithl > 0) f%molecular_factor(f%ithl) = 1/physics%prandtl
      if (f%ie > 0) then
        f%eddy_factor(f%ie) = 2
        f%molecular_factor(f%ie) = 1
      end if
      f%damping(:, 1) = damping_rate(g%z(1:nz), top%damping_above, g%z_face(nz + 1), &
        top%damping_time)
      f%damping(:, 2) = damping_rate(g%z_face(1:nz), top%damping_above, g%z_face(nz + 1), &
        top%damping_time)
      call configure_walls(f)
      if (associated(m%numerics%model)) call m%numerics%model%configure(f)
    end associate
  end subroutine configure

  !> `with_mpi` is false once MPI has been finalised.
  subroutine release(m, with_mpi)
    type(model), intent(inout) :: m
    logical, intent(in) :: with_mpi

    if (.not. allocated(m%numerics)) return
    if (associated(m%numerics%model)) deallocate (m%numerics%model)
    call m%numerics%release()
    call m%f%transform%release()
    call m%f%memory%release()
    if (with_mpi) call m%f%ranks%release()
  end subroutine release
end module galiles_model
