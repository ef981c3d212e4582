!> Transforms between modes and a grid 3/2 times as fine, without storing the padding.
!>
!> With modes |k| < m, a transform of length 3m is three of length m: point 3j + r (r = 0, 1, -1)
!> is the transform of w^(rk) X(k) + w^(r(k - m)) X(k - m), with w = exp(2 pi i/3m).
!> Two real rows share each complex transform in x. The fine points come out shuffled, and zeros
!> fill a last batch; neither matters to a product.
module galiles_padding
  use, intrinsic :: iso_c_binding, only: c_loc
  use galiles_arena, only: arena
  use galiles_blocks, only: column_block
  use galiles_constants, only: dp, pi, wp
  use galiles_pencils, only: pencils
  use galiles_stacks, only: batch_rows, block_columns, plane_stack
  use galiles_strided, only: new_strided, strided_transform
  implicit none
  private
  public :: new_padding

  integer, parameter :: pairs = batch_rows/2   !< row j of a batch goes with row j + pairs

  type, extends(plane_stack), public :: padded_transform
    integer :: m_x, m_y                           !< a third of the fine grid
    real(wp), allocatable :: wx(:, :), wy(:, :)   !< w^k and w^(k - m)
    real(wp), pointer, contiguous :: thirds(:, :) => null()   !< of a batch or a block of columns
    type(strided_transform) :: along_y(2)         !< a full block, and the rest
    type(strided_transform) :: along_x
  contains
    procedure :: from_block, to_block, to_points, from_points, points_in, release
  end type padded_transform

contains

  type(padded_transform) function new_padding(ranks, memory, nx, ny, stack) result(t)
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    integer, intent(in) :: nx, ny, stack
    integer :: i, columns(2)

    t%m_x = (nx + 1)/2
    t%m_y = (ny + 1)/2
    call t%lay_out(ranks, memory, nx, ny, t%m_x, 3*t%m_y, stack)
    t%batch_points = 3*t%m_x*batch_rows
    t%wx = twiddles(t%m_x)
    t%wy = twiddles(t%m_y)
    call memory%take(t%thirds, 6*max(pairs*t%m_x, block_columns*t%m_y), 1)

    columns = [merge(block_columns, 0, t%kept >= block_columns), modulo(t%kept, block_columns)]
    do i = 1, 2
      t%along_y(i) = new_strided(t%m_y, [columns(i), 3], [t%column_pitch, t%m_y], .false., &
        c_loc(t%thirds), c_loc(t%by_column))
    end do
    t%along_x = new_strided(t%m_x, [3*pairs], [t%m_x], .false., c_loc(t%thirds), c_loc(t%by_column))
  end function new_padding

  pure function twiddles(m)
    integer, intent(in) :: m
    real(wp) :: twiddles(4, m)
    real(dp) :: angle(2)
    integer :: k

    do k = 0, m - 1
      angle = 2*pi*[k, k - m]/(3*m)
      twiddles(:, k + 1) = real([cos(angle(1)), sin(angle(1)), cos(angle(2)), sin(angle(2))], wp)
    end do
  end function twiddles

  subroutine from_block(t, slot, b, values)
    class(padded_transform), intent(in) :: t
    integer, intent(in) :: slot
    type(column_block), intent(in) :: b
    real(wp), intent(inout) :: values(2, b%width, b%ny)

    call spread_y(t%m_y, t%ny, b%width, t%wy, values, t%thirds)
    call t%along_y(merge(1, 2, b%width == block_columns))%inverse(t%thirds, &
      c_loc(t%by_column(2*t%column_pitch*b%o + 1, slot)))
  end subroutine from_block

  subroutine to_block(t, slot, b, values)
    class(padded_transform), intent(in) :: t
    integer, intent(in) :: slot
    type(column_block), intent(in) :: b
    real(wp), intent(out) :: values(2, b%width, b%ny)

    call t%along_y(merge(1, 2, b%width == block_columns))%forward( &
      c_loc(t%by_column(2*t%column_pitch*b%o + 1, slot)), t%thirds)
    ! `gather_x` left the modes twice too large.
    call gather_y(t%m_y, t%ny, b%width, t%wy, 1/(18*real(t%m_x, wp)*t%m_y), t%thirds, values)
    if (modulo(t%ny, 2) == 0) values(:, :, t%ny/2 + 1) = 0
  end subroutine to_block

  pure integer function points_in(t, batch)
    class(padded_transform), intent(in) :: t
    integer, intent(in) :: batch

    points_in = t%batch_points
  end function points_in

  subroutine to_points(t, slot, batch, points)
    class(padded_transform), intent(in) :: t
    integer, intent(in) :: slot, batch
    real(wp), intent(out), target, contiguous :: points(:)

    call spread_x(t%m_x, t%row_pitch, (batch - 1)*batch_rows, t%wx, t%by_row(:, slot), t%thirds)
    call t%along_x%inverse(t%thirds, c_loc(points))
  end subroutine to_points

  subroutine from_points(t, slot, batch, points)
    class(padded_transform), intent(in) :: t
    integer, intent(in) :: slot, batch
    real(wp), intent(in), target, contiguous :: points(:)

    call t%along_x%forward(c_loc(points), t%thirds)
    call gather_x(t%m_x, t%row_pitch, (batch - 1)*batch_rows, t%wx, t%thirds, t%by_row(:, slot))
  end subroutine from_points

  !> From p = X(k) and q = X(k - m) to the inputs a, b, d of the transforms with r = 0, 1, -1.
  pure subroutine fan_out(p_re, p_im, q_re, q_im, w, a, b, d)
    real(wp), intent(in) :: p_re, p_im, q_re, q_im, w(4)
    real(wp), intent(out) :: a(2), b(2), d(2)

    a(1) = p_re + q_re
    a(2) = p_im + q_im
    b(1) = (w(1)*p_re + w(3)*q_re) - (w(2)*p_im + w(4)*q_im)
    b(2) = (w(1)*p_im + w(3)*q_im) + (w(2)*p_re + w(4)*q_re)
    d(1) = (w(1)*p_re + w(3)*q_re) + (w(2)*p_im + w(4)*q_im)
    d(2) = (w(1)*p_im + w(3)*q_im) - (w(2)*p_re + w(4)*q_re)
  end subroutine fan_out

  !> The adjoint of `fan_out`: p if c + i s is w^k, and q if it is w^(k - m).
  pure subroutine fan_in(a, b, d, c, s, re, im)
    real(wp), intent(in) :: a(2), b(2), d(2), c, s
    real(wp), intent(out) :: re, im

    re = a(1) + c*(b(1) + d(1)) + s*(b(2) - d(2))
    im = a(2) + c*(b(2) + d(2)) - s*(b(1) - d(1))
  end subroutine fan_in

  pure subroutine spread_y(m, ny, width, w, modes, thirds)
    integer, intent(in) :: m, ny, width
    real(wp), intent(in) :: w(4, 0:m - 1), modes(2, width, 0:ny - 1)
    real(wp), intent(out) :: thirds(2, width, 3, 0:m - 1)
    integer :: i, k, negative

    do i = 1, 3
      thirds(:, :, i, 0) = modes(:, :, 0)
    end do
    do k = 1, m - 1
      negative = ny - m + k
      !$omp simd
      do i = 1, width
        call fan_out(modes(1, i, k), modes(2, i, k), modes(1, i, negative), &
          modes(2, i, negative), w(:, k), thirds(:, i, 1, k), thirds(:, i, 2, k), &
          thirds(:, i, 3, k))
      end do
    end do
  end subroutine spread_y

  pure subroutine gather_y(m, ny, width, w, scale, thirds, modes)
    integer, intent(in) :: m, ny, width
    real(wp), intent(in) :: w(4, 0:m - 1), scale, thirds(2, width, 3, 0:m - 1)
    real(wp), intent(inout) :: modes(2, width, 0:ny - 1)
    real(wp) :: p_re, p_im, q_re, q_im
    integer :: i, k, negative

    modes(:, :, 0) = scale*(thirds(:, :, 1, 0) + thirds(:, :, 2, 0) + thirds(:, :, 3, 0))
    do k = 1, m - 1
      negative = ny - m + k
      !$omp simd private(p_re, p_im, q_re, q_im)
      do i = 1, width
        call fan_in(thirds(:, i, 1, k), thirds(:, i, 2, k), thirds(:, i, 3, k), w(1, k), w(2, k), &
          p_re, p_im)
        call fan_in(thirds(:, i, 1, k), thirds(:, i, 2, k), thirds(:, i, 3, k), w(3, k), w(4, k), &
          q_re, q_im)
        modes(1, i, k) = scale*p_re
        modes(2, i, k) = scale*p_im
        modes(1, i, negative) = scale*q_re
        modes(2, i, negative) = scale*q_im
      end do
    end do
  end subroutine gather_y

  !> For the batch after row o. Rows A and B become the spectrum of A + iB, whose mode -k is
  !> conj(A(k)) + i conj(B(k)).
  pure subroutine spread_x(m, pitch, o, w, rows, thirds)
    integer, intent(in) :: m, pitch, o
    real(wp), intent(in) :: w(4, 0:m - 1), rows(2, pitch, 0:m - 1)
    real(wp), intent(out) :: thirds(2, pairs, 3, 0:m - 1)
    integer :: j, k

    do j = 1, 3
      thirds(1, :, j, 0) = rows(1, o + 1:o + pairs, 0)
      thirds(2, :, j, 0) = rows(1, o + pairs + 1:o + 2*pairs, 0)
    end do
    do k = 1, m - 1
      !$omp simd
      do j = 1, pairs
        call fan_out(rows(1, o + j, k) - rows(2, o + pairs + j, k), &
          rows(2, o + j, k) + rows(1, o + pairs + j, k), &
          rows(1, o + j, m - k) + rows(2, o + pairs + j, m - k), &
          rows(1, o + pairs + j, m - k) - rows(2, o + j, m - k), &
          w(:, k), thirds(:, j, 1, k), thirds(:, j, 2, k), thirds(:, j, 3, k))
      end do
    end do
  end subroutine spread_x

  !> Twice A(k) and B(k), from the modes k and -k of A + iB.
  pure subroutine gather_x(m, pitch, o, w, thirds, rows)
    integer, intent(in) :: m, pitch, o
    real(wp), intent(in) :: w(4, 0:m - 1), thirds(2, pairs, 3, 0:m - 1)
    real(wp), intent(inout) :: rows(2, pitch, 0:m - 1)
    real(wp) :: p_re, p_im, q_re, q_im
    integer :: j, k

    rows(1, o + 1:o + pairs, 0) = 2*sum(thirds(1, :, :, 0), 2)
    rows(1, o + pairs + 1:o + 2*pairs, 0) = 2*sum(thirds(2, :, :, 0), 2)
    rows(2, o + 1:o + 2*pairs, 0) = 0
    do k = 1, m - 1
      !$omp simd private(p_re, p_im, q_re, q_im)
      do j = 1, pairs
        call fan_in(thirds(:, j, 1, k), thirds(:, j, 2, k), thirds(:, j, 3, k), w(1, k), w(2, k), &
          p_re, p_im)
        call fan_in(thirds(:, j, 1, m - k), thirds(:, j, 2, m - k), thirds(:, j, 3, m - k), &
          w(1, k), -w(2, k), q_re, q_im)
        rows(1, o + j, k) = p_re + q_re
        rows(2, o + j, k) = p_im - q_im
        rows(1, o + pairs + j, k) = p_im + q_im
        rows(2, o + pairs + j, k) = q_re - p_re
      end do
    end do
  end subroutine gather_x

  subroutine release(t)
    class(padded_transform), intent(inout) :: t

    call t%along_y%release()
    call t%along_x%release()
  end subroutine release
end module galiles_padding
