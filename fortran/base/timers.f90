!> Wall time by module: each lap books the time since the one before.
module galiles_timers
  use galiles_constants, only: dp, i8
  implicit none
  private

  character(*), parameter, public :: part_names(*) = [character(11) :: "surface", "closure", &
    "advection", "diffusion", "forcing", "update", "pressure", "halos", "coefficient", "fluxes"]
  integer, parameter, public :: in_surface = 1, in_closure = 2, in_advection = 3, &
    in_diffusion = 4, in_forcing = 5, in_update = 6, in_pressure = 7, in_halos = 8, &
    in_coefficient = 9, in_fluxes = 10

  type, public :: stopwatch
    real(dp) :: seconds(size(part_names)) = 0
    integer(i8) :: last = 0
  contains
    procedure :: start, lap
  end type stopwatch

contains

  subroutine start(self)
    class(stopwatch), intent(inout) :: self

    call system_clock(self%last)
  end subroutine start

  subroutine lap(self, part)
    class(stopwatch), intent(inout) :: self
    integer, intent(in) :: part
    integer(i8) :: now, rate

    call system_clock(now, rate)
    self%seconds(part) = self%seconds(part) + real(now - self%last, dp)/real(rate, dp)
    self%last = now
  end subroutine lap
end module galiles_timers
