!> The budget of resolved TKE, from the work that each process's own tendency does.
module galiles_energy_budget
  use galiles_columns, only: column_solver
  use galiles_constants, only: dp, gravity
  use galiles_equations, only: sweep
  use galiles_flow, only: flow, iu, iv, iw
  use galiles_halos, only: wrap_level
  use galiles_ledger, only: ledger
  use galiles_moments, only: centred_sum, face_moments
  use galiles_projection, only: project
  use galiles_scheme, only: processes, scheme
  implicit none
  private
  public :: work_of_tendencies, measure_budget

contains

  !> <u_i' du_i/dt> at the centres.
  function work_of_tendencies(f) result(work)
    type(flow), intent(in) :: f
    real(dp) :: work(f%grid%nz), terms(f%grid%nz + 1, iw)
    integer :: i, k

    terms = 0
    do i = iu, iw
      do k = f%ranks%k0, f%ranks%k1
        terms(k, i) = f%level_covariance(f%state(i), f%mean(k, i), f%rate(i), 0.0_dp, k)
      end do
    end do
    call f%ranks%add_up(size(terms), terms)
    work = centred_sum(terms)
  end function work_of_tendencies

  !> The tendencies hold advection and mixing, and `results` the other profiles.
  subroutine measure_budget(f, numerics, solver, advection, mixing, faces, results)
    type(flow), intent(inout) :: f
    class(scheme), intent(inout) :: numerics
    type(column_solver), intent(inout) :: solver
    real(dp), intent(in) :: advection(:), mixing(:)
    type(face_moments), intent(in) :: faces
    type(ledger), intent(inout) :: results
    real(dp), dimension(f%grid%nz) :: shear, buoyancy, damping, transport, pressure
    real(dp) :: on_faces(f%grid%nz + 1), terms(f%grid%nz + 1, iw)
    integer :: i, k, nz

    nz = f%grid%nz
    associate (rho_face => f%grid%rho_face(1:nz + 1), mass => f%grid%mass(1:nz))
      on_faces = rho_face*(results%get("uw_resolved")*jumps(iu) &
        + results%get("vw_resolved")*jumps(iv))
      shear = -(on_faces(:nz) + on_faces(2:))/(2*mass)
      on_faces = rho_face*faces%energy
      transport = (on_faces(:nz) - on_faces(2:))/mass
    end associate
    buoyancy = gravity/f%air%theta0*(faces%wthv(:nz) + faces%wthv(2:))/2
    terms = 0
    terms(:nz, iu) = f%damping(:, 1)*results%get("uu")
    terms(:nz, iv) = f%damping(:, 1)*results%get("vv")
    terms(:, iw) = [f%damping(:, 2), 0.0_dp]*results%get("ww")
    damping = -centred_sum(terms)

    call sweep(f, numerics, processes(forces=.true.))
    do k = f%ranks%k0, f%ranks%k1
      do i = iu, iw
        call wrap_level(f%ranks, f%prognostic, f%rate(i)%v(:, k))
      end do
    end do
    call project(f, numerics, solver, f%rate(:iw))
    pressure = work_of_tendencies(f) - advection - mixing - buoyancy - damping

    ! The rotational form leaves the gradient of kinetic energy to the pressure. What upwinding
    ! dissipates belongs to no term, and so to the residual.
    if (f%prognostic%in_modes) then
      pressure = pressure + advection - shear - transport
    else if (f%keys%numerics%scheme /= "upwind5") then
      transport = advection - shear
    end if
    call results%put("tke_shear", shear)
    if (f%ithl > 0) call results%put("tke_buoyancy", buoyancy)
    call results%put("tke_transport", transport)
    call results%put("tke_pressure", pressure)
    call results%put("tke_dissipation", mixing)
    call results%put("tke_damping", damping)

  contains

    function jumps(variable)
      integer, intent(in) :: variable
      real(dp) :: jumps(nz + 1)

      jumps = [0.0_dp, f%mean(2:, variable) - f%mean(:nz - 1, variable), 0.0_dp]
    end function jumps
  end subroutine measure_budget
end module galiles_energy_budget
