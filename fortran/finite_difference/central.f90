!> The fully conservative advection of Morinishi et al. (1998), at orders 2, 4 and 6.
!>
!> A carrier is the velocity or mass flux on the near side of a point's own cell, so the one
!> at p + m lies m - 1/2 cells ahead of the point p.
module galiles_central
  use galiles_constants, only: wp
  use galiles_fields, only: tile
  implicit none
  private
  public :: advect_span, interpolate_along, interpolate_levels

contains

  !> One span n = 2m - 1 of df/dt = -sum_j delta_n(c_j avg_n f). `weight` holds the factors of the
  !> differences in x and y, and of the fluxes below and above.
  pure subroutine advect_span(t, m, weight, cx, cy, c_below, c_above, below, f, above, rate)
    type(tile), intent(in) :: t
    integer, intent(in) :: m
    real(wp), intent(in) :: weight(4)
    real(wp), intent(in) :: cx(t%plane), cy(t%plane), c_below(t%plane), c_above(t%plane)
    real(wp), intent(in) :: below(t%plane), f(t%plane), above(t%plane)   !< n levels apart
    real(wp), intent(inout) :: rate(t%plane)
    integer :: p, n, s

    n = 2*m - 1
    s = t%stride
    do concurrent(p=t%first:t%last)
      rate(p) = rate(p) &
        + weight(1)*(cx(p + 1 - m)*(f(p) + f(p - n)) - cx(p + m)*(f(p) + f(p + n))) &
        + weight(2)*(cy(p + (1 - m)*s)*(f(p) + f(p - n*s)) - cy(p + m*s)*(f(p) + f(p + n*s))) &
        + (weight(3)*c_below(p)*(f(p) + below(p)) - weight(4)*c_above(p)*(f(p) + above(p)))
    end do
  end subroutine advect_span

  !> I f between the points p - step and p, for p from `first` to `last`.
  pure subroutine interpolate_along(first, last, plane, step, spans, half, f, carrier)
    integer, intent(in) :: first, last, plane, step, spans
    real(wp), intent(in) :: half(3)   !< half the weight of each span
    real(wp), intent(in) :: f(plane)
    real(wp), intent(inout) :: carrier(plane)
    integer :: p

    select case (spans)
    case (1)
      do concurrent(p=first:last)
        carrier(p) = half(1)*(f(p) + f(p - step))
      end do
    case (2)
      do concurrent(p=first:last)
        carrier(p) = half(1)*(f(p) + f(p - step)) + half(2)*(f(p + step) + f(p - 2*step))
      end do
    case default
      do concurrent(p=first:last)
        carrier(p) = half(1)*(f(p) + f(p - step)) + half(2)*(f(p + step) + f(p - 2*step)) &
          + half(3)*(f(p + 2*step) + f(p - 3*step))
      end do
    end select
  end subroutine interpolate_along

  !> A weighted sum of the 2*spans levels around a face.
  pure subroutine interpolate_levels(first, last, plane, spans, weight, f, carrier)
    integer, intent(in) :: first, last, plane, spans
    real(wp), intent(in) :: weight(2*spans), f(plane, 2*spans)
    real(wp), intent(inout) :: carrier(plane)
    integer :: p

    select case (spans)
    case (1)
      do concurrent(p=first:last)
        carrier(p) = weight(1)*f(p, 1) + weight(2)*f(p, 2)
      end do
    case (2)
      do concurrent(p=first:last)
        carrier(p) = weight(1)*f(p, 1) + weight(2)*f(p, 2) + weight(3)*f(p, 3) + weight(4)*f(p, 4)
      end do
    case default
      do concurrent(p=first:last)
        carrier(p) = weight(1)*f(p, 1) + weight(2)*f(p, 2) + weight(3)*f(p, 3) &
          + weight(4)*f(p, 4) + weight(5)*f(p, 5) + weight(6)*f(p, 6)
      end do
    end select
  end subroutine interpolate_levels
end module galiles_central
