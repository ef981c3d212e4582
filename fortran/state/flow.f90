!> The air at one instant: its prognostic variables, and what follows from them alone.
module galiles_flow
  use galiles_constants, only: dp, gravity, wp
  use galiles_domain, only: domain
  use galiles_fields, only: field, new_field, tile
  use galiles_thermodynamics, only: air_of, atmosphere, dry_buoyancy, local_form, &
    moist_buoyancy, stratifications
  use galiles_variables, only: first_scalar, iu, iv, place_of, read_variables, variable
  implicit none
  private
  public :: field_for

  type, public :: flow
    integer :: n = 0                        !< prognostic variables: u, v, w, then scalars
    type(variable), allocatable :: variables(:)
    type(field), allocatable :: state(:)    !< less each variable's `reference`
    type(field), allocatable :: gridded(:)  !< the scalars on grid points, after a survey
    real(dp), allocatable :: mean(:, :)     !< plane means, after a survey; column 0 is of thv
    real(dp) :: frame(2) = 0                !< the velocity of the grid

    logical :: buoyant = .false., moist = .false.
    integer :: thl = 0, qt = 0              !< their places among the variables
    type(atmosphere) :: air
    integer :: closure_form = local_form    !< of the N2 that the closure sees
    type(field) :: thv                      !< less theta0; filled together with the closure
  contains
    procedure :: configure, allocate_fields, reference, stratification
  end type flow

contains

  !> Called at the start and whenever the settings change. It allocates no field.
  subroutine configure(self, d)
    class(flow), intent(inout) :: self
    type(domain), intent(in) :: d
    real(dp), allocatable :: pressure(:)

    self%variables = read_variables(d%given)
    self%n = size(self%variables)
    self%thl = place_of(self%variables, "thl")
    self%qt = place_of(self%variables, "qt")
    self%buoyant = self%thl > 0
    self%moist = self%qt > 0
    call move_alloc(self%air%pressure, pressure)
    self%air = air_of(d%keys%physics)
    self%closure_form = maxloc(merge(1, 0, stratifications == &
      d%given%word("sgs.stratification")), 1)
    if (.not. allocated(self%mean)) then
      allocate (self%mean(d%grid%nz, 0:self%n), source=0.0_dp)
      allocate (pressure(d%grid%nz), source=self%air%surface_pressure)
    end if
    self%air%pressure = pressure
  end subroutine configure

  !> An array for a variable or for its tendency.
  type(field) function field_for(d, v)
    type(domain), intent(in) :: d
    type(variable), intent(in) :: v

    field_for = new_field(d%memory, merge(d%points, d%prognostic, v%on_grid))
    field_for%on_faces = v%on_faces
  end function field_for

  subroutine allocate_fields(self, d)
    class(flow), intent(inout) :: self
    type(domain), intent(in) :: d
    integer :: i

    allocate (self%state(self%n), self%gridded(self%n))
    do i = 1, self%n
      self%state(i) = field_for(d, self%variables(i))
      self%gridded(i) = self%state(i)
      if (i >= first_scalar .and. self%state(i)%shape%in_modes) then
        self%gridded(i) = new_field(d%memory, d%points)
      end if
    end do
    if (self%buoyant) self%thv = new_field(d%memory, d%points)
  end subroutine allocate_fields

  !> What to add to the state of variable i to get the value that users know.
  pure real(dp) function reference(self, i)
    class(flow), intent(in) :: self
    integer, intent(in) :: i

    reference = self%variables(i)%reference
    if (i == iu .or. i == iv) reference = self%frame(i)
  end function reference

  !> thv and ql on a tile of `gridded`, and N^2 from the difference between levels `low` and `high`.
  subroutine stratification(self, d, t, low, high, thv, ql, n2, form)
    class(flow), intent(in) :: self
    type(domain), intent(in) :: d
    type(tile), intent(in) :: t
    integer, intent(in) :: low, high
    real(wp), intent(out) :: thv(t%first:t%last), ql(t%first:t%last), n2(t%first:t%last)
    integer, intent(in), optional :: form
    real(dp) :: per_kelvin
    integer :: i, chosen

    chosen = local_form
    if (present(form)) chosen = form
    per_kelvin = 0
    if (high > low) per_kelvin = gravity*(1/(d%grid%z(high) - d%grid%z(low)))/d%grid%thv(t%k)
    associate (a => t%first, b => t%last, k => t%k, thl => self%gridded(self%thl))
      if (.not. self%moist) then
        call dry_buoyancy(b - a + 1, per_kelvin, thl%v(a:b, low), thl%v(a:b, k), &
          thl%v(a:b, high), thv, n2)
        return
      end if
      associate (qt => self%gridded(self%qt))
        call moist_buoyancy(self%air, chosen, k, b - a + 1, per_kelvin, thl%v(a:b, low), &
          thl%v(a:b, k), thl%v(a:b, high), qt%v(a:b, low), qt%v(a:b, k), qt%v(a:b, high), thv, ql, &
          n2)
      end associate
      do i = first_scalar, self%n
        if (self%variables(i)%weight > 0) call load(real(self%variables(i)%weight, wp), &
          real(self%air%theta0, wp), self%gridded(i)%v(a:b, k))
      end do
    end associate

  contains

    !> Water that is no part of qt, such as rain, weighs on the air too.
    subroutine load(weight, theta0, water)
      real(wp), intent(in) :: weight, theta0, water(t%first:t%last)

      thv = thv - weight*water*(theta0 + thv)
    end subroutine load
  end subroutine stratification
end module galiles_flow
