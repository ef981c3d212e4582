!> Removes the divergence of a vector field, in either discretisation.
module galiles_projection
  use galiles_columns, only: column_solver, new_column_solver
  use galiles_constants, only: dp
  use galiles_domain, only: domain
  use galiles_fields, only: field, largest_magnitude, new_layout
  use galiles_halos, only: exchange_levels, exchange_sides
  use galiles_modal, only: modal_solver, new_modal_solver
  use galiles_scheme, only: scheme
  use galiles_timers, only: in_halos, in_pressure
  use galiles_variables, only: iu, iv, iw
  implicit none
  private
  public :: new_pressure_solver, project, largest_divergence

  !> Ranks that split x and hold whole columns solve by vertical modes. All others transform each
  !> level, and solve a band in z.
  type, public :: pressure_solver
    logical :: by_modes = .false.
    type(modal_solver) :: modal
    type(column_solver) :: banded
  end type pressure_solver

contains

  type(pressure_solver) function new_pressure_solver(d, numerics) result(self)
    type(domain), intent(in) :: d
    class(scheme), intent(in) :: numerics

    self%by_modes = d%ranks%ranks_x > 1 .and. d%ranks%ranks_z == 1
    if (self%by_modes) then
      self%modal = new_modal_solver(d)
    else
      self%banded = new_column_solver(d%grid, d%ranks, d%memory, numerics%k2)
    end if
  end function new_pressure_solver

  !> The levels of `vector` are wrapped before and after; its other halos are left stale.
  subroutine project(d, numerics, solver, vector)
    type(domain), intent(in) :: d
    class(scheme), intent(inout) :: numerics
    type(pressure_solver), intent(inout) :: solver
    type(field), intent(in) :: vector(3)

    associate (spans => d%grid%spans)
      call exchange_sides(d%ranks, vector(iu), vector(iv), spans - 1, spans)
      call exchange_levels(d%ranks, vector(iw:iw), d%grid%nz, spans)
    end associate
    call d%timer%lap(in_halos)
    if (solver%by_modes) then
      call numerics%divergence(d, vector, solver%modal%divergence)
      call solver%modal%solve(d)
      call numerics%subtract_gradient(d, solver%modal%p, vector)
    else if (.not. d%prognostic%in_modes) then
      call project_by_stacks(d, numerics, solver%banded, vector)
    else
      call numerics%divergence(d, vector, solver%banded%p)
      call solver%banded%solve()
      call exchange_levels(d%ranks, [solver%banded%p], d%grid%nz, d%grid%spans)
      call numerics%subtract_gradient(d, solver%banded%p, vector)
    end if
    call d%timer%lap(in_pressure)
  end subroutine project

  !> Finite differences climb through the levels and come down again, a stack at a time. Where z is
  !> not split, each stack is eliminated or substituted while it is in cache for its transform.
  subroutine project_by_stacks(d, numerics, solver, vector)
    type(domain), intent(in) :: d
    class(scheme), intent(inout) :: numerics
    type(column_solver), intent(inout) :: solver
    type(field), intent(in) :: vector(3)
    type(field) :: stack
    integer :: k, lowest

    stack = solver%p
    associate (low => stack%shape%k0, high => stack%shape%k1, spans => d%grid%spans, &
        fused => d%ranks%ranks_z == 1)
      do k = d%ranks%k0, d%ranks%k1, d%transform%stack
        low = k
        high = min(k + d%transform%stack - 1, d%ranks%k1)
        call numerics%divergence(d, vector, stack)
        if (fused) call solver%eliminate(low, high, 1, stack%shape%plane)
      end do
      if (.not. fused) then
        call solver%solve()
        call exchange_levels(d%ranks, [solver%p], d%grid%nz, spans)
      end if
      lowest = max(d%ranks%k0 - spans, 1)
      do k = min(d%ranks%k1 + spans - 1, d%grid%nz), lowest, -d%transform%stack
        low = max(k - d%transform%stack + 1, lowest)
        high = k
        if (fused) call solver%substitute(low, high, 1, stack%shape%plane)
        call numerics%subtract_gradient(d, stack, vector)
      end do
    end associate
  end subroutine project_by_stacks

  !> The largest |div(rho u)|/rho, 1/s.
  real(dp) function largest_divergence(d, numerics, solver, vector)
    type(domain), intent(in) :: d
    class(scheme), intent(inout) :: numerics
    type(pressure_solver), intent(inout) :: solver
    type(field), intent(in) :: vector(3)
    type(field) :: level
    real(dp) :: largest(1)
    integer :: k

    largest = 0
    if (d%prognostic%in_modes) call numerics%divergence(d, vector, solver%banded%p)
    do k = d%ranks%k0, d%ranks%k1
      if (d%prognostic%in_modes) then
        call d%transform%inverse(solver%banded%p%v(:, k), d%spare(:, 2))
      else
        level%shape = new_layout(d%points%nx, d%points%rows, 0, k, k, 0)
        level%v(1:, k:) => d%spare(:, 2:2)
        call numerics%divergence(d, vector, level)
      end if
      largest = max(largest, real(largest_magnitude(d%transform%points, d%spare(:, 2)), dp))
    end do
    call d%ranks%take_max(1, largest)
    largest_divergence = largest(1)
  end function largest_divergence
end module galiles_projection
