!> The pseudo-spectral discretisation: Fourier in x and y, staggered second order in z.
!>
!> The state stays in modes. A sweep takes a stack of levels at a time to the grid and back: one
!> level, unless y is split. It repeats one level of each neighbour, which saves an exchange in
!> mid-sweep.
module galiles_spectral
  use galiles_constants, only: dp, pi, wp
  use galiles_domain, only: domain
  use galiles_fields, only: aligned, field, new_field, new_layout, tile
  use galiles_flow, only: flow
  use galiles_halos, only: exchange_levels
  use galiles_modes, only: add_multiple, blend
  use galiles_passage, only: levels_per_stack
  use galiles_rotational, only: advected_planes, rotational
  use galiles_scheme, only: scheme, terms
  use galiles_spectrum, only: spectrum
  use galiles_stress, only: strain_modes, xx, xy, xz, yy, yz
  use galiles_subgrid, only: subgrid
  use galiles_tendencies, only: rate_limits, tendencies
  use galiles_timers, only: in_advection, in_closure, in_diffusion, in_halos
  use galiles_variables, only: first_scalar, iu, iv, iw
  use galiles_viscous, only: add_viscous
  use galiles_wall, only: shear_weight, wall
  implicit none
  private
  public :: new_spectral

  type, extends(scheme), public :: spectral
    type(spectrum) :: s
    type(rotational) :: advection
    type(subgrid) :: stresses
    integer :: levels                   !< in a stack
    logical, allocatable :: copied(:)   !< the variable lives on the grid, and travels as modes
  contains
    procedure :: create, survey, transport, complete
    procedure :: divergence, subtract_gradient, centred, release
  end type spectral

contains

  type(spectral) function new_spectral() result(self)
    self%halo = 2
  end function new_spectral

  subroutine create(self, d, f)
    class(spectral), intent(inout) :: self
    type(domain), intent(inout) :: d
    type(flow), intent(in) :: f
    integer :: i, k

    associate (k0 => d%ranks%k0, k1 => d%ranks%k1, t => d%transform, s => self%s)
      d%points = new_layout(t%nx, t%rows, 0, k0, k1, self%halo)
      d%prognostic = new_layout(2*t%columns, t%ny, 0, k0, k1, self%halo)
      d%prognostic%in_modes = .true.
      self%tiles = [(d%prognostic%whole(k), k=max(k0 - 1, 1), min(k1 + 1, d%grid%nz))]
      s%n = t%modes
      s%kx = real(2*pi*t%ix/d%keys%grid%lx, wp)
      s%ky = real(2*pi*t%iy/d%keys%grid%ly, wp)
      self%k2 = real(s%kx, dp)**2 + real(s%ky, dp)**2
      call d%memory%take(s%work, aligned(2*t%modes) + 48, 5)
      call d%memory%take(s%zz_below, aligned(2*t%modes), 1)
      s%scalars = pack([(i, i=first_scalar, f%n)], .not. f%variables(first_scalar:)%carried_apart)
      allocate (s%state(f%n), s%rate(f%n))
      self%copied = f%variables%on_grid .and. .not. f%variables%carried_apart
      do i = 1, f%n
        if (.not. self%copied(i)) cycle
        s%state(i) = new_field(d%memory, d%prognostic)
        s%rate(i) = new_field(d%memory, d%prognostic)
      end do
    end associate
    associate (scalars => size(self%s%scalars))
      self%levels = levels_per_stack(d, advected_planes(scalars), size(self%tiles))
      call self%advection%create(d, scalars, self%levels)
      call self%stresses%create(d, scalars, self%levels)
    end associate
    self%cutoff = self%advection%products%cutoff
  end subroutine create

  !> The integrators swap arrays, so the links to them are renewed before each use.
  subroutine link(self, own, links)
    class(spectral), intent(in) :: self
    type(field), intent(in) :: own(:)
    type(field), intent(inout) :: links(:)

    where (.not. self%copied) links = own
  end subroutine link

  !> Gives every scalar both representations.
  subroutine survey(self, d, f, walls, rates, fastest)
    class(spectral), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: walls(2)
    type(tendencies), intent(inout) :: rates
    type(rate_limits), intent(inout) :: fastest
    type(field) :: copies(first_scalar:f%n)
    integer :: i, k, low, high

    call link(self, f%state, self%s%state)
    call link(self, rates%of, self%s%rate)
    associate (planes => self%stresses%planes, together => self%stresses%together())
      do i = first_scalar, f%n
        do low = d%ranks%k0, d%ranks%k1, together
          high = min(low + together - 1, d%ranks%k1)
          if (self%copied(i)) then
            do k = low, high
              call planes%forward_x(f%state(i)%v(:, k), k - low + 1, high - low + 1)
            end do
            call planes%forward_y(self%s%state(i)%v(:, low:high))
            do k = low, high
              call planes%drop_nyquist(self%s%state(i)%v(:, k))
            end do
          else if (f%state(i)%shape%in_modes) then
            call planes%inverse_y(f%state(i)%v(:, low:high))
            do k = low, high
              call planes%inverse_x(k - low + 1, high - low + 1, f%gridded(i)%v(:, k))
            end do
          end if
        end do
      end do
    end associate
    f%mean = 0
    do k = d%ranks%k0, d%ranks%k1
      do i = 1, f%n
        if (i /= iw) f%mean(k, i) = d%level_share(self%s%state(i), k)
      end do
    end do
    call d%timer%lap(in_closure)
    call d%ranks%add_up(size(f%mean), f%mean)
    copies = merge(self%s%state(first_scalar:), f%gridded(first_scalar:), &
      self%copied(first_scalar:))
    call exchange_levels(d%ranks, copies, d%grid%nz)
    call d%timer%lap(in_halos)
  end subroutine survey

  !> The lowest tile of a stack does the work of all.
  subroutine transport(self, d, f, walls, t, wanted, rates, fastest)
    class(spectral), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: walls(2)
    type(tile), intent(in) :: t
    type(terms), intent(in) :: wanted
    type(tendencies), intent(inout) :: rates
    type(rate_limits), intent(inout) :: fastest
    integer :: i, k, high

    if (modulo(t%k - self%tiles(1)%k, self%levels) /= 0) return
    high = min(t%k + self%levels - 1, self%tiles(size(self%tiles))%k)
    do i = 1, merge(f%n, 0, wanted%sources)
      if (f%variables(i)%carried_apart) cycle
      do k = t%k, high
        self%s%rate(i)%v(:, k) = 0
        call d%add_uniform(rates%uniform(k, i), self%s%rate(i), k)
      end do
    end do
    if (wanted%advection) call self%advection%add(d, self%s, t%k, high, fastest)
    call d%timer%lap(in_advection)
    if (.not. wanted%mixing) return
    if (associated(self%model)) then
      call self%stresses%add(d, f, walls, self%s, self%model, t%k, high, self%mixing, rates, &
        fastest)
    else
      call add_viscous(d, f, walls, self%s, t%k, high, self%mixing, rates, fastest)
    end if
    call d%timer%lap(in_diffusion)
  end subroutine transport

  !> Takes the transport of the copies back to the grid, and the mean of thv now that it is known.
  subroutine complete(self, d, f, rates)
    class(spectral), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(tendencies), intent(inout) :: rates
    integer :: i, k, low, high

    associate (planes => self%stresses%planes, together => self%stresses%together())
      do i = first_scalar, f%n
        if (.not. self%copied(i)) cycle
        do low = d%ranks%k0, d%ranks%k1, together
          high = min(low + together - 1, d%ranks%k1)
          call planes%inverse_y(self%s%rate(i)%v(:, low:high))
          do k = low, high
            call planes%inverse_x(k - low + 1, high - low + 1, d%spare(:, 1))
            call add_multiple(planes%points, 1.0_wp, d%spare(:, 1), rates%of(i)%v(:, k))
          end do
        end do
      end do
    end associate
    f%mean(:, 0) = 0
    if (.not. f%buoyant) return
    do k = d%ranks%k0, d%ranks%k1
      f%mean(k, 0) = d%level_share(f%thv, k)
    end do
    call d%ranks%add_up(d%grid%nz, f%mean(:, 0))
  end subroutine complete

  subroutine divergence(self, d, vector, modes)
    class(spectral), intent(inout) :: self
    type(domain), intent(in) :: d
    type(field), intent(in) :: vector(3), modes
    integer :: k

    do k = d%ranks%k0, d%ranks%k1
      call kernel(self%s%n, d%grid%level(k)%below, d%grid%level(k)%above, self%s%kx, self%s%ky, &
        vector(iu)%v(:, k), vector(iv)%v(:, k), vector(iw)%v(:, k), vector(iw)%v(:, k + 1), &
        modes%v(:, k))
    end do

  contains

    pure subroutine kernel(n, below, above, kx, ky, u, v, w, w_above, div)
      integer, intent(in) :: n
      real(wp), intent(in) :: below, above, kx(n), ky(n), u(2, n), v(2, n), w(2, n), w_above(2, n)
      real(wp), intent(out) :: div(2, n)
      integer :: p

      do concurrent(p=1:n)
        div(1, p) = (above*w_above(1, p) - below*w(1, p)) - (kx(p)*u(2, p) + ky(p)*v(2, p))
        div(2, p) = (above*w_above(2, p) - below*w(2, p)) + (kx(p)*u(1, p) + ky(p)*v(1, p))
      end do
    end subroutine kernel
  end subroutine divergence

  subroutine subtract_gradient(self, d, pressure, vector)
    class(spectral), intent(inout) :: self
    type(domain), intent(in) :: d
    type(field), intent(in) :: pressure, vector(3)
    integer :: k

    do k = d%ranks%k0, d%ranks%k1
      call kernel(self%s%n, real(d%grid%rho_face(k)/d%grid%mass_face(k), wp), self%s%kx, &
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

  subroutine centred(self, d, f, walls, k, velocity, strain)
    class(spectral), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(wall), intent(in) :: walls(2)
    integer, intent(in) :: k
    real(wp), intent(out), contiguous :: velocity(:, :), strain(:, :)
    integer, parameter :: place(xx:yz) = [1, 2, 4, 5, 6]
    integer :: c

    call link(self, f%state, self%s%state)
    associate (s => self%s, planes => self%stresses%planes, modes => self%s%work(:, 1), &
        w => f%state(iw))
      call planes%from_modes(iu, f%state(iu)%v(:, k))
      call planes%from_modes(iv, f%state(iv)%v(:, k))
      call blend(2*s%n, 0.5_wp, w%v(:, k), 0.5_wp, w%v(:, k + 1), modes)
      call planes%from_modes(iw, modes)
      call planes%to_rows([iu, iv, iw])
      do c = iu, iw
        call planes%inverse_x(c, iw, velocity(:, c))
      end do
      do c = xx, yz
        call strain_modes(d, s, c, k, merge(1.0_wp, shear_weight(walls, k)/2, c <= xy), modes)
        if (c >= xz) then
          call strain_modes(d, s, c, k + 1, shear_weight(walls, k)/2, s%work(:, 2))
          call add_multiple(2*s%n, 1.0_wp, s%work(:, 2), modes)
        end if
        call planes%from_modes(c, modes)
      end do
      call planes%to_rows([xx, yy, xy, xz, yz])
      do c = xx, yz
        call planes%inverse_x(c, yz, strain(:, place(c)))
      end do
    end associate
    call blend(d%transform%points, -1.0_wp, strain(:, xx), -1.0_wp, strain(:, yy), strain(:, 3))
  end subroutine centred

  subroutine release(self)
    class(spectral), intent(inout) :: self

    if (allocated(self%advection%products%planes)) call self%advection%products%planes%release()
    call self%stresses%planes%release()
  end subroutine release
end module galiles_spectral
