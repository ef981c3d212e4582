!> Transforms between modes and a grid 3/2 times as fine, without storing the padding.
!>
!> With modes |k| < m, a transform of length 3m is three of length m: point 3j + r (r = 0, 1, -1)
!> is the transform of w^(rk) (X(k) + o^(-r) X(k - m)), with w = exp(2 pi i/3m), o = w^m.
!> Two real rows share each complex transform in x. The fine points come out shuffled, which
!> does not matter to a product.
module galiles_padding
  use, intrinsic :: iso_c_binding, only: c_loc
  use galiles_across_rows, only: has_codelet, new_y_transform, y_transform
  use galiles_arena, only: arena
  use galiles_constants, only: dp, pi, wp
  use galiles_fftw, only: complex_batch, fft_batch, to_modes, to_points
  use galiles_fields, only: aligned
  use galiles_pencils, only: pencils, share_size
  use galiles_transform, only: in_odd_lines, plane_transform, reverse
  use galiles_transposes, only: new_row_transpose, row_transpose
  implicit none
  private
  public :: new_padding

  integer, parameter :: batch = 4   !< pairs of rows taken together, to stay in the first cache
  real(wp), parameter :: sin60 = sqrt(3.0_wp)/2

  type, public :: padded_transform
    integer :: ny, mx, columns       !< as in the plain transform
    integer :: m_x, m_y              !< a third of the fine grid
    integer :: active                !< my columns below the Nyquist one
    integer :: rows, pairs, points   !< of my part of the fine grid
    integer :: column_pitch, row_pitch
    logical :: split
    real(wp), allocatable :: wx(:, :), wy(:, :)   !< cosine and sine of the twiddle factors
    real(wp), pointer, contiguous :: by_column(:, :) => null(), by_row(:, :) => null()
    real(wp), pointer, contiguous :: thirds(:, :) => null(), scratch(:, :) => null()
    type(y_transform) :: y_forward(3), y_inverse(3)
    type(fft_batch) :: x_forward(2), x_inverse(2)
    type(row_transpose) :: transpose
  contains
    procedure :: forward, inverse, release
  end type padded_transform

contains

  type(padded_transform) function new_padding(ranks, memory, plain) result(t)
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    type(plane_transform), intent(in) :: plain
    integer :: i, n

    t%ny = plain%ny
    t%mx = plain%mx
    t%columns = plain%columns
    t%m_x = (plain%nx + 1)/2
    t%m_y = (plain%ny + 1)/2
    t%active = min(t%columns, t%m_x - plain%first_column)
    t%rows = share_size(3*t%m_y, ranks%ranks_y, ranks%iy)
    t%pairs = (t%rows + 1)/2
    t%points = 6*t%m_x*t%pairs
    t%split = plain%split
    t%wx = twiddles(t%m_x)
    t%wy = twiddles(t%m_y)
    t%row_pitch = merge(t%mx, in_odd_lines(t%mx), t%split)
    t%column_pitch = merge(t%columns, t%row_pitch, t%split)
    call memory%take(t%by_column, 2*t%column_pitch*(3*t%m_y + 1) + 2, 1)
    t%thirds => t%by_column   ! working in place saves cache
    if (.not. has_codelet(t%m_y)) call memory%take(t%thirds, size(t%by_column), 1)
    t%by_row => t%by_column
    if (t%split) then
      call memory%take(t%by_row, 4*t%mx*t%pairs + 2, 1)
      t%transpose = new_row_transpose(ranks, memory, t%mx, 3*t%m_y, 1)
    end if
    call memory%take(t%scratch, aligned(6*(t%m_x + 1)*batch), 2)

    do i = 1, 3
      n = third_start(t, i)
      t%y_inverse(i) = new_y_transform(t%m_y, t%active, to_points, t%thirds(n:, 1), &
        t%column_pitch, t%by_column(n:, 1), t%column_pitch)
      t%y_forward(i) = new_y_transform(t%m_y, t%active, to_modes, t%by_column(n:, 1), &
        t%column_pitch, t%thirds(n:, 1), t%column_pitch)
    end do
    do i = 1, 2
      n = 3*merge(batch, modulo(t%pairs, batch), i == 1)
      associate (a => t%scratch(1, 1), b => t%scratch(1, 2), s => [1, t%m_x])
        t%x_inverse(i) = complex_batch(t%m_x, n, to_points, a, s, b, s)
        t%x_forward(i) = complex_batch(t%m_x, n, to_modes, b, s, a, s)
      end associate
    end do
  end function new_padding

  pure function twiddles(m)
    integer, intent(in) :: m
    real(wp) :: twiddles(m, 2)
    real(dp) :: angle(m)
    integer :: k

    angle = [(2*pi*k/(3*m), k=0, m - 1)]
    twiddles = real(reshape([cos(angle), sin(angle)], [m, 2]), wp)
  end function twiddles

  pure integer function third_start(t, i)
    type(padded_transform), intent(in) :: t
    integer, intent(in) :: i

    third_start = 2*t%column_pitch*t%m_y*(i - 1) + 1
  end function third_start

  subroutine inverse(t, modes, fine)
    class(padded_transform), intent(in) :: t
    real(wp), intent(in) :: modes(2, t%columns, t%ny)
    real(wp), intent(out), target :: fine(6*t%m_x, t%pairs)
    integer :: i, j, pairs

    call spread_y(t, modes, t%thirds)
    do i = 1, 3
      j = third_start(t, i)
      call t%y_inverse(i)%run(c_loc(t%thirds(j, 1)), c_loc(t%by_column(j, 1)))
    end do
    if (t%split) then
      call t%transpose%y_to_x(t%by_column)
      call t%transpose%get(1, 1, t%by_row)
    end if
    t%by_row(2*t%row_pitch*t%rows + 1:, 1) = 0   ! the partner of an odd last row
    do j = 1, t%pairs, batch
      pairs = min(batch, t%pairs - j + 1)
      call spread_x(t, pairs, t%by_row(4*t%row_pitch*(j - 1) + 1:, 1), t%scratch(:, 2), &
        t%scratch(:, 1))
      call t%x_inverse(merge(1, 2, pairs == batch))%run(c_loc(t%scratch), c_loc(fine(1, j)))
    end do
  end subroutine inverse

  !> modes = keep modes + the transform of `fine`
  subroutine forward(t, fine, keep, modes)
    class(padded_transform), intent(in) :: t
    real(wp), intent(in), target :: fine(6*t%m_x, t%pairs)
    real(wp), intent(in) :: keep
    real(wp), intent(inout) :: modes(2, t%columns, t%ny)
    integer :: i, j, pairs

    do j = 1, t%pairs, batch
      pairs = min(batch, t%pairs - j + 1)
      call t%x_forward(merge(1, 2, pairs == batch))%run(c_loc(fine(1, j)), c_loc(t%scratch))
      call gather_x(t, pairs, t%scratch(:, 1), t%scratch(:, 2), &
        t%by_row(4*t%row_pitch*(j - 1) + 1:, 1))
    end do
    if (t%split) then
      call t%transpose%put(1, 1, t%by_row)
      call t%transpose%x_to_y(t%by_column)
    end if
    do i = 1, 3
      j = third_start(t, i)
      call t%y_forward(i)%run(c_loc(t%by_column(j, 1)), c_loc(t%thirds(j, 1)))
    end do
    call gather_y(t, t%thirds, keep, modes)
  end subroutine forward

  !> From p = X(k) and q = X(k - m) to the three inputs a, b, d, with w^k = c + i s.
  pure subroutine fan_out(pr, pj, qr, qi, c, s, a, b, d)
    real(wp), intent(in) :: pr, pj, qr, qi, c, s
    real(wp), intent(out) :: a(2), b(2), d(2)
    real(wp) :: mr, mi

    mr = pr - qr/2
    mi = pj - qi/2
    a(1) = pr + qr
    a(2) = pj + qi
    b(1) = c*(mr + sin60*qi) - s*(mi - sin60*qr)
    b(2) = c*(mi - sin60*qr) + s*(mr + sin60*qi)
    d(1) = c*(mr - sin60*qi) + s*(mi + sin60*qr)
    d(2) = c*(mi + sin60*qr) - s*(mr - sin60*qi)
  end subroutine fan_out

  !> The adjoint of `fan_out`.
  pure subroutine fan_in(a, b, d, c, s, scale, p, q)
    real(wp), intent(in) :: a(2), b(2), d(2), c, s, scale
    real(wp), intent(out) :: p(2), q(2)
    real(wp) :: br, bi, dr, di

    br = c*b(1) + s*b(2)
    bi = c*b(2) - s*b(1)
    dr = c*d(1) - s*d(2)
    di = c*d(2) + s*d(1)
    p(1) = scale*(a(1) + (br + dr))
    p(2) = scale*(a(2) + (bi + di))
    q(1) = scale*(a(1) - (br + dr)/2 - sin60*(bi - di))
    q(2) = scale*(a(2) - (bi + di)/2 + sin60*(br - dr))
  end subroutine fan_in

  pure subroutine spread_y(t, modes, thirds)
    type(padded_transform), intent(in) :: t
    real(wp), intent(in) :: modes(2, t%columns, t%ny)
    real(wp), intent(inout) :: thirds(2, t%column_pitch, t%m_y, 3)
    integer :: i, j, negative

    do i = 1, 3
      thirds(:, :t%columns, 1, i) = modes(:, :, 1)
    end do
    do j = 2, t%m_y
      negative = t%ny - t%m_y + j
      do concurrent(i=1:t%active)
        call fan_out(modes(1, i, j), modes(2, i, j), modes(1, i, negative), modes(2, i, negative), &
          t%wy(j, 1), t%wy(j, 2), thirds(:, i, j, 1), thirds(:, i, j, 2), thirds(:, i, j, 3))
      end do
    end do
  end subroutine spread_y

  pure subroutine gather_y(t, thirds, keep, modes)
    type(padded_transform), intent(in) :: t
    real(wp), intent(in) :: thirds(2, t%column_pitch, t%m_y, 3), keep
    real(wp), intent(inout) :: modes(2, t%columns, t%ny)
    real(wp) :: scale
    integer :: j

    scale = 1/(18*real(t%m_x, wp)*t%m_y)
    associate (n => t%active)
      modes(:, :n, 1) = keep*modes(:, :n, 1) &
        + scale*(thirds(:, :n, 1, 1) + thirds(:, :n, 1, 2) + thirds(:, :n, 1, 3))
    end associate
    do j = 2, t%m_y
      call gather_rows(t%active, thirds(:, :, j, 1), thirds(:, :, j, 2), thirds(:, :, j, 3), &
        t%wy(j, 1), t%wy(j, 2), scale, keep, modes(:, :, j), modes(:, :, t%ny - t%m_y + j))
    end do
    if (t%active < t%columns) modes(:, t%columns, :) = 0
    if (modulo(t%ny, 2) == 0) modes(:, :, t%ny/2 + 1) = 0
  end subroutine gather_y

  pure subroutine gather_rows(n, a, b, d, c, s, scale, keep, positive, negative)
    integer, intent(in) :: n
    real(wp), intent(in) :: a(2, n), b(2, n), d(2, n), c, s, scale, keep
    real(wp), intent(inout) :: positive(2, n), negative(2, n)
    real(wp) :: p(2), q(2)
    integer :: i

    do i = 1, n
      call fan_in(a(:, i), b(:, i), d(:, i), c, s, scale, p, q)
      positive(:, i) = keep*positive(:, i) + p
      negative(:, i) = keep*negative(:, i) + q
    end do
  end subroutine gather_rows

  !> Rows A and B become the spectrum of A + iB, whose negative modes are their mirror images.
  pure subroutine spread_x(t, pairs, rows, mirrored, thirds)
    type(padded_transform), intent(in) :: t
    integer, intent(in) :: pairs
    real(wp), intent(in) :: rows(4*t%row_pitch*pairs + 2)
    real(wp), intent(out) :: mirrored(2, t%m_x, 2*pairs), thirds(2, t%m_x, 3, pairs)
    integer :: i, j, a, b

    do j = 1, 2*pairs
      a = 2*t%row_pitch*(j - 1)
      call reverse(2*t%m_x, rows(a + 3:a + 2*t%m_x + 2), mirrored(:, :, j))
      mirrored(:, 1, j) = 0
    end do
    do j = 1, pairs
      a = 4*t%row_pitch*(j - 1)
      b = a + 2*t%row_pitch
      do concurrent(i=1:t%m_x)
        call fan_out(rows(a + 2*i - 1) - rows(b + 2*i), rows(a + 2*i) + rows(b + 2*i - 1), &
          mirrored(1, i, 2*j) + mirrored(2, i, 2*j - 1), &
          mirrored(2, i, 2*j) - mirrored(1, i, 2*j - 1), t%wx(i, 1), t%wx(i, 2), &
          thirds(:, i, 1, j), thirds(:, i, 2, j), thirds(:, i, 3, j))
      end do
    end do
  end subroutine spread_x

  !> Gives twice A and B. `thirds` is used up as scratch.
  pure subroutine gather_x(t, pairs, thirds, halves, rows)
    type(padded_transform), intent(in) :: t
    integer, intent(in) :: pairs
    real(wp), intent(inout) :: thirds(2, t%m_x, 3, pairs), rows(2, t%row_pitch, 2, pairs)
    real(wp), intent(out) :: halves(2, 2*t%m_x, pairs)   !< modes -m ... m - 1
    integer :: i, j, m

    m = t%m_x
    do j = 1, pairs
      do concurrent(i=1:m)
        call fan_in(thirds(:, i, 1, j), thirds(:, i, 2, j), thirds(:, i, 3, j), t%wx(i, 1), &
          t%wx(i, 2), 1.0_wp, halves(:, m + i, j), halves(:, i, j))
      end do
    end do
    do j = 1, pairs
      call reverse(2*m, halves(:, 2:m + 1, j), thirds(:, :, 1, j))
      do concurrent(i=1:m)
        rows(1, i, 1, j) = halves(1, m + i, j) + thirds(2, i, 1, j)
        rows(2, i, 1, j) = halves(2, m + i, j) - thirds(1, i, 1, j)
        rows(1, i, 2, j) = thirds(1, i, 1, j) + halves(2, m + i, j)
        rows(2, i, 2, j) = thirds(2, i, 1, j) - halves(1, m + i, j)
      end do
    end do
  end subroutine gather_x

  subroutine release(t)
    class(padded_transform), intent(inout) :: t

    call t%y_forward%release()
    call t%y_inverse%release()
    call t%x_forward%release()
    call t%x_inverse%release()
  end subroutine release
end module galiles_padding
