!> A few complex transforms side by side, with any strides on either side.
!>
!> FFTW is as fast with strides as without only at the lengths for which it has a single codelet.
!> Another length n1 n2 is therefore taken as transforms of length n1, twiddle factors, and
!> transforms of length n2 (Cooley and Tukey 1965).
module galiles_strided
  use, intrinsic :: iso_c_binding, only: c_loc, c_ptr
  use galiles_arena, only: arena
  use galiles_constants, only: pi, wp
  use galiles_fftw, only: complex_batch, fft_batch, fft_loop
  implicit none
  private
  public :: new_strided

  type, public :: strided_transform
    integer :: n1 = 1, n2 = 1
    integer :: width = 0                      !< transforms side by side
    type(fft_batch) :: first, second
    real(wp), allocatable :: angle(:, :, :)   !< cosine and sine
    real(wp), pointer, contiguous :: between(:, :) => null()   !< the two passes
  contains
    procedure :: run, release
  end type strided_transform

contains

  pure logical function has_codelet(n)
    integer, intent(in) :: n

    has_codelet = n <= 16 .or. any(n == [20, 25, 32, 64, 128])
  end function has_codelet

  !> The arguments are those of `complex_batch`.
  type(strided_transform) function new_strided(memory, sign, along, across, from, into) result(t)
    type(arena), intent(inout) :: memory
    integer, intent(in) :: sign
    type(fft_loop), intent(in) :: along, across(:)
    type(c_ptr), intent(in) :: from, into
    type(fft_loop) :: inward(size(across)), outward(size(across))
    integer :: n, j, k, pitch

    n = along%count
    t%width = product(across%count)
    do j = 2, merge(0, int(sqrt(real(n))), has_codelet(n) .or. t%width == 0)
      if (modulo(n, j) == 0 .and. has_codelet(j) .and. has_codelet(n/j)) t%n2 = j
    end do
    t%n1 = n/t%n2
    if (t%n2 == 1) then
      t%first = complex_batch(sign, along, across, from, into)
      return
    end if

    pitch = t%width*ior(t%n1, 1)   ! an odd multiple spreads over the sets of the cache
    call memory%take(t%between, 2*pitch, t%n2)
    inward = across
    inward%into_step = [(product(across(:j - 1)%count), j=1, size(across))]
    outward = across
    outward%from_step = inward%into_step
    t%first = complex_batch(sign, fft_loop(t%n1, t%n2*along%from_step, t%width), &
      [inward, fft_loop(t%n2, along%from_step, pitch)], from, c_loc(t%between))
    t%second = complex_batch(sign, fft_loop(t%n2, pitch, t%n1*along%into_step), &
      [outward, fft_loop(t%n1, t%width, along%into_step)], c_loc(t%between), into)
    allocate (t%angle(2, t%n1, t%n2))
    do concurrent(k=0:t%n1 - 1, j=0:t%n2 - 1)
      t%angle(:, k + 1, j + 1) = real([cos(2*pi*j*k/n), sign*sin(2*pi*j*k/n)], wp)
    end do
  end function new_strided

  subroutine run(t, from, into)
    class(strided_transform), intent(in) :: t
    type(c_ptr), intent(in) :: from, into
    integer :: j

    if (t%n2 == 1) then
      call t%first%run(from, into)
      return
    end if
    call t%first%run(from, c_loc(t%between))
    do j = 2, t%n2
      call rotate(t%width, t%n1, t%angle(:, :, j), t%between(:, j))
    end do
    call t%second%run(c_loc(t%between), into)
  end subroutine run

  pure subroutine rotate(width, n, angle, z)
    integer, intent(in) :: width, n
    real(wp), intent(in) :: angle(2, n)
    real(wp), intent(inout) :: z(2, width, n)
    real(wp) :: re, im
    integer :: i, k

    do k = 2, n
      do i = 1, width
        re = z(1, i, k)
        im = z(2, i, k)
        z(1, i, k) = angle(1, k)*re - angle(2, k)*im
        z(2, i, k) = angle(1, k)*im + angle(2, k)*re
      end do
    end do
  end subroutine rotate

  impure elemental subroutine release(t)
    class(strided_transform), intent(inout) :: t

    call t%first%release()
    call t%second%release()
  end subroutine release
end module galiles_strided
