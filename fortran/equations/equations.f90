!> The right-hand sides: the scheme's transport, the walls, and a line for each other process.
!> The pressure is left to the projection.
module galiles_equations
  use galiles_buoyancy, only: buoyancy
  use galiles_clock, only: clock
  use galiles_constants, only: dp
  use galiles_coriolis, only: coriolis
  use galiles_damping, only: damping
  use galiles_domain, only: domain
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_held, only: held
  use galiles_large_scale, only: large_scale
  use galiles_nudging, only: nudging
  use galiles_process_list, only: process_list
  use galiles_radiation, only: radiation
  use galiles_rain, only: rain
  use galiles_scheme, only: scheme, terms
  use galiles_subsidence, only: subsidence
  use galiles_tendencies, only: rate_limits, tendencies
  use galiles_timers, only: in_diffusion, in_forcing, in_surface, in_update
  use galiles_update, only: update
  use galiles_variables, only: iw
  use galiles_walls, only: boundaries
  implicit none
  private
  public :: all_processes

  type, public :: equations
    class(scheme), allocatable :: numerics
    type(boundaries) :: walls
    type(process_list) :: processes
    type(tendencies) :: rates      !< what a sweep finds
    type(rate_limits) :: fastest   !< what a survey and a sweep find
    type(clock), pointer :: now => null()
    integer :: arrays = 0          !< 3-D arrays that `create` takes
  contains
    procedure :: configure, create, survey, sweep
  end type equations

contains

  !> The list of processes. Each decides from the keys whether it is active.
  type(process_list) function all_processes() result(list)
    call list%append(buoyancy())
    call list%append(coriolis())
    call list%append(large_scale())
    call list%append(damping())
    call list%append(subsidence())
    call list%append(nudging())
    call list%append(held())
    call list%append(radiation())
    call list%append(rain())
  end function all_processes

  !> After the flow's `configure`. Fifth-order fluxes reach three points.
  subroutine configure(self, d, f)
    class(equations), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    if (d%keys%numerics%scheme == "weno5" .or. any(f%variables%carried_apart)) then
      self%numerics%halo = max(self%numerics%halo, 3)
    end if
  end subroutine configure

  subroutine create(self, d, f, now)
    class(equations), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(clock), intent(in), target :: now

    self%now => now
  end subroutine create

  !> What a sweep needs to know of the present state, with the forcing at `time`. If `limiting`,
  !> the survey and the sweep also find the limits of the step.
  subroutine survey(self, d, f, time, limiting)
    class(equations), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    real(dp), intent(in) :: time
    logical, intent(in) :: limiting

    self%fastest = rate_limits(wanted=limiting, horizon=max(time, d%bends%next_time(time)))
    call self%walls%sample(d, f, time, self%fastest)
    call d%timer%lap(in_surface)
    call self%numerics%survey(d, f, self%walls%sides, self%rates, self%fastest)
    self%rates%uniform = 0
    call self%processes%survey(d, f, time, self%rates%uniform)
    call d%timer%lap(in_forcing)
  end subroutine survey

  !> All processes act on one tile while it is in cache, and so does the stage's update if
  !> it is given. The levels beside the walls must wait for the walls' fluxes.
  subroutine sweep(self, d, f, wanted, stage)
    class(equations), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(terms), intent(in) :: wanted
    type(update), intent(inout), optional :: stage
    type(tile) :: t
    integer :: n

    associate (numerics => self%numerics, walls => self%walls%sides, rates => self%rates)
      do n = 1, size(numerics%tiles)
        t = numerics%tiles(n)
        call numerics%transport(d, f, walls, t, wanted, rates, self%fastest)
        if (t%k < d%points%k0 .or. t%k > d%points%k1) cycle
        if (wanted%forces) call self%processes%add(d, f, t, rates)
        call d%timer%lap(in_forcing)
        if (.not. present(stage) .or. any(t%k == walls%k)) cycle
        call stage%apply(d, f, t, rates)
        call d%timer%lap(in_update)
      end do
      if (d%points%k0 == 1) rates%of(iw)%v(:, 1) = 0
      if (.not. wanted%mixing) return
      call numerics%complete(d, f, rates)
      call d%timer%lap(in_diffusion)
      call self%walls%apply(d, numerics%mixing, rates)
      call d%timer%lap(in_surface)
    end associate
  end subroutine sweep
end module galiles_equations
