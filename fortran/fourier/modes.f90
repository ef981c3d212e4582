!> Linear operations on levels of Fourier modes. kx and ky are given for each mode.
module galiles_modes
  use galiles_constants, only: wp
  implicit none
  private
  public :: derivative, derivatives, shear, add_derivatives, blend, add_multiple

contains

  !> into = i a k f
  pure subroutine derivative(n, a, k, f, into)
    integer, intent(in) :: n
    real(wp), intent(in) :: a, k(n), f(2, n)
    real(wp), intent(out) :: into(2, n)
    integer :: p

    do concurrent(p=1:n)
      into(1, p) = -a*k(p)*f(2, p)
      into(2, p) = a*k(p)*f(1, p)
    end do
  end subroutine derivative

  !> into = i (a k f + b l g)
  pure subroutine derivatives(n, a, k, f, b, l, g, into)
    integer, intent(in) :: n
    real(wp), intent(in) :: a, k(n), f(2, n), b, l(n), g(2, n)
    real(wp), intent(out) :: into(2, n)
    integer :: p

    do concurrent(p=1:n)
      into(1, p) = -(a*k(p)*f(2, p) + b*l(p)*g(2, p))
      into(2, p) = a*k(p)*f(1, p) + b*l(p)*g(1, p)
    end do
  end subroutine derivatives

  !> into = i a k f + b g + c h
  pure subroutine shear(n, a, k, f, b, g, c, h, into)
    integer, intent(in) :: n
    real(wp), intent(in) :: a, k(n), f(2, n), b, g(2, n), c, h(2, n)
    real(wp), intent(out) :: into(2, n)
    integer :: p

    do concurrent(p=1:n)
      into(1, p) = (b*g(1, p) + c*h(1, p)) - a*k(p)*f(2, p)
      into(2, p) = (b*g(2, p) + c*h(2, p)) + a*k(p)*f(1, p)
    end do
  end subroutine shear

  !> rate = rate + i a (k f + l g)
  pure subroutine add_derivatives(n, a, k, f, l, g, rate)
    integer, intent(in) :: n
    real(wp), intent(in) :: a, k(n), f(2, n), l(n), g(2, n)
    real(wp), intent(inout) :: rate(2, n)
    integer :: p

    do concurrent(p=1:n)
      rate(1, p) = rate(1, p) - a*(k(p)*f(2, p) + l(p)*g(2, p))
      rate(2, p) = rate(2, p) + a*(k(p)*f(1, p) + l(p)*g(1, p))
    end do
  end subroutine add_derivatives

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
end module galiles_modes
