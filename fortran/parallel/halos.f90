!> Halos: periodic in x and y, neighbours' levels or mirror images in z.
!>
!> Each direction carries the halos before it, so corners are filled too. x comes first. If y is
!> split it comes last: its neighbours share a node, while those in z are across the network.
module galiles_halos
  use mpi_f08, only: MPI_Datatype, MPI_Irecv, MPI_Isend, MPI_Request, MPI_Sendrecv, &
    MPI_Status, MPI_Type_commit, MPI_Type_free, MPI_Type_vector, &
    MPI_Waitall
  use galiles_constants, only: i8, wp
  use galiles_fields, only: field, layout, tile
  use galiles_grid, only: mirror_centre, mirror_face
  use galiles_mpi_errors, only: require_success
  use galiles_pencils, only: pencils
  implicit none
  private
  public :: wrap_level, wrap_tile, wrap_ends, exchange_rows, exchange_levels, exchange, fill_halos

  !> Level exchanges under way.
  type :: transit
    integer :: count = 0
    type(MPI_Request) :: requests(64)
  end type transit

contains

  !> The x halos of a tile's rows, and the gap between one row's halo and the next one's.
  pure subroutine wrap_tile(s, t, level)
    type(layout), intent(in) :: s
    type(tile), intent(in) :: t
    real(wp), intent(inout) :: level(s%plane)
    integer :: i, p

    if (s%halo == 0) return
    do i = -s%halo, s%stride - s%halo - 1 - s%nx
      associate (outside => merge(i, i + s%nx, i < 0), inside => modulo(i, s%nx))
        do p = t%first, t%last, s%stride
          level(p + outside) = level(p + inside)
        end do
      end associate
    end do
  end subroutine wrap_tile

  !> The horizontal halos that need no message. Call it while the level is still in cache.
  pure subroutine wrap_level(ranks, s, level)
    type(pencils), intent(in) :: ranks
    type(layout), intent(in) :: s
    real(wp), intent(inout) :: level(s%plane)

    call wrap_tile(s, s%whole(1), level)
    call wrap_ends(ranks, s, level)
  end subroutine wrap_level

  !> The y halos of a level whose rows are wrapped, where y is not split.
  pure subroutine wrap_ends(ranks, s, level)
    type(pencils), intent(in) :: ranks
    type(layout), intent(in) :: s
    real(wp), intent(inout) :: level(s%plane)
    integer :: j, i, outside, inside

    if (ranks%ranks_y > 1) return
    do j = -s%halo, s%halo - 1
      outside = s%origin - s%halo + merge(j, j + s%rows, j < 0)*s%stride
      inside = s%origin - s%halo + modulo(j, s%rows)*s%stride
      do concurrent(i=0:s%stride - 1)
        level(outside + i) = level(inside + i)
      end do
    end do
  end subroutine wrap_ends

  !> `width` rows of the y halos, where y is split: on the own levels and `depth` beyond them.
  subroutine exchange_rows(ranks, f, width, depth)
    type(pencils), intent(inout) :: ranks
    type(field), intent(in) :: f
    integer, intent(in) :: width, depth
    type(MPI_Datatype) :: rows
    type(MPI_Status) :: receipt
    integer :: south, north, start, status

    associate (s => f%shape, h => width, low => f%shape%k0 - depth, high => f%shape%k1 + depth)
      if (ranks%ranks_y == 1 .or. s%halo == 0) return
      south = modulo(ranks%iy - 1, ranks%ranks_y)
      north = modulo(ranks%iy + 1, ranks%ranks_y)
      start = s%origin - s%halo
      call MPI_Type_vector(high - low + 1, h*s%stride, s%plane, ranks%number, rows, status)
      call require_success(status, "MPI_Type_vector")
      call MPI_Type_commit(rows, status)
      call require_success(status, "MPI_Type_commit")
      call MPI_Sendrecv(f%v(start, low), 1, rows, south, 0, &
        f%v(start + s%rows*s%stride, low), 1, rows, north, 0, ranks%along_y, receipt, &
        status)
      call require_success(status, "MPI_Sendrecv")
      call MPI_Sendrecv(f%v(start + (s%rows - h)*s%stride, low), 1, rows, north, 1, &
        f%v(start - h*s%stride, low), 1, rows, south, 1, ranks%along_y, receipt, status)
      call require_success(status, "MPI_Sendrecv")
      call MPI_Type_free(rows, status)
      call require_success(status, "MPI_Type_free")
      call ranks%tally(2_i8*h*s%stride*(high - low + 1), 2)
    end associate
  end subroutine exchange_rows

  !> The halo levels, or `depth` of them: the neighbours' levels, and mirror images at the walls.
  !> Where y is split, their y halos are left stale.
  subroutine exchange_levels(ranks, fields, nz, depth)
    type(pencils), intent(inout) :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: depth
    type(transit) :: pending

    call start_levels(ranks, fields, pending, depth)
    call wait_for(pending)
    call mirror(fields, nz, depth)
  end subroutine exchange_levels

  subroutine start_levels(ranks, fields, pending, depth)
    type(pencils), intent(inout) :: ranks
    type(field), intent(in) :: fields(:)
    type(transit), intent(inout) :: pending
    integer, intent(in), optional :: depth
    integer :: i, h

    do i = 1, size(fields)
      if (pending%count + 4 > size(pending%requests)) call wait_for(pending)
      associate (s => fields(i)%shape)
        h = s%depth
        if (present(depth)) h = depth
        if (ranks%iz > 0) call swap(fields(i), s%k0, s%k0 - h, ranks%iz - 1)
        if (ranks%iz < ranks%ranks_z - 1) call swap(fields(i), s%k1 - h + 1, s%k1 + 1, ranks%iz + 1)
      end associate
    end do

  contains

    subroutine swap(f, from, into, neighbour)
      type(field), intent(in) :: f
      integer, intent(in) :: from, into, neighbour
      type(MPI_Datatype) :: levels
      integer :: start, length, status

      start = 1
      length = f%shape%plane
      if (ranks%ranks_y > 1) then
        start = f%shape%origin - f%shape%halo
        length = f%shape%rows*f%shape%stride
      end if
      call MPI_Type_vector(h, length, f%shape%plane, ranks%number, levels, status)
      call require_success(status, "MPI_Type_vector")
      call MPI_Type_commit(levels, status)
      call require_success(status, "MPI_Type_commit")
      pending%count = pending%count + 2
      call MPI_Irecv(f%v(start, into), 1, levels, neighbour, 2, ranks%along_z, &
        pending%requests(pending%count - 1), status)
      call require_success(status, "MPI_Irecv")
      call MPI_Isend(f%v(start, from), 1, levels, neighbour, 2, ranks%along_z, &
        pending%requests(pending%count), status)
      call require_success(status, "MPI_Isend")
      ! MPI keeps the type until the messages are done.
      call MPI_Type_free(levels, status)
      call require_success(status, "MPI_Type_free")
      call ranks%tally(int(length, i8)*h, 1)
    end subroutine swap
  end subroutine start_levels

  subroutine wait_for(pending)
    type(transit), intent(inout) :: pending
    type(MPI_Status) :: receipts(size(pending%requests))
    integer :: status

    call MPI_Waitall(pending%count, pending%requests, receipts, status)
    call require_success(status, "MPI_Waitall")
    pending%count = 0
  end subroutine wait_for

  !> Even for centres, odd for faces.
  subroutine mirror(fields, nz, depth)
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: depth
    type(field) :: f
    integer :: i, k, h, image

    do i = 1, size(fields)
      f = fields(i)
      associate (s => f%shape)
        h = s%depth
        if (present(depth)) h = depth
        do k = s%k0 - h, s%k1 + h
          if (k >= 1 .and. k <= nz) cycle
          image = merge(mirror_face(k, nz), mirror_centre(k, nz), f%on_faces)
          if (image == nz + 1) then
            f%v(:, k) = 0
          else
            call copy_signed(s%plane, real(sign(1, image), wp), f%v(:, abs(image)), f%v(:, k))
          end if
        end do
      end associate
    end do
  end subroutine mirror

  pure subroutine copy_signed(n, factor, from, into)
    integer, intent(in) :: n
    real(wp), intent(in) :: factor, from(n)
    real(wp), intent(out) :: into(n)

    into = factor*from
  end subroutine copy_signed

  !> All halos that need messages, for fields whose levels are already wrapped.
  subroutine exchange(ranks, fields, nz, width)
    type(pencils), intent(inout) :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: width
    integer :: i

    call exchange_levels(ranks, fields, nz, width)
    do i = 1, size(fields)
      if (present(width)) then
        call exchange_rows(ranks, fields(i), width, width)
      else
        call exchange_rows(ranks, fields(i), fields(i)%shape%halo, fields(i)%shape%depth)
      end if
    end do
  end subroutine exchange

  !> Every halo. Of a single level without depth, only the ranks along y take part.
  subroutine fill_halos(ranks, fields, nz)
    type(pencils), intent(inout) :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer :: i, k

    do i = 1, size(fields)
      do k = fields(i)%shape%k0, fields(i)%shape%k1
        call wrap_level(ranks, fields(i)%shape, fields(i)%v(:, k))
      end do
      if (fields(i)%shape%depth > 0) then
        call exchange(ranks, fields(i:i), nz)
      else
        call exchange_rows(ranks, fields(i), fields(i)%shape%halo, 0)
      end if
    end do
  end subroutine fill_halos
end module galiles_halos
