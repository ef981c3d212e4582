!> Kinds and physical constants. Fields are `wp`; sums, profiles and the clock are `dp`.
module galiles_constants
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use galiles_build, only: wp
  implicit none
  private
  public :: wp

  integer, parameter, public :: dp = c_double, i8 = c_int64_t
  real(dp), parameter, public :: pi = 4*atan(1.0_dp)
  real(dp), parameter, public :: gravity = 9.81_dp         !< m/s2
  real(dp), parameter, public :: r_dry = 287.04_dp         !< J/(kg K)
  real(dp), parameter, public :: r_vapour = 461.5_dp       !< J/(kg K)
  real(dp), parameter, public :: p00 = 1.0e5_dp            !< Pa, where theta equals T
  real(dp), parameter, public :: virtual = r_vapour/r_dry - 1
end module galiles_constants
