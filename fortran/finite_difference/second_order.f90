!> The tendencies from second-order fluxes: all mixing, the advection of `central2`, and the
!> first span of the scalars at orders 4 and 6.
!>
!> The tiles of a strip must come from the bottom up: the fluxes on a level's upper face are
!> kept for the next.
module galiles_second_order
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_eddies, only: eddies
  use galiles_fields, only: field, tile
  use galiles_flow, only: flow
  use galiles_fluxes, only: converge, flux_weights, normal_fluxes, scalar_fluxes, shear_fluxes, &
    start_rate
  use galiles_scheme, only: terms
  use galiles_tendencies, only: tendencies
  use galiles_variables, only: first_scalar, iu, iv, iw
  implicit none
  private
  public :: new_second_order

  type, public :: second_order
    real(wp) :: wind_share, scalar_share   !< of the advection
    real(wp), pointer, contiguous :: sideways(:, :) => null()
    !> For two levels: the vertical flux of each variable, then the fluxes of w in x and in y.
    real(wp), pointer, contiguous :: kept(:, :) => null()
  contains
    procedure :: add
  end type second_order

contains

  type(second_order) function new_second_order(d, f) result(self)
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    self%wind_share = merge(1, 0, d%keys%numerics%scheme == "central2")
    self%scalar_share = merge(real(d%grid%d(1), wp), 0.0_wp, &
      d%keys%numerics%scheme(:7) == "central")
    call d%memory%take(self%sideways, d%points%plane, 3)
    call d%memory%take(self%kept, d%points%plane, 2*(f%n + 2))
  end function new_second_order

  subroutine add(self, d, f, mixing, t, wanted, rates)
    class(second_order), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(eddies), intent(in) :: mixing
    type(tile), intent(in) :: t
    type(terms), intent(in) :: wanted
    type(tendencies), intent(inout) :: rates
    integer :: i, k, level, first
    logical :: still, no_wind_flux, no_scalar_flux

    k = t%k
    first = merge(k - 1, k, k == d%ranks%k0)
    ! A stage in which nothing mixes has zeros for the closure's own tendencies too.
    still = wanted%sources .and. .not. (rates%eddy_share > 0 .or. mixing%molecular(k) > 0)
    no_wind_flux = still .and. .not. self%wind_share > 0
    no_scalar_flux = still .and. .not. self%scalar_share > 0
    do level = first, merge(first - 1, k, no_wind_flux)
      call find_wind_fluxes(level)
    end do
    associate (m => d%grid%level(k), xx => self%sideways(:, 1), yy => self%sideways(:, 2), &
        xy => self%sideways(:, 3))
      call collect(iu, m%below, m%above, 1, 0, xx, xy)
      call collect(iv, m%below, m%above, 0, t%stride, xy, yy)
      call collect(iw, m%w_below, m%w_above, 0, 0, self%kept(:, at(f%n + 1, k - 1)), &
        self%kept(:, at(f%n + 2, k - 1)))
      do i = first_scalar, f%n
        if (f%variables(i)%carried_apart) cycle
        do level = first, merge(first - 1, k, no_scalar_flux)
          call find_scalar_fluxes(i, level, mixing%diffusivity(f%variables(i)))
        end do
        call collect(i, m%below, m%above, 0, 0, xx, yy)
      end do
    end associate

  contains

    integer function at(flux, level)
      integer, value :: flux, level

      at = 2*flux - modulo(level, 2)
    end function at

    type(flux_weights) function weights(variable, level, share)
      integer, intent(in) :: variable, level
      real(wp), intent(in) :: share

      weights = flux_weights(merge(share, 0.0_wp, wanted%advection), 0, 0, 0)
      if (.not. wanted%mixing) return
      associate (v => f%variables(variable))
        weights%eddy = real(v%eddy_factor, wp)
        weights%molecular = real(v%molecular_factor*mixing%molecular(level), wp)
        weights%molecular_above = real(v%molecular_factor*mixing%molecular_face(level + 1), wp)
      end associate
    end function weights

    subroutine find_wind_fluxes(l)
      integer, intent(in) :: l

      associate (g => d%grid, u => f%state(iu), v => f%state(iv), w => f%state(iw), &
          c => weights(iu, l, self%wind_share))
        call normal_fluxes(t, g%level(l), c, real(g%rho_face(l:l + 1)/g%rho(l), wp), &
          mixing%nu%v(:, l), u%v(:, l), v%v(:, l), w%v(:, l:l + 1), self%sideways(:, 1), &
          self%sideways(:, 2), self%kept(:, at(iw, l)))
        call shear_fluxes(t, g%level(l), c, real(g%mass(l:l + 1)/g%mass_face(l + 1), wp), &
          mixing%nu%v(:, l:l + 1), u%v(:, l:l + 1), v%v(:, l:l + 1), w%v(:, l + 1), &
          self%sideways(:, 3), self%kept(:, at(iu, l)), self%kept(:, at(iv, l)), &
          self%kept(:, at(f%n + 1, l)), self%kept(:, at(f%n + 2, l)))
      end associate
    end subroutine find_wind_fluxes

    subroutine find_scalar_fluxes(variable, l, kh)
      integer, intent(in) :: variable, l
      type(field), intent(in) :: kh

      call scalar_fluxes(t, d%grid%level(l), weights(variable, l, self%scalar_share), &
        kh%v(:, l:l + 1), f%state(iu)%v(:, l), f%state(iv)%v(:, l), f%state(iw)%v(:, l + 1), &
        f%state(variable)%v(:, l:l + 1), self%sideways(:, 1), self%sideways(:, 2), &
        self%kept(:, at(variable, l)))
    end subroutine find_scalar_fluxes

    !> A closure has already started the tendency of its own variable.
    subroutine collect(variable, below, above, back_x, back_y, fx, fy)
      integer, intent(in) :: variable, back_x, back_y
      real(wp), intent(in) :: below, above, fx(t%plane), fy(t%plane)

      if (merge(no_wind_flux, no_scalar_flux, variable <= iw)) then
        call start_rate(t, real(rates%uniform(k, variable), wp), rates%of(variable)%v(:, k))
        return
      end if
      call converge(t, &
        merge(0.0_wp, 1.0_wp, wanted%sources .and. .not. f%variables(variable)%made_by_closure), &
        real(merge(rates%uniform(k, variable), 0.0_dp, wanted%sources), wp), &
        [d%grid%level(k)%rdx, d%grid%level(k)%rdy, below, above], back_x, back_y, fx, fy, &
        self%kept(:, at(variable, k - 1)), self%kept(:, at(variable, k)), &
        rates%of(variable)%v(:, k))
    end subroutine collect
  end subroutine add
end module galiles_second_order
