!> Removes the divergence of a vector field, in either discretisation.
module galiles_projection
  use galiles_columns, only: column_solver
  use galiles_constants, only: dp
  use galiles_fields, only: field, largest_magnitude
  use galiles_flow, only: flow, iv, iw
  use galiles_halos, only: exchange_levels, exchange_rows
  use galiles_scheme, only: scheme
  use galiles_timers, only: in_halos, in_pressure
  implicit none
  private
  public :: project, largest_divergence

contains

  !> The levels of `vector` are wrapped before and after; its other halos are left stale.
  subroutine project(f, numerics, solver, vector)
    type(flow), intent(inout) :: f
    class(scheme), intent(inout) :: numerics
    type(column_solver), intent(inout) :: solver
    type(field), intent(in) :: vector(3)

    call exchange_rows(f%ranks, vector(iv), f%grid%spans, 0)
    call exchange_levels(f%ranks, vector(iw:iw), f%grid%nz, f%grid%spans)
    call f%timer%lap(in_halos)
    call numerics%divergence(f, vector, solver%p)
    call solver%solve()
    call exchange_levels(f%ranks, [solver%p], f%grid%nz, f%grid%spans)
    call numerics%subtract_gradient(f, solver%p, vector)
    call f%timer%lap(in_pressure)
  end subroutine project

  !> The largest |div(rho u)|/rho, 1/s.
  real(dp) function largest_divergence(f, numerics, solver)
    type(flow), intent(inout) :: f
    class(scheme), intent(inout) :: numerics
    type(column_solver), intent(inout) :: solver
    real(dp) :: largest(1)
    integer :: k

    largest = 0
    call numerics%divergence(f, f%state(:3), solver%p)
    do k = f%ranks%k0, f%ranks%k1
      call f%transform%inverse(solver%p%v(:, k), f%spare(:, 2))
      largest = max(largest, real(largest_magnitude(f%transform%points, f%spare(:, 2)), dp))
    end do
    call f%ranks%take_max(1, largest)
    largest_divergence = largest(1)
  end function largest_divergence
end module galiles_projection
