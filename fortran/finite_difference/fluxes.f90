!> Second-order fluxes on the staggered grid: advection less stress or diffusion.
!>
!> The stress is 2 K (Sij - dij div(u)/3), with K = nu + molecular viscosity. Advection shares its
!> loop because it needs the same points, which halves the cost of the two. The mirror images
!> make every flux through a wall zero.
module galiles_fluxes
  use galiles_constants, only: wp
  use galiles_fields, only: tile
  use galiles_grid, only: level_metric
  implicit none
  private
  public :: normal_fluxes, shear_fluxes, scalar_fluxes, converge, start_rate

  !> The strength of each process; zero turns it off.
  type, public :: flux_weights
    real(wp) :: advection, eddy
    real(wp) :: molecular, molecular_above   !< at the centre and on the upper face, m2/s
  end type flux_weights

contains

  !> The flux of each velocity along itself, at the centres of the tile and of the row before.
  !> `density` is that of the two faces over that of the centre.
  pure subroutine normal_fluxes(t, m, c, density, nu, u, v, w, xx, yy, zz)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    type(flux_weights), intent(in) :: c
    real(wp), intent(in) :: density(0:1), nu(t%plane), u(t%plane), v(t%plane), w(t%plane, 0:1)
    real(wp), intent(inout) :: xx(t%plane), yy(t%plane), zz(t%plane)
    real(wp) :: a, k2, third, lift(0:1)
    integer :: p, s

    s = t%stride
    a = c%advection/4
    lift = a*density
    do concurrent(p=t%first - s:t%last)
      k2 = (2*c%eddy)*nu(p) + 2*c%molecular
      third = m%dilation*(w(p, 0) + w(p, 1))
      xx(p) = a*(u(p + 1) + u(p))**2 - k2*(m%rdx*(u(p + 1) - u(p)) - third)
      yy(p) = a*(v(p + s) + v(p))**2 - k2*(m%rdy*(v(p + s) - v(p)) - third)
      zz(p) = (lift(0)*w(p, 0) + lift(1)*w(p, 1))*(w(p, 0) + w(p, 1)) &
        - k2*(m%rdz*(w(p, 1) - w(p, 0)) - third)
    end do
  end subroutine normal_fluxes

  !> The fluxes on the edges of the tile and of the row after: xy on its level, and on its upper
  !> face those of u and v upward (xz, yz) and of w sideways (zx, zy). `mass` is that of the two
  !> cells over that of the face.
  pure subroutine shear_fluxes(t, m, c, mass, nu, u, v, w, xy, xz, yz, zx, zy)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    type(flux_weights), intent(in) :: c
    real(wp), intent(in) :: mass(0:1), nu(t%plane, 0:1)
    real(wp), intent(in) :: u(t%plane, 0:1), v(t%plane, 0:1), w(t%plane)
    real(wp), intent(inout) :: xy(t%plane), xz(t%plane), yz(t%plane), zx(t%plane), zy(t%plane)
    real(wp) :: a, e, pair, stress, rise
    integer :: p, s

    s = t%stride
    a = c%advection/4
    e = c%eddy/4
    do concurrent(p=t%first:t%last + s)
      xy(p) = a*(u(p, 0) + u(p - s, 0))*(v(p, 0) + v(p - 1, 0)) &
        - (e*((nu(p, 0) + nu(p - 1, 0)) + (nu(p - s, 0) + nu(p - s - 1, 0))) + c%molecular) &
        *(m%rdy*(u(p, 0) - u(p - s, 0)) + m%rdx*(v(p, 0) - v(p - 1, 0)))
      pair = nu(p, 0) + nu(p, 1)
      stress = (e*(pair + (nu(p - 1, 0) + nu(p - 1, 1))) + c%molecular_above) &
        *(m%rdz_above*(u(p, 1) - u(p, 0)) + m%rdx*(w(p) - w(p - 1)))
      rise = a*(w(p) + w(p - 1))
      xz(p) = rise*(u(p, 0) + u(p, 1)) - stress
      zx(p) = rise*(mass(0)*u(p, 0) + mass(1)*u(p, 1)) - stress
      stress = (e*(pair + (nu(p - s, 0) + nu(p - s, 1))) + c%molecular_above) &
        *(m%rdz_above*(v(p, 1) - v(p, 0)) + m%rdy*(w(p) - w(p - s)))
      rise = a*(w(p) + w(p - s))
      yz(p) = rise*(v(p, 0) + v(p, 1)) - stress
      zy(p) = rise*(mass(0)*v(p, 0) + mass(1)*v(p, 1)) - stress
    end do
  end subroutine shear_fluxes

  !> u avg f - K grad f on the near sides and the top of each cell, on the tile and the row after,
  !> with K = eddy max(avg kh, 0) + molecular.
  pure subroutine scalar_fluxes(t, m, c, kh, u, v, w, f, fx, fy, fz)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    type(flux_weights), intent(in) :: c
    real(wp), intent(in) :: kh(t%plane, 0:1), u(t%plane), v(t%plane), w(t%plane), f(t%plane, 0:1)
    real(wp), intent(inout) :: fx(t%plane), fy(t%plane), fz(t%plane)
    real(wp) :: eddy(3), molecular(3)
    integer :: p, s

    s = t%stride
    eddy = c%eddy/2*[m%rdx, m%rdy, m%rdz_above]
    molecular = [c%molecular*m%rdx, c%molecular*m%rdy, c%molecular_above*m%rdz_above]
    do concurrent(p=t%first:t%last + s)
      fx(p) = flux(1, u(p), kh(p - 1, 0) + kh(p, 0), f(p - 1, 0), f(p, 0))
      fy(p) = flux(2, v(p), kh(p - s, 0) + kh(p, 0), f(p - s, 0), f(p, 0))
      fz(p) = flux(3, w(p), kh(p, 0) + kh(p, 1), f(p, 0), f(p, 1))
    end do

  contains

    pure real(wp) function flux(j, velocity, kh2, behind, ahead)
      integer, intent(in) :: j
      real(wp), intent(in) :: velocity, kh2, behind, ahead

      flux = (c%advection/2)*velocity*(ahead + behind) &
        - (eddy(j)*max(kh2, 0.0_wp) + molecular(j))*(ahead - behind)
    end function flux
  end subroutine scalar_fluxes

  !> rate = keep rate + source - div F. The fluxes on a cell's near sides are `back_x` and `back_y`
  !> points before it; `weight` holds the factors in x and y, and of the fluxes below and above.
  pure subroutine converge(t, keep, source, weight, back_x, back_y, fx, fy, below, above, rate)
    type(tile), intent(in) :: t
    integer, intent(in) :: back_x, back_y
    real(wp), intent(in) :: keep, source, weight(4)
    real(wp), intent(in) :: fx(t%plane), fy(t%plane), below(t%plane), above(t%plane)
    real(wp), intent(inout) :: rate(t%plane)
    integer :: p

    do concurrent(p=t%first:t%last)
      rate(p) = (keep*rate(p) + source) + (weight(1)*(fx(p - back_x) - fx(p - back_x + 1)) &
        + weight(2)*(fy(p - back_y) - fy(p - back_y + t%stride)) &
        + (weight(3)*below(p) - weight(4)*above(p)))
    end do
  end subroutine converge

  !> rate = source, where there are no fluxes.
  pure subroutine start_rate(t, source, rate)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: source
    real(wp), intent(inout) :: rate(t%plane)

    rate(t%first:t%last) = source
  end subroutine start_rate
end module galiles_fluxes
