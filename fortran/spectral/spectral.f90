!> The pseudo-spectral discretisation: Fourier in x and y, staggered second order in z.
!>
!> The state stays in modes. A sweep takes one level at a time to the grid and back, and repeats
!> one level of each neighbour, which saves an exchange in mid-sweep.
module galiles_spectral
  use galiles_constants, only: dp, gravity, pi, wp
  use galiles_fields, only: aligned, field, new_field, new_layout, tile
  use galiles_flow, only: first_scalar, flow, iu, iv, iw
  use galiles_halos, only: exchange_levels
  use galiles_modes, only: add_multiple, blend
  use galiles_rotational, only: new_rotational, rotational
  use galiles_scheme, only: processes, scheme, shear_weight
  use galiles_spectrum, only: spectrum
  use galiles_subgrid, only: new_subgrid, strain_modes, subgrid, xx, xy, xz, yy, yz
  use galiles_timers, only: in_advection, in_closure, in_diffusion, in_halos
  implicit none
  private
  public :: new_spectral

  type, extends(scheme), public :: spectral
    type(spectrum) :: s
    type(rotational) :: advection
    type(subgrid) :: mixing
  contains
    procedure :: survey, transport, buoyancy, complete
    procedure :: divergence, subtract_gradient, centred, release
  end type spectral

contains

  !> Also chooses the layouts of the flow's fields.
  type(spectral) function new_spectral(f) result(self)
    type(flow), intent(inout), target :: f
    integer :: k

    associate (k0 => f%ranks%k0, k1 => f%ranks%k1, t => f%transform, s => self%s)
      f%points = new_layout(t%nx, t%rows, 0, k0, k1, 2)
      f%prognostic = new_layout(2*t%columns, t%ny, 0, k0, k1, 2)
      f%prognostic%in_modes = .true.
      self%tiles = [(f%prognostic%whole(k), k=max(k0 - 1, 1), min(k1 + 1, f%grid%nz))]
      s%n = t%modes
      s%kx = real(2*pi*t%ix/f%keys%grid%lx, wp)
      s%ky = real(2*pi*t%iy/f%keys%grid%ly, wp)
      self%k2 = real(s%kx, dp)**2 + real(s%ky, dp)**2
      call f%memory%take(s%work, aligned(2*t%modes) + 48, 5)
      allocate (s%state(f%n), s%rate(f%n))
      if (f%ie > 0) then
        s%state(f%ie) = new_field(f%memory, f%prognostic)
        s%rate(f%ie) = new_field(f%memory, f%prognostic)
      end if
    end associate
    self%advection = new_rotational(f)
    self%mixing = new_subgrid(f)
    self%cutoff = self%advection%products%cutoff
  end function new_spectral

  !> The integrators swap arrays, so the links to them are renewed before each use.
  subroutine link(self, f)
    class(spectral), intent(inout) :: self
    type(flow), intent(in) :: f
    integer :: i

    do i = 1, f%n
      if (i == f%ie) cycle
      self%s%state(i) = f%state(i)
      self%s%rate(i) = f%rate(i)
    end do
  end subroutine link

  !> Gives every scalar both representations.
  subroutine survey(self, f)
    class(spectral), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(field) :: copies(first_scalar:f%n)
    integer :: i, k

    call link(self, f)
    f%mean = 0
    do k = f%ranks%k0, f%ranks%k1
      do i = first_scalar, f%n
        if (i == f%ie) then
          call f%from_grid(f%state(i)%v(:, k), self%s%state(i), k)
        else
          call f%to_grid(f%state(i), k, f%gridded(i)%v(:, k))
        end if
      end do
      do i = 1, f%n
        if (i /= iw) f%mean(k, i) = f%level_share(self%s%state(i), k)
      end do
    end do
    call f%timer%lap(in_closure)
    call f%ranks%add_up(size(f%mean), f%mean)
    copies = f%gridded(first_scalar:)
    if (f%ie > 0) copies(f%ie) = self%s%state(f%ie)
    call exchange_levels(f%ranks, copies, f%grid%nz)
    call f%timer%lap(in_halos)
  end subroutine survey

  subroutine transport(self, f, t, wanted)
    class(spectral), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(tile), intent(in) :: t
    type(processes), intent(in) :: wanted
    integer :: i

    do i = 1, merge(f%n, 0, wanted%sources)
      self%s%rate(i)%v(:, t%k) = 0
      call f%add_uniform(f%source(t%k, i), self%s%rate(i), t%k)
    end do
    if (wanted%advection) call self%advection%add(f, self%s, t%k)
    call f%timer%lap(in_advection)
    if (wanted%mixing) call self%mixing%add(f, self%s, self%model, t%k)
    call f%timer%lap(in_diffusion)
  end subroutine transport

  !> dw/dt = (g/theta0) avg(thv - <thv>)
  subroutine buoyancy(self, f, t)
    class(spectral), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(tile), intent(in) :: t
    real(wp) :: half

    if (t%k < max(f%ranks%k0, 2) .or. t%k > f%ranks%k1) return
    half = real(gravity/f%air%theta0/2, wp)
    associate (k => t%k, modes => self%s%work(:, 1), thl => f%state(f%ithl))
      if (f%iqt == 0) then
        call blend(2*self%s%n, half, thl%v(:, k - 1), half, thl%v(:, k), modes)
      else
        call blend(f%transform%points, half, f%thv%v(:, k - 1), half, f%thv%v(:, k), f%spare(:, 1))
        call f%transform%forward(f%spare(:, 1), modes)
        call f%transform%drop_nyquist(modes)
      end if
      if (f%ranks%iy == 0) modes(1) = 0
      call add_multiple(2*self%s%n, 1.0_wp, modes, f%rate(iw)%v(:, k))
    end associate
  end subroutine buoyancy

  !> Takes the transport of e back to the grid, and the mean of thv now that it is known.
  subroutine complete(self, f)
    class(spectral), intent(inout) :: self
    type(flow), intent(inout) :: f
    integer :: k

    f%mean(:, 0) = 0
    do k = f%ranks%k0, f%ranks%k1
      if (f%ithl > 0) f%mean(k, 0) = f%level_share(f%thv, k)
      if (f%ie == 0) cycle
      call f%to_grid(self%s%rate(f%ie), k, f%spare(:, 1))
      call add_multiple(f%transform%points, 1.0_wp, f%spare(:, 1), f%rate(f%ie)%v(:, k))
    end do
    if (f%ithl > 0) call f%ranks%add_up(f%grid%nz, f%mean(:, 0))
  end subroutine complete

  subroutine divergence(self, f, vector, modes)
    class(spectral), intent(inout) :: self
    type(flow), intent(in) :: f
    type(field), intent(in) :: vector(3), modes
    integer :: k

    do k = f%ranks%k0, f%ranks%k1
      call kernel(self%s%n, f%grid%level(k)%below, f%grid%level(k)%above, self%s%kx, self%s%ky, &
        vector(iu)%v(:, k), vector(iv)%v(:, k), vector(iw)%v(:, k), vector(iw)%v(:, k + 1), &
        modes%v(:, k))
    end do

  contains

    pure subroutine kernel(n, below, above, kx, ky, u, v, w, w_above, d)
      integer, intent(in) :: n
      real(wp), intent(in) :: below, above, kx(n), ky(n), u(2, n), v(2, n), w(2, n), w_above(2, n)
      real(wp), intent(out) :: d(2, n)
      integer :: p

      do concurrent(p=1:n)
        d(1, p) = (above*w_above(1, p) - below*w(1, p)) - (kx(p)*u(2, p) + ky(p)*v(2, p))
        d(2, p) = (above*w_above(2, p) - below*w(2, p)) + (kx(p)*u(1, p) + ky(p)*v(1, p))
      end do
    end subroutine kernel
  end subroutine divergence

  subroutine subtract_gradient(self, f, pressure, vector)
    class(spectral), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(field), intent(in) :: pressure, vector(3)
    integer :: k

    do k = f%ranks%k0, f%ranks%k1
      call kernel(self%s%n, real(f%grid%rho_face(k)/f%grid%mass_face(k), wp), self%s%kx, &
        self%s%ky, pressure%v(:, k - 1), pressure%v(:, k), vector(iu)%v(:, k), &
        vector(iv)%v(:, k), vector(iw)%v(:, k))
    end do

  contains

    pure subroutine kernel(n, rdz, kx, ky, below, p, u, v, w)
      integer, intent(in) :: n
      real(wp), intent(in) :: rdz, kx(n), ky(n), below(2, n), p(2, n)
      real(wp), intent(inout) :: u(2, n), v(2, n), w(2, n)
      integer :: i

      do concurrent(i=1:n)
        u(1, i) = u(1, i) + kx(i)*p(2, i)
        u(2, i) = u(2, i) - kx(i)*p(1, i)
        v(1, i) = v(1, i) + ky(i)*p(2, i)
        v(2, i) = v(2, i) - ky(i)*p(1, i)
        w(:, i) = w(:, i) - rdz*(p(:, i) - below(:, i))
      end do
    end subroutine kernel
  end subroutine subtract_gradient

  subroutine centred(self, f, k, velocity, strain)
    class(spectral), intent(inout) :: self
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(wp), intent(out), contiguous :: velocity(:, :), strain(:, :)
    integer, parameter :: place(xx:yz) = [1, 2, 4, 5, 6]
    integer :: c

    call link(self, f)
    associate (s => self%s, modes => self%s%work(:, 1), w => f%state(iw))
      call f%to_grid(f%state(iu), k, velocity(:, iu))
      call f%to_grid(f%state(iv), k, velocity(:, iv))
      call blend(2*s%n, 0.5_wp, w%v(:, k), 0.5_wp, w%v(:, k + 1), modes)
      call f%transform%inverse(modes, velocity(:, iw))
      do c = xx, yz
        call strain_modes(f, s, c, k, merge(1.0_wp, shear_weight(f, k)/2, c <= xy), modes)
        if (c >= xz) then
          call strain_modes(f, s, c, k + 1, shear_weight(f, k)/2, s%work(:, 2))
          call add_multiple(2*s%n, 1.0_wp, s%work(:, 2), modes)
        end if
        call f%transform%inverse(modes, strain(:, place(c)))
      end do
    end associate
    call blend(f%transform%points, -1.0_wp, strain(:, xx), -1.0_wp, strain(:, yy), strain(:, 3))
  end subroutine centred

  subroutine release(self)
    class(spectral), intent(inout) :: self

    call self%advection%products%padding%release()
  end subroutine release
end module galiles_spectral
