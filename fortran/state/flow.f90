!> Everything that one simulation knows, and access to its levels in either representation.
module galiles_flow
  use galiles_arena, only: arena
  use galiles_constants, only: dp, i8, wp
  use galiles_fields, only: copy_in, copy_out, field, layout, plane_dot, row_sum, tile
  use galiles_grid, only: grid
  use galiles_ledger, only: ledger, name_length
  use galiles_pencils, only: pencils
  use galiles_settings, only: settings
  use galiles_thermodynamics, only: atmosphere
  use galiles_timers, only: stopwatch
  use galiles_transform, only: plane_transform
  implicit none
  private

  integer, parameter, public :: iu = 1, iv = 2, iw = 3, first_scalar = 4

  !> The surface or the lid. Its planes are single levels in the layout of the grid points.
  type, public :: wall
    integer :: k = 0                  !< the level beside it
    logical :: mine = .false.         !< this rank holds that level
    logical :: has_stress = .false.
    logical :: has_law = .false.      !< a wall law, not a difference, gives the shear of level k
    type(field) :: wind(2)            !< sampled u and v, relative to the wall, on their own points
    type(field) :: shear(2)           !< du/dz and dv/dz at the centres, 1/s
    type(field) :: drag               !< stress per unit of wind, m/s
    type(field), allocatable :: flux(:)   !< upward, of each variable
  end type wall

  !> The fastest rates on this rank, 1/s, which bound the time step.
  type, public :: rate_limits
    real(dp) :: crossing = 0, diffusion = 0, buoyancy_squared = 0
    real(dp) :: surface_buoyancy = 0   !< flux, m2/s3
  end type rate_limits

  type, public :: flow
    type(settings) :: keys
    type(ledger) :: tables
    type(grid) :: grid
    type(pencils) :: ranks
    type(arena) :: memory
    type(plane_transform) :: transform
    type(stopwatch) :: timer
    type(atmosphere) :: air

    integer :: n = 3                        !< prognostic variables: u, v, w, then scalars
    integer :: ithl = 0, iqt = 0, ie = 0, itracer = 0   !< their places, 0 if absent
    character(name_length), allocatable :: names(:)
    type(field), allocatable :: state(:)    !< velocity relative to the grid; thl - theta0
    type(field), allocatable :: rate(:), previous(:)   !< tendencies, now and one stage ago
    type(field), allocatable :: gridded(:)  !< the scalars on grid points

    type(layout) :: points                  !< of whatever lives on grid points
    type(layout) :: prognostic              !< of the state; e always lives on grid points
    integer :: sx = 0, sy = 0               !< from u(p) and v(p) to the cell's opposite faces
    type(field) :: nu, kh, thv              !< eddy viscosity, diffusivity (see `eddy_factor`)
    real(dp), allocatable :: molecular(:), molecular_face(:)   !< viscosity, m2/s
    real(dp), allocatable :: eddy_factor(:), molecular_factor(:)   !< diffusivity of each scalar
    real(dp), allocatable :: mean(:, :)     !< plane means; column 0 is thv - theta0
    real(dp), allocatable :: source(:, :)   !< tendencies that are uniform on a level
    real(dp), allocatable :: damping(:, :)  !< 1/s, at centres and at faces
    type(wall) :: walls(2)
    real(wp), allocatable :: wall_filter(:) !< of `filtered` sampling
    type(rate_limits) :: fastest
    logical :: limiting = .true.            !< this stage sets the step, so `fastest` is wanted
    real(wp), pointer, contiguous :: spare(:, :) => null()   !< five levels of points or of modes

    real(dp) :: time = 0, dt = 0, cfl = 0
    real(dp) :: stage_time = 0              !< at which the forcing is taken
    real(dp) :: history_dt = 0              !< the step since `previous`; 0 if there is none
    real(dp) :: closure_age = 0             !< time since a dynamic closure was updated
    logical :: stepped = .false.            !< the closure has a history in this flow
    real(dp) :: frame(2) = 0, offset(2) = 0
    integer(i8) :: step = 0
  contains
    procedure :: to_grid, from_grid, add_level, add_uniform, level_share, level_covariance
    procedure :: on_points, reference, diffusivity
  end type flow

contains

  !> Level k as (x, my rows). The ranks along y call it together.
  subroutine to_grid(self, f, k, plane)
    class(flow), intent(in) :: self
    type(field), intent(in) :: f
    integer, intent(in) :: k
    real(wp), intent(out) :: plane(self%transform%points)

    if (f%shape%in_modes) then
      call self%transform%inverse(f%v(:, k), plane)
    else
      call copy_out(f%shape, f%v(:, k), plane)
    end if
  end subroutine to_grid

  !> Level k of variable i in the layout `points`.
  subroutine on_points(self, i, k, level)
    class(flow), intent(in) :: self
    integer, intent(in) :: i, k
    real(wp), intent(inout) :: level(self%points%plane)

    if (self%state(i)%shape%in_modes) then
      call self%transform%inverse(self%state(i)%v(:, k), level)
    else
      level = self%state(i)%v(:, k)
    end if
  end subroutine on_points

  subroutine from_grid(self, plane, f, k)
    class(flow), intent(in) :: self
    real(wp), intent(in) :: plane(self%transform%points)
    type(field), intent(in) :: f
    integer, intent(in) :: k

    if (f%shape%in_modes) then
      call self%transform%forward(plane, f%v(:, k))
      call self%transform%drop_nyquist(f%v(:, k))
    else
      call copy_in(f%shape, plane, f%v(:, k))
    end if
  end subroutine from_grid

  !> Adds a multiple of a level of grid points to level k of f.
  subroutine add_level(self, factor, level, f, k)
    class(flow), intent(in) :: self
    real(wp), intent(in) :: factor, level(self%points%plane)
    type(field), intent(in) :: f
    integer, intent(in) :: k

    if (f%shape%in_modes) then
      call self%transform%forward(level, self%spare(:, 1))
      call self%transform%drop_nyquist(self%spare)
      call add(f%shape%whole(k), self%spare, f%v(:, k))
    else
      call add(f%shape%whole(k), level, f%v(:, k))
    end if

  contains

    pure subroutine add(t, from, into)
      type(tile), intent(in) :: t
      real(wp), intent(in) :: from(t%last)
      real(wp), intent(inout) :: into(t%last)

      into(t%first:) = into(t%first:) + factor*from(t%first:)
    end subroutine add
  end subroutine add_level

  subroutine add_uniform(self, amount, f, k)
    class(flow), intent(in) :: self
    real(dp), intent(in) :: amount
    type(field), intent(in) :: f
    integer, intent(in) :: k

    if (.not. f%shape%in_modes) then
      f%v(:, k) = real(f%v(:, k) + amount, wp)
    else if (self%ranks%iy == 0) then
      f%v(1, k) = real(f%v(1, k) + amount, wp)
    end if
  end subroutine add_uniform

  !> This rank's part of the mean of level k.
  real(dp) function level_share(self, f, k)
    class(flow), intent(in) :: self
    type(field), intent(in) :: f
    integer, intent(in) :: k

    if (f%shape%in_modes) then
      level_share = merge(f%v(1, k), 0.0_wp, self%ranks%iy == 0)
    else
      level_share = row_sum(f%shape%whole(k), f%v(:, k))/self%grid%nx/self%grid%ny
    end if
  end function level_share

  !> This rank's part of <a'b'> at level k. a0 is the mean of a; b0 need only be near that of b.
  real(dp) function level_covariance(self, a, a0, b, b0, k) result(part)
    class(flow), intent(in) :: self
    type(field), intent(in) :: a, b
    real(dp), intent(in) :: a0, b0
    integer, intent(in) :: k
    type(tile) :: t
    integer :: p

    t = a%shape%whole(k)
    if (.not. a%shape%in_modes) then
      part = plane_dot(t, a%v(:, k), a0, b%v(:, k), b0)/self%grid%nx/self%grid%ny
      return
    end if
    ! Parseval: every kx but 0 stands for two, and the first mode is the mean.
    part = 0
    if (self%ranks%iy == 0) then
      do p = 1 + t%stride, t%last, t%stride
        part = part + sum(real(a%v(p:p + 1, k), dp)*b%v(p:p + 1, k))
      end do
      t%first = 3
      t%nx = t%nx - 2
    end if
    part = part + 2*plane_dot(t, a%v(:, k), 0.0_dp, b%v(:, k), 0.0_dp)
  end function level_covariance

  !> What to add to the state of variable i to get the value that users know.
  pure real(dp) function reference(self, i)
    class(flow), intent(in) :: self
    integer, intent(in) :: i

    reference = 0
    if (i == iu .or. i == iv) reference = self%frame(i)
    if (i == self%ithl) reference = self%air%theta0
  end function reference

  !> Scalar i diffuses with `eddy_factor(i)` times this field.
  type(field) function diffusivity(self, i)
    class(flow), intent(in) :: self
    integer, intent(in) :: i

    diffusivity = self%kh
    if (i == self%ie) diffusivity = self%nu
  end function diffusivity
end module galiles_flow
