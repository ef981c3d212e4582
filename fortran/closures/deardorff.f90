!> The 1.5-order closure of Deardorff (1980), with a prognostic subgrid energy e.
module galiles_deardorff
  use galiles_closure, only: closure
  use galiles_constants, only: wp
  use galiles_domain, only: domain
  use galiles_eddies, only: eddies
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_tendencies, only: tendencies
  use galiles_variables, only: place_of
  implicit none
  private
  public :: energy_closure, energy_coefficient

  !> The closure sees at least this e, m2/s2, so that turbulence can start from none.
  real(wp), parameter, public :: least_energy = 1.0e-14_wp

  type, extends(closure), public :: deardorff
  contains
    procedure :: viscosity, coefficient
  end type deardorff

contains

  subroutine viscosity(self, d, f, t, strain2, n2, mixing, rates)
    class(deardorff), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)
    type(eddies), intent(inout) :: mixing
    type(tendencies), intent(inout) :: rates

    call energy_closure(d, f, t, strain2, n2, mixing, rates)
  end subroutine viscosity

  !> Fills nu and kh, and starts the tendency of e with its production and dissipation.
  !> With `c`, nu = c Delta sqrt(e) within the realisability bound of Heinz (2008).
  subroutine energy_closure(d, f, t, strain2, n2, mixing, rates, c)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    real(wp), intent(in) :: strain2(t%first:t%last), n2(t%first:t%last)
    type(eddies), intent(inout) :: mixing
    type(tendencies), intent(inout) :: rates
    real(wp), intent(in), optional :: c(t%first:t%last)

    associate (a => t%first, b => t%last, k => t%k, ie => place_of(f%variables, "e"))
      call kernel(real(d%grid%delta(k), wp), real(1.8_wp*d%grid%z(k), wp), &
        f%state(ie)%v(a:b, k), mixing%nu%v(a:b, k), mixing%kh%v(a:b, k), rates%of(ie)%v(a:b, k))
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

  subroutine coefficient(self, d, f, mixing, k, level)
    class(deardorff), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(eddies), intent(in) :: mixing
    integer, intent(in) :: k
    real(wp), intent(out) :: level(d%points%plane)

    call energy_coefficient(d, f, mixing, k, level)
  end subroutine coefficient

  !> nu/(Delta sqrt(e))
  subroutine energy_coefficient(d, f, mixing, k, level)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(eddies), intent(in) :: mixing
    integer, intent(in) :: k
    real(wp), intent(out) :: level(d%points%plane)

    associate (e => f%state(place_of(f%variables, "e")))
      level = mixing%nu%v(:, k)/(real(d%grid%delta(k), wp)*sqrt(max(e%v(:, k), least_energy)))
    end associate
  end subroutine energy_coefficient
end module galiles_deardorff
