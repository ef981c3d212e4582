!> Divergence and pressure gradient on the staggered grid, at the order of the advection.
module galiles_continuity
  use galiles_constants, only: dp, pi, wp
  use galiles_fields, only: tile
  use galiles_grid, only: grid
  implicit none
  private
  public :: divergence_of_level, subtract_gradient_of_level, modified_wavenumber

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
    real(wp) :: x(3), y(3), below(3), above(3)

    x = real(g%d/g%dx, wp)
    y = real(g%d/g%dy, wp)
    below = real(g%d*g%rho_face(t%k:t%k - 2:-1)/g%mass(t%k), wp)
    above = real(g%d*g%rho_face(t%k + 1:t%k + 3)/g%mass(t%k), wp)
    ! With a constant number of spans the compiler makes one vector loop of each.
    if (g%spans == 1) call sweep(1, divergence)
    if (g%spans == 2) call sweep(2, divergence)
    if (g%spans == 3) call sweep(3, divergence)

  contains

    pure subroutine sweep(spans, rows)
      integer, value :: spans
      real(wp), intent(out) :: rows(0:t%nx - 1, 0:(t%last - t%first)/t%stride)
      real(wp) :: total
      integer :: i, j, m, p, s

      s = t%stride
      do j = 0, ubound(rows, 2)
        do concurrent(i=0:t%nx - 1)
          p = t%first + j*s + i
          total = 0
          !GCC$ unroll 3
          do m = 1, spans
            total = total + (x(m)*(u(p + m) - u(p + 1 - m)) &
              + y(m)*(v(p + m*s) - v(p + (1 - m)*s)) + (above(m)*w(p, m) - below(m)*w(p, 1 - m)))
          end do
          rows(i, j) = total
        end do
      end do
    end subroutine sweep
  end subroutine divergence_of_level

  !> u = u - D_x p, v = v - D_y p and w = w - D_z p/J_f. The levels of p around the face, from the
  !> lowest up, are the planes `around` of `p`.
  pure subroutine subtract_gradient_of_level(g, t, around, p, u, v, w)
    type(grid), intent(in) :: g
    type(tile), intent(in) :: t
    integer, intent(in) :: around(-g%spans:g%spans - 1)
    real(wp), intent(in) :: p(t%plane, maxval(around))
    real(wp), intent(inout) :: u(t%plane), v(t%plane), w(t%plane)
    real(wp) :: x(3), y(3), z(3)

    x = real(g%d/g%dx, wp)
    y = real(g%d/g%dy, wp)
    z = real(g%d*g%rho_face(t%k)/g%mass_face(t%k), wp)
    if (g%spans == 1) call sweep(1, u, v, w)
    if (g%spans == 2) call sweep(2, u, v, w)
    if (g%spans == 3) call sweep(3, u, v, w)

  contains

    pure subroutine sweep(spans, along_x, along_y, upward)
      integer, value :: spans
      real(wp), intent(inout), dimension(t%plane) :: along_x, along_y, upward
      real(wp) :: a, b, c
      integer :: i, s, m, here

      s = t%stride
      here = around(0)
      do concurrent(i=t%first:t%last)
        a = along_x(i)
        b = along_y(i)
        c = upward(i)
        !GCC$ unroll 3
        do m = 1, spans
          a = a - x(m)*(p(i + m - 1, here) - p(i - m, here))
          b = b - y(m)*(p(i + (m - 1)*s, here) - p(i - m*s, here))
          c = c - z(m)*(p(i, around(m - 1)) - p(i, around(-m)))
        end do
        along_x(i) = a
        along_y(i) = b
        upward(i) = c
      end do
    end subroutine sweep
  end subroutine subtract_gradient_of_level
end module galiles_continuity
