!> Second-order strain, stress and diffusion on the staggered grid. The stress is
!> 2 K (Sij - dij div(u)/3), with K = nu + molecular viscosity.
!>
!> Each kernel works out the fluxes around its own cell, which is faster than storing them. The
!> mirror images make every flux through a wall zero.
module galiles_diffusion
  use galiles_constants, only: wp
  use galiles_fields, only: tile
  use galiles_grid, only: level_metric
  implicit none
  private
  public :: strain_squared, centred_strain, diffuse_horizontal_wind, diffuse_w, diffuse_scalar

contains

  !> 2 Sij Sij at the centres; the shears enter as the mean square of their four edges.
  pure subroutine strain_squared(t, m, shear_weight, u, v, w, strain2)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    real(wp), intent(in) :: shear_weight, u(t%plane, -1:1), v(t%plane, -1:1), w(t%plane, 0:1)
    real(wp), intent(out) :: strain2(t%first:t%last)
    real(wp) :: third, normal, level, vertical
    integer :: p, s

    s = t%stride
    do concurrent(p=t%first:t%last)
      third = m%dilation*(w(p, 0) + w(p, 1))
      normal = (m%rdx*(u(p + 1, 0) - u(p, 0)) - third)**2 &
        + (m%rdy*(v(p + s, 0) - v(p, 0)) - third)**2 + (m%rdz*(w(p, 1) - w(p, 0)) - third)**2
      level = (m%rdy*(u(p, 0) - u(p - s, 0)) + m%rdx*(v(p, 0) - v(p - 1, 0)))**2 &
        + (m%rdy*(u(p + 1, 0) - u(p + 1 - s, 0)) + m%rdx*(v(p + 1, 0) - v(p, 0)))**2 &
        + (m%rdy*(u(p + s, 0) - u(p, 0)) + m%rdx*(v(p + s, 0) - v(p + s - 1, 0)))**2 &
        + (m%rdy*(u(p + s + 1, 0) - u(p + 1, 0)) + m%rdx*(v(p + s + 1, 0) - v(p + s, 0)))**2
      vertical = (m%rdz_below*(u(p, 0) - u(p, -1)) + m%rdx*(w(p, 0) - w(p - 1, 0)))**2 &
        + (m%rdz_below*(u(p + 1, 0) - u(p + 1, -1)) + m%rdx*(w(p + 1, 0) - w(p, 0)))**2 &
        + (m%rdz_above*(u(p, 1) - u(p, 0)) + m%rdx*(w(p, 1) - w(p - 1, 1)))**2 &
        + (m%rdz_above*(u(p + 1, 1) - u(p + 1, 0)) + m%rdx*(w(p + 1, 1) - w(p, 1)))**2 &
        + ((m%rdz_below*(v(p, 0) - v(p, -1)) + m%rdy*(w(p, 0) - w(p - s, 0)))**2 &
        + (m%rdz_below*(v(p + s, 0) - v(p + s, -1)) + m%rdy*(w(p + s, 0) - w(p, 0)))**2 &
        + (m%rdz_above*(v(p, 1) - v(p, 0)) + m%rdy*(w(p, 1) - w(p - s, 1)))**2 &
        + (m%rdz_above*(v(p + s, 1) - v(p + s, 0)) + m%rdy*(w(p + s, 1) - w(p, 1)))**2)
      strain2(p) = 2*normal + (level + shear_weight*vertical)/4
    end do
  end subroutine strain_squared

  !> Velocity and strain (11, 22, 33, 12, 13, 23) at the centres, into planes without halos.
  pure subroutine centred_strain(t, m, shear_weight, u, v, w, n, velocity, strain)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    real(wp), intent(in) :: shear_weight, u(t%plane, -1:1), v(t%plane, -1:1), w(t%plane, 0:1)
    integer, intent(in) :: n
    real(wp), intent(inout) :: velocity(n, 3), strain(n, 6)
    real(wp) :: third
    integer :: i, j, p, q, s

    s = t%stride
    do j = 0, (t%last - t%first)/s
      do concurrent(i=0:t%nx - 1)
        p = t%first + j*s + i
        q = 1 + j*t%nx + i
        velocity(q, 1) = (u(p, 0) + u(p + 1, 0))/2
        velocity(q, 2) = (v(p, 0) + v(p + s, 0))/2
        velocity(q, 3) = (w(p, 0) + w(p, 1))/2
        third = m%dilation*(w(p, 0) + w(p, 1))
        strain(q, 1) = m%rdx*(u(p + 1, 0) - u(p, 0)) - third
        strain(q, 2) = m%rdy*(v(p + s, 0) - v(p, 0)) - third
        strain(q, 3) = -strain(q, 1) - strain(q, 2)
        strain(q, 4) = (m%rdy*(u(p + s, 0) + u(p + s + 1, 0) - u(p - s, 0) - u(p - s + 1, 0)) &
          + m%rdx*(v(p + 1, 0) + v(p + s + 1, 0) - v(p - 1, 0) - v(p + s - 1, 0)))/8
        strain(q, 5) = shear_weight/8*(m%rdz_below*(u(p, 0) + u(p + 1, 0) - u(p, -1) &
          - u(p + 1, -1)) + m%rdz_above*(u(p, 1) + u(p + 1, 1) - u(p, 0) - u(p + 1, 0)) &
          + m%rdx*(w(p + 1, 0) + w(p + 1, 1) - w(p - 1, 0) - w(p - 1, 1)))
        strain(q, 6) = shear_weight/8*(m%rdz_below*(v(p, 0) + v(p + s, 0) - v(p, -1) &
          - v(p + s, -1)) + m%rdz_above*(v(p, 1) + v(p + s, 1) - v(p, 0) - v(p + s, 0)) &
          + m%rdy*(w(p + s, 0) + w(p + s, 1) - w(p - s, 0) - w(p - s, 1)))
      end do
    end do
  end subroutine centred_strain

  !> The stress on u, for which a step `a` and the spacing 1/ra lie along it and `c`, 1/rc across.
  !> With the roles of x and y exchanged it serves v. `molecular` is below, at and above the centre.
  pure subroutine diffuse_horizontal_wind(t, m, a, c, ra, rc, molecular, nu, u, v, w, rate)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    integer, intent(in) :: a, c
    real(wp), intent(in) :: ra, rc, molecular(-1:1)
    real(wp), intent(in) :: nu(t%plane, -1:1), u(t%plane, -1:1), v(t%plane), w(t%plane, 0:1)
    real(wp), intent(inout) :: rate(t%plane)
    real(wp) :: pair, along, across, vertical
    integer :: p

    do concurrent(p=t%first:t%last)
      pair = nu(p, 0) + nu(p - a, 0)
      along = (nu(p, 0) + molecular(0)) &
        *(ra*(u(p + a, 0) - u(p, 0)) - m%dilation*(w(p, 0) + w(p, 1))) &
        - (nu(p - a, 0) + molecular(0)) &
        *(ra*(u(p, 0) - u(p - a, 0)) - m%dilation*(w(p - a, 0) + w(p - a, 1)))
      across = ((pair + (nu(p + c, 0) + nu(p + c - a, 0)))/4 + molecular(0)) &
        *(rc*(u(p + c, 0) - u(p, 0)) + ra*(v(p + c) - v(p + c - a))) &
        - ((pair + (nu(p - c, 0) + nu(p - c - a, 0)))/4 + molecular(0)) &
        *(rc*(u(p, 0) - u(p - c, 0)) + ra*(v(p) - v(p - a)))
      vertical = m%above*((pair + (nu(p, 1) + nu(p - a, 1)))/4 + molecular(1)) &
        *(m%rdz_above*(u(p, 1) - u(p, 0)) + ra*(w(p, 1) - w(p - a, 1))) &
        - m%below*((pair + (nu(p, -1) + nu(p - a, -1)))/4 + molecular(-1)) &
        *(m%rdz_below*(u(p, 0) - u(p, -1)) + ra*(w(p, 0) - w(p - a, 0)))
      rate(p) = rate(p) + (2*ra*along + rc*across + vertical)
    end do
  end subroutine diffuse_horizontal_wind

  !> The stress on w, between the cells with the metrics `low` and m.
  pure subroutine diffuse_w(t, low, m, molecular, nu, u, v, w, rate)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: low, m
    real(wp), intent(in) :: molecular(-1:1)
    real(wp), intent(in) :: nu(t%plane, -1:0), u(t%plane, -1:0), v(t%plane, -1:0), w(t%plane, -1:1)
    real(wp), intent(inout) :: rate(t%plane)
    real(wp) :: pair, in_x, in_y, vertical
    integer :: p, s

    s = t%stride
    do concurrent(p=t%first:t%last)
      pair = nu(p, 0) + nu(p, -1)
      in_x = ((pair + (nu(p + 1, 0) + nu(p + 1, -1)))/4 + molecular(0)) &
        *(m%rdz_below*(u(p + 1, 0) - u(p + 1, -1)) + m%rdx*(w(p + 1, 0) - w(p, 0))) &
        - ((pair + (nu(p - 1, 0) + nu(p - 1, -1)))/4 + molecular(0)) &
        *(m%rdz_below*(u(p, 0) - u(p, -1)) + m%rdx*(w(p, 0) - w(p - 1, 0)))
      in_y = ((pair + (nu(p + s, 0) + nu(p + s, -1)))/4 + molecular(0)) &
        *(m%rdz_below*(v(p + s, 0) - v(p + s, -1)) + m%rdy*(w(p + s, 0) - w(p, 0))) &
        - ((pair + (nu(p - s, 0) + nu(p - s, -1)))/4 + molecular(0)) &
        *(m%rdz_below*(v(p, 0) - v(p, -1)) + m%rdy*(w(p, 0) - w(p - s, 0)))
      vertical = m%w_above*(nu(p, 0) + molecular(1)) &
        *(m%rdz*(w(p, 1) - w(p, 0)) - m%dilation*(w(p, 1) + w(p, 0))) &
        - m%w_below*(nu(p, -1) + molecular(-1)) &
        *(low%rdz*(w(p, 0) - w(p, -1)) - low%dilation*(w(p, 0) + w(p, -1)))
      rate(p) = rate(p) + (m%rdx*in_x + m%rdy*in_y + 2*vertical)
    end do
  end subroutine diffuse_w

  !> df/dt = div(rho K grad f)/rho, with K = eddy max(avg kh, 0) + molecular on each face.
  pure subroutine diffuse_scalar(t, m, eddy, molecular, kh, f, rate)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    real(wp), intent(in) :: eddy, molecular(-1:1), kh(t%plane, -1:1), f(t%plane, -1:1)
    real(wp), intent(inout) :: rate(t%plane)
    real(wp) :: half
    integer :: p, s

    s = t%stride
    half = eddy/2
    do concurrent(p=t%first:t%last)
      rate(p) = rate(p) &
        + (m%rdx**2*(inflow(p, p + 1, 0) + inflow(p, p - 1, 0)) &
        + m%rdy**2*(inflow(p, p + s, 0) + inflow(p, p - s, 0)) &
        + (m%above*m%rdz_above*inflow(p, p, 1) + m%below*m%rdz_below*inflow(p, p, -1)))
    end do

  contains

    pure real(wp) function inflow(here, there, k)
      integer, intent(in) :: here, there, k

      inflow = (half*max(kh(here, 0) + kh(there, k), 0.0_wp) + molecular(k)) &
        *(f(there, k) - f(here, 0))
    end function inflow
  end subroutine diffuse_scalar
end module galiles_diffusion
