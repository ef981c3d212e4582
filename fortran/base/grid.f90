!> The staggered grid, its reference density and its vertical metric.
!>
!> Cell k lies between faces k and k + 1. Beyond the walls everything is a mirror image.
module galiles_grid
  use galiles_constants, only: dp, pi, wp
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

  !> The atmosphere at rest, at the faces and centres in turn from the ground to the lid.
  type, public :: reference_state
    real(dp), allocatable :: rho(:), thv(:)
  end type reference_state

  type, public :: grid
    integer :: nx, ny, nz
    real(dp) :: dx, dy
    !> their inverses, but 0 along a single cell, which nothing crosses
    real(dp) :: rdx, rdy
    integer :: spans               !< the stencil pairs points 1, 3, ... 2*spans - 1 cells apart
    real(dp) :: c(3), d(3)         !< interpolation weights c_n, derivative weights c_n/n
    real(dp), allocatable :: z_face(:), z(:)       !< m
    real(dp), allocatable :: rho_face(:), rho(:)   !< kg/m3
    real(dp), allocatable :: thv_face(:), thv(:)   !< of the reference state, K
    real(dp), allocatable :: mass_face(:), mass(:) !< density times the metric, kg/m2
    !> the geometric mean of the spacings that count, m
    real(dp), allocatable :: delta(:)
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

  type(grid) function new_grid(keys, faces, at_rest) result(g)
    type(settings), intent(in) :: keys
    real(dp), intent(in) :: faces(:)
    type(reference_state), intent(in) :: at_rest
    real(dp), allocatable :: dz(:)
    integer :: k, m, nz, lo, hi

    nz = keys%grid%nz
    g%nx = keys%grid%nx
    g%ny = keys%grid%ny
    g%nz = nz
    g%dx = keys%grid%lx/g%nx
    g%dy = keys%grid%ly/g%ny
    g%rdx = merge(1/g%dx, 0.0_dp, g%nx > 1)
    g%rdy = merge(1/g%dy, 0.0_dp, g%ny > 1)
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
    g%thv_face = at_rest%thv(1::2)
    g%thv = at_rest%thv(2::2)
    do k = lo, hi
      m = mirror_centre(k, nz)
      dz(k) = faces(m + 1) - faces(m)
      g%rho(k) = at_rest%rho(2*m)
      g%rho_face(k) = at_rest%rho(2*abs(mirror_face(k, nz)) - 1)
    end do
    do k = 1, ghosts
      g%z_face(1 - k) = g%z_face(2 - k) - dz(1 - k)
      g%z_face(nz + 1 + k) = g%z_face(nz + k) + dz(nz + k)
    end do
    g%z(:) = (g%z_face(lo:hi) + g%z_face(lo + 1:))/2
    g%delta(:) = (merge(g%dx, 1.0_dp, g%nx > 1)*merge(g%dy, 1.0_dp, g%ny > 1)*dz) &
      **(1/real(count([g%nx, g%ny, nz] > 1), dp))
    do k = -5, nz + 6
      g%mass(k) = g%rho(k)*sum([(g%d(m)*(g%z_face(k + m) - g%z_face(k + 1 - m)), m=1, 3)])
    end do
    do k = -1, nz + 3
      g%mass_face(k) = sum([(g%c(m)*(g%mass(k + m - 1) + g%mass(k - m)), m=1, 3)])/2
    end do
    do k = 0, nz + 2
      g%level(k) = level_metric(real(g%rdx, wp), real(g%rdy, wp), real(1/dz(k), wp), &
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
end module galiles_grid
