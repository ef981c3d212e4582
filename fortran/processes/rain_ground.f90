!> A map that is fixed to the ground, under a grid that moves.
!>
!> Its cells are renumbered as the grid moves on, so that each stays with the rank whose air is
!> above it. A `tray` is a level with a halo of one, through which values pass between ranks.
module galiles_rain_ground
  use galiles_constants, only: dp, wp
  use galiles_domain, only: domain
  use galiles_fields, only: copy_in, copy_out, field, layout
  use galiles_halos, only: fill_halos
  implicit none
  private
  public :: wet_ground, slide

contains

  !> Shares what `landed` from each column between the four cells of ground that lay under it, with
  !> the grid at this `offset`. `shift` is by how many cells the map is renumbered.
  subroutine wet_ground(d, tray, offset, landed, shift, ground)
    type(domain), intent(in) :: d
    type(field), intent(in) :: tray
    real(dp), intent(in) :: offset(2)
    real(wp), intent(in) :: landed(d%points%plane)
    real(dp), intent(inout) :: shift(2)
    real(wp), intent(inout) :: ground(d%transform%points)
    real(dp) :: cells(2), before(2)
    integer :: i, j

    cells = modulo(offset/[d%grid%dx, d%grid%dy], real([d%grid%nx, d%grid%ny], dp))
    before = shift
    shift = aint(cells)
    if (d%points%k0 > 1) return
    associate (part => d%spare(:size(ground), 1), over => cells - shift)
      call slide(d, tray, nint(shift - before), ground)
      call copy_out(d%points, landed, part)
      call copy_in(tray%shape, part, tray%v)
      call fill_halos(d%ranks, [tray], d%grid%nz)
      do j = 0, 1
        do i = 0, 1
          call copy_out(displaced(tray%shape, -i, -j), tray%v, part)
          ground = ground + real(abs(1 - i - over(1))*abs(1 - j - over(2)), wp)*part
        end do
      end do
    end associate
  end subroutine wet_ground

  !> The layout whose own points are i cells further along x, and j along y.
  pure type(layout) function displaced(s, i, j)
    type(layout), intent(in) :: s
    integer, intent(in) :: i, j

    displaced = s
    displaced%origin = s%origin + i + j*s%stride
  end function displaced

  !> Gives each cell of a periodic map the value from `by` cells further on. It moves a cell at a
  !> time through the halos, the shorter way round.
  subroutine slide(d, tray, by, values)
    type(domain), intent(in) :: d
    type(field), intent(in) :: tray
    integer, intent(in) :: by(2)
    real(wp), intent(inout) :: values(d%transform%points)
    integer :: left(2), step(2)

    associate (period => [d%grid%nx, d%grid%ny])
      left = modulo(by + period/2, period) - period/2
    end associate
    do while (any(left /= 0))
      step = max(-1, min(left, 1))
      call copy_in(tray%shape, values, tray%v)
      call fill_halos(d%ranks, [tray], d%grid%nz)
      call copy_out(displaced(tray%shape, step(1), step(2)), tray%v, values)
      left = left - step
    end do
  end subroutine slide
end module galiles_rain_ground
