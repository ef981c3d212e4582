!> Advection and mixing of the scalars that are carried apart from the scheme of the wind.
!>
!> A stage makes state + w1 tendency + w2 previous tendency, with w2 < 0. The limiters therefore
!> start from the base, state + w2 previous. It lies between the last stage's base and its result,
!> as long as -w2 is no more than that stage's w1, and so keeps whatever bounds both keep.
module galiles_apart
  use galiles_cells, only: cells, new_cells
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_eddies, only: eddies
  use galiles_fields, only: layout, row_max, tile
  use galiles_flow, only: flow
  use galiles_fluxes, only: converge
  use galiles_limiter, only: conductance, mix, mix_monotone, mix_positive, monotone_stock, &
    positive_stock, renewal_rate, room_from_rate
  use galiles_tendencies, only: rate_limits, tendencies
  use galiles_upwind, only: horizontal_flux, vertical_flux
  use galiles_variables, only: iu, iv, iw, variable
  implicit none
  private
  public :: new_apart

  !> Bytes of one level of a strip.
  integer, parameter :: strip_bytes = 24000
  integer, parameter :: along_x = 1, along_y = 2, below = 3, above = 4

  type :: scratch
    real(wp), pointer, contiguous :: rising(:, :) => null()   !< its flux through two faces
    real(wp), pointer, contiguous :: stock(:, :) => null()    !< the limiter's, of two levels
  end type scratch

  type :: velocities
    real(wp), pointer, contiguous :: u(:) => null(), v(:) => null(), w(:) => null()
  end type velocities

  type, public :: apart
    integer, allocatable :: carried(:)   !< places among the variables
    type(cells) :: air
    type(tile), allocatable :: strips(:)
    type(scratch), allocatable :: own(:)
    real(wp), pointer, contiguous :: work(:, :) => null()
  contains
    procedure :: look, add
  end type apart

contains

  type(apart) function new_apart(d, f) result(self)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer :: i, j, rows, strips

    self%carried = pack([(i, i=1, f%n)], f%variables%carried_apart)
    self%air = new_cells(d, f)
    associate (s => self%air%shape)
      rows = max(12, strip_bytes/(s%stride*storage_size(1.0_wp)/8))
      strips = (s%rows + rows - 1)/rows
      rows = (s%rows + strips - 1)/strips
      self%strips = [(s%strip(j, min(j + rows - 1, s%rows), 0), j=1, s%rows, rows)]
      call d%memory%take(self%work, s%plane, 3)
      allocate (self%own(f%n))
      do j = 1, size(self%carried)
        i = self%carried(j)
        call d%memory%take(self%own(i)%rising, s%plane, 2)
        if (f%variables(i)%limited) call d%memory%take(self%own(i)%stock, s%plane, &
          merge(8, 2, f%variables(i)%carrier == "monotone"))
      end do
    end associate
  end function new_apart

  !> Once the closure has been evaluated, and before `add`. Finds the limit of the step too.
  subroutine look(self, d, f, mixing, fastest)
    class(apart), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(eddies), intent(in) :: mixing
    type(rate_limits), intent(inout) :: fastest
    type(velocities) :: wind
    type(tile) :: t
    integer :: n, k

    call self%air%see_wind(d, f)
    call self%air%see_mixing(d, mixing%diffusivity(f%variables(self%carried(1))))
    ! The long steps of rk53 are beyond every upwind flux, limited or not.
    if (.not. (fastest%wanted .and. (any(f%variables%limited .and. needs_room(f%variables)) &
      .or. d%keys%numerics%integrator == "rk53"))) return
    do n = 1, size(self%strips)
      t = self%strips(n)
      do k = d%points%k0, d%points%k1
        t%k = k
        wind = wind_on(self, d, t)
        call find_renewal(self, d, f, mixing, 1.0_dp, t, wind)
        fastest%renewal = max(fastest%renewal, real(row_max(t, self%work(:, 3)), dp))
      end do
    end do
  end subroutine look

  !> Without room, a limiter must give up either its bounds or the flux of a uniform field. Rain
  !> is far from uniform and gives up the second, which spares it a shorter step.
  elemental logical function needs_room(v)
    type(variable), intent(in) :: v

    needs_room = v%carrier /= "positive"
  end function needs_room

  type(velocities) function wind_on(self, d, t) result(wind)
    type(apart), intent(in) :: self
    type(domain), intent(in) :: d
    type(tile), intent(in) :: t

    wind%u => self%air%carrier(d, iu, t)
    wind%v => self%air%carrier(d, iv, t)
    wind%w => self%air%carrier(d, iw, t)
  end function wind_on

  !> Of the faces of level k along x, along y, below and above. Nothing mixes through a wall.
  pure function conductances(d, mixing, eddy, molecular, k) result(g)
    type(domain), intent(in) :: d
    type(eddies), intent(in) :: mixing
    real(dp), intent(in) :: eddy, molecular
    integer, intent(in) :: k
    type(conductance) :: g(4)
    real(dp) :: per_length(4)

    associate (m => d%grid%level(k))
      per_length = [m%rdx, m%rdy, merge(m%rdz_below, 0.0_wp, k > 1), &
        merge(m%rdz_above, 0.0_wp, k < d%grid%nz)]
    end associate
    g%eddy = real(eddy/2*per_length, wp)
    g%molecular = real(molecular*per_length &
      *[mixing%molecular(k), mixing%molecular(k), mixing%molecular_face(k:k + 1)], wp)
  end function conductances

  !> The rate of renewal, in the third plane of `work`, for the scalar that mixes fastest.
  subroutine find_renewal(self, d, f, mixing, mixed, t, wind)
    type(apart), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(eddies), intent(in) :: mixing
    real(dp), intent(in) :: mixed
    type(tile), intent(in) :: t
    type(velocities), intent(in) :: wind
    real(wp), pointer, contiguous :: w_above(:)
    type(tile) :: next

    next = t
    next%k = t%k + 1
    w_above => self%air%carrier(d, iw, next)
    associate (m => d%grid%level(t%k), v => f%variables)
      call renewal_rate(t, conductances(d, mixing, mixed*maxval(v%eddy_factor, v%carried_apart), &
        mixed*maxval(v%molecular_factor, v%carried_apart), t%k), [m%rdx, m%rdy, m%below, m%above], &
        wind%u, wind%v, wind%w, w_above, self%air%kh%v(:, t%k - 1:t%k + 1), self%work(:, 3))
    end associate
  end subroutine find_renewal

  !> Adds `factor` times the transport to the tendencies, limited for a stage with these weights.
  !> `mixed` is 1, or 0 for advection alone.
  subroutine add(self, d, f, mixing, weights, mixed, factor, rates)
    class(apart), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(eddies), intent(in) :: mixing
    real(wp), intent(in) :: weights(2), factor
    real(dp), intent(in) :: mixed
    type(tendencies), intent(inout) :: rates
    logical :: held(-1:d%grid%nz + 2, f%n)   ! the level has some of the variable
    type(velocities) :: wind(0:1)
    type(tile) :: t, wide
    integer :: n, j, k

    held = .false.
    do j = 1, size(self%carried)
      associate (i => self%carried(j))
        held(1:d%grid%nz, i) = abs(f%mean(:, i)) > 0 .or. .not. f%variables(i)%positive
      end associate
    end do
    if (.not. any(held)) return
    call self%air%see_scalars(d, f, rates, abs(weights(2)) > 0)
    do n = 1, size(self%strips)
      t = self%strips(n)
      wide = t
      wide%first = t%first - t%stride
      wide%last = t%last + t%stride
      ! A visit to level k finds its stocks and the flux through its floor, and completes k - 1.
      do k = d%points%k0 - 1, d%points%k1 + 1
        wide%k = k
        t%k = k - 1
        if (k >= 1 .and. k <= d%grid%nz) call survey_level(any(held(k - 1:k + 1, :), 1))
        do j = 1, merge(size(self%carried), 0, k >= d%points%k0)
          call find_rising(self%carried(j), f%variables(self%carried(j)))
          if (k > d%points%k0) call complete(self%carried(j), f%variables(self%carried(j)))
        end do
      end do
    end do

  contains

    subroutine survey_level(near)
      logical, intent(in) :: near(:)
      integer :: i

      if (.not. any(near)) return
      wind(modulo(k, 2)) = wind_on(self, d, wide)
      if (.not. any(near .and. f%variables%limited)) return
      call find_renewal(self, d, f, mixing, mixed, wide, wind(modulo(k, 2)))
      associate (a => wide%first, points => wide%last - wide%first + 1, room => self%work(:, 3))
        call room_from_rate(points, weights(1), room(a:))
        do i = 1, f%n
          if (.not. (near(i) .and. f%variables(i)%limited)) cycle
          associate (q => self%air%state(i), before => self%air%previous(i), &
              stock => self%own(i)%stock, c => column(i, k))
            if (f%variables(i)%carrier == "monotone") then
              call monotone_stock(wide, weights(2), room, q%v(:, k - 1:k + 1), &
                before%v(:, k - 1:k + 1), stock(:, c), stock(:, c + 1), stock(:, c + 2), &
                stock(:, c + 3))
            else
              call positive_stock(points, weights(2), &
                merge(1.0_wp, 0.0_wp, needs_room(f%variables(i))), room(a:), q%v(a:, k), &
                before%v(a:, k), stock(a:, c))
            end if
          end associate
        end do
      end associate
    end subroutine survey_level

    !> The first of the stocks of variable i on a level.
    integer function column(i, level)
      integer, intent(in) :: i, level

      column = 1 + modulo(level, 2)*size(self%own(i)%stock, 2)/2
    end function column

    subroutine find_rising(i, v)
      integer, intent(in) :: i
      type(variable), intent(in) :: v

      associate (flux => self%own(i)%rising(:, 1 + modulo(k, 2)))
        if (k == 1 .or. k > d%grid%nz .or. .not. any(held(k - 1:k, i))) then
          if (any(held(k - 2:k + 1, i))) flux(t%first:t%last) = 0
          return
        end if
        call vertical_flux(t, v%carrier == "weno5", min(k - 1, d%grid%nz + 1 - k), &
          wind(modulo(k, 2))%w, self%air%state(i)%v(:, k - 3:k + 2), flux)
        call mix_and_limit(i, v, below, k, 0, wind(modulo(k, 2))%w, flux)
      end associate
    end subroutine find_rising

    subroutine complete(i, v)
      integer, intent(in) :: i
      type(variable), intent(in) :: v
      real(wp) :: weight(4)

      if (.not. any(held(k - 2:k, i))) return
      associate (m => d%grid%level(t%k), here => wind(modulo(t%k, 2)), fx => self%work(:, 1), &
          fy => self%work(:, 2), q => self%air%state(i), rising => self%own(i)%rising)
        weight = factor*[m%rdx, m%rdy, m%below, m%above]
        if (held(t%k, i)) then
          call horizontal_flux(t, v%carrier == "weno5", 1, here%u, q%v(:, t%k), fx)
          call mix_and_limit(i, v, along_x, t%k, 1, here%u, fx)
          call horizontal_flux(t, v%carrier == "weno5", t%stride, here%v, q%v(:, t%k), fy)
          call mix_and_limit(i, v, along_y, t%k, t%stride, here%v, fy)
        else
          weight(:along_y) = 0
        end if
        if (self%air%copied) then
          call converge(t, 0.0_wp, weight, fx, fy, rising(:, 1 + modulo(t%k, 2)), &
            rising(:, 1 + modulo(k, 2)), self%work(:, 3))
          call add_rows(t, self%air%shape, self%work(:, 3), rates%of(i)%v(:, t%k))
        else
          call converge(t, 1.0_wp, weight, fx, fy, rising(:, 1 + modulo(t%k, 2)), &
            rising(:, 1 + modulo(k, 2)), rates%of(i)%v(:, t%k))
        end if
      end associate
    end subroutine complete

    !> On the near faces of a level's cells, and `step` points beyond the strip. The cell behind a
    !> face is `step` points back, or else one level down.
    subroutine mix_and_limit(i, v, side, level, step, c, flux)
      integer, intent(in) :: i, side, level, step
      type(variable), intent(in) :: v
      real(wp), intent(in) :: c(t%plane)
      real(wp), intent(inout) :: flux(t%plane)
      type(conductance) :: g(4)

      g = conductances(d, mixing, mixed*v%eddy_factor, mixed*v%molecular_factor, level)
      associate (a => t%first, b => t%first - step, faces => t%last + step - t%first + 1, &
          behind => merge(level - 1, level, step == 0), kh => self%air%kh, q => self%air%state(i))
        if (v%carrier == "monotone") then
          call mix_monotone(t, step, g(side), c, kh%v(:, behind), kh%v(:, level), q%v(:, behind), &
            q%v(:, level), self%own(i)%stock(:, column(i, behind):), &
            self%own(i)%stock(:, column(i, level):), flux)
        else if (v%limited) then
          call mix_positive(faces, g(side), c(a:), kh%v(b:, behind), kh%v(a:, level), &
            q%v(b:, behind), q%v(a:, level), self%own(i)%stock(b:, column(i, behind)), &
            self%own(i)%stock(a:, column(i, level)), flux(a:))
        else if (g(side)%eddy + g(side)%molecular > 0) then
          call mix(faces, g(side), kh%v(b:, behind), kh%v(a:, level), q%v(b:, behind), &
            q%v(a:, level), flux(a:))
        end if
      end associate
    end subroutine mix_and_limit
  end subroutine add

  !> Adds the own points of a tile to a level without halos.
  pure subroutine add_rows(t, s, from, into)
    type(tile), intent(in) :: t
    type(layout), intent(in) :: s
    real(wp), intent(in) :: from(t%plane)
    real(wp), intent(inout) :: into(s%nx, 0:s%rows - 1)
    integer :: p

    do p = t%first, t%last, t%stride
      associate (row => into(:, (p - s%origin)/s%stride))
        row = row + from(p:p + s%nx - 1)
      end associate
    end do
  end subroutine add_rows
end module galiles_apart
