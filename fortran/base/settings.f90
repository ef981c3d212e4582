!> The scalar keys of a case. The driver has validated them; a key that is absent stays at
!> the value here, which means "off".
module galiles_settings
  use galiles_constants, only: dp
  implicit none
  private
  public :: read_settings, write_settings

  integer, parameter :: word = 16

  type, public :: grid_keys
    integer :: nx = 0, ny = 0, nz = 0
    real(dp) :: lx = 0, ly = 0
  end type grid_keys

  type, public :: time_keys
    real(dp) :: end_time = 0, cfl = 0, dt = 0, dt_max = 0, dt_min = 0
  end type time_keys

  type, public :: numerics_keys
    character(word) :: scheme = "", dealias = "", integrator = ""
  end type numerics_keys

  type, public :: physics_keys
    character(word) :: equations = "", thermo = "", saturation = ""
    real(dp) :: theta0 = 0, surface_pressure = 0, viscosity = 0, dynamic_viscosity = 0
    real(dp) :: prandtl = 0, schmidt = 0
    integer :: tracers = 0
  end type physics_keys

  type, public :: sgs_keys
    character(word) :: model = ""
    real(dp) :: cs = 0, prandtl = 0, wall_exponent = 0
    integer :: update_every = 0
  end type sgs_keys

  type, public :: surface_keys
    character(word) :: momentum = "", scalars = "", sampling = ""
    real(dp) :: z0 = 0, z0h = 0, kappa = 0, temperature_trend = 0, ustar = -1
    real(dp) :: cm = 0, ch = 0, cq = 0, bulk_height = 0, beta_m = 0, beta_h = 0
    integer :: level = 0
  end type surface_keys

  type, public :: top_keys
    character(word) :: momentum = ""
    real(dp) :: damping_above = -1, damping_time = 0
  end type top_keys

  type, public :: forcing_keys
    real(dp) :: coriolis = 0, body_force_x = 0, body_force_y = 0
    logical :: subside_wind = .false.
  end type forcing_keys

  type, public :: parallel_keys
    integer :: ranks_y = 0, ranks_z = 0
  end type parallel_keys

  type, public :: settings
    type(grid_keys) :: grid
    type(time_keys) :: time
    type(numerics_keys) :: numerics
    type(physics_keys) :: physics
    type(sgs_keys) :: sgs
    type(surface_keys) :: surface
    type(top_keys) :: top
    type(forcing_keys) :: forcing
    type(parallel_keys) :: parallel
  end type settings

contains

  !> Reads `&core keys%grid%nx = 16 ... /`; `message` is blank on success.
  subroutine read_settings(text, keys, message)
    character(*), intent(in) :: text
    type(settings), intent(out) :: keys
    character(200), intent(out) :: message
    integer :: status
    namelist /core/ keys

    read (text, nml=core, iostat=status, iomsg=message)
    if (status == 0) message = ""
  end subroutine read_settings

  function write_settings(values) result(text)
    type(settings), intent(in) :: values
    character(:), allocatable :: text
    character(100) :: lines(80)
    type(settings) :: keys
    integer :: i
    namelist /core/ keys

    keys = values
    lines = ""
    write (lines, nml=core, delim="apostrophe")
    text = ""
    do i = 1, size(lines)
      text = text//trim(lines(i))//new_line("a")
    end do
  end function write_settings
end module galiles_settings
