!> The rates of change of the prognostic variables, and the limits that they put on the step.
module galiles_tendencies
  use galiles_constants, only: dp
  use galiles_domain, only: domain
  use galiles_fields, only: field
  use galiles_flow, only: field_for, flow
  implicit none
  private
  public :: new_tendencies

  type, public :: tendencies
    type(field), allocatable :: of(:)         !< each variable
    type(field), allocatable :: previous(:)   !< one stage ago
    real(dp), allocatable :: uniform(:, :)    !< what is the same all over a level; starts `of`
  end type tendencies

  !> The fastest rates on this rank, 1/s.
  type, public :: rate_limits
    logical :: wanted = .true.         !< this stage sets the step; the others need not look
    real(dp) :: crossing = 0           !< of cells, by the wind
    real(dp) :: diffusion = 0          !< decay that the step must only keep stable
    real(dp) :: oscillation = 0        !< any change that the step must follow accurately
    real(dp) :: buoyancy_squared = 0   !< the same, squared
    real(dp) :: surface_buoyancy = 0   !< flux, m2/s3
  end type rate_limits

contains

  type(tendencies) function new_tendencies(d, f) result(rates)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer :: i

    allocate (rates%of(f%n), rates%previous(f%n))
    do i = 1, f%n
      rates%of(i) = field_for(d, f%variables(i))
      rates%previous(i) = field_for(d, f%variables(i))
    end do
    allocate (rates%uniform(d%grid%nz, f%n), source=0.0_dp)
  end function new_tendencies
end module galiles_tendencies
