!> Cloud: its water, its cover, and means over the cells that hold it.
module galiles_clouds
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use galiles_closure, only: stratification
  use galiles_constants, only: dp, wp
  use galiles_fields, only: largest_magnitude, tile
  use galiles_flow, only: flow, iw
  use galiles_ledger, only: ledger
  use galiles_thermodynamics, only: moist_buoyancy
  implicit none
  private
  public :: liquid_water, liquid_water_path, measure_clouds

  !> A cell with more ql is cloud, kg/kg. A cloudy cell that is lighter than its plane is core.
  real(wp), parameter :: cloudy = 1.0e-5_wp

contains

  !> ql on level k, from the state alone. It uses the spare levels, but not the first.
  subroutine liquid_water(f, k, ql)
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(wp), intent(out) :: ql(f%transform%points)

    associate (thl => f%spare(:, 2), qt => f%spare(:, 3))
      call f%to_grid(f%state(f%ithl), k, thl)
      call f%to_grid(f%state(f%iqt), k, qt)
      call moist_buoyancy(f%air, k, size(ql), 0.0_dp, thl, thl, thl, qt, qt, qt, f%spare(:, 4), &
        ql, f%spare(:, 5))
    end associate
  end subroutine liquid_water

  !> kg/m2 in each of my columns.
  function liquid_water_path(f) result(path)
    type(flow), intent(in) :: f
    real(dp), allocatable :: path(:)
    integer :: k

    allocate (path(f%transform%points), source=0.0_dp)
    do k = f%ranks%k0, f%ranks%k1
      call liquid_water(f, k, f%spare(:, 1))
      path = path + f%grid%mass(k)*f%spare(:size(path), 1)
    end do
    call f%ranks%add_up(size(path), path, f%ranks%along_z)
  end function liquid_water_path

  !> Needs a survey and the mean of thv. A conditional sum is divided by the size of the whole
  !> plane, so that sums of several samples can be added.
  subroutine measure_clouds(f, results)
    type(flow), intent(inout) :: f
    type(ledger), intent(inout) :: results
    character(*), parameter :: places(2) = [character(5) :: "cloud", "core"]
    character(*), parameter :: names(5) = [character(8) :: "fraction", "thl", "qt", "ql", "w"]
    real(dp), allocatable :: covered(:)
    real(dp) :: sums(5, 2, f%grid%nz), ql(f%grid%nz), cover(1), missing
    type(tile) :: t
    integer :: i, j, k

    allocate (covered(f%transform%points))
    sums = 0
    ql = 0
    covered = 0
    do k = f%ranks%k0, f%ranks%k1
      t = f%points%whole(k)
      call stratification(f, t, k, k, f%spare(t%first:, 1), f%spare(t%first:, 2), &
        f%spare(t%first:, 3))
      ! The transforms of w need all ranks along y, with cloud or without.
      if (.not. (f%transform%split .or. &
        largest_magnitude(t%last - t%first + 1, f%spare(t%first:, 2)) > 0)) cycle
      call f%on_points(iw, k, f%spare(:, 4))
      call f%on_points(iw, k + 1, f%spare(:, 5))
      call add_level(f%spare(:, 1), f%spare(:, 2), f%spare(:, 4), f%spare(:, 5))
    end do
    call f%ranks%add_up(size(sums), sums)
    call f%ranks%add_up(size(ql), ql)
    call f%ranks%take_max(size(covered), covered, f%ranks%along_z)
    cover = sum(covered)
    call f%ranks%add_up(1, cover, f%ranks%along_y)

    associate (columns => real(f%grid%nx, dp)*f%grid%ny, z => f%grid%z(1:f%grid%nz))
      do j = 1, 2
        do i = 1, 5
          call results%put(trim(places(j))//"_"//names(i), sums(i, j, :)/columns)
        end do
      end do
      call results%put("ql", ql/columns)
      call results%put("lwp", [sum(f%grid%mass(1:size(ql))*ql)/columns])
      call results%put("cloud_cover", cover/columns)
      missing = ieee_value(missing, ieee_quiet_nan)
      call results%put("cloud_base", [merge(minval(z, sums(1, 1, :) > 0), missing, cover(1) > 0)])
      call results%put("cloud_top", [merge(maxval(z, sums(1, 1, :) > 0), missing, cover(1) > 0)])
    end associate

  contains

    subroutine add_level(thv, liquid, w_below, w_above)
      real(wp), intent(in) :: thv(t%plane), liquid(t%plane), w_below(t%plane), w_above(t%plane)
      real(dp) :: cell(5)
      integer :: row, p

      do row = 0, f%points%rows - 1
        do p = t%first + row*t%stride, t%first + row*t%stride + t%nx - 1
          if (.not. liquid(p) > 0) cycle
          ql(k) = ql(k) + liquid(p)
          if (liquid(p) <= cloudy) cycle
          covered(p - t%first + 1 - row*(t%stride - t%nx)) = 1
          cell = [1.0_dp, f%gridded(f%ithl)%v(p, k) + f%air%theta0, &
            real([f%gridded(f%iqt)%v(p, k), liquid(p), (w_below(p) + w_above(p))/2], dp)]
          sums(:, 1, k) = sums(:, 1, k) + cell
          if (thv(p) > f%mean(k, 0)) sums(:, 2, k) = sums(:, 2, k) + cell
        end do
      end do
    end subroutine add_level
  end subroutine measure_clouds
end module galiles_clouds
