!> What the spectral terms share: wavenumbers, and every variable and tendency as modes.
module galiles_spectrum
  use galiles_constants, only: wp
  use galiles_fields, only: field
  use galiles_grid, only: level_metric
  use galiles_modes, only: add_multiple
  implicit none
  private

  type, public :: spectrum
    integer :: n                                 !< modes in a level
    real(wp), allocatable :: kx(:), ky(:)        !< rad/m
    type(field), allocatable :: state(:), rate(:)   !< copies for a variable kept on the grid
    integer, allocatable :: scalars(:)           !< the variables that it carries, beside the wind
    real(wp), pointer, contiguous :: work(:, :) => null()       !< five levels of modes
    real(wp), pointer, contiguous :: zz_below(:, :) => null()   !< that stress, of the last level
  contains
    procedure :: add_vertical_flux
  end type spectrum

contains

  !> `factor` times `flux` rises through face k, from the cell with the metric `low` to m.
  subroutine add_vertical_flux(self, i, k, low, m, factor, flux)
    class(spectrum), intent(in) :: self
    integer, intent(in) :: i, k
    type(level_metric), intent(in) :: low, m
    real(wp), intent(in) :: factor, flux(2*self%n)

    call add_multiple(2*self%n, -factor*low%above, flux, self%rate(i)%v(:, k - 1))
    call add_multiple(2*self%n, factor*m%below, flux, self%rate(i)%v(:, k))
  end subroutine add_vertical_flux
end module galiles_spectrum
