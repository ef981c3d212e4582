!> Levels of the fields as the driver sees them: in double precision and without halos.
module galiles_access
  use galiles_clouds, only: liquid_water
  use galiles_constants, only: dp, wp
  use galiles_fields, only: copy_out, field
  use galiles_model, only: model
  use galiles_saving, only: stored
  use galiles_variables, only: place_of
  use galiles_weather, only: temperature_and_humidity
  implicit none
  private
  public :: get_level, set_level

contains

  !> Level k of a variable, of "ql", after the report "pressure" of "temperature" or
  !> "relative_humidity", or, after the tendencies were found, of "nu_t",
  !> "sgs_coefficient" or "rate:" and a variable. The ranks that share it call this together.
  subroutine get_level(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(out) :: values(m%d%transform%points)
    real(dp) :: reference
    integer :: i

    associate (d => m%d, f => m%f, numerics => m%eq%numerics, &
        plane => m%d%spare(:size(values), 1))
      reference = 0
      plane = 0
      select case (name)
      case ("ql")
        call liquid_water(d, f, k, plane)
      case ("temperature", "relative_humidity")
        block
          real(dp), allocatable :: other(:)

          allocate (other(size(values)))
          if (name == "temperature") then
            call temperature_and_humidity(d, f, k, m%pressure(k), values, other)
          else
            call temperature_and_humidity(d, f, k, m%pressure(k), other, values)
          end if
        end block
        return
      case ("nu_t")
        call d%to_grid(numerics%mixing%nu, k, plane)
      case ("sgs_coefficient")
        if (associated(numerics%model)) then
          call numerics%model%coefficient(d, f, numerics%mixing, k, d%spare(:, 2))
          call copy_out(d%points, d%spare(:, 2), plane)
        end if
      case default
        do i = 1, f%n
          if (name == "rate:"//f%variables(i)%name) call d%to_grid(m%eq%rates%of(i), k, plane)
          if (name /= f%variables(i)%name) cycle
          call d%to_grid(f%state(i), k, plane)
          reference = f%reference(i)
        end do
      end select
      values = plane + reference
    end associate
  end subroutine get_level

  !> Level k of a variable, or of a stored array that a process holds for the driver.
  subroutine set_level(m, name, k, values)
    type(model), intent(inout) :: m
    character(*), intent(in) :: name
    integer, intent(in) :: k
    real(dp), intent(in) :: values(m%d%transform%points)
    type(field) :: array
    real(dp) :: reference

    array = stored(m, name)
    reference = 0
    associate (d => m%d, i => place_of(m%f%variables, name))
      if (i > 0) reference = m%f%reference(i)
      d%spare(:size(values), 1) = real(values - reference, wp)
      if (array%on_faces .and. k == 1) d%spare(:, 1) = 0
      call d%from_grid(d%spare(:, 1), array, k)
    end associate
  end subroutine set_level
end module galiles_access
