!> The 2-D Fourier transform of a level whose rows are split between ranks.
!>
!> The ranks along x first deal their rows out, so that each holds a strip of whole ones. To the
!> plain transform, all ranks of the level then look like ranks along y.
module galiles_gathered
  use galiles_arena, only: arena
  use galiles_constants, only: wp
  use galiles_dealing, only: dealing
  use galiles_fields, only: aligned
  use galiles_pencils, only: pencils, share_size
  use galiles_transform, only: new_transform, plane_transform
  implicit none
  private
  public :: new_gathered_transform

  !> `points` counts those of my block. Only whole levels may come and go, not batches.
  type, extends(plane_transform), public :: gathered_transform
    type(plane_transform) :: of_strip   !< shares this one's plans and planes
    type(dealing) :: deals
    integer, allocatable :: widths(:)   !< of each rank along x
    real(wp), pointer, contiguous :: strip(:, :) => null()   !< as dealt, and as whole rows
  contains
    procedure :: forward_x, inverse_x
  end type gathered_transform

contains

  !> `strips` is `ranks%in_strips`.
  type(gathered_transform) function new_gathered_transform(ranks, strips, memory, nx, ny, stack) &
      result(t)
    type(pencils), intent(in), target :: ranks, strips
    type(arena), intent(inout) :: memory
    integer, intent(in) :: nx, ny, stack
    integer :: r, each(ranks%ranks_x)

    each = [(r, r=0, ranks%ranks_x - 1)]
    t%of_strip = new_transform(strips, memory, nx, ny, stack)
    t%plane_transform = t%of_strip
    t%points = ranks%columns*ranks%rows
    t%widths = share_size(nx, ranks%ranks_x, each)
    t%deals = dealing(ranks, ranks%along_x, ranks%ix, &
      ranks%columns*share_size(ny, strips%ranks_y, ranks%ranks_x*ranks%iy + each), &
      t%widths*strips%rows)
    call memory%take(t%strip, aligned(nx*max(strips%rows, 1)), 2)
  end function new_gathered_transform

  subroutine forward_x(t, points, slot, levels)
    class(gathered_transform), intent(in) :: t
    real(wp), intent(in) :: points(t%points)
    integer, intent(in) :: slot, levels

    call t%deals%deal(points, t%strip(:, 1))
    call rearrange(t, t%strip(:, 1), t%strip(:, 2), joining=.true.)
    call t%of_strip%forward_x(t%strip(:, 2), slot, levels)
  end subroutine forward_x

  subroutine inverse_x(t, slot, levels, points)
    class(gathered_transform), intent(in) :: t
    integer, intent(in) :: slot, levels
    real(wp), intent(out) :: points(t%points)

    call t%of_strip%inverse_x(slot, levels, t%strip(:, 2))
    call rearrange(t, t%strip(:, 1), t%strip(:, 2), joining=.false.)
    call t%deals%take_back(t%strip(:, 1), points)
  end subroutine inverse_x

  subroutine rearrange(t, parts, rows, joining)
    type(gathered_transform), intent(in) :: t
    real(wp), intent(inout) :: parts(t%nx*t%rows), rows(t%nx, t%rows)
    logical, intent(in) :: joining
    integer :: r, j, done, p

    done = 0
    p = 0
    do r = 1, size(t%widths)
      associate (n => t%widths(r))
        do j = 1, t%rows
          if (joining) rows(done + 1:done + n, j) = parts(p + 1:p + n)
          if (.not. joining) parts(p + 1:p + n) = rows(done + 1:done + n, j)
          p = p + n
        end do
        done = done + n
      end associate
    end do
  end subroutine rearrange
end module galiles_gathered
