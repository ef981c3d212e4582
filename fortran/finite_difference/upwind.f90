!> The fifth-order upwind fluxes of Wicker and Skamarock (2002), or their `weno` form.
module galiles_upwind
  use galiles_constants, only: wp
  use galiles_fields, only: tile
  use galiles_weno, only: weno_flux
  implicit none
  private
  public :: horizontal_flux, vertical_flux, advect_upwind

  !> Weights of the sums and of the differences of the three pairs of neighbours, by how many
  !> pairs lie between the walls: no flux, then orders 1, 3 and 5.
  real(wp), parameter :: sums(3, 0:3) = reshape([0, 0, 0, 30, 0, 0, 35, -5, 0, 37, -8, 1], &
    [3, 4])/60.0_wp
  real(wp), parameter :: differences(3, 0:3) = reshape([0, 0, 0, 30, 0, 0, 15, -5, 0, 10, -5, 1], &
    [3, 4])/60.0_wp

contains

  pure real(wp) function face_flux(a, b, c, f1, f2, f3, f4, f5, f6)
    real(wp), intent(in) :: a(3), b(3), c, f1, f2, f3, f4, f5, f6

    face_flux = c*(a(1)*(f4 + f3) + a(2)*(f5 + f2) + a(3)*(f6 + f1)) &
      - abs(c)*(b(1)*(f4 - f3) + b(2)*(f5 - f2) + b(3)*(f6 - f1))
  end function face_flux

  !> The flux between p - s and p, on the tile and one step beyond it.
  pure subroutine horizontal_flux(t, weno, s, carrier, f, flux)
    type(tile), intent(in) :: t
    logical, intent(in) :: weno
    integer, intent(in) :: s
    real(wp), intent(in) :: carrier(t%plane), f(t%plane)
    real(wp), intent(inout) :: flux(t%plane)
    integer :: p

    if (weno) then
      p = t%first
      call weno_flux(t%last + s - p + 1, carrier(p:), f(p - 3*s:), f(p - 2*s:), f(p - s:), f(p:), &
        f(p + s:), f(p + 2*s:), flux(p:))
      return
    end if
    do concurrent(p=t%first:t%last + s)
      flux(p) = face_flux(sums(:, 3), differences(:, 3), carrier(p), f(p - 3*s), f(p - 2*s), &
        f(p - s), f(p), f(p + s), f(p + 2*s))
    end do
  end subroutine horizontal_flux

  !> The flux between the third and the fourth of six levels. Near a wall `weno` keeps its
  !> stencil, and its weights deal with the kink of the mirror image.
  pure subroutine vertical_flux(t, weno, pairs, carrier, f, flux)
    type(tile), intent(in) :: t
    logical, intent(in) :: weno
    integer, intent(in) :: pairs
    real(wp), intent(in) :: carrier(t%plane), f(t%plane, 6)
    real(wp), intent(inout) :: flux(t%plane)
    real(wp) :: a(3), b(3)
    integer :: p

    if (weno .and. pairs > 0) then
      p = t%first
      call weno_flux(t%last - p + 1, carrier(p:), f(p:, 1), f(p:, 2), f(p:, 3), f(p:, 4), &
        f(p:, 5), f(p:, 6), flux(p:))
      return
    end if
    a = sums(:, min(pairs, 3))
    b = differences(:, min(pairs, 3))
    do concurrent(p=t%first:t%last)
      flux(p) = face_flux(a, b, carrier(p), f(p, 1), f(p, 2), f(p, 3), f(p, 4), f(p, 5), f(p, 6))
    end do
  end subroutine vertical_flux

  !> Adds -div F to `rate` and finds the flux `above`, from the six levels around that face.
  !> `weight` is as in `converge`. One pass over memory that finds each horizontal flux twice
  !> measures faster than the four passes that find it once.
  pure subroutine advect_upwind(t, pairs, weight, cx, cy, cz, f, below, above, rate)
    type(tile), intent(in) :: t
    integer, intent(in) :: pairs
    real(wp), intent(in) :: weight(4), cx(t%plane), cy(t%plane), cz(t%plane), f(t%plane, -2:3)
    real(wp), intent(in) :: below(t%plane)
    real(wp), intent(inout) :: above(t%plane), rate(t%plane)
    real(wp), parameter :: a5(3) = sums(:, 3), b5(3) = differences(:, 3)
    real(wp) :: a(3), b(3), west, east, south, north
    integer :: p, s

    s = t%stride
    a = sums(:, min(pairs, 3))
    b = differences(:, min(pairs, 3))
    do concurrent(p=t%first:t%last)
      west = face_flux(a5, b5, cx(p), f(p - 3, 0), f(p - 2, 0), f(p - 1, 0), f(p, 0), &
        f(p + 1, 0), f(p + 2, 0))
      east = face_flux(a5, b5, cx(p + 1), f(p - 2, 0), f(p - 1, 0), f(p, 0), f(p + 1, 0), &
        f(p + 2, 0), f(p + 3, 0))
      south = face_flux(a5, b5, cy(p), f(p - 3*s, 0), f(p - 2*s, 0), f(p - s, 0), f(p, 0), &
        f(p + s, 0), f(p + 2*s, 0))
      north = face_flux(a5, b5, cy(p + s), f(p - 2*s, 0), f(p - s, 0), f(p, 0), f(p + s, 0), &
        f(p + 2*s, 0), f(p + 3*s, 0))
      above(p) = face_flux(a, b, cz(p), f(p, -2), f(p, -1), f(p, 0), f(p, 1), f(p, 2), f(p, 3))
      rate(p) = rate(p) + (weight(1)*(west - east) + weight(2)*(south - north) &
        + (weight(3)*below(p) - weight(4)*above(p)))
    end do
  end subroutine advect_upwind
end module galiles_upwind
