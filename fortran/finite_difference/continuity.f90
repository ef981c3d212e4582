!> Divergence and pressure gradient on the staggered grid, at the order of the advection.
module galiles_continuity
  use galiles_constants, only: dp, pi, wp
  use galiles_fields, only: tile
  use galiles_grid, only: grid
  implicit none
  private
  public :: divergence_of_level, subtract_gradient_span, modified_wavenumber

contains

  !> What D does to wave i of n: D D = -k^2.
  elemental real(dp) function modified_wavenumber(g, i, n, spacing) result(k)
    type(grid), intent(in) :: g
    integer, intent(in) :: i, n
    real(dp), intent(in) :: spacing

    k = 2*sum(g%d*sin([1, 3, 5]*pi*i/n))/spacing
  end function modified_wavenumber

  !> (D_x U + D_y V + D_z W)/m on a whole level, into a plane without halos.
  pure subroutine divergence_of_level(g, t, u, v, w, divergence)
    type(grid), intent(in) :: g
    type(tile), intent(in) :: t
    real(wp), intent(in) :: u(t%plane), v(t%plane), w(t%plane, 1 - g%spans:g%spans)
    real(wp), intent(out) :: divergence(0:t%nx - 1, 0:(t%last - t%first)/t%stride)
    real(wp) :: x(3), y(3), below(3), above(3), total
    integer :: i, j, m, p, s

    s = t%stride
    x = real(g%d/g%dx, wp)
    y = real(g%d/g%dy, wp)
    below = real(g%d*g%rho_face(t%k:t%k - 2:-1)/g%mass(t%k), wp)
    above = real(g%d*g%rho_face(t%k + 1:t%k + 3)/g%mass(t%k), wp)
    do j = 0, ubound(divergence, 2)
      do m = 1, g%spans
        do concurrent(i=0:t%nx - 1)
          p = t%first + j*s + i
          total = x(m)*(u(p + m) - u(p + 1 - m)) + y(m)*(v(p + m*s) - v(p + (1 - m)*s)) &
            + (above(m)*w(p, m) - below(m)*w(p, 1 - m))
          if (m > 1) total = total + divergence(i, j)
          divergence(i, j) = total
        end do
      end do
    end do
  end subroutine divergence_of_level

  !> Span m of u = u - D_x p, v = v - D_y p and w = w - D_z p/J_f. `below` and `above` are the
  !> levels that far from the face.
  pure subroutine subtract_gradient_span(g, t, m, p, below, above, u, v, w)
    type(grid), intent(in) :: g
    type(tile), intent(in) :: t
    integer, intent(in) :: m
    real(wp), intent(in) :: p(t%plane), below(t%plane), above(t%plane)
    real(wp), intent(inout) :: u(t%plane), v(t%plane), w(t%plane)
    real(wp) :: x, y, z
    integer :: i, s

    s = t%stride
    x = real(g%d(m)/g%dx, wp)
    y = real(g%d(m)/g%dy, wp)
    z = real(g%d(m)*g%rho_face(t%k)/g%mass_face(t%k), wp)
    do concurrent(i=t%first:t%last)
      u(i) = u(i) - x*(p(i + m - 1) - p(i - m))
      v(i) = v(i) - y*(p(i + (m - 1)*s) - p(i - m*s))
      w(i) = w(i) - z*(above(i) - below(i))
    end do
  end subroutine subtract_gradient_span
end module galiles_continuity
