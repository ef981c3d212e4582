!> Batches of 1-D FFTW transforms.
!>
!> Plans are estimated, never measured: a measured plan differs from run to run, and so would
!> the bits of the result. The callers keep to the shapes that FFTW estimates well.
module galiles_fftw
  use, intrinsic :: iso_c_binding, only: c_associated, c_int, c_null_ptr, c_ptr
  use galiles_build, only: fftw_prefix
  implicit none
  private
  public :: complex_batch, real_batch

  integer, parameter, public :: forward_sign = -1, inverse_sign = 1
  integer(c_int), parameter :: estimate = 64, unaligned = 2

  !> A loop over `count` items, with the steps between them on either side in complex numbers.
  type, bind(C), public :: fft_loop
    integer(c_int) :: count, from_step, into_step
  end type fft_loop

  type, public :: fft_batch
    type(c_ptr) :: plan = c_null_ptr
  contains
    procedure :: run, release
  end type fft_batch

  !> Real rows, for the odd lengths that cannot be folded into complex ones.
  type, public :: real_fft_batch
    type(fft_batch) :: forward, inverse
  contains
    procedure :: run_forward, run_inverse
  end type real_fft_batch

  abstract interface
    type(c_ptr) function plan_real(rank, n, howmany, from, from_embed, from_stride, from_step, &
        into, into_embed, into_stride, into_step, flags) bind(C)
      import :: c_int, c_ptr
      implicit none
      integer(c_int), value :: rank, howmany, from_stride, from_step, into_stride, into_step, flags
      integer(c_int), intent(in) :: n(1)
      type(c_ptr), value :: from, from_embed, into, into_embed
    end function plan_real

    subroutine execute(plan, from, into) bind(C)
      import :: c_ptr
      implicit none
      type(c_ptr), value :: plan, from, into
    end subroutine execute

    type(c_ptr) function plan_loops(rank, along, loops, across, from, into, sign, flags) bind(C)
      import :: c_int, c_ptr, fft_loop
      implicit none
      integer(c_int), value :: rank, loops, sign, flags
      type(fft_loop), intent(in) :: along, across(loops)
      type(c_ptr), value :: from, into
    end function plan_loops

    subroutine destroy(plan) bind(C)
      import :: c_ptr
      implicit none
      type(c_ptr), value :: plan
    end subroutine destroy
  end interface

  procedure(plan_loops), bind(C, name=fftw_prefix//"plan_guru_dft") :: plan_complex
  procedure(destroy), bind(C, name=fftw_prefix//"destroy_plan") :: destroy_plan
  procedure(plan_real), bind(C, name=fftw_prefix//"plan_many_dft_r2c") :: plan_r2c
  procedure(plan_real), bind(C, name=fftw_prefix//"plan_many_dft_c2r") :: plan_c2r
  procedure(execute), bind(C, name=fftw_prefix//"execute_dft") :: execute_complex
  procedure(execute), bind(C, name=fftw_prefix//"execute_dft_r2c") :: execute_r2c
  procedure(execute), bind(C, name=fftw_prefix//"execute_dft_c2r") :: execute_c2r

contains

  !> A transform `along` one loop for each turn of the loops `across`. `from` and `into` stand for
  !> any two arrays aligned like them. Where an even length is written contiguously, the steps
  !> between the results must be even: in single precision FFTW 3.3.10 crashes otherwise.
  type(fft_batch) function complex_batch(sign, along, across, from, into)
    integer, intent(in) :: sign
    type(fft_loop), intent(in) :: along, across(:)
    type(c_ptr), intent(in) :: from, into

    if (any(across%count == 0)) return
    complex_batch%plan = plan_complex(1, along, size(across), across, from, into, sign, estimate)
  end function complex_batch

  subroutine run(self, from, into)
    class(fft_batch), intent(in) :: self
    type(c_ptr), intent(in) :: from, into

    if (c_associated(self%plan)) call execute_complex(self%plan, from, into)
  end subroutine run

  impure elemental subroutine release(self)
    class(fft_batch), intent(inout) :: self

    if (c_associated(self%plan)) call destroy_plan(self%plan)
    self%plan = c_null_ptr
  end subroutine release

  !> The rows of `points` follow each other. A row's modes lie `pitch` complex numbers apart.
  type(real_fft_batch) function real_batch(n, rows, pitch, points, modes) result(batch)
    integer, intent(in) :: n, rows, pitch
    type(c_ptr), intent(in) :: points, modes

    if (rows == 0) return
    batch%forward%plan = plan_r2c(1, [n], rows, points, c_null_ptr, 1, n, &
      modes, c_null_ptr, pitch, 1, estimate + unaligned)
    batch%inverse%plan = plan_c2r(1, [n], rows, modes, c_null_ptr, pitch, 1, &
      points, c_null_ptr, 1, n, estimate + unaligned)
  end function real_batch

  subroutine run_forward(self, points, modes)
    class(real_fft_batch), intent(in) :: self
    type(c_ptr), intent(in) :: points, modes

    call execute_r2c(self%forward%plan, points, modes)
  end subroutine run_forward

  !> Destroys `modes`.
  subroutine run_inverse(self, modes, points)
    class(real_fft_batch), intent(in) :: self
    type(c_ptr), intent(in) :: modes, points

    call execute_c2r(self%inverse%plan, modes, points)
  end subroutine run_inverse
end module galiles_fftw
