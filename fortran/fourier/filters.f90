!> Transfer functions of horizontal filters, one factor for each real of a level of modes.
module galiles_filters
  use galiles_constants, only: dp, pi, wp
  use galiles_transform, only: plane_transform
  implicit none
  private
  public :: transfer_function

contains

  !> The product of a 1-D filter in x and in y. `cutoff` is a fraction of the Nyquist wavenumber.
  function transfer_function(t, kind, cutoff) result(factor)
    type(plane_transform), intent(in) :: t
    character(*), intent(in) :: kind
    real(dp), intent(in) :: cutoff
    real(wp), allocatable :: factor(:)

    factor = for_each_real(response(2*abs(t%ix)/(cutoff*t%nx))*response(2*abs(t%iy)/(cutoff*t%ny)))

  contains

    elemental real(dp) function response(k)
      real(dp), intent(in) :: k   !< in cut-offs
      real(dp), parameter :: rounding = 1.0e-12_dp

      response = merge(1, 0, k < 1 - rounding)
      select case (kind)
      case ("truncation")   ! Orszag (1971)
        response = merge(1, 0, k < 2/3.0_dp + rounding)
      case ("smoothing")    ! Hou and Li (2007)
        if (k < 1) response = exp(-36*k**36)
      case ("trapezoid")    ! weights 1/4, 1/2, 1/4 on a grid with this cut-off
        response = response*cos(pi*k/2)**2
      case default          ! sharp
      end select
    end function response
  end function transfer_function

  pure function for_each_real(by_mode) result(doubled)
    real(dp), intent(in) :: by_mode(:)
    real(wp) :: doubled(2*size(by_mode))

    doubled(1::2) = real(by_mode, wp)
    doubled(2::2) = real(by_mode, wp)
  end function for_each_real
end module galiles_filters
