!> Second-order fluxes on the staggered grid: advection less stress or diffusion.
!>
!> The stress is 2 K (Sij - dij div(u)/3), with K = nu + molecular viscosity. Advection shares its
!> loop because it needs the same points, which halves the cost of the two. The mirror images
!> make every flux through a wall zero.
!>
!> Memory is slower than arithmetic. So the loop that writes a tendency also finds the cheap fluxes,
!> those along x and y twice, and works while it waits. It adds zero times the previous tendency,
!> which fetches that into the cache for the update. Fortran has no other way to ask for this.
module galiles_fluxes
  use galiles_constants, only: wp
  use galiles_fields, only: tile
  use galiles_grid, only: level_metric
  implicit none
  private
  public :: shear_fluxes, upward_flux_of_w, wind_rates, upward_flux_of_scalar, scalar_rate
  public :: converge, start_rate

  !> The strength of each process; zero turns it off.
  type, public :: flux_weights
    real(wp) :: advection, eddy
    real(wp) :: molecular, molecular_above   !< at the centre and on the upper face, m2/s
  end type flux_weights

contains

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

  !> `keep` is 0 or 1. A literal zero would be dropped by the compiler, and `before` not be read.
  pure real(wp) function start(keep, rate, source, before)
    real(wp), value :: keep, rate, source, before

    start = (keep*rate + source) + (keep*(1 - keep))*before
  end function start

  pure real(wp) function twice_k(c, nu)
    type(flux_weights), intent(in) :: c
    real(wp), value :: nu

    twice_k = (2*c%eddy)*nu + 2*c%molecular
  end function twice_k

  !> The flux of a velocity along itself, at the centre between two of its points. `carrier` is
  !> half the velocity that advects, and `third` is a third of the divergence.
  pure real(wp) function normal_flux(carrier, k2, per_length, third, behind, ahead)
    real(wp), value :: carrier, k2, per_length, third, behind, ahead

    normal_flux = carrier*(behind + ahead) - k2*(per_length*(ahead - behind) - third)
  end function normal_flux

  !> zz at the centres of a tile. `density` is that of the two faces over that of the centre.
  pure subroutine upward_flux_of_w(t, m, c, density, nu, w, zz)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    type(flux_weights), intent(in) :: c
    real(wp), intent(in) :: density(0:1), nu(t%plane), w(t%plane, 0:1)
    real(wp), intent(inout) :: zz(t%plane)
    real(wp) :: lift(0:1)
    integer :: p

    lift = c%advection/4*density
    do concurrent(p=t%first:t%last)
      zz(p) = normal_flux(lift(0)*w(p, 0) + lift(1)*w(p, 1), twice_k(c, nu(p)), m%rdz, &
        m%dilation*(w(p, 0) + w(p, 1)), w(p, 0), w(p, 1))
    end do
  end subroutine upward_flux_of_w

  !> rate = keep rate + source - div F for the wind. xz and yz are those of the lower and the upper
  !> face, zx and zy those of the lower. zz comes from the level below and leaves as this level's.
  pure subroutine wind_rates(t, m, c, keep, source, density, nu, u, v, w, xy, xz_below, xz, &
      yz_below, yz, zx, zy, zz, du_before, dv_before, dw_before, du, dv, dw)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    type(flux_weights), intent(in) :: c
    real(wp), intent(in) :: keep, source(3), density(0:1), w(t%plane, 0:1)
    real(wp), intent(in), dimension(t%plane) :: nu, u, v, xy, xz_below, xz, yz_below, yz, zx, zy
    real(wp), intent(in), dimension(t%plane) :: du_before, dv_before, dw_before
    real(wp), intent(inout), dimension(t%plane) :: zz, du, dv, dw
    real(wp) :: a, lift(0:1), k2, third, west, east, south, north, top
    integer :: p, s

    s = t%stride
    a = c%advection/4
    lift = a*density
    do concurrent(p=t%first:t%last)
      k2 = twice_k(c, nu(p))
      third = m%dilation*(w(p, 0) + w(p, 1))
      east = normal_flux(a*(u(p) + u(p + 1)), k2, m%rdx, third, u(p), u(p + 1))
      north = normal_flux(a*(v(p) + v(p + s)), k2, m%rdy, third, v(p), v(p + s))
      top = normal_flux(lift(0)*w(p, 0) + lift(1)*w(p, 1), k2, m%rdz, third, w(p, 0), w(p, 1))
      west = normal_flux(a*(u(p - 1) + u(p)), twice_k(c, nu(p - 1)), m%rdx, &
        m%dilation*(w(p - 1, 0) + w(p - 1, 1)), u(p - 1), u(p))
      south = normal_flux(a*(v(p - s) + v(p)), twice_k(c, nu(p - s)), m%rdy, &
        m%dilation*(w(p - s, 0) + w(p - s, 1)), v(p - s), v(p))
      du(p) = start(keep, du(p), source(1), du_before(p)) &
        + (m%rdx*(west - east) + m%rdy*(xy(p) - xy(p + s)) &
        + (m%below*xz_below(p) - m%above*xz(p)))
      dv(p) = start(keep, dv(p), source(2), dv_before(p)) &
        + (m%rdx*(xy(p) - xy(p + 1)) + m%rdy*(south - north) &
        + (m%below*yz_below(p) - m%above*yz(p)))
      dw(p) = start(keep, dw(p), source(3), dw_before(p)) &
        + (m%rdx*(zx(p) - zx(p + 1)) + m%rdy*(zy(p) - zy(p + s)) &
        + (m%w_below*zz(p) - m%w_above*top))
      zz(p) = top
    end do
  end subroutine wind_rates

  !> u avg f - K grad f, with K = eddy max(avg kh, 0) + molecular. The weights are per length.
  pure real(wp) function scalar_flux(carried, eddy, molecular, velocity, kh2, behind, ahead)
    real(wp), value :: carried, eddy, molecular, velocity, kh2, behind, ahead

    scalar_flux = carried*velocity*(ahead + behind) &
      - (eddy*max(kh2, 0.0_wp) + molecular)*(ahead - behind)
  end function scalar_flux

  !> Through the upper face of a tile.
  pure subroutine upward_flux_of_scalar(t, m, c, kh, w, f, fz)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    type(flux_weights), intent(in) :: c
    real(wp), intent(in) :: kh(t%plane, 0:1), w(t%plane), f(t%plane, 0:1)
    real(wp), intent(inout) :: fz(t%plane)
    integer :: p

    do concurrent(p=t%first:t%last)
      fz(p) = scalar_flux(c%advection/2, c%eddy/2*m%rdz_above, c%molecular_above*m%rdz_above, &
        w(p), kh(p, 0) + kh(p, 1), f(p, 0), f(p, 1))
    end do
  end subroutine upward_flux_of_scalar

  !> rate = keep rate + source - div F for a scalar. w is that of the upper face. fz comes as the
  !> flux through the lower face, and leaves as that through the upper.
  pure subroutine scalar_rate(t, m, c, keep, source, kh, u, v, w, f, fz, before, rate)
    type(tile), intent(in) :: t
    type(level_metric), intent(in) :: m
    type(flux_weights), intent(in) :: c
    real(wp), intent(in) :: keep, source, before(t%plane)
    real(wp), intent(in) :: kh(t%plane, 0:1), u(t%plane), v(t%plane), w(t%plane), f(t%plane, 0:1)
    real(wp), intent(inout) :: fz(t%plane), rate(t%plane)
    real(wp) :: a, e(3), d(3), west, east, south, north, top
    integer :: p, s

    s = t%stride
    a = c%advection/2
    e = c%eddy/2*[m%rdx, m%rdy, m%rdz_above]
    d = [c%molecular*m%rdx, c%molecular*m%rdy, c%molecular_above*m%rdz_above]
    do concurrent(p=t%first:t%last)
      west = scalar_flux(a, e(1), d(1), u(p), kh(p - 1, 0) + kh(p, 0), f(p - 1, 0), f(p, 0))
      east = scalar_flux(a, e(1), d(1), u(p + 1), kh(p, 0) + kh(p + 1, 0), f(p, 0), f(p + 1, 0))
      south = scalar_flux(a, e(2), d(2), v(p), kh(p - s, 0) + kh(p, 0), f(p - s, 0), f(p, 0))
      north = scalar_flux(a, e(2), d(2), v(p + s), kh(p, 0) + kh(p + s, 0), f(p, 0), f(p + s, 0))
      top = scalar_flux(a, e(3), d(3), w(p), kh(p, 0) + kh(p, 1), f(p, 0), f(p, 1))
      rate(p) = start(keep, rate(p), source, before(p)) &
        + (m%rdx*(west - east) + m%rdy*(south - north) + (m%below*fz(p) - m%above*top))
      fz(p) = top
    end do
  end subroutine scalar_rate

  !> rate = keep rate - div F, of the fluxes on a cell's near sides. `weight` holds the factors in x
  !> and y, and of the fluxes below and above.
  pure subroutine converge(t, keep, weight, fx, fy, below, above, rate)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: keep, weight(4)
    real(wp), intent(in) :: fx(t%plane), fy(t%plane), below(t%plane), above(t%plane)
    real(wp), intent(inout) :: rate(t%plane)
    integer :: p

    do concurrent(p=t%first:t%last)
      rate(p) = keep*rate(p) + (weight(1)*(fx(p) - fx(p + 1)) &
        + weight(2)*(fy(p) - fy(p + t%stride)) + (weight(3)*below(p) - weight(4)*above(p)))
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
