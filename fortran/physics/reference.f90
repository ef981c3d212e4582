!> The atmosphere at rest that gives the density, and against which buoyancy is measured.
module galiles_reference
  use galiles_constants, only: dp, gravity, p00, r_dry
  use galiles_grid, only: reference_state
  use galiles_ledger, only: ledger
  use galiles_settings, only: settings
  use galiles_thermodynamics, only: atmosphere
  implicit none
  private
  public :: reference_of

contains

  !> In hydrostatic balance: either at theta0 everywhere, or the initial sounding with its cloud.
  !> Incompressible flow has the density of the ground at all heights.
  type(reference_state) function reference_of(keys, given, air) result(state)
    type(settings), intent(in) :: keys
    type(ledger), intent(in) :: given
    type(atmosphere), intent(in) :: air
    real(dp), dimension(2*keys%grid%nz + 1) :: z, exner, thv   ! faces and centres in turn

    associate (faces => given%get("faces"))
      z(1::2) = faces
      z(2::2) = (faces(:keys%grid%nz) + faces(2:))/2
    end associate
    if (keys%physics%reference == "sounding") then
      call balance_sounding(air, z, given%get("sounding_thl"), given%get("sounding_qt"), exner, thv)
    else
      thv = air%theta0
      exner = air%exner(air%surface_pressure) - gravity*z/(air%cp*air%theta0)
    end if
    state%thv = thv
    if (keys%physics%equations /= "anelastic") then
      exner = exner(1)
      thv = thv(1)
    end if
    state%rho = p00*exner**(air%cp/r_dry - 1)/(r_dry*thv)
  end function reference_of

  !> d(exner)/dz = -g/(cp thv), by the trapezoidal rule. Cloud makes thv depend on the pressure,
  !> weakly enough for a few rounds to settle both.
  pure subroutine balance_sounding(air, z, thl, qt, exner, thv)
    type(atmosphere), intent(in) :: air
    real(dp), intent(in) :: z(:), thl(:), qt(:)
    real(dp), intent(out) :: exner(:), thv(:)
    real(dp), parameter :: thinnest = 0.01_dp
    integer :: k, round

    exner(1) = air%exner(air%surface_pressure)
    thv(1) = air%virtual_theta(exner(1), thl(1), qt(1))
    do k = 2, size(z)
      thv(k) = thv(k - 1)
      do round = 1, 4
        exner(k) = max(exner(k - 1) &
          - gravity/air%cp*(z(k) - z(k - 1))*(1/thv(k - 1) + 1/thv(k))/2, thinnest)
        thv(k) = air%virtual_theta(exner(k), thl(k), qt(k))
      end do
    end do
  end subroutine balance_sounding
end module galiles_reference
