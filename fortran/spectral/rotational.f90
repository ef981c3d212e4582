!> Pseudo-spectral advection: u x omega for the wind, flux form for the scalars.
!>
!> Levels must come from the bottom up, from one below the rank's own to one above. A visit to
!> level k adds to the tendencies of k - 1 and k, and keeps what the next visit needs.
module galiles_rotational
  use galiles_constants, only: pi, wp
  use galiles_dealiasing, only: dealiasing, new_dealiasing
  use galiles_domain, only: domain
  use galiles_fields, only: aligned, multiply
  use galiles_flow, only: flow
  use galiles_modes, only: add_derivatives, derivatives, shear
  use galiles_scheme, only: crossing_rate
  use galiles_spectrum, only: spectrum
  use galiles_tendencies, only: rate_limits
  use galiles_variables, only: first_scalar, iu, iv, iw
  implicit none
  private
  public :: new_rotational

  type, public :: rotational
    type(dealiasing) :: products
    !> Each variable at the last two levels; one plane serves w.
    real(wp), pointer, contiguous :: values(:, :) => null()
    real(wp), pointer, contiguous :: vorticity(:, :) => null()
    !> The tendencies of u and v one level down, which lack their upper face.
    real(wp), pointer, contiguous :: pending(:, :) => null()
  contains
    procedure :: add
  end type rotational

contains

  type(rotational) function new_rotational(d, f) result(self)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    self%products = new_dealiasing(d)
    ! The extra cache lines keep the planes from competing for the same cache sets.
    associate (n => aligned(self%products%points) + 48)
      call d%memory%take(self%values, n, 2*f%n)
      call d%memory%take(self%vorticity, n, 3)
      call d%memory%take(self%pending, n, 2)
    end associate
  end function new_rotational

  subroutine add(self, d, f, s, k, fastest)
    class(rotational), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(spectrum), intent(in) :: s
    integer, intent(in) :: k
    type(rate_limits), intent(inout) :: fastest
    real(wp) :: rdz
    integer :: i, n

    n = self%products%points
    do i = 1, f%n
      if (i == iw .or. f%variables(i)%carried_apart) cycle
      call self%products%to_points(d, s%state(i)%v(:, k), self%values(:, at(i, k)))
    end do
    if (k < d%ranks%k0) return

    associate (u => s%state(iu), v => s%state(iv), w => s%state(iw), g => d%grid, &
        modes => s%work(:, 1), omega => self%vorticity, lower => self%values(:, 2*iw))
      call self%products%to_points(d, w%v(:, k), lower)
      rdz = real(g%rho_face(k)/g%mass_face(k), wp)
      call shear(s%n, 1.0_wp, s%ky, w%v(:, k), -rdz, v%v(:, k), rdz, v%v(:, k - 1), modes)
      call self%products%to_points(d, modes, omega(:, 1))
      call shear(s%n, -1.0_wp, s%kx, w%v(:, k), rdz, u%v(:, k), -rdz, u%v(:, k - 1), modes)
      call self%products%to_points(d, modes, omega(:, 2))
      if (k <= d%ranks%k1) then
        call derivatives(s%n, 1.0_wp, s%kx, v%v(:, k), -1.0_wp, s%ky, u%v(:, k), modes)
        call self%products%to_points(d, modes, omega(:, 3))
        if (fastest%wanted) call crossing_rate(n, g%level(k), real(pi, wp), &
          self%values(:, at(iu, k)), self%values(:, at(iv, k)), lower, fastest%crossing)
      end if

      call cross(n, real(g%mass_face(k)/(2*g%mass(k - 1)), wp), &
        real(g%mass_face(k)/(2*g%mass(k)), wp), self%values(:, at(iu, k - 1)), &
        self%values(:, at(iv, k - 1)), self%values(:, at(iu, k)), self%values(:, at(iv, k)), &
        lower, omega(:, 1), omega(:, 2), omega(:, 3), self%pending(:, 1), self%pending(:, 2))
      if (k > d%ranks%k0) then
        call gather(omega(:, 1), iu, k - 1)
        call gather(omega(:, 2), iv, k - 1)
      end if
      if (k > 1 .and. k <= d%ranks%k1) call gather(omega(:, 3), iw, k)
      if (k == g%nz .and. k == d%ranks%k1) then
        call gather(self%pending(:, 1), iu, k)
        call gather(self%pending(:, 2), iv, k)
      end if
    end associate
    do i = first_scalar, f%n
      if (.not. f%variables(i)%carried_apart) call carry_scalar(i)
    end do

  contains

    integer function at(variable, level)
      integer, value :: variable, level

      at = 2*variable - modulo(level, 2)
    end function at

    subroutine gather(points, variable, level)
      real(wp), intent(in) :: points(n)
      integer, intent(in) :: variable, level

      call self%products%to_modes(d, points, 1.0_wp, s%rate(variable)%v(:, level))
    end subroutine gather

    subroutine carry_scalar(variable)
      integer, intent(in) :: variable
      integer :: j

      associate (flux => self%vorticity(:, 1), here => self%values(:, at(variable, k)))
        if (k > 1) then
          call face_product(n, self%values(:, at(iw, 0)), self%values(:, at(variable, k - 1)), &
            here, flux)
          call self%products%to_modes(d, flux, 0.0_wp, s%work(:, 1))
          call s%add_vertical_flux(variable, k, d%grid%level(k - 1), d%grid%level(k), 1.0_wp, &
            s%work(:, 1))
        end if
        if (k > d%ranks%k1) return
        do j = iu, iv
          call multiply(n, self%values(:, at(j, k)), here, flux)
          call self%products%to_modes(d, flux, 0.0_wp, s%work(:, j))
        end do
      end associate
      call add_derivatives(s%n, -1.0_wp, s%kx, s%work(:, 1), s%ky, s%work(:, 2), &
        s%rate(variable)%v(:, k))
    end subroutine carry_scalar
  end subroutine add

  !> u x omega, with the products on a face shared between its cells by mass. The vorticity x, y,
  !> z gives way to du/dt and dv/dt one level down, and to dw/dt.
  pure subroutine cross(n, down, up, u_below, v_below, u, v, w, x, y, z, du, dv)
    integer, intent(in) :: n
    real(wp), intent(in) :: down, up, u_below(n), v_below(n), u(n), v(n), w(n)
    real(wp), intent(inout) :: x(n), y(n), z(n), du(n), dv(n)
    real(wp) :: wx, wy, dw
    integer :: p

    do concurrent(p=1:n)
      wx = w(p)*x(p)
      wy = w(p)*y(p)
      dw = ((u_below(p) + u(p))*y(p) - (v_below(p) + v(p))*x(p))/2
      x(p) = du(p) - down*wy
      y(p) = dv(p) + down*wx
      du(p) = v(p)*z(p) - up*wy
      dv(p) = up*wx - u(p)*z(p)
      z(p) = dw
    end do
  end subroutine cross

  pure subroutine face_product(n, w, below, above, flux)
    integer, intent(in) :: n
    real(wp), intent(in) :: w(n), below(n), above(n)
    real(wp), intent(out) :: flux(n)

    flux = w*(below + above)/2
  end subroutine face_product
end module galiles_rotational
