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
  use galiles_fluxes, only: flux_weights, scalar_rate, shear_fluxes, start_rate, &
    upward_flux_of_scalar, upward_flux_of_w, wind_rates
  use galiles_grid, only: grid
  use galiles_scheme, only: terms
  use galiles_tendencies, only: tendencies
  use galiles_variables, only: iu, iv, iw
  implicit none
  private
  public :: new_second_order

  type, public :: second_order
    real(wp) :: wind_share, scalar_share   !< of the advection
    real(wp), pointer, contiguous :: shear(:, :) => null()    !< xy; xz, yz, zx, zy of two faces
    real(wp), pointer, contiguous :: rising(:, :) => null()   !< of w and of each scalar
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
    call d%memory%take(self%shear, d%points%plane, 9)
    call d%memory%take(self%rising, d%points%plane, f%n)
  end function new_second_order

  subroutine add(self, d, f, mixing, t, wanted, rates)
    class(second_order), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(eddies), intent(in) :: mixing
    type(tile), intent(in) :: t
    type(terms), intent(in) :: wanted
    type(tendencies), intent(inout) :: rates
    integer :: i, k
    logical :: still

    k = t%k
    ! A stage in which nothing mixes has zeros for the closure's own tendencies too.
    still = wanted%sources .and. .not. (rates%eddy_share > 0 .or. mixing%molecular(k) > 0)
    do i = 1, f%n
      if (f%variables(i)%carried_apart) cycle
      if (still .and. .not. merge(self%wind_share, self%scalar_share, i <= iw) > 0) then
        call start_rate(t, source(i), rates%of(i)%v(:, k))
      else if (i == iw) then
        call add_wind(d%grid, mixing%nu, f%state(iu), f%state(iv), f%state(iw))
      else if (i > iw) then
        call add_scalar(mixing%diffusivity(f%variables(i)), f%state(i))
      end if
    end do

  contains

    !> A closure has already started the tendency of its own variable.
    real(wp) function keep(variable)
      integer, intent(in) :: variable

      keep = merge(0, 1, wanted%sources .and. .not. f%variables(variable)%made_by_closure)
    end function keep

    real(wp) function source(variable)
      integer, intent(in) :: variable

      source = real(merge(rates%uniform(k, variable), 0.0_dp, wanted%sources), wp)
    end function source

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

    subroutine add_wind(g, nu, u, v, w)
      type(grid), intent(in) :: g
      type(field), intent(in) :: nu, u, v, w
      integer :: l, low, top

      if (k == d%ranks%k0) call upward_flux_of_w(t, g%level(k - 1), &
        weights(iu, k - 1, self%wind_share), real(g%rho_face(k - 1:k)/g%rho(k - 1), wp), &
        nu%v(:, k - 1), w%v(:, k - 1:k), self%rising(:, iw))
      associate (s => self%shear)
        do l = merge(k - 1, k, k == d%ranks%k0), k
          top = 2 + 4*modulo(l, 2)
          call shear_fluxes(t, g%level(l), weights(iu, l, self%wind_share), &
            real(g%mass(l:l + 1)/g%mass_face(l + 1), wp), nu%v(:, l:l + 1), u%v(:, l:l + 1), &
            v%v(:, l:l + 1), w%v(:, l + 1), s(:, 1), s(:, top), s(:, top + 1), s(:, top + 2), &
            s(:, top + 3))
        end do
        low = 8 - top
        call wind_rates(t, g%level(k), weights(iu, k, self%wind_share), keep(iu), &
          [source(iu), source(iv), source(iw)], real(g%rho_face(k:k + 1)/g%rho(k), wp), &
          nu%v(:, k), u%v(:, k), v%v(:, k), w%v(:, k:k + 1), s(:, 1), s(:, low), s(:, top), &
          s(:, low + 1), s(:, top + 1), s(:, low + 2), s(:, low + 3), self%rising(:, iw), &
          rates%previous(iu)%v(:, k), rates%previous(iv)%v(:, k), rates%previous(iw)%v(:, k), &
          rates%of(iu)%v(:, k), rates%of(iv)%v(:, k), rates%of(iw)%v(:, k))
      end associate
    end subroutine add_wind

    subroutine add_scalar(kh, q)
      type(field), intent(in) :: kh, q

      if (k == d%ranks%k0) call upward_flux_of_scalar(t, d%grid%level(k - 1), &
        weights(i, k - 1, self%scalar_share), kh%v(:, k - 1:k), f%state(iw)%v(:, k), &
        q%v(:, k - 1:k), self%rising(:, i))
      call scalar_rate(t, d%grid%level(k), weights(i, k, self%scalar_share), keep(i), source(i), &
        kh%v(:, k:k + 1), f%state(iu)%v(:, k), f%state(iv)%v(:, k), f%state(iw)%v(:, k + 1), &
        q%v(:, k:k + 1), self%rising(:, i), rates%previous(i)%v(:, k), rates%of(i)%v(:, k))
    end subroutine add_scalar
  end subroutine add
end module galiles_second_order
