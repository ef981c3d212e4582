!> What a discretisation provides. All physics is written against this interface.
module galiles_scheme
  use galiles_closure, only: closure
  use galiles_constants, only: dp, wp
  use galiles_fields, only: field, tile
  use galiles_flow, only: flow
  use galiles_grid, only: level_metric
  implicit none
  private
  public :: shear_weight, crossing_rate

  !> Which processes a sweep adds; the statistics take them one at a time. `sources` starts the
  !> tendencies afresh.
  type, public :: processes
    logical :: sources = .false., advection = .false., mixing = .false., forces = .false.
  end type processes
  type(processes), parameter, public :: everything = processes(.true., .true., .true., .true.)

  type, abstract, public :: scheme
    class(closure), pointer :: model => null()
    type(tile), allocatable :: tiles(:)    !< the order of a sweep, which may pass own levels
    real(dp), allocatable :: k2(:)         !< -d2/dx2 - d2/dy2 of each mode, 1/m2
    real(dp) :: cutoff = 1                 !< the fraction of the Nyquist wavenumber it advects
    !> The survey finds all limits of the step, and a tile is complete once the sweep has passed it.
    logical :: finishes_tiles = .false.
  contains
    !> Before a sweep: plane means, and whatever needs all ranks.
    procedure(whole_flow), deferred :: survey
    !> The uniform sources, advection, and subgrid and viscous mixing. After the mixing, nu, kh
    !> and thv hold on the tile.
    procedure(transport_of), deferred :: transport
    procedure(one_tile), deferred :: buoyancy
    procedure(divergence_of), deferred :: divergence
    procedure(subtract_gradient_of), deferred :: subtract_gradient
    procedure(centred_of), deferred :: centred
    procedure :: complete, release
  end type scheme

  abstract interface
    subroutine whole_flow(self, f)
      import :: flow, scheme
      implicit none
      class(scheme), intent(inout) :: self
      type(flow), intent(inout) :: f
    end subroutine whole_flow

    subroutine transport_of(self, f, t, wanted)
      import :: flow, processes, scheme, tile
      implicit none
      class(scheme), intent(inout) :: self
      type(flow), intent(inout) :: f
      type(tile), intent(in) :: t
      type(processes), intent(in) :: wanted
    end subroutine transport_of

    subroutine one_tile(self, f, t)
      import :: flow, scheme, tile
      implicit none
      class(scheme), intent(inout) :: self
      type(flow), intent(inout) :: f
      type(tile), intent(in) :: t
    end subroutine one_tile

    !> The modes of div(rho v)/rho on the own levels. Needs `grid%spans` halo points of v.
    subroutine divergence_of(self, f, vector, modes)
      import :: field, flow, scheme
      implicit none
      class(scheme), intent(inout) :: self
      type(flow), intent(in) :: f
      type(field), intent(in) :: vector(3), modes
    end subroutine divergence_of

    !> v = v - grad p, for p given as modes with `grid%spans` halo levels; leaves v wrapped.
    subroutine subtract_gradient_of(self, f, pressure, vector)
      import :: field, flow, scheme
      implicit none
      class(scheme), intent(inout) :: self
      type(flow), intent(inout) :: f
      type(field), intent(in) :: pressure, vector(3)
    end subroutine subtract_gradient_of

    !> Velocity and deviatoric strain (11, 22, 33, 12, 13, 23) at the centres of level k,
    !> without the shear at a wall.
    subroutine centred_of(self, f, k, velocity, strain)
      import :: flow, scheme, wp
      implicit none
      class(scheme), intent(inout) :: self
      type(flow), intent(in) :: f
      integer, intent(in) :: k
      real(wp), intent(out), contiguous :: velocity(:, :), strain(:, :)
    end subroutine centred_of
  end interface

contains

  !> After a sweep.
  subroutine complete(self, f)
    class(scheme), intent(inout) :: self
    type(flow), intent(inout) :: f
  end subroutine complete

  subroutine release(self)
    class(scheme), intent(inout) :: self
  end subroutine release

  !> Raises `fastest` to the largest of factor (|u|/dx + |v|/dy) + |w|/dz.
  pure subroutine crossing_rate(n, m, factor, u, v, w, fastest)
    integer, intent(in) :: n
    type(level_metric), intent(in) :: m
    real(wp), intent(in) :: factor, u(n), v(n), w(n)
    real(dp), intent(inout) :: fastest
    real(wp) :: largest
    integer :: p

    largest = 0
    do p = 1, n
      largest = max(largest, &
        factor*m%rdx*abs(u(p)) + factor*m%rdy*abs(v(p)) + m%rdz_below*abs(w(p)))
    end do
    fastest = max(fastest, real(largest, dp))
  end subroutine crossing_rate

  !> 0 where a wall law replaces the differences in the vertical shear of level k, else 1.
  pure real(wp) function shear_weight(f, k)
    type(flow), intent(in) :: f
    integer, intent(in) :: k

    shear_weight = merge(0, 1, k == 1 .and. f%walls(1)%has_law)
  end function shear_weight
end module galiles_scheme
