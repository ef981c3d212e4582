!> The keys of the grid, the schemes, the closures and the walls. The driver has validated them.
!> A process reads its own keys from the same ledger.
module galiles_settings
  use galiles_constants, only: dp
  use galiles_ledger, only: ledger, name_length
  implicit none
  private
  public :: read_settings

  type, public :: grid_keys
    integer :: nx, ny, nz
    real(dp) :: lx, ly
  end type grid_keys

  type, public :: time_keys
    real(dp) :: cfl, dt, dt_max, dt_min   !< 0 if not set
  end type time_keys

  type, public :: numerics_keys
    character(name_length) :: scheme, dealias, integrator
  end type numerics_keys

  type, public :: physics_keys
    character(name_length) :: equations, reference, saturation
    real(dp) :: theta0, surface_pressure, viscosity, dynamic_viscosity
    real(dp) :: heat_capacity, latent_heat
  end type physics_keys

  type, public :: sgs_keys
    character(name_length) :: model
    real(dp) :: cs, prandtl, wall_exponent
    integer :: update_every
  end type sgs_keys

  type, public :: surface_keys
    character(name_length) :: momentum, scalars, sampling
    real(dp) :: z0, z0h, kappa, temperature_trend, cm, ch, cq, bulk_height, beta_m, beta_h
    real(dp) :: gust, gust_depth
    integer :: level
  end type surface_keys

  type, public :: settings
    type(grid_keys) :: grid
    type(time_keys) :: time
    type(numerics_keys) :: numerics
    type(physics_keys) :: physics
    type(sgs_keys) :: sgs
    type(surface_keys) :: surface
  end type settings

contains

  type(settings) function read_settings(given) result(keys)
    type(ledger), intent(in) :: given

    keys%grid%nx = given%whole("grid.nx")
    keys%grid%ny = given%whole("grid.ny")
    keys%grid%nz = given%whole("grid.nz")
    keys%grid%lx = given%number("grid.lx")
    keys%grid%ly = given%number("grid.ly")

    keys%time%cfl = given%number("time.cfl")
    keys%time%dt = given%number("time.dt")
    keys%time%dt_max = given%number("time.dt_max")
    keys%time%dt_min = given%number("time.dt_min", &
      unset=min(1.0e-9_dp*given%number("time.end_time"), 1.0e-6_dp))

    keys%numerics%scheme = given%word("numerics.scheme")
    keys%numerics%dealias = given%word("numerics.dealias")
    keys%numerics%integrator = given%word("numerics.integrator")

    keys%physics%equations = given%word("physics.equations")
    keys%physics%reference = given%word("physics.reference")
    keys%physics%heat_capacity = given%number("physics.heat_capacity")
    keys%physics%latent_heat = given%number("physics.latent_heat")
    keys%physics%saturation = given%word("physics.saturation")
    keys%physics%theta0 = given%number("physics.theta0")
    keys%physics%surface_pressure = given%number("physics.surface_pressure")
    keys%physics%viscosity = given%number("physics.viscosity")
    keys%physics%dynamic_viscosity = given%number("physics.dynamic_viscosity")

    keys%sgs%model = given%word("sgs.model")
    keys%sgs%cs = given%number("sgs.cs")
    keys%sgs%prandtl = given%number("sgs.prandtl")
    keys%sgs%wall_exponent = given%number("sgs.wall_exponent")
    keys%sgs%update_every = given%whole("sgs.update_every")

    keys%surface%momentum = given%word("surface.momentum")
    keys%surface%scalars = given%word("surface.scalars")
    keys%surface%sampling = given%word("surface.sampling")
    keys%surface%z0 = given%number("surface.z0")
    keys%surface%z0h = given%number("surface.z0h")
    keys%surface%kappa = given%number("surface.kappa")
    keys%surface%temperature_trend = given%number("surface.temperature_trend")
    keys%surface%gust = given%number("surface.gust")
    keys%surface%gust_depth = given%number("surface.gust_depth")
    keys%surface%cm = given%number("surface.cm")
    keys%surface%ch = given%number("surface.ch")
    keys%surface%cq = given%number("surface.cq")
    keys%surface%bulk_height = given%number("surface.bulk_height")
    keys%surface%beta_m = given%number("surface.beta_m")
    keys%surface%beta_h = given%number("surface.beta_h")
    keys%surface%level = given%whole("surface.level")
  end function read_settings
end module galiles_settings
