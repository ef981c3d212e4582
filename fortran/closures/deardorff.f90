!> The 1.5-order closure of Deardorff (1980), with a prognostic subgrid energy e.
module galiles_deardorff
  use galiles_closure, only: closure
  use galiles_constants, only: wp
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  implicit none
  private
  public :: energy_closure, energy_coefficient

  !> The closure sees at least this e, m2/s2, so that turbulence can start from none.
  real(wp), parameter :: least_energy = 1.0e-14_wp

  type, extends(closure), public :: deardorff
  contains
    procedure :: viscosity, coefficient
  end type deardorff

contains

  subroutine viscosity(self, f, t, strain2, n2)
    class(deardorff), intent(in) :: self
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)

    call energy_closure(f, t, strain2, n2)
  end subroutine viscosity

  !> Fills nu and kh, and starts the tendency of e with its production and dissipation.
  !> With `c`, nu = c Delta sqrt(e) within the realisability bound of Heinz (2008).
  subroutine energy_closure(f, t, strain2, n2, c)
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)
    real(wp), intent(in), optional :: c(t%first:t%last)

    associate (a => t%first, b => t%last, k => t%k)
      call kernel(real(f%grid%delta(k), wp), real(1.8_wp*f%grid%z(k), wp), &
        f%state(f%ie)%v(a:b, k), f%nu%v(a:b, k), f%kh%v(a:b, k), f%rate(f%ie)%v(a:b, k))
    end associate

  contains

    subroutine kernel(delta, wall_length, e, nu, kh, source)
      real(wp), intent(in) :: delta, wall_length, e(t%first:t%last)
      real(wp), intent(out) :: nu(t%first:t%last), kh(t%first:t%last), source(t%first:t%last)
      real(wp), parameter :: realisable = 23/(24*sqrt(3.0_wp)), small = 1.0e-20_wp
      real(wp) :: q, length, bound
      integer :: p

      do concurrent(p=t%first:t%last)
        q = sqrt(max(e(p), least_energy))
        length = min(delta, wall_length, 0.76_wp*q/sqrt(max(n2(p), small)))
        nu(p) = 0.1_wp*length*q
        kh(p) = 1 + 2*length/delta
        source(p) = -(0.19_wp + 0.74_wp*length/delta)*e(p)*q/length
      end do
      if (present(c)) then
        do concurrent(p=t%first:t%last)
          q = sqrt(max(e(p), least_energy))
          bound = realisable*q/sqrt(max(strain2(p), small))
          nu(p) = q*max(-bound, min(c(p)*delta, bound))
        end do
      end if
      do concurrent(p=t%first:t%last)
        kh(p) = kh(p)*max(nu(p), 0.0_wp)
        source(p) = source(p) + nu(p)*strain2(p) - kh(p)*n2(p)
      end do
    end subroutine kernel
  end subroutine energy_closure

  subroutine coefficient(self, f, k, level)
    class(deardorff), intent(in) :: self
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(wp), intent(out) :: level(f%points%plane)

    call energy_coefficient(f, k, level)
  end subroutine coefficient

  !> nu/(Delta sqrt(e))
  subroutine energy_coefficient(f, k, level)
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(wp), intent(out) :: level(f%points%plane)

    level = f%nu%v(:, k)/(real(f%grid%delta(k), wp)*sqrt(max(f%state(f%ie)%v(:, k), least_energy)))
  end subroutine energy_coefficient
end module galiles_deardorff
