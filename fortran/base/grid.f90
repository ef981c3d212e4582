!> The staggered grid, its reference density and its vertical metric.
!>
!> Cell k lies between faces k and k + 1. Beyond the walls everything is a mirror image.
module galiles_grid
  use galiles_constants, only: cp, dp, gravity, p00, pi, r_dry, wp
  use galiles_settings, only: settings
  implicit none
  private
  public :: new_grid, mirror_centre, mirror_face, stiffness

  integer, parameter :: ghosts = 9

  !> Second-order factors of one level, in the precision of the fields.
  type, public :: level_metric
    real(wp) :: rdx, rdy, rdz      !< 1/spacing of the cell
    real(wp) :: rdz_below, rdz_above   !< 1/distance to the neighbouring centres
    real(wp) :: below, above       !< rho_f/m_c: turns a flux through a face into a tendency
    real(wp) :: w_below, w_above   !< rho_c/m_f: the same for w on the lower face
    real(wp) :: dilation           !< a third of div u is this times the sum of w on both faces
  end type level_metric

  type, public :: grid
    integer :: nx, ny, nz
    real(dp) :: dx, dy
    integer :: spans               !< the stencil pairs points 1, 3, ... 2*spans - 1 cells apart
    real(dp) :: c(3), d(3)         !< interpolation weights c_n, derivative weights c_n/n
    real(dp), allocatable :: z_face(:), z(:)       !< m
    real(dp), allocatable :: rho_face(:), rho(:)   !< kg/m3
    real(dp), allocatable :: mass_face(:), mass(:) !< density times the metric, kg/m2
    real(dp), allocatable :: delta(:)              !< (dx dy dz)^(1/3), m
    type(level_metric), allocatable :: level(:)
  end type grid

contains

  !> The cell inside the domain whose image is cell k.
  elemental integer function mirror_centre(k, nz) result(inside)
    integer, intent(in) :: k, nz

    inside = modulo(k - 1, 2*nz) + 1
    if (inside > nz) inside = 2*nz + 1 - inside
  end function mirror_centre

  !> The face whose image is face k; negative if the image is upside down.
  elemental integer function mirror_face(k, nz) result(inside)
    integer, intent(in) :: k, nz

    inside = modulo(k - 1, 2*nz) + 1
    if (inside > nz + 1) inside = -(2*nz + 2 - inside)
  end function mirror_face

  type(grid) function new_grid(keys, faces) result(g)
    type(settings), intent(in) :: keys
    real(dp), intent(in) :: faces(:)
    real(dp), allocatable :: dz(:)
    integer :: k, m, nz, lo, hi

    nz = keys%grid%nz
    g%nx = keys%grid%nx
    g%ny = keys%grid%ny
    g%nz = nz
    g%dx = keys%grid%lx/g%nx
    g%dy = keys%grid%ly/g%ny
    ! Morinishi et al. (1998)
    select case (keys%numerics%scheme)
    case ("central4")
      g%c = [9, -1, 0]/8.0_dp
    case ("central6")
      g%c = [150, -25, 3]/128.0_dp
    case default
      g%c = [1, 0, 0]
    end select
    g%spans = count(abs(g%c) > 0)
    g%d = g%c/[1, 3, 5]

    lo = 1 - ghosts
    hi = nz + ghosts
    allocate (dz(lo:hi), g%z(lo:hi), g%rho(lo:hi), g%delta(lo:hi), g%z_face(lo:hi + 1), &
      g%rho_face(lo:hi), g%mass(-5:nz + 6), g%mass_face(-1:nz + 3), g%level(0:nz + 2))
    g%z_face(1:nz + 1) = faces
    do k = lo, hi
      m = mirror_centre(k, nz)
      dz(k) = faces(m + 1) - faces(m)
      g%rho(k) = density(keys, (faces(m) + faces(m + 1))/2)
      g%rho_face(k) = density(keys, faces(abs(mirror_face(k, nz))))
    end do
    do k = 1, ghosts
      g%z_face(1 - k) = g%z_face(2 - k) - dz(1 - k)
      g%z_face(nz + 1 + k) = g%z_face(nz + k) + dz(nz + k)
    end do
    g%z(:) = (g%z_face(lo:hi) + g%z_face(lo + 1:))/2
    g%delta(:) = (g%dx*g%dy*dz)**(1/3.0_dp)
    do k = -5, nz + 6
      g%mass(k) = g%rho(k)*sum([(g%d(m)*(g%z_face(k + m) - g%z_face(k + 1 - m)), m=1, 3)])
    end do
    do k = -1, nz + 3
      g%mass_face(k) = sum([(g%c(m)*(g%mass(k + m - 1) + g%mass(k - m)), m=1, 3)])/2
    end do
    do k = 0, nz + 2
      g%level(k) = level_metric(real(1/g%dx, wp), real(1/g%dy, wp), real(1/dz(k), wp), &
        real(1/(g%z(k) - g%z(k - 1)), wp), real(1/(g%z(k + 1) - g%z(k)), wp), &
        real(g%rho_face(k)/g%mass(k), wp), real(g%rho_face(k + 1)/g%mass(k), wp), &
        real(g%rho(k - 1)/g%mass_face(k), wp), real(g%rho(k)/g%mass_face(k), wp), &
        real((g%rho_face(k) - g%rho_face(k + 1))/(6*g%rho(k)*dz(k)), wp))
    end do
  end function new_grid

  !> The largest eigenvalue of the Laplacian on a level, 1/m2.
  elemental real(dp) function stiffness(m, spectral)
    type(level_metric), intent(in) :: m
    logical, intent(in) :: spectral

    stiffness = merge(pi**2, 4.0_dp, spectral)*(m%rdx**2 + m%rdy**2) &
      + 2*m%rdz*(m%rdz_below + m%rdz_above)
  end function stiffness

  !> Density of an atmosphere of constant theta0; incompressible flow has its surface value.
  pure real(dp) function density(keys, z)
    type(settings), intent(in) :: keys
    real(dp), intent(in) :: z
    real(dp) :: exner

    exner = (keys%physics%surface_pressure/p00)**(r_dry/cp)
    if (keys%physics%equations == "anelastic") exner = exner - gravity*z/(cp*keys%physics%theta0)
    density = p00*exner**(cp/r_dry - 1)/(r_dry*keys%physics%theta0)
  end function density
end module galiles_grid
