!> Removes the divergence of a vector field, in either discretisation.
module galiles_projection
  use galiles_columns, only: column_solver
  use galiles_constants, only: dp
  use galiles_domain, only: domain
  use galiles_fields, only: field, largest_magnitude
  use galiles_halos, only: exchange_levels, exchange_rows
  use galiles_scheme, only: scheme
  use galiles_timers, only: in_halos, in_pressure
  use galiles_variables, only: iv, iw
  implicit none
  private
  public :: project, largest_divergence

contains

  !> The levels of `vector` are wrapped before and after; its other halos are left stale.
  subroutine project(d, numerics, solver, vector)
    type(domain), intent(in) :: d
    class(scheme), intent(inout) :: numerics
    type(column_solver), intent(inout) :: solver
    type(field), intent(in) :: vector(3)

    call exchange_rows(d%ranks, vector(iv), d%grid%spans, 0)
    call exchange_levels(d%ranks, vector(iw:iw), d%grid%nz, d%grid%spans)
    call d%timer%lap(in_halos)
    call numerics%divergence(d, vector, solver%p)
    call solver%solve()
    call exchange_levels(d%ranks, [solver%p], d%grid%nz, d%grid%spans)
    call numerics%subtract_gradient(d, solver%p, vector)
    call d%timer%lap(in_pressure)
  end subroutine project

  !> The largest |div(rho u)|/rho, 1/s.
  real(dp) function largest_divergence(d, numerics, solver, vector)
    type(domain), intent(in) :: d
    class(scheme), intent(inout) :: numerics
    type(column_solver), intent(inout) :: solver
    type(field), intent(in) :: vector(3)
    real(dp) :: largest(1)
    integer :: k

    largest = 0
    call numerics%divergence(d, vector, solver%p)
    do k = d%ranks%k0, d%ranks%k1
      call d%transform%inverse(solver%p%v(:, k), d%spare(:, 2))
      largest = max(largest, real(largest_magnitude(d%transform%points, d%spare(:, 2)), dp))
    end do
    call d%ranks%take_max(1, largest)
    largest_divergence = largest(1)
  end function largest_divergence
end module galiles_projection
