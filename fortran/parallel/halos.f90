!> Halos: periodic in x and y, neighbours' levels or mirror images in z.
!>
!> A rank first wraps its levels onto themselves, which is all that an axis needs if it is not
!> split. An exchange then goes along x, z and y, with one message for each neighbour.
module galiles_halos
  use galiles_constants, only: wp
  use galiles_fields, only: field, layout, tile
  use galiles_grid, only: mirror_centre, mirror_face
  use galiles_neighbours, only: edges, receive_edges, send_edges, trade_levels, x_axis, y_axis
  use galiles_pencils, only: pencils, transit
  implicit none
  private
  public :: wrap_level, wrap_tile, wrap_ends, exchange_sides, exchange_levels
  public :: exchange, start_exchange, finish_exchange, fill_halos

contains

  !> The x halos of a tile's rows, and the gap between one row's halo and the next one's. Where x is
  !> split these are stand-ins until the exchange, which keep the kernels' numbers harmless.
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

  subroutine swap(ranks, fields, which)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    type(edges), intent(in) :: which
    type(transit), pointer :: mail

    mail => ranks%now
    call send_edges(ranks, fields, which, mail)
    call receive_edges(ranks, fields, which, mail)
  end subroutine swap

  !> For a stencil without corners on wrapped levels: so many points before and after the block,
  !> of one field in x and of one in y.
  subroutine exchange_sides(ranks, in_x, in_y, before, after)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: in_x, in_y
    integer, intent(in) :: before, after

    call swap(ranks, [in_x], edges(x_axis, [before, after], corners=0))
    call swap(ranks, [in_y], edges(y_axis, [before, after], corners=0))
  end subroutine exchange_sides

  !> The halo levels, or `depth` of them: the neighbours' levels, and mirror images at the walls.
  !> Where y is split, their y halos are left stale.
  subroutine exchange_levels(ranks, fields, nz, depth)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: depth

    call swap_levels(ranks, fields, nz, depth)
    call mirror(fields, nz, depth)
  end subroutine exchange_levels

  subroutine swap_levels(ranks, fields, nz, depth)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: depth
    integer :: i, k, most

    if (ranks%ranks_z == 1) return
    most = huge(most)
    if (present(depth)) most = depth
    call trade_levels(ranks, fields, most)
    do i = 1, size(fields)
      associate (s => fields(i)%shape, h => min(most, fields(i)%shape%depth))
        do k = max(s%k0 - h, 1), min(s%k1 + h, nz)
          if (k >= s%k0 .and. k <= s%k1) cycle
          call wrap_ends(ranks, s, fields(i)%v(:, k))
        end do
      end associate
    end do
  end subroutine swap_levels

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
        if (present(depth)) h = min(h, depth)
        if (h == 0) cycle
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

  !> All halos, or `width` points of them, for fields whose levels are already wrapped.
  subroutine exchange(ranks, fields, nz, width)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: width

    call exchange_x_and_z(ranks, fields, nz, width)
    call swap(ranks, fields, rows(nz, width))
    call mirror(fields, nz, width)
  end subroutine exchange

  !> `exchange`, but the y halos, which may cross the network, are left on their way until
  !> `finish_exchange`. Meanwhile the fields must not change; other exchanges may come between.
  subroutine start_exchange(ranks, fields, nz, width)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: width
    type(transit), pointer :: mail

    mail => ranks%later
    call exchange_x_and_z(ranks, fields, nz, width)
    call send_edges(ranks, fields, rows(nz, width), mail)
    call mirror(fields, nz, width)
  end subroutine start_exchange

  !> With the arguments of `start_exchange`. It does nothing if nothing is on its way.
  subroutine finish_exchange(ranks, fields, nz, width)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: width
    type(transit), pointer :: mail

    mail => ranks%later
    if (mail%count == 0) return
    call receive_edges(ranks, fields, rows(nz, width), mail)
    call mirror(fields, nz, width)
  end subroutine finish_exchange

  pure type(edges) function rows(nz, width)
    integer, intent(in) :: nz
    integer, intent(in), optional :: width

    rows = edges(y_axis, nz=nz)
    if (present(width)) rows = edges(y_axis, width, width, nz)
  end function rows

  subroutine exchange_x_and_z(ranks, fields, nz, width)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer, intent(in), optional :: width
    type(edges) :: which
    integer :: i, k

    if (ranks%ranks_x > 1) then
      which = edges(x_axis)
      if (present(width)) which%widths = width
      call swap(ranks, fields, which)
      do i = 1, size(fields)
        do k = fields(i)%shape%k0, fields(i)%shape%k1
          call wrap_ends(ranks, fields(i)%shape, fields(i)%v(:, k))
        end do
      end do
    end if
    call swap_levels(ranks, fields, nz, width)
  end subroutine exchange_x_and_z

  !> Every halo. For single levels without depth, only the ranks that share them take part.
  subroutine fill_halos(ranks, fields, nz)
    type(pencils), intent(inout), target :: ranks
    type(field), intent(in) :: fields(:)
    integer, intent(in) :: nz
    integer :: i, k

    do i = 1, size(fields)
      do k = fields(i)%shape%k0, fields(i)%shape%k1
        call wrap_level(ranks, fields(i)%shape, fields(i)%v(:, k))
      end do
    end do
    call exchange(ranks, fields, nz)
  end subroutine fill_halos
end module galiles_halos
