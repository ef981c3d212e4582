!> Named vectors: how tables, statistics and small state pass to and from the driver.
module galiles_ledger
  use galiles_constants, only: dp
  implicit none
  private

  integer, parameter, public :: name_length = 32

  type :: named_vector
    character(name_length) :: name = ""
    real(dp), allocatable :: values(:)
  end type named_vector

  type, public :: ledger
    integer :: count = 0
    type(named_vector), allocatable :: items(:)
  contains
    procedure :: put, get, number
    procedure, private :: position
  end type ledger

contains

  !> Where `name` stands, or the first free place.
  pure integer function position(self, name)
    class(ledger), intent(in) :: self
    character(*), intent(in) :: name

    do position = 1, self%count
      if (self%items(position)%name == name) return
    end do
  end function position

  subroutine put(self, name, values)
    class(ledger), intent(inout) :: self
    character(*), intent(in) :: name
    real(dp), intent(in) :: values(:)
    type(named_vector), allocatable :: larger(:)
    integer :: i

    if (.not. allocated(self%items)) allocate (self%items(16))
    i = self%position(name)
    if (i > size(self%items)) then
      allocate (larger(2*self%count))
      larger(:self%count) = self%items
      call move_alloc(larger, self%items)
    end if
    self%count = max(self%count, i)
    self%items(i)%name = name
    self%items(i)%values = values
  end subroutine put

  !> The vector called `name`; empty if there is none.
  function get(self, name) result(values)
    class(ledger), intent(in) :: self
    character(*), intent(in) :: name
    real(dp), allocatable :: values(:)
    integer :: i

    i = self%position(name)
    if (i > self%count) then
      allocate (values(0))
    else
      values = self%items(i)%values
    end if
  end function get

  real(dp) function number(self, name)
    class(ledger), intent(in) :: self
    character(*), intent(in) :: name

    number = sum(self%get(name))
  end function number
end module galiles_ledger
