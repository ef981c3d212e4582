!> Fifth-order weighted essentially non-oscillatory fluxes: the stencils and smoothness of Jiang
!> and Shu (1996), with the weights "Z" of Borges et al. (2008) squared.
!>
!> The smoothness is taken relative to its sum over the three stencils. So the result does not
!> depend on the field's unit or offset, and single precision neither overflows nor underflows.
module galiles_weno
  use galiles_constants, only: wp
  implicit none
  private
  public :: weno_flux

contains

  !> The flux between f3 and f4, of six neighbours in a line.
  pure subroutine weno_flux(n, carrier, f1, f2, f3, f4, f5, f6, flux)
    integer, intent(in) :: n
    real(wp), intent(in) :: carrier(n), f1(n), f2(n), f3(n), f4(n), f5(n), f6(n)
    real(wp), intent(out) :: flux(n)
    real(wp), parameter :: floor = 1.0e-6_wp   ! of the relative smoothness
    real(wp) :: q1, q2, q3, q4, q5, d1, d2, d3, d4, b1, b2, b3, a1, a2, a3, scale, spread
    logical :: forward
    integer :: p

    do p = 1, n
      ! The five points in the order in which the air passes them. The face follows the third.
      forward = carrier(p) > 0
      q1 = pick(forward, f1(p), f6(p))
      q2 = pick(forward, f2(p), f5(p))
      q3 = pick(forward, f3(p), f4(p))
      q4 = pick(forward, f4(p), f3(p))
      q5 = pick(forward, f5(p), f2(p))
      d1 = q2 - q1
      d2 = q3 - q2
      d3 = q4 - q3
      d4 = q5 - q4
      b1 = (13/3.0_wp)*(d2 - d1)**2 + (3*d2 - d1)**2
      b2 = (13/3.0_wp)*(d3 - d2)**2 + (d2 + d3)**2
      b3 = (13/3.0_wp)*(d4 - d3)**2 + (3*d3 - d4)**2
      scale = 1/max(b1 + b2 + b3, tiny(scale))
      spread = ((b1 - b3)*scale)**2
      b1 = (b1*scale + floor)**2
      b2 = (b2*scale + floor)**2
      b3 = (b3*scale + floor)**2
      ! (1, 6, 3) (1 + spread/b), brought to one denominator.
      a1 = (b1 + spread)*(b2*b3)
      a2 = (b2 + spread)*(6*b1*b3)
      a3 = (b3 + spread)*(3*b1*b2)
      flux(p) = carrier(p)*(q3 + (1/6.0_wp)*((d2 + 2*d3) &
        + (2*a1*((d2 - d1) - (d3 - d2)) + a3*((d3 - d2) - (d4 - d3)))/(a1 + a2 + a3)))
    end do
  end subroutine weno_flux

  !> Both values are loaded whichever is taken, so the loop has no branch.
  pure real(wp) function pick(first, a, b)
    logical, value :: first
    real(wp), value :: a, b

    pick = merge(a, b, first)
  end function pick
end module galiles_weno
