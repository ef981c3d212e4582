!> Fourier transforms along y, of many columns at once.
!>
!> FFTW is fast across columns only at the lengths for which it has a single codelet. Another
!> length n1 n2 is therefore taken as transforms of length n1, twiddle factors, and transforms of
!> length n2 (Cooley and Tukey 1965). Each pass then streams along a few rows.
module galiles_across_rows
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc, c_ptr
  use galiles_constants, only: pi, wp
  use galiles_fftw, only: complex_batch, fft_batch
  implicit none
  private
  public :: new_y_transform, has_codelet

  type, public :: y_transform
    integer :: n1 = 1, n2 = 1, columns = 0
    integer :: from_pitch = 0, into_pitch = 0   !< reals from one row to the next
    !> A plan is tied to an alignment, which differs between even and odd rows.
    type(fft_batch) :: first(0:1), second(0:1)
    real(wp), allocatable :: angle(:, :, :)     !< cosine and sine
  contains
    procedure :: run, release
  end type y_transform

contains

  pure logical function has_codelet(n)
    integer, intent(in) :: n

    has_codelet = n <= 16 .or. any(n == [20, 25, 32, 64, 128])
  end function has_codelet

  !> The pitches count complex numbers. `from` and `into` stand for any arrays aligned like them,
  !> and may be one array if n has a codelet.
  type(y_transform) function new_y_transform(n, columns, sign, from, from_pitch, into, &
      into_pitch) result(t)
    integer, intent(in) :: n, columns, sign, from_pitch, into_pitch
    real(wp), intent(in), target :: from(2*from_pitch*n), into(2*into_pitch*n)
    integer :: j, k

    t%columns = columns
    t%from_pitch = 2*from_pitch
    t%into_pitch = 2*into_pitch
    do j = 2, merge(0, int(sqrt(real(n))), has_codelet(n))
      if (modulo(n, j) == 0 .and. has_codelet(j) .and. has_codelet(n/j)) t%n2 = j
    end do
    t%n1 = n/t%n2
    do j = 0, min(1, t%n2 - 1)
      t%first(j) = complex_batch(t%n1, columns, sign, from(1 + j*t%from_pitch), &
        [t%n2*from_pitch, 1], into(1 + j*t%n1*t%into_pitch), [into_pitch, 1])
      if (t%n2 == 1) return
      associate (row => into(1 + j*t%into_pitch), spacing => [t%n1*into_pitch, 1])
        t%second(j) = complex_batch(t%n2, columns, sign, row, spacing, row, spacing)
      end associate
    end do
    allocate (t%angle(2, t%n1 - 1, t%n2 - 1))
    do concurrent(k=1:t%n1 - 1, j=1:t%n2 - 1)
      t%angle(:, k, j) = real([cos(2*pi*j*k/n), sign*sin(2*pi*j*k/n)], wp)
    end do
  end function new_y_transform

  subroutine run(t, source, destination)
    class(y_transform), intent(in) :: t
    type(c_ptr), intent(in) :: source, destination
    real(wp), pointer, contiguous :: from(:), into(:)
    integer :: j, k, p

    call c_f_pointer(source, from, [t%n1*t%n2*t%from_pitch])
    call c_f_pointer(destination, into, [t%n1*t%n2*t%into_pitch])
    do j = 0, t%n2 - 1
      p = 1 + j*t%n1*t%into_pitch
      call t%first(modulo(j, 2))%run(c_loc(from(1 + j*t%from_pitch)), c_loc(into(p)))
      do k = 1, merge(t%n1 - 1, 0, j > 0)
        call rotate(t%columns, t%angle(1, k, j), t%angle(2, k, j), into(p + k*t%into_pitch:))
      end do
    end do
    do k = 0, merge(t%n1 - 1, -1, t%n2 > 1)
      p = 1 + k*t%into_pitch
      call t%second(modulo(k, 2))%run(c_loc(into(p)), c_loc(into(p)))
    end do
  end subroutine run

  pure subroutine rotate(n, c, s, row)
    integer, intent(in) :: n
    real(wp), intent(in) :: c, s
    real(wp), intent(inout) :: row(2, n)
    real(wp) :: re, im
    integer :: i

    do i = 1, n
      re = row(1, i)
      im = row(2, i)
      row(1, i) = c*re - s*im
      row(2, i) = c*im + s*re
    end do
  end subroutine rotate

  impure elemental subroutine release(t)
    class(y_transform), intent(inout) :: t

    call t%first%release()
    call t%second%release()
  end subroutine release
end module galiles_across_rows
