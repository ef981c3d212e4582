!> Strain and stress as Fourier modes: the strain of the wind, and the divergence of a stress.
module galiles_stress
  use galiles_constants, only: wp
  use galiles_domain, only: domain
  use galiles_grid, only: level_metric
  use galiles_modes, only: derivatives, shear
  use galiles_passage, only: visit
  use galiles_spectrum, only: spectrum
  use galiles_variables, only: iu, iv, iw
  implicit none
  private
  public :: strain_modes, needed_stresses, add_stress

  !> The components of a symmetric tensor without trace. The last two lie on faces.
  integer, parameter, public :: xx = 1, yy = 2, xy = 3, xz = 4, yz = 5

contains

  !> `factor` times component c of the strain, at centre k or face k.
  subroutine strain_modes(d, s, c, k, factor, modes)
    type(domain), intent(in) :: d
    type(spectrum), intent(in) :: s
    integer, intent(in) :: c, k
    real(wp), intent(in) :: factor
    real(wp), intent(out) :: modes(2*s%n)

    associate (u => s%state(iu), v => s%state(iv), w => s%state(iw), half => factor/2, &
        third => -factor*d%grid%level(k)%dilation, rdz => factor/2*d%grid%level(k)%rdz_below)
      select case (c)
      case (xx)
        call shear(s%n, factor, s%kx, u%v(:, k), third, w%v(:, k), third, w%v(:, k + 1), modes)
      case (yy)
        call shear(s%n, factor, s%ky, v%v(:, k), third, w%v(:, k), third, w%v(:, k + 1), modes)
      case (xy)
        call derivatives(s%n, half, s%ky, u%v(:, k), half, s%kx, v%v(:, k), modes)
      case (xz)
        call shear(s%n, half, s%kx, w%v(:, k), rdz, u%v(:, k), -rdz, u%v(:, k - 1), modes)
      case default
        call shear(s%n, half, s%ky, w%v(:, k), rdz, v%v(:, k), -rdz, v%v(:, k - 1), modes)
      end select
    end associate
  end subroutine strain_modes

  !> The components that act on own levels. Below them, xx and yy make the zz of the lowest w.
  pure function needed_stresses(d, level) result(needed)
    type(domain), intent(in) :: d
    type(visit), intent(in) :: level
    logical :: needed(xx:yz)

    needed([xx, yy]) = level%k <= d%ranks%k1 .and. level%k >= max(d%ranks%k0 - 1, 1)
    needed(xy) = level%own
    needed([xz, yz]) = level%inner_face
  end function needed_stresses

  !> Adds the divergence of the stress in `s%work`, of centre k and face k, to the tendencies of
  !> levels k - 1 and k. Levels must come from the bottom up.
  subroutine add_stress(d, s, k)
    type(domain), intent(in) :: d
    type(spectrum), intent(in) :: s
    integer, intent(in) :: k

    call diverge(s%n, d%grid%level(k - 1)%above, d%grid%level(k), s%kx, s%ky, s%work(:, xx), &
      s%work(:, yy), s%work(:, xy), s%work(:, xz), s%work(:, yz), s%zz_below, &
      s%rate(iu)%v(:, k - 1), s%rate(iv)%v(:, k - 1), s%rate(iu)%v(:, k), s%rate(iv)%v(:, k), &
      s%rate(iw)%v(:, k))
  end subroutine add_stress

  !> The divergence of the stress of one centre and of the face under it, in one pass. `zz` comes
  !> from the level below, and leaves as this level's.
  pure subroutine diverge(n, down, m, kx, ky, xx, yy, xy, xz, yz, zz, du_below, dv_below, du, dv, &
      dw)
    integer, intent(in) :: n
    type(level_metric), intent(in) :: m
    real(wp), intent(in) :: down, kx(n), ky(n), xx(2, n), yy(2, n), xy(2, n), xz(2, n), yz(2, n)
    real(wp), intent(inout) :: zz(2, n), du_below(2, n), dv_below(2, n)
    real(wp), intent(inout) :: du(2, n), dv(2, n), dw(2, n)
    real(wp), parameter :: turn(2) = [-1, 1]
    integer :: p, c

    do p = 1, n
      do c = 1, 2
        du_below(c, p) = du_below(c, p) + down*xz(c, p)
        dv_below(c, p) = dv_below(c, p) + down*yz(c, p)
        du(c, p) = du(c, p) - m%below*xz(c, p) + turn(c)*(kx(p)*xx(3 - c, p) + ky(p)*xy(3 - c, p))
        dv(c, p) = dv(c, p) - m%below*yz(c, p) + turn(c)*(kx(p)*xy(3 - c, p) + ky(p)*yy(3 - c, p))
        dw(c, p) = dw(c, p) - m%w_below*zz(c, p) - m%w_above*(xx(c, p) + yy(c, p)) &
          + turn(c)*(kx(p)*xz(3 - c, p) + ky(p)*yz(3 - c, p))
        zz(c, p) = -(xx(c, p) + yy(c, p))
      end do
    end do
  end subroutine diverge
end module galiles_stress
