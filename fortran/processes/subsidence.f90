!> Advection by the large-scale vertical wind W, with upwind differences: df/dt = -W d<f>/dz, or
!> -W df/dz for `forcing.subside = 'local'`. Air that W carries in through a wall has the value
!> that the initial table gives at that wall, or without a table that of the level beside it.
module galiles_subsidence
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_fields, only: tile
  use galiles_flow, only: flow
  use galiles_process, only: process
  use galiles_tables, only: read_table, time_table
  use galiles_tendencies, only: rate_limits, tendencies
  implicit none
  private

  type, extends(process), public :: subsidence
    type(time_table) :: wind = time_table()  !< W at the centres, m/s
    logical :: local = .false.
    real(dp), allocatable :: z(:)            !< the ground, the centres and the lid
    real(dp), allocatable :: inflow(:, :)    !< at the ground and the lid, of each variable
    logical, allocatable :: has_inflow(:)
    real(dp), allocatable :: w(:)            !< W at the time of the last survey
  contains
    procedure :: configure, survey, add, bound
  end type subsidence

contains

  subroutine configure(self, d, f)
    class(subsidence), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer :: i

    self%wind = read_table(d%given, "subsidence")
    self%active = .not. self%wind%is_zero
    self%local = d%given%word("forcing.subside") == "local"
    if (allocated(self%z)) deallocate (self%z, self%inflow, self%has_inflow)
    allocate (self%z(0:d%grid%nz + 1), self%inflow(2, f%n), self%has_inflow(f%n))
    self%z(:) = [0.0_dp, d%grid%z(1:d%grid%nz), d%grid%z_face(d%grid%nz + 1)]
    do i = 1, f%n
      associate (given => d%given%get(f%variables(i)%key("inflow")))
        self%has_inflow(i) = size(given) > 0
        if (self%has_inflow(i)) self%inflow(:, i) = given
      end associate
    end do
  end subroutine configure

  !> The level from which the air comes to level k; 0 and nz + 1 are the walls.
  elemental integer function upwind(k, w)
    integer, intent(in) :: k
    real(dp), intent(in) :: w

    upwind = merge(k - 1, k + 1, w > 0)
  end function upwind

  !> All of the tendency from the means, or of the local one only what comes through the walls.
  subroutine survey(self, d, f, time, uniform)
    class(subsidence), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    real(dp), intent(inout) :: uniform(:, :)
    real(dp) :: profile(0:d%grid%nz + 1), beyond(2)
    integer :: i, k, from

    self%w = self%wind%profile_at(time)
    do i = 1, f%n
      if (.not. f%variables(i)%subsides) cycle
      profile(1:d%grid%nz) = merge(0.0_dp, f%mean(:, i), self%local)
      beyond = [f%mean(1, i), f%mean(d%grid%nz, i)]
      if (self%has_inflow(i)) beyond = self%inflow(:, i) - f%reference(i)
      profile(0) = beyond(1)
      profile(d%grid%nz + 1) = beyond(2)
      do k = 1, d%grid%nz
        from = upwind(k, self%w(k))
        uniform(k, i) = uniform(k, i) &
          - self%w(k)*(profile(from) - profile(k))/(self%z(from) - self%z(k))
      end do
    end do
  end subroutine survey

  !> The term is linear, so it is the same for grid points and for Fourier modes.
  subroutine add(self, d, f, t, rates)
    class(subsidence), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    type(tendencies), intent(inout) :: rates
    integer :: i, from

    if (.not. (self%local .and. abs(self%w(t%k)) > 0)) return
    from = upwind(t%k, self%w(t%k))
    do i = 1, f%n
      if (f%variables(i)%subsides) call relax(d%tile_of(f%state(i), t), &
        real(abs(self%w(t%k)/(self%z(from) - self%z(t%k))), wp), &
        merge(1.0_wp, 0.0_wp, from >= 1 .and. from <= d%grid%nz), f%state(i)%v(:, from), &
        f%state(i)%v(:, t%k), rates%of(i)%v(:, t%k))
    end do
  end subroutine add

  pure subroutine relax(t, r, inside, upstream, here, rate)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: r, inside, upstream(t%plane), here(t%plane)
    real(wp), intent(inout) :: rate(t%plane)

    associate (a => t%first, b => t%last)
      rate(a:b) = rate(a:b) + r*(inside*upstream(a:b) - here(a:b))
    end associate
  end subroutine relax

  !> So short a step also keeps the profile within its bounds.
  subroutine bound(self, d, f, time, fastest)
    class(subsidence), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: time
    type(rate_limits), intent(inout) :: fastest

    associate (gaps => self%z(1:) - self%z(:d%grid%nz))
      fastest%oscillation = max(fastest%oscillation, &
        maxval(self%wind%largest_between(time, fastest%horizon)/min(gaps(:d%grid%nz), gaps(2:))))
    end associate
  end subroutine bound
end module galiles_subsidence
