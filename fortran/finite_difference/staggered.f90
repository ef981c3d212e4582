!> The finite-difference discretisation, on a staggered C grid.
!>
!> A sweep climbs through one strip of rows after another, so that the levels a stencil needs
!> are still in cache.
module galiles_staggered
  use galiles_advection, only: advection, new_advection
  use galiles_closure, only: evaluate_closure
  use galiles_constants, only: dp, gravity, wp
  use galiles_continuity, only: divergence_of_level, modified_wavenumber, subtract_gradient_span
  use galiles_fields, only: copy_in, field, new_field, new_layout, row_sum, tile
  use galiles_flow, only: flow, iu, iv, iw
  use galiles_grid, only: mirror_centre
  use galiles_halos, only: exchange, exchange_levels, fill_halos, wrap_ends, wrap_level, wrap_tile
  use galiles_scheme, only: crossing_rate, processes, scheme, shear_weight
  use galiles_second_order, only: new_second_order, second_order
  use galiles_strain, only: centred_strain, strain_squared
  use galiles_timers, only: in_advection, in_closure, in_fluxes, in_halos
  implicit none
  private
  public :: new_staggered

  !> Bytes of one level of a strip, times the stencil's reach. Narrower strips would stay in a
  !> closer cache, but measure slower: memory is only read at full speed in long runs.
  integer, parameter :: strip_bytes = 140000

  type, extends(scheme), public :: staggered
    type(second_order) :: fluxes
    type(advection) :: higher_order
    type(field), allocatable :: pressure(:)   !< a ring of single levels
    integer :: strip_rows
    real(wp), pointer, contiguous :: work(:, :) => null()
  contains
    procedure :: survey, transport, buoyancy
    procedure :: divergence, subtract_gradient, centred
  end type staggered

contains

  !> Also chooses the layouts of the flow's fields.
  type(staggered) function new_staggered(f) result(self)
    type(flow), intent(inout) :: f
    integer :: halo, strips, j, k

    halo = merge(3, 2*f%grid%spans - 1, f%keys%numerics%scheme == "upwind5")
    f%points = new_layout(f%grid%nx, f%ranks%rows, halo, f%ranks%k0, f%ranks%k1, halo)
    f%prognostic = f%points
    self%finishes_tiles = .true.
    f%sx = 1
    f%sy = f%points%stride
    associate (rows => f%points%rows, g => f%grid)
      self%strip_rows = max(4*halo, strip_bytes/(halo*f%sy*storage_size(1.0_wp)/8))
      strips = (rows + self%strip_rows - 1)/self%strip_rows
      self%strip_rows = (rows + strips - 1)/strips
      self%tiles = [((f%points%strip(j, min(j + self%strip_rows - 1, rows), k), &
        k=f%ranks%k0, f%ranks%k1), j=1, rows, self%strip_rows)]
      self%k2 = modified_wavenumber(g, f%transform%ix, g%nx, g%dx)**2 &
        + modified_wavenumber(g, f%transform%iy, g%ny, g%dy)**2
    end associate
    self%fluxes = new_second_order(f)
    if (halo > 1) self%higher_order = new_advection(f)
    allocate (self%pressure(0:2*f%grid%spans - 1))
    do k = 0, ubound(self%pressure, 1)
      self%pressure(k) = new_field(f%memory, new_layout(f%grid%nx, f%ranks%rows, halo, 1, 1, 0))
    end do
    call f%memory%take(self%work, f%points%plane, 3)
  end function new_staggered

  !> One pass gives the closure, the plane means and the Courant number.
  subroutine survey(self, f)
    class(staggered), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(field) :: eddies(2)
    integer :: n, i, k, count

    eddies = [f%nu, f%kh]
    count = merge(2, 1, f%ie > 0)
    f%mean = 0
    do n = 1, size(self%tiles)
      associate (t => self%tiles(n), u => f%state(iu), v => f%state(iv), w => f%state(iw))
        k = t%k
        if (associated(self%model)) call strain_squared(t, f%grid%level(k), shear_weight(f, k), &
          u%v(:, k - 1:k + 1), v%v(:, k - 1:k + 1), w%v(:, k:k + 1), self%work(:, 1))
        call evaluate_closure(self%model, f, t, self%work(:, 1), self%work(:, 2:3))
        do i = 1, count
          call wrap_tile(f%points, t, eddies(i)%v(:, k))
        end do
        do i = 1, f%n
          if (i /= iw) f%mean(k, i) = f%mean(k, i) + row_sum(t, f%state(i)%v(:, k))
        end do
        if (f%ithl > 0) f%mean(k, 0) = f%mean(k, 0) + row_sum(t, f%thv%v(:, k))
        if (f%limiting) call crossing_rate(t%last - t%first + 1, f%grid%level(k), 1.0_wp, &
          u%v(t%first:, k), v%v(t%first:, k), w%v(t%first:, k), f%fastest%crossing)
      end associate
    end do
    do k = f%ranks%k0, f%ranks%k1
      do i = 1, count
        call wrap_ends(f%ranks, f%points, eddies(i)%v(:, k))
      end do
    end do
    call f%timer%lap(in_closure)
    f%mean = f%mean/f%grid%nx/f%grid%ny
    call f%ranks%add_up(size(f%mean), f%mean)
    call exchange(f%ranks, eddies(:count), f%grid%nz, 1)
    if (f%ithl > 0) call exchange_levels(f%ranks, [f%thv], f%grid%nz, f%grid%spans)
    call f%timer%lap(in_halos)
  end subroutine survey

  subroutine transport(self, f, t, wanted)
    class(staggered), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(tile), intent(in) :: t
    type(processes), intent(in) :: wanted
    integer :: i

    if (wanted%sources .or. wanted%advection .or. wanted%mixing) call self%fluxes%add(f, t, wanted)
    call f%timer%lap(in_fluxes)
    if (.not. wanted%advection .or. f%points%halo == 1) return
    do i = 1, f%n
      call self%higher_order%add(f, i, t)
    end do
    call f%timer%lap(in_advection)
  end subroutine transport

  !> dw/dt = (g/theta0) I(thv - <thv>)
  subroutine buoyancy(self, f, t)
    class(staggered), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(tile), intent(in) :: t
    real(dp) :: factor, mean
    integer :: m

    do m = 1, f%grid%spans
      factor = gravity/f%air%theta0*f%grid%c(m)/2
      mean = f%mean(mirror_centre(t%k - m, f%grid%nz), 0) &
        + f%mean(mirror_centre(t%k + m - 1, f%grid%nz), 0)
      call add(real(factor, wp), real(mean, wp), f%thv%v(:, t%k - m), f%thv%v(:, t%k + m - 1), &
        f%rate(iw)%v(:, t%k))
    end do

  contains

    pure subroutine add(weight, usual, below, above, rate)
      real(wp), intent(in) :: weight, usual, below(t%plane), above(t%plane)
      real(wp), intent(inout) :: rate(t%plane)

      associate (a => t%first, b => t%last)
        rate(a:b) = rate(a:b) + weight*(below(a:b) + above(a:b) - usual)
      end associate
    end subroutine add
  end subroutine buoyancy

  subroutine divergence(self, f, vector, modes)
    class(staggered), intent(inout) :: self
    type(flow), intent(in) :: f
    type(field), intent(in) :: vector(3), modes
    integer :: low, high, k

    do low = f%ranks%k0, f%ranks%k1, f%transform%stack
      high = min(low + f%transform%stack - 1, f%ranks%k1)
      do k = low, high
        call divergence_of_level(f%grid, f%points%whole(k), vector(iu)%v(:, k), &
          vector(iv)%v(:, k), vector(iw)%v(:, k + 1 - f%grid%spans:k + f%grid%spans), &
          self%work(:, 1))
        call f%transform%forward_x(self%work(:, 1), k - low + 1, high - low + 1)
      end do
      call f%transform%forward_y(modes%v(:, low:high))
    end do
  end subroutine divergence

  !> Each level of the pressure is used as soon as it is back on the grid.
  subroutine subtract_gradient(self, f, pressure, vector)
    class(staggered), intent(inout) :: self
    type(flow), intent(inout) :: f
    type(field), intent(in) :: pressure, vector(3)
    integer :: newest, slot, levels, j, k, m, last

    associate (p => self%pressure, spans => f%grid%spans, n => 2*f%grid%spans)
      do newest = f%ranks%k0 - spans, f%ranks%k1 + spans - 1
        slot = modulo(newest - f%ranks%k0 + spans, f%transform%stack) + 1
        if (slot == 1) then
          levels = min(f%transform%stack, f%ranks%k1 + spans - newest)
          call f%transform%inverse_y(pressure%v(:, newest:newest + levels - 1))
        end if
        call f%transform%inverse_x(slot, levels, self%work(:, 1))
        call copy_in(f%points, self%work(:, 1), p(modulo(newest, n))%v)
        call fill_halos(f%ranks, [p(modulo(newest, n))], 1)
        k = newest - spans + 1
        if (k < f%ranks%k0) cycle
        do j = 1, f%points%rows, self%strip_rows
          last = min(j + self%strip_rows - 1, f%points%rows)
          do m = 1, spans
            call subtract_gradient_span(f%grid, f%points%strip(j, last, k), m, p(modulo(k, n))%v, &
              p(modulo(k - m, n))%v, p(modulo(k + m - 1, n))%v, vector(iu)%v(:, k), &
              vector(iv)%v(:, k), vector(iw)%v(:, k))
          end do
        end do
        do m = iu, iw
          call wrap_level(f%ranks, f%points, vector(m)%v(:, k))
        end do
      end do
    end associate
  end subroutine subtract_gradient

  subroutine centred(self, f, k, velocity, strain)
    class(staggered), intent(inout) :: self
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(wp), intent(out), contiguous :: velocity(:, :), strain(:, :)

    call centred_strain(f%points%whole(k), f%grid%level(k), shear_weight(f, k), &
      f%state(iu)%v(:, k - 1:k + 1), f%state(iv)%v(:, k - 1:k + 1), f%state(iw)%v(:, k:k + 1), &
      size(strain, 1), velocity, strain)
  end subroutine centred
end module galiles_staggered
