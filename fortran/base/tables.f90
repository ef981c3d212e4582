!> Numbers and profiles that are given at some times: linear between them, and held beyond.
module galiles_tables
  use galiles_constants, only: dp
  use galiles_ledger, only: ledger
  implicit none
  private
  public :: read_table

  real(dp), parameter, public :: rounding = 1.0e-9_dp   !< times this close, as a fraction, are one

  real(dp), parameter, public :: never = -1.0e100_dp

  type, public :: time_table
    real(dp), allocatable :: times(:)       !< s
    real(dp), allocatable :: values(:, :)   !< a column for each time
    logical :: given = .false.
    logical :: is_zero = .true.
  contains
    procedure :: profile_at, value_at, next_time, last_time, largest_between
    procedure, private :: entries_until
  end type time_table

contains

  !> The table `name`, whose times are `name@`. One that is not given has no values.
  type(time_table) function read_table(given, name) result(table)
    type(ledger), intent(in) :: given
    character(*), intent(in) :: name

    table%times = given%get(name//"@")
    associate (values => given%get(name), entries => size(table%times))
      table%values = reshape(values, [size(values)/entries, entries])
      table%given = size(values) > 0
      table%is_zero = .not. any(abs(values) > 0)
    end associate
  end function read_table

  !> How many of the times are not after `time`. By bisection, so a long table costs no more.
  pure integer function entries_until(self, time) result(low)
    class(time_table), intent(in) :: self
    real(dp), intent(in) :: time
    integer :: high, middle

    low = 0
    high = size(self%times)
    do while (low < high)
      middle = (low + high + 1)/2
      if (self%times(middle) <= time) then
        low = middle
      else
        high = middle - 1
      end if
    end do
  end function entries_until

  pure function profile_at(self, time) result(profile)
    class(time_table), intent(in) :: self
    real(dp), intent(in) :: time
    real(dp) :: profile(size(self%values, 1))
    integer :: i

    i = self%entries_until(time)
    associate (times => self%times, values => self%values)
      if (i == 0 .or. i == size(times)) then
        profile = values(:, max(i, 1))
      else
        profile = values(:, i) &
          + (values(:, i + 1) - values(:, i))*(time - times(i))/(times(i + 1) - times(i))
      end if
    end associate
  end function profile_at

  !> For a table of single numbers; 0 if it is not given.
  pure real(dp) function value_at(self, time)
    class(time_table), intent(in) :: self
    real(dp), intent(in) :: time

    value_at = sum(self%profile_at(time))
  end function value_at

  !> The first of the times after `time`, by more than round-off; `never` if there is none.
  pure real(dp) function next_time(self, time)
    class(time_table), intent(in) :: self
    real(dp), intent(in) :: time

    next_time = never
    associate (i => self%entries_until(time*(1 + rounding)))
      if (i < size(self%times)) next_time = self%times(i + 1)
    end associate
  end function next_time

  !> The last of the times that `next_time` has passed; `never` if there is none.
  pure real(dp) function last_time(self, time)
    class(time_table), intent(in) :: self
    real(dp), intent(in) :: time

    last_time = never
    associate (i => self%entries_until(time*(1 + rounding)))
      if (i > 0) last_time = self%times(i)
    end associate
  end function last_time

  !> The magnitudes at whichever of two times has the larger.
  pure function largest_between(self, start, finish) result(profile)
    class(time_table), intent(in) :: self
    real(dp), intent(in) :: start, finish
    real(dp) :: profile(size(self%values, 1))

    profile = max(abs(self%profile_at(start)), abs(self%profile_at(finish)))
  end function largest_between
end module galiles_tables
