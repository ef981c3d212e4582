!> The finite-difference discretisation, on a staggered C grid.
!>
!> A sweep climbs through one strip of rows after another, so that the levels a stencil needs
!> are still in cache.
module galiles_staggered
  use galiles_advection, only: advection, new_advection
  use galiles_closure, only: evaluate_closure
  use galiles_constants, only: wp
  use galiles_continuity, only: divergence_of_level, modified_wavenumber, subtract_gradient_span
  use galiles_domain, only: domain
  use galiles_fields, only: copy_in, field, new_field, new_layout, row_sum, tile
  use galiles_flow, only: flow
  use galiles_halos, only: exchange_levels, exchange_sides, finish_exchange, start_exchange, &
    wrap_ends, wrap_level, wrap_tile
  use galiles_scheme, only: crossing_rate, scheme, terms
  use galiles_second_order, only: new_second_order, second_order
  use galiles_strain, only: centred_strain, strain_squared
  use galiles_tendencies, only: rate_limits, tendencies
  use galiles_timers, only: in_advection, in_closure, in_fluxes, in_halos
  use galiles_variables, only: iu, iv, iw
  use galiles_wall, only: shear_weight, wall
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
    procedure :: create, survey, transport
    procedure :: divergence, subtract_gradient, centred
  end type staggered

contains

  type(staggered) function new_staggered(d) result(self)
    type(domain), intent(in) :: d

    self%halo = merge(3, 2*d%grid%spans - 1, d%keys%numerics%scheme == "upwind5")
  end function new_staggered

  subroutine create(self, d, f)
    class(staggered), intent(inout) :: self
    type(domain), intent(inout) :: d
    type(flow), intent(in) :: f
    integer :: halo, strips, j, k

    halo = self%halo
    d%points = new_layout(d%ranks%columns, d%ranks%rows, halo, d%ranks%k0, d%ranks%k1, halo)
    d%prognostic = d%points
    self%finishes_tiles = .true.
    d%sx = 1
    d%sy = d%points%stride
    associate (rows => d%points%rows, g => d%grid)
      self%strip_rows = max(4*halo, strip_bytes/(halo*d%sy*storage_size(1.0_wp)/8))
      strips = (rows + self%strip_rows - 1)/self%strip_rows
      self%strip_rows = (rows + strips - 1)/strips
      self%tiles = [((d%points%strip(j, min(j + self%strip_rows - 1, rows), k), &
        k=d%ranks%k0, d%ranks%k1), j=1, rows, self%strip_rows)]
      self%k2 = modified_wavenumber(g, d%transform%ix, g%nx, g%dx)**2 &
        + modified_wavenumber(g, d%transform%iy, g%ny, g%dy)**2
    end associate
    self%fluxes = new_second_order(d, f)
    if (halo > 1) self%higher_order = new_advection(d, f)
    allocate (self%pressure(0:2*d%grid%spans - 1))
    do k = 0, ubound(self%pressure, 1)
      self%pressure(k) = new_field(d%memory, new_layout(d%ranks%columns, d%ranks%rows, halo, 1, &
        1, 0))
    end do
    call d%memory%take(self%work, d%points%plane, 3)
  end subroutine create

  !> One pass gives the closure, the plane means and the Courant number.
  subroutine survey(self, d, f, walls, rates, fastest)
    class(staggered), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: walls(2)
    type(tendencies), intent(inout) :: rates
    type(rate_limits), intent(inout) :: fastest
    type(field) :: eddies(2)
    integer :: n, i, k, count

    eddies = [self%mixing%nu, self%mixing%kh]
    count = merge(2, 1, self%mixing%own_kh)
    f%mean = 0
    do n = 1, size(self%tiles)
      associate (t => self%tiles(n), u => f%state(iu), v => f%state(iv), w => f%state(iw))
        k = t%k
        if (associated(self%model)) call strain_squared(t, d%grid%level(k), &
          shear_weight(walls, k), u%v(:, k - 1:k + 1), v%v(:, k - 1:k + 1), w%v(:, k:k + 1), &
          self%work(:, 1))
        call evaluate_closure(self%model, d, f, walls, t, self%work(:, 1), self%work(:, 2:3), &
          self%mixing, rates, fastest)
        do i = 1, count
          call wrap_tile(d%points, t, eddies(i)%v(:, k))
        end do
        do i = 1, f%n
          if (i /= iw) f%mean(k, i) = f%mean(k, i) + row_sum(t, f%state(i)%v(:, k))
        end do
        if (f%buoyant) f%mean(k, 0) = f%mean(k, 0) + row_sum(t, f%thv%v(:, k))
        if (fastest%wanted) call crossing_rate(t%last - t%first + 1, d%grid%level(k), 1.0_wp, &
          u%v(t%first:, k), v%v(t%first:, k), w%v(t%first:, k), fastest%crossing)
      end associate
    end do
    do k = d%ranks%k0, d%ranks%k1
      do i = 1, count
        call wrap_ends(d%ranks, d%points, eddies(i)%v(:, k))
      end do
    end do
    call d%timer%lap(in_closure)
    f%mean = f%mean/d%grid%nx/d%grid%ny
    associate (width => merge(2, 1, any(f%variables%carried_apart)))
      call start_exchange(d%ranks, eddies(:count), d%grid%nz, width)
      call d%ranks%add_up(size(f%mean), f%mean)
      call finish_exchange(d%ranks, eddies(:count), d%grid%nz, width)
    end associate
    if (f%buoyant) call exchange_levels(d%ranks, [f%thv], d%grid%nz, d%grid%spans)
    call d%timer%lap(in_halos)
  end subroutine survey

  subroutine transport(self, d, f, walls, t, wanted, rates, fastest)
    class(staggered), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: walls(2)
    type(tile), intent(in) :: t
    type(terms), intent(in) :: wanted
    type(tendencies), intent(inout) :: rates
    type(rate_limits), intent(inout) :: fastest
    integer :: i

    if (wanted%sources .or. wanted%advection .or. wanted%mixing) then
      call self%fluxes%add(d, f, self%mixing, t, wanted, rates)
    end if
    call d%timer%lap(in_fluxes)
    if (.not. wanted%advection .or. d%points%halo == 1) return
    do i = 1, f%n
      if (.not. f%variables(i)%carried_apart) call self%higher_order%add(d, f, i, t, rates)
    end do
    call d%timer%lap(in_advection)
  end subroutine transport

  subroutine divergence(self, d, vector, modes)
    class(staggered), intent(inout) :: self
    type(domain), intent(in) :: d
    type(field), intent(in) :: vector(3), modes
    integer :: low, high, k

    if (.not. modes%shape%in_modes) then   ! planes without halos, for the levels that it has
      do k = modes%shape%k0, modes%shape%k1
        call find(k, modes%v(:, k))
      end do
      return
    end if
    do low = d%ranks%k0, d%ranks%k1, d%transform%stack
      high = min(low + d%transform%stack - 1, d%ranks%k1)
      do k = low, high
        call find(k, self%work(:, 1))
        call d%transform%forward_x(self%work(:, 1), k - low + 1, high - low + 1)
      end do
      call d%transform%forward_y(modes%v(:, low:high))
    end do

  contains

    subroutine find(level, plane)
      integer, intent(in) :: level
      real(wp), intent(out), contiguous :: plane(:)

      call divergence_of_level(d%grid, d%points%whole(level), vector(iu)%v(:, level), &
        vector(iv)%v(:, level), &
        vector(iw)%v(:, level + 1 - d%grid%spans:level + d%grid%spans), plane)
    end subroutine find
  end subroutine divergence

  !> Each level of the pressure is used as soon as it is back on the grid, unless it comes so.
  subroutine subtract_gradient(self, d, pressure, vector)
    class(staggered), intent(inout) :: self
    type(domain), intent(in) :: d
    type(field), intent(in) :: pressure, vector(3)
    integer :: newest, slot, levels, k

    if (.not. pressure%shape%in_modes) then
      do k = d%ranks%k0, d%ranks%k1
        call correct(k)
      end do
      return
    end if
    associate (spans => d%grid%spans)
      do newest = d%ranks%k0 - spans, d%ranks%k1 + spans - 1
        slot = modulo(newest - d%ranks%k0 + spans, d%transform%stack) + 1
        if (slot == 1) then
          levels = min(d%transform%stack, d%ranks%k1 + spans - newest)
          call d%transform%inverse_y(pressure%v(:, newest:newest + levels - 1))
        end if
        call d%transform%inverse_x(slot, levels, self%work(:, 1))
        associate (p => self%pressure(modulo(newest, 2*spans)))
          call copy_in(d%points, self%work(:, 1), p%v)
          call wrap_level(d%ranks, d%points, p%v)
          if (newest >= d%ranks%k0 .and. newest <= d%ranks%k1) then
            call exchange_sides(d%ranks, p, p, spans, spans - 1)
          end if
        end associate
        if (newest - spans + 1 >= d%ranks%k0) call correct(newest - spans + 1)
      end do
    end associate

  contains

    function on_grid(level) result(p)
      integer, intent(in) :: level
      real(wp), pointer, contiguous :: p(:)

      if (pressure%shape%in_modes) then
        p => self%pressure(modulo(level, 2*d%grid%spans))%v(:, 1)
      else
        p => pressure%v(:, level)
      end if
    end function on_grid

    subroutine correct(level)
      integer, intent(in) :: level
      real(wp), pointer, contiguous :: p(:), below(:), above(:)
      integer :: j, m

      p => on_grid(level)
      do j = 1, d%points%rows, self%strip_rows
        do m = 1, d%grid%spans
          below => on_grid(level - m)
          above => on_grid(level + m - 1)
          call subtract_gradient_span(d%grid, &
            d%points%strip(j, min(j + self%strip_rows - 1, d%points%rows), level), m, p, below, &
            above, vector(iu)%v(:, level), vector(iv)%v(:, level), vector(iw)%v(:, level))
        end do
      end do
      do m = iu, iw
        call wrap_level(d%ranks, d%points, vector(m)%v(:, level))
      end do
    end subroutine correct
  end subroutine subtract_gradient

  subroutine centred(self, d, f, walls, k, velocity, strain)
    class(staggered), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(wall), intent(in) :: walls(2)
    integer, intent(in) :: k
    real(wp), intent(out), contiguous :: velocity(:, :), strain(:, :)

    call centred_strain(d%points%whole(k), d%grid%level(k), shear_weight(walls, k), &
      f%state(iu)%v(:, k - 1:k + 1), f%state(iv)%v(:, k - 1:k + 1), f%state(iw)%v(:, k:k + 1), &
      size(strain, 1), velocity, strain)
  end subroutine centred
end module galiles_staggered
