!> What a closure provides, and the step from strain and scalars to its viscosity.
module galiles_closure
  use galiles_constants, only: dp, wp
  use galiles_fields, only: field, largest_magnitude, row_max, tile
  use galiles_flow, only: flow
  use galiles_grid, only: stiffness
  use galiles_ledger, only: name_length
  use galiles_thermodynamics, only: dry_buoyancy, moist_buoyancy
  implicit none
  private
  public :: evaluate_closure, stratification

  type, abstract, public :: closure
    real(dp), allocatable :: length2(:)    !< squared mixing length by level, where it has one
    real(dp) :: face_length2 = 0           !< the same on the first face above a wall law
    type(field), allocatable :: memory(:)  !< what a checkpoint must hold
    character(name_length), allocatable :: memory_names(:)
  contains
    procedure(viscosity_of), deferred :: viscosity
    procedure :: configure, coefficient
  end type closure

  abstract interface
    !> Fills `f%nu` on a tile from |S|^2 = 2 Sij Sij and N^2. A closure with a prognostic e also
    !> fills `f%kh`, and starts the tendency of e.
    subroutine viscosity_of(self, f, t, strain2, n2)
      import :: closure, flow, tile, wp
      implicit none
      class(closure), intent(in) :: self
      type(flow), intent(in) :: f
      type(tile), intent(in) :: t
      real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)
    end subroutine viscosity_of
  end interface

contains

  !> Called at the start and whenever the settings change.
  subroutine configure(self, f)
    class(closure), intent(inout) :: self
    type(flow), intent(in) :: f

    if (.not. allocated(self%length2)) allocate (self%length2(f%grid%nz), source=0.0_dp)
  end subroutine configure

  !> The closure's dimensionless coefficient on level k, for output.
  subroutine coefficient(self, f, k, level)
    class(closure), intent(in) :: self
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(wp), intent(out) :: level(f%points%plane)

    level = real(self%length2(k)/f%grid%delta(k)**2, wp)
  end subroutine coefficient

  !> thv and ql on a tile, and N^2 from the difference between levels `low` and `high`.
  subroutine stratification(f, t, low, high, thv, ql, n2)
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    integer, intent(in) :: low, high
    real(wp), intent(out) :: thv(t%first:t%last), ql(t%first:t%last), n2(t%first:t%last)
    real(dp) :: rdz

    rdz = 0
    if (high > low) rdz = 1/(f%grid%z(high) - f%grid%z(low))
    associate (a => t%first, b => t%last, k => t%k, thl => f%gridded(f%ithl))
      if (f%iqt == 0) then
        call dry_buoyancy(f%air, b - a + 1, rdz, thl%v(a:b, low), thl%v(a:b, k), &
          thl%v(a:b, high), thv, n2)
      else
        associate (qt => f%gridded(f%iqt))
          call moist_buoyancy(f%air, k, b - a + 1, rdz, thl%v(a:b, low), thl%v(a:b, k), &
            thl%v(a:b, high), qt%v(a:b, low), qt%v(a:b, k), qt%v(a:b, high), thv, ql, n2)
        end associate
      end if
    end associate
  end subroutine stratification

  !> Fills thv, nu and kh on a tile, and notes the limits that they put on the step.
  !> `strain2` comes without the shear at a wall; `work` is scratch.
  subroutine evaluate_closure(model, f, t, strain2, work)
    class(closure), intent(in), pointer :: model
    type(flow), intent(inout) :: f
    type(tile), intent(in) :: t
    real(wp), intent(inout) :: strain2(t%first:t%last), work(t%first:t%last, 2)
    real(dp) :: largest
    integer :: side

    associate (a => t%first, b => t%last, k => t%k)
      if (f%ithl > 0) then
        call stratification(f, t, max(k - 1, 1), min(k + 1, f%grid%nz), f%thv%v(a:b, k), &
          work(:, 2), work(:, 1))
        if (f%limiting) f%fastest%buoyancy_squared = max(f%fastest%buoyancy_squared, &
          real(largest_magnitude(b - a + 1, work(:, 1)), dp))
      else
        work(:, 1) = 0
      end if

      largest = 0
      if (associated(model)) then
        do side = 1, 2
          associate (w => f%walls(side))
            if (w%has_stress .and. w%k == k) strain2 = strain2 + merge(1.0_wp, 0.5_wp, w%has_law) &
              *(w%shear(1)%v(a:b, 1)**2 + w%shear(2)%v(a:b, 1)**2)
          end associate
        end do
        call model%viscosity(f, t, strain2, work(:, 1))
        if (f%limiting) then
          ! Twice nu, since the stress of a strain-dependent viscosity is that much stiffer.
          largest = row_max(t, f%nu%v(:, k))*max(2.0_dp, maxval(f%eddy_factor))
          if (f%ie > 0) largest = max(largest, real(row_max(t, f%kh%v(:, k)), dp))
        end if
      else
        f%nu%v(a:b, k) = 0
      end if
      largest = largest + f%molecular(k)*maxval(f%molecular_factor)
      f%fastest%diffusion = max(f%fastest%diffusion, largest*stiffness(f%grid%level(k), f%sx == 0))
    end associate
  end subroutine evaluate_closure
end module galiles_closure
