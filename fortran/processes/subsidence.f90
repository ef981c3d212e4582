!> Advection by the large-scale vertical wind W: df/dt = -W d<f>/dz, with upwind differences.
module galiles_subsidence
  use galiles_constants, only: dp
  use galiles_domain, only: domain
  use galiles_flow, only: flow
  use galiles_process, only: process
  use galiles_tables, only: read_table, time_table
  implicit none
  private

  type, extends(process), public :: subsidence
    type(time_table) :: wind   !< W at the centres, m/s
  contains
    procedure :: configure, survey
  end type subsidence

contains

  subroutine configure(self, d, f)
    class(subsidence), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    self%wind = read_table(d%given, "subsidence")
    self%active = .not. self%wind%is_zero
  end subroutine configure

  subroutine survey(self, d, f, time, uniform)
    class(subsidence), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    real(dp), intent(inout) :: uniform(:, :)
    integer :: i, k, low

    associate (w => self%wind%profile_at(time), z => d%grid%z, nz => d%grid%nz)
      do i = 1, f%n
        do k = 1, merge(nz, 0, f%variables(i)%subsides)
          low = min(max(merge(k - 1, k, w(k) > 0), 1), nz - 1)
          uniform(k, i) = uniform(k, i) &
            - w(k)*(f%mean(low + 1, i) - f%mean(low, i))/(z(low + 1) - z(low))
        end do
      end do
    end associate
  end subroutine survey
end module galiles_subsidence
