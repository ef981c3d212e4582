!> Solves (sigma + P(s)) p = r along the periodic y, for many values of sigma at once, on ranks
!> that each hold some rows. s is minus the second difference, and the polynomial P is minus the
!> square of the scheme's difference; P has the leading coefficient 1 here.
!>
!> The operator is a product of 1, 3 or 5 factors s + mu. The inverse of each is the sum of r over
!> all rows with the weights g a^distance, where a + 1/a = 2 + mu and g = a/(1 - a^2). So a rank
!> needs only two numbers from the others: those sums over the rows before and after its own. The
!> ranks share out the modes to form them, and no row travels.
module galiles_periodic
  use galiles_constants, only: dp, wp
  use galiles_dealing, only: dealing
  use galiles_pencils, only: pencils, share_size, share_start
  implicit none
  private
  public :: new_periodic_solver

  type, public :: periodic_solver
    integer :: n = 0, sheets = 0, rows = 0, ny = 0   !< the array is (n, rows, sheets)
    logical :: holds_mean = .false.   !< its very first mode has sigma = 0
    complex(wp), allocatable :: a(:, :)           !< of each mode and factor
    type(dealing) :: edges
    integer :: share = 0                          !< modes whose sums this rank forms
    integer, allocatable :: rows_of(:)            !< each rank
    complex(wp), allocatable :: across(:, :, :)   !< a^rows, by shared mode, rank and factor
    complex(wp), allocatable :: around(:, :)      !< 1/(1 - a^ny), by shared mode and factor
  contains
    procedure :: solve
    procedure, private :: pass_around
  end type periodic_solver

contains

  !> P(s) = sum of polynomial(i) s^i. Only sigma(1, 1) may be zero.
  type(periodic_solver) function new_periodic_solver(ranks, ny, polynomial, sigma) result(self)
    type(pencils), intent(in), target :: ranks
    integer, intent(in) :: ny
    real(dp), intent(in) :: polynomial(:), sigma(:, :)
    complex(dp), allocatable :: a(:, :)
    integer :: i, j, r, first, each(ranks%ranks_y)

    self%n = size(sigma, 1)
    self%sheets = size(sigma, 2)
    self%rows = ranks%rows
    self%ny = ny
    if (self%sheets > 0) self%holds_mean = .not. sigma(1, 1) > 0
    allocate (self%a(size(sigma), size(polynomial)))
    do j = 1, self%sheets
      do i = 1, self%n
        self%a(i + (j - 1)*self%n, :) = cmplx(decay(-roots([sigma(i, j), polynomial])), kind=wp)
      end do
    end do
    if (self%holds_mean) self%a(1, 1) = 0   ! that factor is s alone, and is solved apart

    each = [(r, r=0, ranks%ranks_y - 1)]
    self%rows_of = share_size(ny, ranks%ranks_y, each)
    self%share = share_size(size(sigma), ranks%ranks_y, ranks%iy)
    self%edges = dealing(ranks, ranks%along_y, ranks%iy, &
      4*share_size(size(sigma), ranks%ranks_y, each), spread(4*self%share, 1, size(each)))
    first = share_start(size(sigma), ranks%ranks_y, ranks%iy)
    a = self%a(first + 1:first + self%share, :)   ! as rounded, or the ranks' parts would not meet
    allocate (self%across(self%share, size(each), size(polynomial)))
    do r = 1, size(each)
      self%across(:, r, :) = cmplx(a**self%rows_of(r), kind=wp)
    end do
    self%around = cmplx(1/(1 - a**ny), kind=wp)
  end function new_periodic_solver

  !> The root of a + 1/a = 2 + mu that is smaller than 1.
  elemental complex(dp) function decay(mu) result(a)
    complex(dp), intent(in) :: mu
    complex(dp) :: q

    q = sqrt(mu*(mu + 4))
    a = 2/(2 + mu + merge(q, -q, abs(2 + mu + q) > abs(2 + mu - q)))
  end function decay

  !> Of the sum of c(i) s^i, by Laguerre's method from 0. Each root is divided out before the next,
  !> so their product is the polynomial to round-off even where two of them meet.
  pure function roots(c)
    real(dp), intent(in) :: c(0:)
    complex(dp) :: roots(ubound(c, 1)), left(0:ubound(c, 1)), s, p(0:2), q, step
    integer :: n, i, round

    left = c
    do n = size(roots), 1, -1
      s = 0
      do round = 1, 60
        p = [left(n), (0.0_dp, 0.0_dp), (0.0_dp, 0.0_dp)]   ! the value, its slope, half its bend
        do i = n - 1, 0, -1
          p = s*p + [left(i), p(0), p(1)]
        end do
        q = sqrt((n - 1)*((n - 1)*p(1)**2 - 2*n*p(0)*p(2)))
        q = p(1) + merge(q, -q, abs(p(1) + q) > abs(p(1) - q))
        if (.not. abs(q) > 0) exit
        step = n*p(0)/q
        ! A shorter step now and then breaks the method's rare cycles.
        s = s - merge(0.5_dp, 1.0_dp, modulo(round, 9) == 0)*step
        if (abs(step) <= 4*epsilon(1.0_dp)*abs(s)) exit
      end do
      roots(size(roots) + 1 - n) = s
      do i = n - 1, 1, -1
        left(i) = left(i) + s*left(i + 1)
      end do
      left(:n - 1) = left(1:n)
    end do
  end function roots

  !> Replaces r by p. Modes are pairs of reals.
  subroutine solve(self, x)
    class(periodic_solver), intent(in) :: self
    real(wp), intent(inout) :: x(2, self%n, self%rows, self%sheets)
    real(wp), allocatable :: ends(:, :, :, :), shared(:, :)
    real(dp) :: slope, level
    integer :: factor, m, j

    if (self%sheets == 0) return
    allocate (ends(2, 2, self%n, self%sheets), shared(4*self%share, size(self%rows_of)))
    do factor = 1, size(self%a, 2)
      do m = 1, self%sheets
        call sum_to_ends(self%n, self%rows, self%a((m - 1)*self%n + 1:, factor), x(:, :, :, m), &
          ends(:, :, :, m))
      end do
      if (factor == 1 .and. self%holds_mean) then
        ends(1, :, 1, 1) = -[sum(x(1, 1, :, 1)), sum(x(1, 1, :, 1)*[(j, j=self%rows, 1, -1)])]
      end if
      call self%edges%deal(ends, shared)
      call self%pass_around(factor, shared)
      call self%edges%take_back(shared, ends)
      if (factor == 1 .and. self%holds_mean) then
        call solve_mean_line()
      else
        call solve_lines()
      end if
    end do

  contains

    subroutine solve_lines()
      do m = 1, self%sheets
        call convolve(self%n, self%rows, self%a((m - 1)*self%n + 1:, factor), ends(:, :, :, m), &
          x(:, :, :, m))
      end do
    end subroutine solve_lines

    !> s p = r is summed twice, from the slope and the value at which my rows start.
    subroutine solve_mean_line()
      real(wp) :: r(self%rows)

      r = x(1, 1, :, 1)
      call solve_lines()
      slope = ends(1, 1, 1, 1)
      level = ends(1, 2, 1, 1)
      do j = 1, self%rows
        x(1, 1, j, 1) = real(level, wp)
        slope = slope - r(j)
        level = level + slope
      end do
    end subroutine solve_mean_line
  end subroutine solve

  !> From what each rank's own rows send on and send back, to what reaches it from all others.
  subroutine pass_around(self, factor, ends)
    class(periodic_solver), intent(in) :: self
    integer, intent(in) :: factor
    real(wp), intent(inout) :: ends(2, 2, self%share, size(self%rows_of))
    real(dp) :: mean_line(2, size(self%rows_of))
    complex(wp) :: carried(self%share), own(self%share)
    logical :: with_mean
    integer :: way, round, turn, r

    ! The first mode belongs to the first rank that has any.
    with_mean = factor == 1 .and. self%holds_mean .and. self%share > 0 &
      .and. sum(self%edges%given(:self%edges%me)) == 0
    if (with_mean) mean_line = starts(real(ends(1, :, 1, :), dp), self%rows_of)
    do way = 1, 2
      carried = 0
      do round = 1, 2   ! the first finds what comes round the period
        do turn = 1, size(self%rows_of)
          r = merge(turn, size(self%rows_of) + 1 - turn, way == 1)
          own = cmplx(ends(1, way, :, r), ends(2, way, :, r), wp)
          if (round == 2) ends(1, way, :, r) = carried%re
          if (round == 2) ends(2, way, :, r) = carried%im
          carried = self%across(:, r, factor)*carried + own
        end do
        carried = carried*self%around(:, factor)
      end do
    end do
    if (with_mean) ends(1, :, 1, :) = real(mean_line, wp)
  end subroutine pass_around

  !> The slope and the value at each rank's start, from what its own rows add to them.
  pure function starts(gains, rows)
    real(dp), intent(in) :: gains(:, :)
    integer, intent(in) :: rows(:)
    real(dp) :: starts(2, size(rows)), now(2)
    integer :: round, r

    now = 0
    do round = 1, 2   ! the first finds the slope with which the line closes
      do r = 1, size(rows)
        starts(:, r) = now
        now = now + gains(:, r) + [0.0_dp, rows(r)*now(1)]
      end do
      now = [-now(2)/sum(rows), 0.0_dp]
    end do
  end function starts

  !> The sums of a^distance x over my rows, at the last and at the first.
  pure subroutine sum_to_ends(n, rows, a, x, ends)
    integer, intent(in) :: n, rows
    complex(wp), intent(in) :: a(n)
    real(wp), intent(in) :: x(2, n, rows)
    real(wp), intent(out) :: ends(2, 2, n)
    real(wp) :: last(2, n), first(2, n)
    integer :: j

    last = 0
    first = 0
    do j = 1, rows
      call decay_and_add(n, a, x(:, :, j), last)
      call decay_and_add(n, a, x(:, :, rows + 1 - j), first)
    end do
    ends(:, 1, :) = last
    ends(:, 2, :) = first
  end subroutine sum_to_ends

  !> total = a total + x
  pure subroutine decay_and_add(n, a, x, total)
    integer, intent(in) :: n
    complex(wp), intent(in) :: a(n)
    real(wp), intent(in) :: x(2, n)
    real(wp), intent(inout) :: total(2, n)
    complex(wp) :: z
    integer :: i

    do concurrent(i=1:n)
      z = a(i)*cmplx(total(1, i), total(2, i), wp)
      total(1, i) = z%re + x(1, i)
      total(2, i) = z%im + x(2, i)
    end do
  end subroutine decay_and_add

  !> F(j) = a F(j - 1) + r(j) upwards, then p(j) = a (p(j + 1) + F(j)) downwards. `ends` are the
  !> sums over the other ranks' rows, at the row before mine and at the row after.
  pure subroutine convolve(n, rows, a, ends, x)
    integer, intent(in) :: n, rows
    complex(wp), intent(in) :: a(n)
    real(wp), intent(in) :: ends(2, 2, n)
    real(wp), intent(inout) :: x(2, n, rows)
    real(wp) :: running(2, n)
    complex(wp) :: z
    integer :: i, j

    running = ends(:, 1, :)
    do j = 1, rows
      call decay_and_add(n, a, x(:, :, j), running)
      x(:, :, j) = running
    end do
    do concurrent(i=1:n)
      z = a(i)/((1 - a(i))*(1 + a(i))) &
        *(a(i)*cmplx(running(1, i), running(2, i), wp) + cmplx(ends(1, 2, i), ends(2, 2, i), wp))
      running(1, i) = z%re
      running(2, i) = z%im
    end do
    do j = rows, 1, -1
      do concurrent(i=1:n)
        z = a(i)*cmplx(running(1, i) + x(1, i, j), running(2, i) + x(2, i, j), wp)
        running(1, i) = z%re
        running(2, i) = z%im
      end do
      x(:, :, j) = running
    end do
  end subroutine convolve
end module galiles_periodic
