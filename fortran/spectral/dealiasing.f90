!> The way from modes to the points where products are formed, and back: the 3/2 rule, or the
!> plain grid behind a filter (Margairaz et al. 2018).
module galiles_dealiasing
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_fields, only: aligned, multiply
  use galiles_filters, only: transfer_function
  use galiles_padding, only: new_padding, padded_transform
  implicit none
  private
  public :: new_dealiasing

  type, public :: dealiasing
    logical :: padded
    integer :: points
    real(dp) :: cutoff = 1   !< the fraction of the Nyquist wavenumber that passes
    type(padded_transform) :: padding
    real(wp), allocatable :: filter(:)
    real(wp), pointer, contiguous :: filtered(:, :) => null()
  contains
    procedure :: to_points, to_modes
  end type dealiasing

contains

  type(dealiasing) function new_dealiasing(d) result(self)
    type(domain), intent(in), target :: d

    self%padded = d%keys%numerics%dealias == "three_halves"
    if (self%padded) then
      self%padding = new_padding(d%ranks, d%memory, d%transform)
      self%points = self%padding%points
      return
    end if
    self%points = d%transform%points
    self%filter = transfer_function(d%transform, d%keys%numerics%dealias, 1.0_dp)
    call d%memory%take(self%filtered, aligned(size(self%filter)), 1)
    if (d%keys%numerics%dealias == "truncation") self%cutoff = 2/3.0_dp
    ! where exp(-36 k^36) is one half
    if (d%keys%numerics%dealias == "smoothing") self%cutoff = (log(2.0_dp)/36)**(1/36.0_dp)
  end function new_dealiasing

  subroutine to_points(self, d, modes, points)
    class(dealiasing), intent(in) :: self
    type(domain), intent(in) :: d
    real(wp), intent(in) :: modes(2*d%transform%modes)
    real(wp), intent(out) :: points(self%points)

    if (self%padded) then
      call self%padding%inverse(modes, points)
    else
      call multiply(size(modes), self%filter, modes, self%filtered)
      call d%transform%inverse(self%filtered, points)
    end if
  end subroutine to_points

  !> modes = keep modes + the transform of `points`
  subroutine to_modes(self, d, points, keep, modes)
    class(dealiasing), intent(in) :: self
    type(domain), intent(in) :: d
    real(wp), intent(in) :: points(self%points), keep
    real(wp), intent(inout) :: modes(2*d%transform%modes)

    if (self%padded) then
      call self%padding%forward(points, keep, modes)
    else
      call d%transform%forward(points, self%filtered)
      call add_filtered(self%filter, self%filtered)
    end if

  contains

    subroutine add_filtered(filter, new)
      real(wp), intent(in) :: filter(size(modes)), new(size(modes))

      modes = keep*modes + filter*new
    end subroutine add_filtered
  end subroutine to_modes
end module galiles_dealiasing
