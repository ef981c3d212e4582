!> Ends the job when an MPI call fails.
!>
!> mpi4py tells MPI to return errors instead of aborting, so every call in the core must pass its
!> status here. The error cannot be handed to the driver: the other ranks are waiting for this one.
module galiles_mpi_errors
  use, intrinsic :: iso_c_binding, only: c_int
  use, intrinsic :: iso_fortran_env, only: error_unit
  use mpi_f08, only: MPI_Abort, MPI_COMM_WORLD, MPI_Error_string, MPI_MAX_ERROR_STRING, MPI_SUCCESS
  implicit none
  private
  public :: require_success

  interface
    integer(c_int) function usleep(microseconds) bind(C)
      import :: c_int
      implicit none
      integer(c_int), value :: microseconds
    end function usleep
  end interface

contains

  subroutine require_success(status, routine)
    integer, intent(in) :: status
    character(len=*), intent(in) :: routine
    character(len=MPI_MAX_ERROR_STRING) :: text
    integer :: length, ignored

    if (status == MPI_SUCCESS) return
    length = 0
    call MPI_Error_string(status, text, length, ignored)
    write (error_unit, "(5a)") "galiles: error: ", routine, " failed (", text(:length), &
      "). The job ends here; a run can be restarted from its last checkpoint."
    flush (error_unit)
    ! At an abort, the mpiexec of MPICH drops output that it has not yet read.
    ignored = usleep(500000_c_int)
    call MPI_Abort(MPI_COMM_WORLD, 1, ignored)
    error stop 1
  end subroutine require_success
end module galiles_mpi_errors
