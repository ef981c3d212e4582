!> The fifth-order upwind fluxes of Wicker and Skamarock (2002), or their `weno` form.
module galiles_upwind
  use galiles_constants, only: wp
  use galiles_fields, only: least_stride, tile
  use galiles_weno, only: weno_flux
  implicit none
  private
  public :: horizontal_flux, vertical_flux, carried_flux, advect_upwind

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

  !> The flux between the third and the fourth of six points, at the points `first` to `last`.
  !> It is carried by mix(1) c1 + mix(2) c2.
  pure subroutine carried_flux(first, last, pairs, mix, c1, c2, f1, f2, f3, f4, f5, f6, flux)
    integer, intent(in) :: first, last, pairs
    real(wp), intent(in) :: mix(2)
    real(wp), intent(in), dimension(first:last) :: c1, c2, f1, f2, f3, f4, f5, f6
    real(wp), intent(inout) :: flux(first:last)
    real(wp) :: a(3), b(3)
    integer :: p

    a = sums(:, min(pairs, 3))
    b = differences(:, min(pairs, 3))
    do concurrent(p=first:last)
      flux(p) = face_flux(a, b, mix(1)*c1(p) + mix(2)*c2(p), f1(p), f2(p), f3(p), f4(p), f5(p), &
        f6(p))
    end do
  end subroutine carried_flux

  !> Adds -div F to `rate`; `weight` is as in `converge`. A carrier is the sum of a first velocity,
  !> `back` points earlier, and a second. Their weights are `mix` in x and y, and `lift` in z.
  !> w is of the upper face, and f holds the six levels around it. fz comes as the flux through the
  !> lower face, and leaves as that through the upper. fy is scratch.
  !>
  !> To find the flux in x twice measures faster than a pass of its own.
  pure subroutine advect_upwind(t, pairs, weight, mix, lift, back, u1, u2, v1, v2, w1, w2, f, &
      fy, fz, rate)
    type(tile), intent(in) :: t
    integer, intent(in) :: pairs, back
    real(wp), intent(in) :: weight(4), mix(2), lift(2), f(t%plane, -2:3)
    real(wp), intent(in), dimension(t%plane) :: u1, u2, v1, v2, w1, w2
    real(wp), intent(inout), dimension(t%plane) :: fy, fz, rate
    real(wp) :: a(3), b(3), west, east, north, top
    integer :: p, s

    s = t%stride
    p = t%first
    call carried_flux(p, min(p + s - 1, t%last), 3, mix, v1(p - back), v2(p), f(p - 3*s, 0), &
      f(p - 2*s, 0), f(p - s, 0), f(p, 0), f(p + s, 0), f(p + 2*s, 0), fy(p))
    a = sums(:, min(pairs, 3))
    b = differences(:, min(pairs, 3))
    ! Each row leaves the flux through its far side for the next.
    !$omp simd safelen(least_stride) private(west, east, north, top)
    do p = t%first, t%last
      west = face_flux(sums(:, 3), differences(:, 3), mix(1)*u1(p - back) + mix(2)*u2(p), &
        f(p - 3, 0), f(p - 2, 0), f(p - 1, 0), f(p, 0), f(p + 1, 0), f(p + 2, 0))
      east = face_flux(sums(:, 3), differences(:, 3), mix(1)*u1(p + 1 - back) + mix(2)*u2(p + 1), &
        f(p - 2, 0), f(p - 1, 0), f(p, 0), f(p + 1, 0), f(p + 2, 0), f(p + 3, 0))
      north = face_flux(sums(:, 3), differences(:, 3), mix(1)*v1(p + s - back) + mix(2)*v2(p + s), &
        f(p - 2*s, 0), f(p - s, 0), f(p, 0), f(p + s, 0), f(p + 2*s, 0), f(p + 3*s, 0))
      top = face_flux(a, b, lift(1)*w1(p - back) + lift(2)*w2(p), f(p, -2), f(p, -1), f(p, 0), &
        f(p, 1), f(p, 2), f(p, 3))
      rate(p) = rate(p) + (weight(1)*(west - east) + weight(2)*(fy(p) - north) &
        + (weight(3)*fz(p) - weight(4)*top))
      fy(p + s) = north
      fz(p) = top
    end do
  end subroutine advect_upwind
end module galiles_upwind
