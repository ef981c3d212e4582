!> Linear operations on levels of Fourier modes.
module galiles_modes
  use galiles_constants, only: wp
  implicit none
  private
  public :: blend, add_multiple, clear

contains

  !> into = a f + b g, for n reals
  pure subroutine blend(n, a, f, b, g, into)
    integer, intent(in) :: n
    real(wp), intent(in) :: a, f(n), b, g(n)
    real(wp), intent(out) :: into(n)

    into = a*f + b*g
  end subroutine blend

  !> rate = rate + a f, for n reals
  pure subroutine add_multiple(n, a, f, rate)
    integer, intent(in) :: n
    real(wp), intent(in) :: a, f(n)
    real(wp), intent(inout) :: rate(n)

    rate = rate + a*f
  end subroutine add_multiple

  !> Compilers fill an array of known shape several times as fast as one behind a pointer.
  pure subroutine clear(n, values)
    integer, intent(in) :: n
    real(wp), intent(out) :: values(n)

    values = 0
  end subroutine clear
end module galiles_modes
