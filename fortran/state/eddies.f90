!> What mixes the air: the closure's viscosity and diffusivity, and the molecular ones.
module galiles_eddies
  use galiles_constants, only: dp
  use galiles_domain, only: domain
  use galiles_fields, only: field, new_field
  use galiles_variables, only: variable
  implicit none
  private
  public :: new_eddies

  type, public :: eddies
    type(field) :: nu, kh                !< m2/s; one array, unless the closure finds its own kh
    logical :: own_kh = .false.
    real(dp), allocatable :: molecular(:), molecular_face(:)   !< viscosity, m2/s
  contains
    procedure :: configure, diffusivity
  end type eddies

contains

  type(eddies) function new_eddies(d, own_kh) result(self)
    type(domain), intent(in) :: d
    logical, intent(in) :: own_kh

    self%own_kh = own_kh
    self%nu = new_field(d%memory, d%points)
    self%kh = self%nu
    if (own_kh) self%kh = new_field(d%memory, d%points)
    allocate (self%molecular(0:d%grid%nz), self%molecular_face(d%grid%nz + 1))
  end function new_eddies

  subroutine configure(self, d)
    class(eddies), intent(inout) :: self
    type(domain), intent(in) :: d

    associate (g => d%grid, physics => d%keys%physics)
      self%molecular(:) = physics%viscosity + physics%dynamic_viscosity/g%rho(0:g%nz)
      self%molecular_face(:) = physics%viscosity + physics%dynamic_viscosity/g%rho_face(1:g%nz + 1)
    end associate
  end subroutine configure

  !> A variable diffuses with its `eddy_factor` times this field.
  type(field) function diffusivity(self, v)
    class(eddies), intent(in) :: self
    type(variable), intent(in) :: v

    diffusivity = self%kh
    if (v%mixed_by_viscosity) diffusivity = self%nu
  end function diffusivity
end module galiles_eddies
