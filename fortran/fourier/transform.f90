!> The 2-D Fourier transform of a level, between (all x, my rows) and (my kx, all ky).
!>
!> Modes are pairs of reals, scaled so that the first one is the mean. An even row is read as a
!> complex one of half the length and untangled here, at twice the speed of FFTW's real plans.
!>
!> The halves along x and along y can be called apart, so that a stack of levels shares the
!> transpose between them. A rank may hold no row, or no kx.
module galiles_transform
  use, intrinsic :: iso_c_binding, only: c_loc
  use galiles_arena, only: arena
  use galiles_blocks, only: blocks_of, column_block
  use galiles_constants, only: dp, pi, wp
  use galiles_fftw, only: real_batch, real_fft_batch
  use galiles_pencils, only: pencils
  use galiles_stacks, only: batch_rows, block_columns, plane_stack
  use galiles_strided, only: new_strided, strided_transform
  implicit none
  private
  public :: new_transform

  type, extends(plane_stack), public :: plane_transform
    integer :: points                      !< mine, of a level
    integer, allocatable :: ix(:), iy(:)   !< signed wavenumber indices of each of my modes
    real(wp), allocatable :: tangle(:, :), untangle(:, :)
    real(wp), pointer, contiguous :: folded(:, :) => null()   !< a batch, column by column
    !> Each for a full block of columns or batch of rows, and for the rest.
    type(strided_transform) :: along_y(2), along_x(2)
    type(real_fft_batch) :: x_odd(2)
  contains
    procedure :: forward, forward_x, forward_y, inverse, inverse_y, inverse_x
    procedure :: from_block, to_block, to_points, from_points, points_in, release
    procedure :: places_by_row
  end type plane_transform

contains

  !> With `kept`, it transforms only so many columns; the others and the Nyquist row count as zero.
  type(plane_transform) function new_transform(ranks, memory, nx, ny, stack, kept) result(t)
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    integer, intent(in) :: nx, ny, stack
    integer, intent(in), optional :: kept
    real(dp) :: angle(0:nx/4)
    integer :: i, j, n, half, wanted, columns(2), rows(2)

    wanted = nx/2 + 1
    if (present(kept)) wanted = kept
    call t%lay_out(ranks, memory, nx, ny, wanted, ny, stack)
    t%whole = .not. present(kept)
    t%read_columns = t%mx
    t%points = nx*t%rows
    t%batch_points = nx*batch_rows
    associate (b => blocks_of(t%columns, ny, t%columns, block_columns))
      t%ix = [(((t%first_column + b(n)%o + i, i=0, b(n)%width - 1), j=1, ny), n=1, size(b))]
      t%iy = [(((merge(j, j - ny, 2*j <= ny), i=1, b(n)%width), j=0, ny - 1), n=1, size(b))]
    end associate
    call memory%take(t%folded, 2*batch_rows, t%mx)
    angle = [(2*pi*i/nx, i=0, nx/4)]
    t%tangle = real(reshape([-sin(angle), cos(angle)], [size(angle), 2]), wp)
    t%untangle = real(reshape([-sin(angle), -cos(angle)], [size(angle), 2]), wp)

    half = nx/2
    columns = [merge(block_columns, 0, t%kept >= block_columns), modulo(t%kept, block_columns)]
    rows = [merge(batch_rows, 0, t%rows >= batch_rows), modulo(t%rows, batch_rows)]
    do i = 1, 2
      t%along_y(i) = new_strided(ny, [columns(i)], [t%column_pitch], .true., c_loc(t%folded), &
        c_loc(t%by_column))
      if (modulo(nx, 2) == 1) then
        t%x_odd(i) = real_batch(nx, rows(i), batch_rows, c_loc(t%by_column), c_loc(t%folded))
      else
        t%along_x(i) = new_strided(half, [rows(i)], [half], .true., c_loc(t%folded), &
          c_loc(t%by_column), width=batch_rows)
      end if
    end do
  end function new_transform

  !> Of a transform that keeps all columns.
  subroutine forward(t, points, modes)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in) :: points(t%points)
    real(wp), intent(out) :: modes(2*t%modes, 1)

    call t%forward_x(points, 1, 1)
    call t%forward_y(modes)
  end subroutine forward

  subroutine inverse(t, modes, points)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in) :: modes(2*t%modes, 1)
    real(wp), intent(out) :: points(t%points)

    call t%inverse_y(modes)
    call t%inverse_x(1, 1, points)
  end subroutine inverse

  !> Begins the level at place `slot` in a stack of `levels`.
  subroutine forward_x(t, points, slot, levels)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in) :: points(t%points)
    integer, intent(in) :: slot, levels
    integer :: batch

    do batch = 1, t%batches
      call t%from_points(slot, batch, points((batch - 1)*t%batch_points + 1:))
    end do
  end subroutine forward_x

  !> Ends a whole stack.
  subroutine forward_y(t, modes)
    class(plane_transform), intent(in) :: t
    real(wp), intent(inout), contiguous :: modes(:, :)
    integer :: slot

    call t%to_columns([(slot, slot=1, size(modes, 2))])
    do slot = 1, size(modes, 2)
      call t%to_modes(slot, modes(:, slot))
    end do
  end subroutine forward_y

  !> Begins a whole stack.
  subroutine inverse_y(t, modes)
    class(plane_transform), intent(in) :: t
    real(wp), intent(in), contiguous :: modes(:, :)
    integer :: slot

    do slot = 1, size(modes, 2)
      call t%from_modes(slot, modes(:, slot))
    end do
    call t%to_rows([(slot, slot=1, size(modes, 2))])
  end subroutine inverse_y

  !> Ends the level at place `slot` in a stack of `levels`.
  subroutine inverse_x(t, slot, levels, points)
    class(plane_transform), intent(in) :: t
    integer, intent(in) :: slot, levels
    real(wp), intent(out) :: points(t%points)
    integer :: batch

    do batch = 1, t%batches
      call t%to_points(slot, batch, points((batch - 1)*t%batch_points + 1:))
    end do
  end subroutine inverse_x

  subroutine from_block(t, slot, b, values)
    class(plane_transform), intent(in) :: t
    integer, intent(in) :: slot
    type(column_block), intent(in) :: b
    real(wp), intent(inout) :: values(2, b%width, b%ny)

    call t%along_y(merge(1, 2, b%width == block_columns))%inverse(values, &
      c_loc(t%by_column(2*t%column_pitch*b%o + 1, slot)))
  end subroutine from_block

  subroutine to_block(t, slot, b, values)
    class(plane_transform), intent(in) :: t
    integer, intent(in) :: slot
    type(column_block), intent(in) :: b
    real(wp), intent(out) :: values(2, b%width, b%ny)

    call t%along_y(merge(1, 2, b%width == block_columns))%forward( &
      c_loc(t%by_column(2*t%column_pitch*b%o + 1, slot)), values)
    if (.not. t%whole .and. modulo(t%ny, 2) == 0) values(:, :, t%ny/2 + 1) = 0
  end subroutine to_block

  !> Where each real of my modes would lie if they were stored row by row, as files have them.
  pure function places_by_row(t) result(places)
    class(plane_transform), intent(in) :: t
    integer :: places(2*t%modes)

    places(1::2) = 1 + 2*(t%ix - t%first_column + t%columns*modulo(t%iy, t%ny))
    places(2::2) = places(1::2) + 1
  end function places_by_row

  pure integer function points_in(t, batch)
    class(plane_transform), intent(in) :: t
    integer, intent(in) :: batch

    points_in = t%nx*min(batch_rows, t%rows - (batch - 1)*batch_rows)
  end function points_in

  subroutine to_points(t, slot, batch, points)
    class(plane_transform), intent(in) :: t
    integer, intent(in) :: slot, batch
    real(wp), intent(out), target, contiguous :: points(:)

    associate (plan => merge(1, 2, batch*batch_rows <= t%rows), before => (batch - 1)*batch_rows)
      if (modulo(t%nx, 2) == 1) then
        call copy_batch(t%mx, 1.0_wp, t%row_pitch, before, t%by_row(:, slot), batch_rows, 0, &
          t%folded)
        call t%x_odd(plan)%run_inverse(c_loc(t%folded), c_loc(points))
      else
        call fold(t%nx/2, t%tangle, 1.0_wp, t%row_pitch, before, t%by_row(:, slot), batch_rows, 0, &
          t%folded)
        call t%along_x(plan)%inverse(t%folded, c_loc(points))
      end if
    end associate
  end subroutine to_points

  subroutine from_points(t, slot, batch, points)
    class(plane_transform), intent(in) :: t
    integer, intent(in) :: slot, batch
    real(wp), intent(in), target, contiguous :: points(:)

    associate (plan => merge(1, 2, batch*batch_rows <= t%rows), before => (batch - 1)*batch_rows, &
        scale => 1/(real(t%nx, wp)*t%ny))
      if (modulo(t%nx, 2) == 1) then
        call t%x_odd(plan)%run_forward(c_loc(points), c_loc(t%folded))
        call copy_batch(t%mx, scale, batch_rows, 0, t%folded, t%row_pitch, before, &
          t%by_row(:, slot))
      else
        call t%along_x(plan)%forward(c_loc(points), t%folded)
        t%folded(:, t%mx) = t%folded(:, 1)
        call fold(t%nx/2, t%untangle, scale/2, batch_rows, 0, t%folded, t%row_pitch, before, &
          t%by_row(:, slot))
      end if
    end associate
  end subroutine from_points

  !> Between the modes of a real row and those of the complex row of length h that its pairs form,
  !> for the batches after rows a and b: with E, D = from(k) +- conj(from(h - k)),
  !> into(k) = scale (E + g(k) D), and into(h - k) = scale conj(E - g(k) D).
  pure subroutine fold(h, g, scale, from_pitch, a, from, into_pitch, b, into)
    integer, intent(in) :: h, from_pitch, a, into_pitch, b
    real(wp), intent(in) :: g(0:h/2, 2), scale, from(2, from_pitch, 0:h)
    real(wp), intent(inout) :: into(2, into_pitch, 0:h)
    real(wp) :: e_re, e_im, d_re, d_im, g_re, g_im
    integer :: j, k

    do k = 0, h/2
      g_re = scale*g(k, 1)
      g_im = scale*g(k, 2)
      !$omp simd private(e_re, e_im, d_re, d_im)
      do j = 1, batch_rows
        e_re = scale*(from(1, a + j, k) + from(1, a + j, h - k))
        e_im = scale*(from(2, a + j, k) - from(2, a + j, h - k))
        d_re = from(1, a + j, k) - from(1, a + j, h - k)
        d_im = from(2, a + j, k) + from(2, a + j, h - k)
        into(1, b + j, k) = e_re + (g_re*d_re - g_im*d_im)
        into(2, b + j, k) = e_im + (g_re*d_im + g_im*d_re)
        into(1, b + j, h - k) = e_re - (g_re*d_re - g_im*d_im)
        into(2, b + j, h - k) = (g_re*d_im + g_im*d_re) - e_im
      end do
    end do
  end subroutine fold

  pure subroutine copy_batch(n, scale, from_pitch, a, from, into_pitch, b, into)
    integer, intent(in) :: n, from_pitch, a, into_pitch, b
    real(wp), intent(in) :: scale, from(2, from_pitch, n)
    real(wp), intent(inout) :: into(2, into_pitch, n)

    into(:, b + 1:b + batch_rows, :) = scale*from(:, a + 1:a + batch_rows, :)
  end subroutine copy_batch

  subroutine release(t)
    class(plane_transform), intent(inout) :: t

    call t%along_y%release()
    call t%along_x%release()
    call t%x_odd%forward%release()
    call t%x_odd%inverse%release()
  end subroutine release
end module galiles_transform
