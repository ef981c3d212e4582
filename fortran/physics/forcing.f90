!> Large-scale forcing and the damping layer.
module galiles_forcing
  use galiles_constants, only: dp, pi, wp
  use galiles_fields, only: tile
  implicit none
  private
  public :: at_time, subsidence, damping_rate, damp, rotate

contains

  !> A table in time: one value, or linear between `times` and held beyond their ends.
  pure real(dp) function at_time(times, values, time)
    real(dp), intent(in) :: times(:), values(:), time
    integer :: i

    at_time = 0
    if (size(values) == 0) return
    i = 0
    if (size(values) > 1) i = count(times <= time)
    if (i == 0 .or. i == size(values)) then
      at_time = values(max(i, 1))
    else
      at_time = values(i) + (values(i + 1) - values(i))*(time - times(i))/(times(i + 1) - times(i))
    end if
  end function at_time

  !> -w d<f>/dz, with the upwind difference, or at a wall the one that exists.
  pure function subsidence(w, z, mean) result(rate)
    real(dp), intent(in) :: w(:), z(:), mean(:)
    real(dp) :: rate(size(w))
    integer :: k, low

    rate = 0
    if (size(w) == 1) return
    do k = 1, size(w)
      low = min(max(merge(k - 1, k, w(k) > 0), 1), size(w) - 1)
      rate(k) = -w(k)*(mean(low + 1) - mean(low))/(z(low + 1) - z(low))
    end do
  end function subsidence

  !> Rises as sin^2 from zero at `bottom` to 1/time at `top`; a negative `bottom` turns it off.
  elemental real(dp) function damping_rate(z, bottom, top, time)
    real(dp), intent(in) :: z, bottom, top, time

    damping_rate = 0
    if (bottom >= 0 .and. z > bottom) damping_rate = sin(pi/2*(z - bottom)/(top - bottom))**2/time
  end function damping_rate

  !> df/dt = -r f. The plane mean is given back among the uniform sources.
  pure subroutine damp(t, r, f, rate)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: r, f(t%plane)
    real(wp), intent(inout) :: rate(t%plane)

    rate(t%first:t%last) = rate(t%first:t%last) - r*f(t%first:t%last)
  end subroutine damp

  !> du/dt = f v and dv/dt = -f u. sx and sy step to the next u in x and the next v in y; they
  !> are zero where the two share their points.
  pure subroutine rotate(t, coriolis, sx, sy, u, v, du, dv)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: coriolis, u(t%plane), v(t%plane)
    integer, intent(in) :: sx, sy
    real(wp), intent(inout) :: du(t%plane), dv(t%plane)
    integer :: p

    do concurrent(p=t%first:t%last)
      du(p) = du(p) + coriolis/4*((v(p) + v(p - sx)) + (v(p + sy) + v(p + sy - sx)))
      dv(p) = dv(p) - coriolis/4*((u(p) + u(p + sx)) + (u(p - sy) + u(p - sy + sx)))
    end do
  end subroutine rotate
end module galiles_forcing
