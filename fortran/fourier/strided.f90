!> A few complex transforms side by side. Their modes lie next to each other, mode by mode; their
!> points may have any strides.
!>
!> FFTW is fastest at the short lengths for which it has a single codelet. A longer transform is
!> therefore split in four, as often as needed (Cooley and Tukey 1965). That step vectorises across
!> the transforms, as widely as the processor allows.
module galiles_strided
  use, intrinsic :: iso_c_binding, only: c_loc, c_ptr
  use galiles_constants, only: pi, wp
  use galiles_fftw, only: complex_batch, fft_batch, fft_loop, forward_sign, inverse_sign
  implicit none
  private
  public :: new_strided

  type, public :: strided_transform
    integer :: n = 0, width = 0   !< the length, and how many lie side by side
    integer :: splits = 0
    type(fft_batch) :: forward_plan, inverse_plan
    real(wp), allocatable :: w(:, :)   !< -sin, sin and cos of 2 pi k/n
  contains
    procedure :: forward, inverse, release
  end type strided_transform

contains

  pure logical function is_short(n)
    integer, intent(in) :: n

    is_short = n <= 16 .or. any(n == [20, 25, 32, 64])
  end function is_short

  !> The points of a transform follow each other. Those of the next one are `steps` complex numbers
  !> on, in nested loops of `counts`. Unless `ordered`, the points of each may come shuffled.
  !> `modes` and `points` stand for any two arrays aligned like them.
  type(strided_transform) function new_strided(n, counts, steps, ordered, modes, points, width) &
      result(t)
    integer, intent(in) :: n, counts(:), steps(:)
    logical, intent(in) :: ordered
    type(c_ptr), intent(in) :: modes, points
    integer, intent(in), optional :: width   !< if `modes` has room for more transforms
    type(fft_loop) :: along
    type(fft_loop), allocatable :: across(:)
    integer :: i

    t%n = n
    t%width = product(counts)
    if (present(width)) t%width = width
    t%w = real(reshape([(-sin(2*pi*i/n), sin(2*pi*i/n), cos(2*pi*i/n), i=0, n - 1)], [3, n]), wp)
    along = fft_loop(n, t%width, 1)
    across = [(fft_loop(counts(i), product(counts(:i - 1)), steps(i)), i=1, size(counts))]
    do while (modulo(along%count, 4) == 0 .and. .not. is_short(along%count))
      t%splits = t%splits + 1
      along%count = along%count/4
      across = [across, &
        fft_loop(4, along%count*t%width, merge(along%into_step, along%count, ordered))]
      if (ordered) along%into_step = 4*along%into_step
    end do
    t%inverse_plan = complex_batch(inverse_sign, along, across, modes, points)
    t%forward_plan = complex_batch(forward_sign, reversed(along), reversed(across), points, modes)
  end function new_strided

  elemental type(fft_loop) function reversed(loop)
    type(fft_loop), intent(in) :: loop

    reversed = fft_loop(loop%count, loop%into_step, loop%from_step)
  end function reversed

  !> Spends `modes`.
  subroutine inverse(t, modes, points)
    class(strided_transform), intent(in) :: t
    real(wp), intent(inout), target :: modes(2*t%width*t%n)
    type(c_ptr), intent(in) :: points
    integer :: i

    do i = 0, t%splits - 1
      call split(t%width, t%n/4**(i + 1), 4**i, t%w, modes)
    end do
    call t%inverse_plan%run(c_loc(modes), points)
  end subroutine inverse

  subroutine forward(t, points, modes)
    class(strided_transform), intent(in) :: t
    type(c_ptr), intent(in) :: points
    real(wp), intent(inout), target :: modes(2*t%width*t%n)
    integer :: i

    call t%forward_plan%run(points, c_loc(modes))
    do i = t%splits - 1, 0, -1
      call join(t%width, t%n/4**(i + 1), 4**i, t%w, modes)
    end do
  end subroutine forward

  !> In each of `parts` transforms of length 4 q, the modes k + j q make way for mode k of the
  !> points 4 p + r: z(k, r) = exp(2 pi i r k/4q) times the sum over j of i^(r j) z(k, j).
  !>
  !> i z has the parts turn(c) z(3 - c). Read from the table, the signs cost no extra operation.
  pure subroutine split(width, q, parts, w, z)
    integer, intent(in) :: width, q, parts
    real(wp), intent(in) :: w(3, parts, 0:4*q - 1)
    real(wp), intent(inout) :: z(2, width, 0:q - 1, 0:3, parts)
    real(wp), dimension(2) :: turn, a, b, d, e
    integer :: c, i, k, p

    turn = w(:2, 1, q)
    do p = 1, parts
      do k = 0, q - 1
        associate (w1 => w(:, 1, k), w2 => w(:, 1, 2*k), w3 => w(:, 1, 3*k))
          !GCC$ ivdep
          do i = 1, width
            a = z(:, i, k, 0, p) + z(:, i, k, 2, p)
            b = z(:, i, k, 0, p) - z(:, i, k, 2, p)
            e = z(:, i, k, 1, p) + z(:, i, k, 3, p)
            d = z(:, i, k, 1, p) - z(:, i, k, 3, p)
            do c = 1, 2
              z(c, i, k, 0, p) = a(c) + e(c)
              z(c, i, k, 1, p) = w1(3)*(b(c) + turn(c)*d(3 - c)) + w1(c)*(b(3 - c) - turn(c)*d(c))
              z(c, i, k, 2, p) = w2(3)*(a(c) - e(c)) + w2(c)*(a(3 - c) - e(3 - c))
              z(c, i, k, 3, p) = w3(3)*(b(c) - turn(c)*d(3 - c)) + w3(c)*(b(3 - c) + turn(c)*d(c))
            end do
          end do
        end associate
      end do
    end do
  end subroutine split

  !> The adjoint of `split`.
  pure subroutine join(width, q, parts, w, z)
    integer, intent(in) :: width, q, parts
    real(wp), intent(in) :: w(3, parts, 0:4*q - 1)
    real(wp), intent(inout) :: z(2, width, 0:q - 1, 0:3, parts)
    real(wp), dimension(2) :: turn, a, b, d, e
    integer :: c, i, k, p

    turn = w(:2, 1, q)
    do p = 1, parts
      do k = 0, q - 1
        associate (w1 => w(:, 1, k), w2 => w(:, 1, 2*k), w3 => w(:, 1, 3*k))
          !GCC$ ivdep
          do i = 1, width
            do c = 1, 2
              a(c) = z(c, i, k, 0, p)
              b(c) = w1(3)*z(c, i, k, 1, p) - w1(c)*z(3 - c, i, k, 1, p)
              e(c) = w2(3)*z(c, i, k, 2, p) - w2(c)*z(3 - c, i, k, 2, p)
              d(c) = w3(3)*z(c, i, k, 3, p) - w3(c)*z(3 - c, i, k, 3, p)
            end do
            do c = 1, 2
              z(c, i, k, 0, p) = (a(c) + e(c)) + (b(c) + d(c))
              z(c, i, k, 1, p) = (a(c) - e(c)) - turn(c)*(b(3 - c) - d(3 - c))
              z(c, i, k, 2, p) = (a(c) + e(c)) - (b(c) + d(c))
              z(c, i, k, 3, p) = (a(c) - e(c)) + turn(c)*(b(3 - c) - d(3 - c))
            end do
          end do
        end associate
      end do
    end do
  end subroutine join

  impure elemental subroutine release(t)
    class(strided_transform), intent(inout) :: t

    call t%forward_plan%release()
    call t%inverse_plan%release()
  end subroutine release
end module galiles_strided
