!> Batches of 1-D FFTW transforms.
!>
!> Plans are estimated, never measured: a measured plan differs from run to run, and so would
!> the bits of the result. The callers keep to the shapes that FFTW estimates well.
module galiles_fftw
  use, intrinsic :: iso_c_binding, only: c_associated, c_int, c_loc, c_null_ptr, c_ptr
  use galiles_build, only: fftw_prefix, wp
  implicit none
  private
  public :: complex_batch, real_batch

  integer, parameter, public :: to_modes = -1, to_points = 1
  integer(c_int), parameter :: estimate = 64, unaligned = 2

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

    type(c_ptr) function plan_signed(rank, n, howmany, from, from_embed, from_stride, from_step, &
        into, into_embed, into_stride, into_step, sign, flags) bind(C)
      import :: c_int, c_ptr
      implicit none
      integer(c_int), value :: rank, howmany, from_stride, from_step, into_stride, into_step
      integer(c_int), value :: sign, flags
      integer(c_int), intent(in) :: n(1)
      type(c_ptr), value :: from, from_embed, into, into_embed
    end function plan_signed

    subroutine destroy(plan) bind(C)
      import :: c_ptr
      implicit none
      type(c_ptr), value :: plan
    end subroutine destroy
  end interface

  procedure(plan_signed), bind(C, name=fftw_prefix//"plan_many_dft") :: plan_complex
  procedure(destroy), bind(C, name=fftw_prefix//"destroy_plan") :: destroy_plan
  procedure(plan_real), bind(C, name=fftw_prefix//"plan_many_dft_r2c") :: plan_r2c
  procedure(plan_real), bind(C, name=fftw_prefix//"plan_many_dft_c2r") :: plan_c2r
  procedure(execute), bind(C, name=fftw_prefix//"execute_dft") :: execute_complex
  procedure(execute), bind(C, name=fftw_prefix//"execute_dft_r2c") :: execute_r2c
  procedure(execute), bind(C, name=fftw_prefix//"execute_dft_c2r") :: execute_c2r

contains

  !> `howmany` transforms of length n. Each side's spacing is (within a transform, between
  !> transforms), in complex numbers. `from` and `into` stand for any arrays aligned like them.
  type(fft_batch) function complex_batch(n, howmany, sign, from, from_spacing, into, into_spacing)
    integer, intent(in) :: n, howmany, sign, from_spacing(2), into_spacing(2)
    real(wp), intent(in), target :: from, into

    if (howmany == 0) return
    complex_batch%plan = plan_complex(1, [n], howmany, c_loc(from), c_null_ptr, from_spacing(1), &
      from_spacing(2), c_loc(into), c_null_ptr, into_spacing(1), into_spacing(2), sign, estimate)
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

  type(real_fft_batch) function real_batch(n, howmany, points, modes) result(batch)
    integer, intent(in) :: n, howmany
    real(wp), intent(in), target :: points, modes

    batch%forward%plan = plan_r2c(1, [n], howmany, c_loc(points), c_null_ptr, 1, n, &
      c_loc(modes), c_null_ptr, 1, n/2 + 1, estimate + unaligned)
    batch%inverse%plan = plan_c2r(1, [n], howmany, c_loc(modes), c_null_ptr, 1, n/2 + 1, &
      c_loc(points), c_null_ptr, 1, n, estimate + unaligned)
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
