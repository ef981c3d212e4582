!> Advection beyond second order: the carriers of each variable, and the kernel that uses them.
!>
!> The tiles of a strip must come from the bottom up, because vertical carriers and fluxes are
!> kept from one level to the next.
module galiles_advection
  use galiles_central, only: advect_spans, interpolate_along, interpolate_levels
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_fields, only: field, tile
  use galiles_flow, only: flow
  use galiles_fluxes, only: converge
  use galiles_grid, only: grid
  use galiles_tendencies, only: tendencies
  use galiles_upwind, only: advect_upwind, carried_flux, horizontal_flux, vertical_flux
  use galiles_variables, only: iu, iv, iw
  implicit none
  private
  public :: new_advection

  type, public :: advection
    logical :: upwind, weno
    integer :: spans
    real(wp), pointer, contiguous :: across(:, :) => null()   !< carriers in x and y; their fluxes
    real(wp), pointer, contiguous :: rising(:, :) => null()   !< a ring of carriers for u, v and w
    real(wp), pointer, contiguous :: fluxes(:, :) => null()   !< upward; two a variable for weno
  contains
    procedure :: add
  end type advection

contains

  type(advection) function new_advection(d, f) result(self)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    self%weno = d%keys%numerics%scheme == "weno5"
    self%upwind = d%keys%numerics%scheme == "upwind5" .or. self%weno
    self%spans = d%grid%spans
    call d%memory%take(self%across, d%points%plane, 4)
    call d%memory%take(self%rising, d%points%plane, 6*self%spans)
    if (self%upwind) call d%memory%take(self%fluxes, d%points%plane, 2*f%n)
  end function new_advection

  !> Adds the advection of variable i to its tendency. The first span of a scalar is left to the
  !> second-order fluxes.
  subroutine add(self, d, f, i, t, rates)
    class(advection), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: i
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates

    if (self%upwind .and. .not. self%weno) then
      call add_upwind(self, d, f, i, t, rates%of(i))
    else if (self%weno .or. self%spans > 1) then
      call add_with_carriers(self, d, f, i, t, rates%of(i))
    end if
  end subroutine add

  !> Its carriers are means of two points, which the kernel forms as it goes.
  subroutine add_upwind(self, d, f, i, t, rate)
    type(advection), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: i
    type(tile), intent(in) :: t
    type(field), intent(in) :: rate
    integer :: k, p, back, down

    k = t%k
    p = t%first
    back = merge(1, 0, i == iu) + merge(t%stride, 0, i == iv)
    down = merge(1, 0, i == iw)
    associate (g => d%grid, q => f%state(i), u => f%state(iu), v => f%state(iv), w => f%state(iw))
      if (k == d%ranks%k0) call carried_flux(p, t%last, pairs(g, i, k), &
        halves(g%rho_face(k - 1:k)), w%v(p - back:, k - down), w%v(p:, k), q%v(p:, k - 3), &
        q%v(p:, k - 2), q%v(p:, k - 1), q%v(p:, k), q%v(p:, k + 1), q%v(p:, k + 2), &
        self%fluxes(p:, i))
      call advect_upwind(t, pairs(g, i, k + 1), weights(g, i, k, 1, 1.0_dp), &
        halves(g%mass(k - 1:k)), halves(g%rho_face(k:k + 1)), back, u%v(:, k - down), u%v(:, k), &
        v%v(:, k - down), v%v(:, k), w%v(:, k + 1 - down), w%v(:, k + 1), q%v(:, k - 2:k + 3), &
        self%across(:, 1), self%fluxes(:, i), rate%v(:, k))
    end associate

  contains

    !> The carriers of w are weighted by mass.
    function halves(masses)
      real(dp), intent(in) :: masses(2)
      real(wp) :: halves(2)

      halves = real(merge(masses, 1.0_dp, i == iw)/2, wp)
    end function halves
  end subroutine add_upwind

  subroutine add_with_carriers(self, d, f, i, t, rate)
    type(advection), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: i
    type(tile), intent(in) :: t
    type(field), intent(in) :: rate
    real(wp), pointer, contiguous :: cx(:), cy(:)
    integer :: k, face

    k = t%k
    if (i <= iw) then
      cx => self%across(:, 1)
      cy => self%across(:, 2)
      call carry(iu, k, 1, cx)
      call carry(iv, k, t%stride, cy)
      do face = merge(k + 1 - self%spans, k + self%spans, k == d%ranks%k0), k + self%spans
        call carry(iw, face, 0, self%rising(:, ring(face)))
      end do
    else
      cx => f%state(iu)%v(:, k)
      cy => f%state(iv)%v(:, k)
    end if

    if (self%weno) then
      call add_weno(f%state(i), self%fluxes(:, 2*i - modulo(k, 2)), &
        self%fluxes(:, 2*i - modulo(k + 1, 2)))
    else
      call add_central(f%state(i), self%spans)
    end if

  contains

    subroutine add_weno(q, below, above)
      type(field), intent(in) :: q
      real(wp), intent(inout) :: below(t%plane), above(t%plane)

      if (k == d%ranks%k0) call vertical_flux(t, self%weno, pairs(d%grid, i, k), &
        vertical_carrier(k), q%v(:, k - 3:k + 2), below)
      call vertical_flux(t, self%weno, pairs(d%grid, i, k + 1), vertical_carrier(k + 1), &
        q%v(:, k - 2:k + 3), above)
      call horizontal_flux(t, self%weno, 1, cx, q%v(:, k), self%across(:, 3))
      call horizontal_flux(t, self%weno, t%stride, cy, q%v(:, k), self%across(:, 4))
      call converge(t, 1.0_wp, weights(d%grid, i, k, 1, 1.0_dp), self%across(:, 3), &
        self%across(:, 4), below, above, rate%v(:, k))
    end subroutine add_weno

    subroutine add_central(q, spans)
      type(field), intent(in) :: q
      integer, intent(in) :: spans
      real(wp), pointer, contiguous :: cz(:, :)
      real(wp) :: weight(4, 3)
      integer :: below(3), above(3), m

      weight = 0
      do m = 1, 3
        if (m <= spans) weight(:, m) = weights(d%grid, i, k, m, d%grid%d(m)/2)
        below(m) = 1 + modulo(merge(k + 1 - m, spans - m, i <= iw), 2*spans)
        above(m) = 1 + modulo(merge(k + m, spans + m - 1, i <= iw), 2*spans)
      end do
      cz => f%state(iw)%v(:, k + 1 - spans:k + spans)
      if (i <= iw) cz => self%rising(:, ring(0):ring(-1))
      call advect_spans(t, merge(1, 2, i <= iw), spans, weight, cx, cy, cz, below, above, &
        q%v(:, k + 1 - 2*spans:k - 1 + 2*spans), rate%v(:, k))
    end subroutine add_central

    integer function ring(level)
      integer, intent(in) :: level

      ring = 2*self%spans*(i - 1) + modulo(level, 2*self%spans) + 1
    end function ring

    function vertical_carrier(level) result(carrier)
      integer, intent(in) :: level
      real(wp), pointer, contiguous :: carrier(:)

      if (i <= iw) then
        carrier => self%rising(:, ring(level))
      else
        carrier => f%state(iw)%v(:, level)
      end if
    end function vertical_carrier

    !> Velocity j, interpolated along direction i. For w it is weighted by mass. It is needed
    !> on the tile and `spans` steps of `reach` around it.
    subroutine carry(j, level, reach, carrier)
      integer, intent(in) :: j, level, reach
      real(wp), intent(inout) :: carrier(t%plane)
      real(wp) :: weight(6)
      integer :: first, last, low, n

      first = t%first - (self%spans - 1)*reach
      if (reach == 1 .and. first < t%first) first = t%first - 8   ! so that the stores are aligned
      last = t%last + self%spans*reach
      if (i /= iw) then
        weight(:3) = real(d%grid%c/2, wp)
        call interpolate_along(first, last, t%plane, merge(1, t%stride, i == iu), self%spans, &
          weight, f%state(j)%v(:, level), carrier)
        return
      end if
      low = level - self%spans
      do n = 0, 2*self%spans - 1
        weight(n + 1) = real(d%grid%c(max(self%spans - n, n + 1 - self%spans))/2 &
          *merge(d%grid%rho_face(low + n), d%grid%mass(low + n), j == iw), wp)
      end do
      call interpolate_levels(first, last, t%plane, self%spans, weight, &
        f%state(j)%v(:, low:low + 2*self%spans - 1), carrier)
    end subroutine carry
  end subroutine add_with_carriers

  !> Of the points of variable i around a face, those that lie between the walls.
  pure integer function pairs(g, i, level)
    type(grid), intent(in) :: g
    integer, intent(in) :: i, level

    pairs = min(level - 1, g%nz + merge(2, 1, i == iw) - level)
  end function pairs

  !> For variable i on level k: of the differences in x and y, and of the fluxes below and above.
  pure function weights(g, i, k, span, factor)
    type(grid), intent(in) :: g
    integer, intent(in) :: i, k, span
    real(dp), intent(in) :: factor
    real(wp) :: weights(4)

    if (i == iw) then
      weights = real(factor/g%mass_face(k)*[g%rdx, g%rdy, 1.0_dp, 1.0_dp], wp)
    else
      weights = real(factor*[g%rdx, g%rdy, g%rho_face(k + 1 - span)/g%mass(k), &
        g%rho_face(k + span)/g%mass(k)], wp)
    end if
  end function weights
end module galiles_advection
