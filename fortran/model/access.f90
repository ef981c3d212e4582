!> Levels of the fields as the driver sees them: in double precision and without halos.
module galiles_access
  use galiles_clouds, only: liquid_water
  use galiles_constants, only: dp, wp
  use galiles_fields, only: copy_in, copy_out, field
  use galiles_ledger, only: name_length
  use galiles_model, only: model
  implicit none
  private
  public :: get_level, set_level, list_stored, read_stored, write_stored

contains

  !> Level k of a variable, of "ql", or, after the tendencies were found, of "nu_t",
  !> "sgs_coefficient" or "rate_" and a variable. The ranks along y call it together.
  subroutine get_level(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(out) :: values(m%f%transform%points)
    real(dp) :: reference
    integer :: i

    associate (f => m%f, plane => m%f%spare(:size(values), 1))
      reference = 0
      plane = 0
      select case (name)
      case ("ql")
        call liquid_water(f, k, plane)
      case ("nu_t")
        call f%to_grid(f%nu, k, plane)
      case ("sgs_coefficient")
        if (associated(m%numerics%model)) then
          call m%numerics%model%coefficient(f, k, f%spare(:, 2))
          call copy_out(f%points, f%spare(:, 2), plane)
        end if
      case default
        do i = 1, f%n
          if (name == "rate_"//f%names(i)) call f%to_grid(f%rate(i), k, plane)
          if (name /= f%names(i)) cycle
          call f%to_grid(f%state(i), k, plane)
          reference = f%reference(i)
        end do
      end select
      values = plane + reference
    end associate
  end subroutine get_level

  subroutine set_level(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(in) :: values(m%f%transform%points)
    integer :: i

    associate (f => m%f)
      do i = 1, f%n
        if (name /= f%names(i)) cycle
        f%spare(:size(values), 1) = real(values - f%reference(i), wp)
        if (f%state(i)%on_faces .and. k == 1) f%spare(:, 1) = 0
        call f%from_grid(f%spare(:, 1), f%state(i), k)
      end do
    end associate
  end subroutine set_level

  !> The 3-D arrays that a checkpoint must hold.
  subroutine list_stored(m, names, arrays)
    type(model), intent(in) :: m
    character(name_length), allocatable, intent(out) :: names(:)
    type(field), allocatable, intent(out) :: arrays(:)

    names = m%f%names
    arrays = m%f%state
    if (m%f%keys%numerics%integrator == "ab2") then
      names = [character(name_length) :: names, "previous_"//m%f%names]
      arrays = [arrays, m%f%previous]
    end if
    if (.not. associated(m%numerics%model)) return
    if (.not. allocated(m%numerics%model%memory)) return
    names = [names, m%numerics%model%memory_names]
    arrays = [arrays, m%numerics%model%memory]
  end subroutine list_stored

  type(field) function stored(m, name)
    type(model), intent(in) :: m
    character(*), intent(in) :: name
    character(name_length), allocatable :: names(:)
    type(field), allocatable :: arrays(:)

    call list_stored(m, names, arrays)
    stored = arrays(maxloc(merge(1, 0, names == name), 1))
  end function stored

  !> A level in the core's own representation.
  subroutine read_stored(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(out) :: values(:)
    type(field) :: array

    array = stored(m, name)
    call copy_out(array%shape, array%v(:, k), m%f%spare(:, 1))
    values = m%f%spare(:size(values), 1)
  end subroutine read_stored

  subroutine write_stored(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(in) :: values(:)
    type(field) :: array

    array = stored(m, name)
    m%f%spare(:size(values), 1) = real(values, wp)
    call copy_in(array%shape, m%f%spare(:, 1), array%v(:, k))
  end subroutine write_stored
end module galiles_access
