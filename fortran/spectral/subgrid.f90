!> Subgrid and viscous fluxes with spectral derivatives, formed on the plain grid. Without a
!> closure they are linear, and never leave the modes.
!>
!> Levels come as they do for the advection: a visit to level k adds to k - 1 and k.
module galiles_subgrid
  use galiles_closure, only: closure, evaluate_closure
  use galiles_constants, only: wp
  use galiles_domain, only: domain
  use galiles_eddies, only: eddies
  use galiles_fields, only: aligned, field
  use galiles_flow, only: flow
  use galiles_grid, only: level_metric
  use galiles_modes, only: add_derivatives, blend, derivative, derivatives, shear
  use galiles_spectrum, only: spectrum
  use galiles_tendencies, only: rate_limits, tendencies
  use galiles_variables, only: first_scalar, iu, iv, iw
  use galiles_wall, only: shear_weight, wall
  implicit none
  private
  public :: new_subgrid, strain_modes

  !> The components of a symmetric tensor without trace. The last two lie on faces.
  integer, parameter, public :: xx = 1, yy = 2, xy = 3, xz = 4, yz = 5

  type, public :: subgrid
    real(wp), pointer, contiguous :: strain(:, :) => null()   !< faces twice, for two levels
    real(wp), pointer, contiguous :: work(:, :) => null()
    real(wp), pointer, contiguous :: normal(:, :) => null()   !< modes of the last zz stress
    real(wp), pointer, contiguous :: first_face(:, :) => null()   !< its own viscosity
  contains
    procedure :: add
  end type subgrid

contains

  type(subgrid) function new_subgrid(d) result(self)
    type(domain), intent(in) :: d

    call d%memory%take(self%strain, d%points%plane + 48, 7)
    call d%memory%take(self%work, d%points%plane + 48, 3)
    call d%memory%take(self%normal, aligned(2*d%transform%modes), 1)
    call d%memory%take(self%first_face, d%points%plane, 1)
  end function new_subgrid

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

  subroutine add(self, d, f, walls, s, model, k, mixing, rates, fastest)
    class(subgrid), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: walls(2)
    type(spectrum), intent(in) :: s
    class(closure), intent(in), pointer :: model
    integer, intent(in) :: k
    type(eddies), intent(inout) :: mixing
    type(tendencies), intent(inout) :: rates
    type(rate_limits), intent(inout) :: fastest
    logical :: own, inner_face, beside_law
    integer :: n, i

    n = d%transform%points
    own = k >= d%ranks%k0 .and. k <= d%ranks%k1
    inner_face = k >= max(d%ranks%k0, 2)
    if (associated(model)) call find_strain()
    call evaluate_closure(model, d, f, walls, d%points%whole(k), self%work(:, 1), &
      self%work(:, 2:3), mixing, rates, fastest)
    beside_law = .false.
    if (associated(model)) beside_law = k <= 2 .and. model%face_length2 > 0 .and. walls(1)%mine
    if (beside_law) call find_first_face(self%first_face(:n, 1), self%work(:n, 2))
    if (.not. (associated(model) .or. mixing%molecular(k) > 0)) return

    do i = xx, yz
      if (merge(inner_face, own .or. (i /= xy .and. k < d%ranks%k0), i >= xz)) then
        call stress(i, s%work(:, i))
      else
        s%work(:, i) = 0
      end if
    end do
    call add_stress(s%n, d%grid%level(k - 1)%above, d%grid%level(k), s%kx, s%ky, s%work(:, xx), &
      s%work(:, yy), s%work(:, xy), s%work(:, xz), s%work(:, yz), self%normal, &
      s%rate(iu)%v(:, k - 1), s%rate(iv)%v(:, k - 1), s%rate(iu)%v(:, k), s%rate(iv)%v(:, k), &
      s%rate(iw)%v(:, k))
    do i = first_scalar, f%n
      if (f%variables(i)%carried_apart) cycle
      call diffuse_scalar(i, mixing%diffusivity(f%variables(i)), &
        real(f%variables(i)%eddy_factor, wp))
    end do

  contains

    integer function at(c, level)
      integer, intent(in) :: c, level

      at = c
      if (c >= xz) at = c + 2*modulo(level, 2)
    end function at

    subroutine find_strain()
      integer :: c, level

      do c = xx, yz
        do level = merge(k, k + 1, c < xz .or. k <= max(d%ranks%k0 - 1, 1)), merge(k, k + 1, c < xz)
          call strain_modes(d, s, c, level, 1.0_wp, s%work(:, 1))
          call d%transform%inverse(s%work(:, 1), self%strain(:, at(c, level)))
        end do
      end do
      call strain_squared(n, size(self%strain, 1), shear_weight(walls, k), self%strain, &
        self%work(:, 1))
    end subroutine find_strain

    !> The first level's viscosity follows the wall law and is blind to the shear above it, so the
    !> face there takes its own: the Smagorinsky formula with that shear, and the mean of the two
    !> levels for the rest.
    subroutine find_first_face(nu, n2)
      real(wp), intent(inout) :: nu(n)
      real(wp), intent(in) :: n2(n)

      associate (q => self%strain)
        if (k == 1) nu = 0
        nu = nu + 2*(q(:n, xx)**2 + q(:n, yy)**2 + q(:n, xx)*q(:n, yy) + q(:n, xy)**2) &
          - n2/real(2*d%keys%sgs%prandtl, wp)
        if (k == 2) nu = real(model%face_length2, wp) &
          *sqrt(max(nu + 4*(q(:n, xz)**2 + q(:n, yz)**2), 0.0_wp))
      end associate
    end subroutine find_first_face

    !> 2 K S
    subroutine stress(c, modes)
      integer, intent(in) :: c
      real(wp), intent(out) :: modes(2*s%n)
      real(wp) :: molecular
      integer :: low

      low = merge(k, k - 1, c < xz)
      molecular = real(2*merge(mixing%molecular(k), mixing%molecular_face(k), c < xz), wp)
      if (.not. associated(model)) then
        call strain_modes(d, s, c, k, molecular, modes)
        return
      end if
      if (beside_law .and. c >= xz) then
        call weigh(n, 1.0_wp, 0.0_wp, molecular, self%first_face, self%first_face, &
          self%strain(:, c), self%work(:, 1))
      else
        call weigh(n, 1.0_wp, -huge(molecular), molecular, mixing%nu%v(:, low), mixing%nu%v(:, k), &
          self%strain(:, at(c, k)), self%work(:, 1))
      end if
      call to_modes(self%work(:, 1), modes)
    end subroutine stress

    subroutine diffuse_scalar(i, kh, eddy)
      integer, intent(in) :: i
      type(field), intent(in) :: kh
      real(wp), intent(in) :: eddy
      real(wp) :: molecular, rdz
      integer :: j

      if (own) then
        molecular = real(f%variables(i)%molecular_factor*mixing%molecular(k), wp)
        associate (factor => merge(1.0_wp, molecular, associated(model)), q => s%state(i))
          call derivative(s%n, factor, s%kx, q%v(:, k), s%work(:, 1))
          call derivative(s%n, factor, s%ky, q%v(:, k), s%work(:, 2))
        end associate
        do j = 1, merge(2, 0, associated(model))
          call d%transform%inverse(s%work(:, j), self%work(:, 2))
          call weigh(n, eddy/2, 0.0_wp, molecular, kh%v(:, k), kh%v(:, k), self%work(:, 2), &
            self%work(:, 1))
          call to_modes(self%work(:, 1), s%work(:, j))
        end do
        call add_derivatives(s%n, 1.0_wp, s%kx, s%work(:, 1), s%ky, s%work(:, 2), s%rate(i)%v(:, k))
      end if
      if (.not. inner_face) return
      molecular = real(f%variables(i)%molecular_factor*mixing%molecular_face(k), wp)
      rdz = d%grid%level(k)%rdz_below
      if (associated(model)) then
        call blend(n, 1.0_wp, f%gridded(i)%v(:, k), -1.0_wp, f%gridded(i)%v(:, k - 1), &
          self%work(:, 2))
        call weigh(n, eddy/2, 0.0_wp, molecular, kh%v(:, k - 1), kh%v(:, k), self%work(:, 2), &
          self%work(:, 1))
        call to_modes(self%work(:, 1), s%work(:, 1))
      else
        call blend(2*s%n, molecular, s%state(i)%v(:, k), -molecular, s%state(i)%v(:, k - 1), &
          s%work(:, 1))
      end if
      call s%add_vertical_flux(i, k, d%grid%level(k - 1), d%grid%level(k), -rdz, s%work(:, 1))
    end subroutine diffuse_scalar

    subroutine to_modes(points, modes)
      real(wp), intent(in) :: points(n)
      real(wp), intent(out) :: modes(2*s%n)

      call d%transform%forward(points, modes)
      call d%transform%drop_nyquist(modes)
    end subroutine to_modes
  end subroutine add

  !> The divergence of the stress of one centre and of the face under it, in one pass. `zz` comes
  !> from the level below, and leaves as this level's.
  pure subroutine add_stress(n, down, m, kx, ky, xx, yy, xy, xz, yz, zz, du_below, dv_below, du, &
      dv, dw)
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
  end subroutine add_stress

  !> 2 Sij Sij at the centres; the vertical shears enter as the mean square of their two faces.
  pure subroutine strain_squared(n, plane, shear_weight, s, strain2)
    integer, intent(in) :: n, plane
    real(wp), intent(in) :: shear_weight, s(plane, 7)
    real(wp), intent(out) :: strain2(n)

    strain2 = 4*(s(:n, xx)**2 + s(:n, yy)**2 + s(:n, xx)*s(:n, yy) + s(:n, xy)**2) &
      + 2*shear_weight*((s(:n, 4)**2 + s(:n, 6)**2) + (s(:n, 5)**2 + s(:n, 7)**2))
  end subroutine strain_squared

  !> flux = (eddy max(k1 + k2, least) + molecular) gradient
  pure subroutine weigh(n, eddy, least, molecular, k1, k2, gradient, flux)
    integer, intent(in) :: n
    real(wp), intent(in) :: eddy, least, molecular, k1(n), k2(n), gradient(n)
    real(wp), intent(out) :: flux(n)

    flux = (eddy*max(k1 + k2, least) + molecular)*gradient
  end subroutine weigh
end module galiles_subgrid
