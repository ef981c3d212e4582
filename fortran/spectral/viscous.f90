!> Molecular viscosity and diffusion without a closure. They are linear, and never leave the modes.
module galiles_viscous
  use galiles_closure, only: closure, evaluate_closure
  use galiles_constants, only: wp
  use galiles_domain, only: domain
  use galiles_eddies, only: eddies
  use galiles_flow, only: flow
  use galiles_modes, only: add_derivatives, blend, derivative
  use galiles_passage, only: visit, visits
  use galiles_spectrum, only: spectrum
  use galiles_stress, only: add_stress, needed_stresses, strain_modes, xx, xz, yz
  use galiles_tendencies, only: rate_limits, tendencies
  use galiles_wall, only: wall
  implicit none
  private
  public :: add_viscous

contains

  !> Visits the levels `low` to `high`. A visit to level k adds to k - 1 and k.
  subroutine add_viscous(d, f, walls, s, low, high, mixing, rates, fastest)
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(wall), intent(in) :: walls(2)
    type(spectrum), intent(in) :: s
    integer, intent(in) :: low, high
    type(eddies), intent(inout) :: mixing
    type(tendencies), intent(inout) :: rates
    type(rate_limits), intent(inout) :: fastest
    class(closure), pointer :: no_model
    type(visit) :: stack(low:high)
    logical :: needed(xx:yz)
    integer :: k, c, n

    no_model => null()
    stack = visits(d, low, high, 0)
    do k = low, high
      ! It still finds thv and the limits of the step.
      call evaluate_closure(no_model, d, f, walls, d%points%whole(k), d%spare(:, 1), &
        d%spare(:, 2:3), mixing, rates, fastest)
      if (.not. mixing%molecular(k) > 0) cycle
      needed = needed_stresses(d, stack(k))
      do c = xx, yz
        if (needed(c)) then
          call strain_modes(d, s, c, k, &
            real(2*merge(mixing%molecular(k), mixing%molecular_face(k), c < xz), wp), s%work(:, c))
        else
          s%work(:, c) = 0
        end if
      end do
      call add_stress(d, s, k)
      do n = 1, size(s%scalars)
        call diffuse(d, f, s, mixing, s%scalars(n), stack(k))
      end do
    end do
  end subroutine add_viscous

  subroutine diffuse(d, f, s, mixing, i, level)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(spectrum), intent(in) :: s
    type(eddies), intent(in) :: mixing
    integer, intent(in) :: i
    type(visit), intent(in) :: level
    real(wp) :: diffusivity

    associate (k => level%k, scalar => s%state(i), m => d%grid%level(level%k))
      if (level%own) then
        diffusivity = real(f%variables(i)%molecular_factor*mixing%molecular(k), wp)
        call derivative(s%n, diffusivity, s%kx, scalar%v(:, k), s%work(:, 1))
        call derivative(s%n, diffusivity, s%ky, scalar%v(:, k), s%work(:, 2))
        call add_derivatives(s%n, 1.0_wp, s%kx, s%work(:, 1), s%ky, s%work(:, 2), s%rate(i)%v(:, k))
      end if
      if (.not. level%inner_face) return
      diffusivity = real(f%variables(i)%molecular_factor*mixing%molecular_face(k), wp)
      call blend(2*s%n, diffusivity, scalar%v(:, k), -diffusivity, scalar%v(:, k - 1), s%work(:, 1))
      call s%add_vertical_flux(i, k, d%grid%level(k - 1), m, -m%rdz_below, s%work(:, 1))
    end associate
  end subroutine diffuse
end module galiles_viscous
