!> Plane statistics of the present state, the same on every rank.
!>
!> A vertical flux is the integral of the mean tendency that its process causes. So it is the
!> scheme's own flux, whatever the scheme, and the mean budgets close.
module galiles_profiles
  use galiles_clouds, only: measure_clouds
  use galiles_columns, only: column_solver
  use galiles_constants, only: dp, virtual
  use galiles_energy_budget, only: measure_budget, work_of_tendencies
  use galiles_equations, only: survey, sweep
  use galiles_fields, only: row_sum
  use galiles_flow, only: first_scalar, flow, iu, iv, iw
  use galiles_ledger, only: ledger
  use galiles_moments, only: centred_sum, face_moments, means_of, measure_faces, subgrid_thv_flux
  use galiles_scheme, only: processes, scheme
  implicit none
  private
  public :: measure_profiles

contains

  subroutine measure_profiles(f, numerics, solver, with_budget, results)
    type(flow), intent(inout) :: f
    class(scheme), intent(inout) :: numerics
    type(column_solver), intent(inout) :: solver
    logical, intent(in) :: with_budget
    type(ledger), intent(inout) :: results
    real(dp) :: advected(f%grid%nz, f%n), mixed(f%grid%nz, f%n), work(f%grid%nz, 2)
    type(face_moments) :: faces

    call survey(f, numerics)
    f%source = 0
    call sweep(f, numerics, processes(sources=.true., advection=.true.))
    advected = means_of(f, f%rate)
    if (with_budget) work(:, 1) = work_of_tendencies(f)
    call sweep(f, numerics, processes(mixing=.true.))
    mixed = means_of(f, f%rate) - advected
    if (with_budget) work(:, 2) = work_of_tendencies(f) - work(:, 1)

    faces = measure_faces(f)
    call put_means(f, numerics, results)
    call put_variances(f, results)
    call results%put("www", faces%www)
    call put_fluxes(f, advected, mixed, faces, results)
    if (f%iqt > 0) call measure_clouds(f, results)
    if (with_budget) then
      call measure_budget(f, numerics, solver, work(:, 1), work(:, 2), faces, results)
    end if
  end subroutine measure_profiles

  subroutine put_means(f, numerics, results)
    type(flow), intent(inout) :: f
    class(scheme), intent(in) :: numerics
    type(ledger), intent(inout) :: results
    real(dp) :: closure(f%grid%nz, 2)
    integer :: i, k

    associate (g => f%grid, nz => f%grid%nz)
      call results%put("rho", g%rho(1:nz))
      call results%put("rho_face", g%rho_face(1:nz + 1))
      call results%put("thickness", g%mass(1:nz)/g%rho(1:nz))
      do i = 1, f%n
        if (i /= iw) call results%put(f%names(i), f%mean(:, i) + f%reference(i))
      end do
      if (f%ithl > 0) call results%put("thv", f%mean(:, 0) + f%air%theta0)
      if (f%iqt > 0) call results%put("pressure", f%air%pressure)
      closure = 0
      do k = f%ranks%k0, merge(f%ranks%k1, 0, associated(numerics%model))
        call numerics%model%coefficient(f, k, f%spare(:, 1))
        closure(k, :) = [f%level_share(f%nu, k), &
          row_sum(f%points%whole(k), f%spare(:, 1))/g%nx/g%ny]
      end do
    end associate
    call f%ranks%add_up(size(closure), closure)
    call results%put("nu_t", closure(:, 1))
    call results%put("sgs_coefficient", closure(:, 2))
  end subroutine put_means

  subroutine put_variances(f, results)
    type(flow), intent(in) :: f
    type(ledger), intent(inout) :: results
    real(dp) :: variance(f%grid%nz + 1, f%n)
    integer :: i, k

    variance = 0
    do i = 1, f%n
      do k = f%ranks%k0, f%ranks%k1
        variance(k, i) = f%level_covariance(f%state(i), f%mean(k, i), f%state(i), f%mean(k, i), k)
      end do
    end do
    call f%ranks%add_up(size(variance), variance)
    call results%put("uu", variance(:f%grid%nz, iu))
    call results%put("vv", variance(:f%grid%nz, iv))
    call results%put("ww", variance(:, iw))
    call results%put("tke", centred_sum(variance(:, :iw))/2)
    do i = first_scalar, f%n
      if (i /= f%ie) call results%put(trim(f%names(i))//"_variance", variance(:f%grid%nz, i))
    end do
  end subroutine put_variances

  subroutine put_fluxes(f, advected, mixed, faces, results)
    type(flow), intent(inout) :: f
    real(dp), intent(in) :: advected(:, :), mixed(:, :)
    type(face_moments), intent(in) :: faces
    type(ledger), intent(inout) :: results
    real(dp) :: at_walls(2, f%n), sgs(f%grid%nz + 1)
    character(:), allocatable :: name
    integer :: i, side

    at_walls = 0
    do side = 1, 2
      do i = 1, merge(f%n, 0, f%walls(side)%mine)
        at_walls(side, i) = f%level_share(f%walls(side)%flux(i), 1)
      end do
    end do
    call f%ranks%add_up(size(at_walls), at_walls)
    do i = 1, f%n
      if (i == iw .or. i == f%ie) cycle
      name = "w"//trim(f%names(i))
      if (i < iw) name = trim(f%names(i))//"w"
      call results%put(name//"_resolved", flux_of(advected(:, i), [0.0_dp, 0.0_dp]))
      call results%put(name//"_sgs", flux_of(mixed(:, i), at_walls(:, i)))
    end do
    if (f%iqt > 0) then
      sgs = subgrid_thv_flux(f)
      sgs(1) = (1 + virtual*f%mean(1, f%iqt))*at_walls(1, f%ithl) &
        + virtual*(f%air%theta0 + f%mean(1, f%ithl))*at_walls(1, f%iqt)
      call results%put("wthv_resolved", faces%wthv)
      call results%put("wthv_sgs", sgs)
    else if (f%ithl > 0) then
      call results%put("wthv_resolved", results%get("wthl_resolved"))
      call results%put("wthv_sgs", results%get("wthl_sgs"))
    end if

  contains

    function flux_of(tendency, ends) result(flux)
      real(dp), intent(in) :: tendency(:), ends(2)
      real(dp) :: flux(size(tendency) + 1)
      integer :: k

      flux(1) = ends(1)
      do k = 1, size(tendency) - 1
        flux(k + 1) = (f%grid%rho_face(k)*flux(k) - f%grid%mass(k)*tendency(k)) &
          /f%grid%rho_face(k + 1)
      end do
      flux(size(flux)) = ends(2)
    end function flux_of
  end subroutine put_fluxes
end module galiles_profiles
