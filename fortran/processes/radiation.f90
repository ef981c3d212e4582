!> Not active yet.
module galiles_radiation
  use galiles_domain, only: domain
  use galiles_flow, only: flow
  use galiles_process, only: process
  implicit none
  private

  type, extends(process), public :: radiation
  contains
    procedure :: configure
  end type radiation

contains

  subroutine configure(self, d, f)
    class(radiation), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    self%active = .false.
  end subroutine configure
end module galiles_radiation
