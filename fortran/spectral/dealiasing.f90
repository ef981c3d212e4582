!> The way from modes to the points where products are formed, and back: the 3/2 rule, or the
!> plain grid behind a filter (Margairaz et al. 2018).
module galiles_dealiasing
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_fields, only: aligned, multiply
  use galiles_filters, only: transfer_function
  use galiles_padding, only: new_padding
  use galiles_stacks, only: plane_stack
  use galiles_transform, only: new_transform
  implicit none
  private

  type, public :: dealiasing
    class(plane_stack), allocatable :: planes
    real(dp) :: cutoff = 1               !< the fraction of the Nyquist wavenumber that passes
    real(wp), allocatable :: filter(:)   !< none under the 3/2 rule
    real(wp), pointer, contiguous :: filtered(:, :) => null()
  contains
    procedure :: create, from_modes, to_modes
  end type dealiasing

contains

  !> With room for `stack` planes.
  subroutine create(self, d, stack)
    class(dealiasing), intent(inout) :: self
    type(domain), intent(in) :: d
    integer, intent(in) :: stack

    associate (nx => d%grid%nx, ny => d%grid%ny, rule => d%keys%numerics%dealias)
      if (rule == "three_halves") then
        allocate (self%planes, source=new_padding(d%ranks, d%memory, nx, ny, stack))
        return
      end if
      allocate (self%planes, source=new_transform(d%ranks, d%memory, nx, ny, stack))
      self%filter = transfer_function(d%transform, rule, 1.0_dp)
      call d%memory%take(self%filtered, aligned(size(self%filter)), 1)
      if (rule == "truncation") self%cutoff = 2/3.0_dp
      ! where exp(-36 k^36) is one half
      if (rule == "smoothing") self%cutoff = (log(2.0_dp)/36)**(1/36.0_dp)
    end associate
  end subroutine create

  subroutine from_modes(self, slot, modes)
    class(dealiasing), intent(in) :: self
    integer, intent(in) :: slot
    real(wp), intent(in) :: modes(2*self%planes%modes)

    if (allocated(self%filter)) then
      call multiply(size(modes), self%filter, modes, self%filtered)
      call self%planes%from_modes(slot, self%filtered)
    else
      call self%planes%from_modes(slot, modes)
    end if
  end subroutine from_modes

  subroutine to_modes(self, slot, modes)
    class(dealiasing), intent(in) :: self
    integer, intent(in) :: slot
    real(wp), intent(out) :: modes(2*self%planes%modes)

    call self%planes%to_modes(slot, modes)
    if (allocated(self%filter)) modes = self%filter*modes
  end subroutine to_modes
end module galiles_dealiasing
