!> The right-hand sides, a line for each process. The pressure is left to the projection.
module galiles_equations
  use galiles_constants, only: dp, wp
  use galiles_fields, only: tile
  use galiles_flow, only: flow, iu, iv, iw, rate_limits
  use galiles_forcing, only: damp, rotate, subsidence
  use galiles_scheme, only: processes, scheme
  use galiles_timers, only: in_diffusion, in_forcing, in_surface, in_update
  use galiles_update, only: update
  use galiles_walls, only: apply_walls, geostrophic_wind, sample_walls
  implicit none
  private
  public :: survey, sweep

contains

  !> What a sweep needs to know of the present state, with the forcing at `f%stage_time`.
  subroutine survey(f, numerics)
    type(flow), intent(inout) :: f
    class(scheme), intent(inout) :: numerics

    f%fastest = rate_limits()
    call sample_walls(f)
    call f%timer%lap(in_surface)
    call numerics%survey(f)
    call find_uniform_sources(f)
  end subroutine survey

  !> All processes act on one tile while it is in cache, and so does the stage's update if
  !> it is given. The levels beside the walls must wait for the walls' fluxes.
  subroutine sweep(f, numerics, wanted, stage)
    type(flow), intent(inout) :: f
    class(scheme), intent(inout) :: numerics
    type(processes), intent(in) :: wanted
    type(update), intent(inout), optional :: stage
    type(tile) :: t
    integer :: n

    do n = 1, size(numerics%tiles)
      t = numerics%tiles(n)
      call numerics%transport(f, t, wanted)
      if (wanted%forces .and. f%ithl > 0) call numerics%buoyancy(f, t)
      if (wanted%forces) call add_coriolis(f, t)
      if (wanted%forces) call add_damping(f, t)
      call f%timer%lap(in_forcing)
      if (.not. present(stage) .or. any(t%k == f%walls%k)) cycle
      call stage%apply(f, t)
      call f%timer%lap(in_update)
    end do
    if (f%ranks%k0 == 1) f%rate(iw)%v(:, 1) = 0
    if (.not. wanted%mixing) return
    call numerics%complete(f)
    call f%timer%lap(in_diffusion)
    call apply_walls(f)
    call f%timer%lap(in_surface)
  end subroutine sweep

  !> What is the same all over a level. The state is relative to the grid, so the Coriolis force
  !> on the frame's own velocity belongs here.
  subroutine find_uniform_sources(f)
    type(flow), intent(inout) :: f
    real(dp) :: ug(f%grid%nz + 1), vg(f%grid%nz + 1)
    integer :: i

    associate (nz => f%grid%nz, keys => f%keys%forcing, source => f%source)
      ug = geostrophic_wind(f, iu)
      vg = geostrophic_wind(f, iv)
      source = 0
      source(:, iu) = keys%body_force_x + keys%coriolis*(f%frame(2) - vg(:nz))
      source(:, iv) = keys%body_force_y - keys%coriolis*(f%frame(1) - ug(:nz))
      if (f%ithl > 0) source(:, f%ithl) = f%tables%get("thl_tendency")
      if (f%iqt > 0) source(:, f%iqt) = f%tables%get("qt_tendency")
      do i = 1, f%n
        if (i == iw .or. i == f%ie) cycle
        source(:, i) = source(:, i) + f%damping(:, 1)*f%mean(:, i)
        if (i > iw .or. keys%subside_wind) source(:, i) = source(:, i) &
          + subsidence(f%tables%get("subsidence"), f%grid%z(1:nz), f%mean(:, i))
      end do
    end associate
  end subroutine find_uniform_sources

  subroutine add_coriolis(f, t)
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t

    if (.not. abs(f%keys%forcing%coriolis) > 0) return
    call rotate(t, real(f%keys%forcing%coriolis, wp), f%sx, f%sy, f%state(iu)%v(:, t%k), &
      f%state(iv)%v(:, t%k), f%rate(iu)%v(:, t%k), f%rate(iv)%v(:, t%k))
  end subroutine add_coriolis

  subroutine add_damping(f, t)
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    integer :: i

    if (.not. f%damping(t%k, 1) > 0) return
    do i = 1, f%n
      if (i /= f%ie) call damp(t, real(f%damping(t%k, merge(2, 1, i == iw)), wp), &
        f%state(i)%v(:, t%k), f%rate(i)%v(:, t%k))
    end do
  end subroutine add_damping
end module galiles_equations
