/* An empty library that depends on MPICH and calls itself libmpi.so.12.
 *
 * mpi4py's wheel asks for MPICH by that name, but Debian has renamed it to libmpich.so.12. Once
 * this library is loaded, the request is met, and by the very MPICH that the core uses. */
typedef int nothing;
