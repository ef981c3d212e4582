!> The plane-averaged dynamic Smagorinsky model (Germano et al. 1991, Lilly 1992).
module galiles_dynamic
  use galiles_constants, only: wp
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_germano, only: dynamic_closure
  use galiles_scheme, only: scheme
  use galiles_smagorinsky, only: eddy_viscosity
  implicit none
  private
  public :: new_dynamic

  type, extends(dynamic_closure), public :: dynamic
  contains
    procedure :: viscosity, refresh
  end type dynamic

contains

  type(dynamic) function new_dynamic(f, numerics) result(self)
    type(flow), intent(inout) :: f
    class(scheme), intent(in) :: numerics

    call self%allocate_planes(f, numerics, 1)
  end function new_dynamic

  subroutine viscosity(self, f, t, strain2, n2)
    class(dynamic), intent(in) :: self
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)

    call eddy_viscosity(size(n2), real(self%length2(t%k), wp), 0.0_wp, strain2, n2, &
      f%nu%v(t%first:t%last, t%k))
  end subroutine viscosity

  subroutine refresh(self, f, numerics, fresh)
    class(dynamic), intent(inout) :: self
    type(flow), intent(inout) :: f
    class(scheme), intent(inout) :: numerics
    logical, intent(in) :: fresh
    integer :: k

    self%length2 = 0
    do k = f%ranks%k0, f%ranks%k1
      call self%load_level(f, numerics, k)
      call self%contract(f, k)
      self%length2(k) = self%plane_coefficient(f, 1)*f%grid%delta(k)**2
    end do
    call f%ranks%add_up(f%grid%nz, self%length2, f%ranks%along_z)
  end subroutine refresh
end module galiles_dynamic
