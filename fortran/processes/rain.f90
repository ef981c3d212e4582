!> Not active yet.
module galiles_rain
  use galiles_domain, only: domain
  use galiles_flow, only: flow
  use galiles_process, only: process
  implicit none
  private

  type, extends(process), public :: rain
  contains
    procedure :: configure
  end type rain

contains

  subroutine configure(self, d, f)
    class(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    self%active = .false.
  end subroutine configure
end module galiles_rain
