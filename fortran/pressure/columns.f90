!> The vertical part of the Poisson equation, for all horizontal modes at once:
!> (k^2 m - D (rho_f/J_f) D) p = -m div, a symmetric band of half-width 1, 3 or 5.
!>
!> The factors are worked out anew each time, across modes and in cache, which is as fast as
!> reading them back and costs no memory.
module galiles_columns
  use galiles_arena, only: arena
  use galiles_constants, only: dp, wp
  use galiles_fields, only: field, layout, new_field, new_layout
  use galiles_grid, only: grid, mirror_centre
  use galiles_pencils, only: pencils
  use galiles_transposes, only: column_transpose, new_column_transpose
  implicit none
  private
  public :: new_column_solver

  integer, parameter :: chunk = 256   !< reals of a level that are solved together

  type, public :: column_solver
    integer :: nz, width
    type(field) :: p                     !< the divergence, then the pressure, as modes
    type(column_transpose) :: transpose
    real(wp), allocatable :: band(:, :)  !< band(j, k) couples level k to level k - j
    real(wp), allocatable :: mass(:)
    real(wp), allocatable :: k2(:)       !< of my share of the modes
    real(wp), pointer, contiguous :: partial(:, :) => null(), factors(:, :) => null()
  contains
    procedure :: solve
  end type column_solver

contains

  type(column_solver) function new_column_solver(g, ranks, memory, k2) result(self)
    type(grid), intent(in) :: g
    type(pencils), intent(in), target :: ranks
    type(arena), intent(inout) :: memory
    real(wp), intent(in) :: k2(:)   !< for each real of a level of my modes
    real(dp) :: band(0:5, g%nz), gradient(-2:3)
    integer :: face, m, a, b, cells(-2:3)

    self%nz = g%nz
    self%width = 2*g%spans - 1
    self%mass = real(g%mass(1:g%nz), wp)
    band = 0
    gradient = [-g%d(3:1:-1), g%d]
    do face = 2, g%nz
      cells = mirror_centre([(face + m - 1, m=-2, 3)], g%nz)
      do a = -2, 3
        do b = -2, 3
          if (cells(b) > cells(a)) cycle
          band(cells(a) - cells(b), cells(a)) = band(cells(a) - cells(b), cells(a)) &
            + gradient(a)*gradient(b)*g%rho_face(face)**2/g%mass_face(face)
        end do
      end do
    end do
    allocate (self%band(0:5, g%nz), source=real(band, wp))

    self%transpose = new_column_transpose(ranks, memory, size(k2), g%nz)
    associate (share => self%transpose%share)
      self%p = new_field(memory, new_layout(share*ranks%ranks_z, 1, 0, ranks%k0, ranks%k1, 1))
      allocate (self%k2(share + chunk), source=1.0_wp)
      a = ranks%iz*share
      b = min(a + share, size(k2))
      self%k2(1:b - a) = k2(a + 1:b)
    end associate
    call memory%take(self%partial, chunk, g%nz + 5)
    call memory%take(self%factors, chunk*(self%width + 1), g%nz + 1)
  end function new_column_solver

  subroutine solve(self)
    class(column_solver), intent(inout) :: self
    real(wp), pointer, contiguous :: level(:)
    integer :: start, n, k

    associate (s => self%p%shape)
      call self%transpose%y_to_z(self%p%v(:, s%k0:s%k1))
      do start = 0, self%transpose%share - 1, chunk
        n = min(chunk, self%transpose%share - start)
        do k = 1, self%nz
          call locate(s)
          if (self%width == 1) then
            call eliminate_one(self, n, k, self%k2(start + 1:), level, self%factors, self%partial)
          else
            call eliminate(self, n, k, self%k2(start + 1:), level, self%factors, self%partial)
          end if
        end do
        do k = self%nz, 1, -1
          call locate(s)
          if (self%width == 1) then
            call substitute_one(self, n, k, self%factors, self%partial, level)
          else
            call substitute(self, n, k, self%factors, self%partial, level)
          end if
        end do
      end do
      call self%transpose%z_to_y(self%p%v(:, s%k0:s%k1))
    end associate

  contains

    subroutine locate(s)
      type(layout), intent(in) :: s

      if (k >= s%k0 .and. k <= s%k1) then
        associate (own => start + self%transpose%ranks%iz*self%transpose%share)
          level => self%p%v(own + 1:own + n, k)
        end associate
      else
        level => self%transpose%guests(start + 1:start + n, merge(k, k - s%k1 + s%k0 - 1, k < s%k0))
      end if
    end subroutine locate
  end subroutine solve

  !> The mean mode fixes p only up to a constant: more weight on its last diagonal picks one.
  pure real(wp) function pin(self, k)
    type(column_solver), intent(in) :: self
    integer, intent(in) :: k

    pin = 0
    if (k == self%nz) pin = 1/self%mass(k)
  end function pin

  !> Row k of the tridiagonal case, in one pass. `pivot` holds reciprocals.
  pure subroutine eliminate_one(self, n, k, k2, rhs, pivot, y)
    type(column_solver), intent(in) :: self
    integer, intent(in) :: n, k
    real(wp), intent(in) :: k2(n), rhs(n)
    real(wp), intent(inout) :: pivot(chunk, 0:self%nz), y(chunk, 0:self%nz)
    real(wp) :: extra
    integer :: i

    extra = pin(self, k)
    associate (lower => self%band(1, k), diagonal => self%band(0, k), mass => self%mass(k))
      do concurrent(i=1:n)
        pivot(i, k) = 1/(diagonal + mass*k2(i) - lower**2*pivot(i, k - 1) &
          + merge(0.0_wp, extra, k2(i) > 0))
        y(i, k) = -(mass*rhs(i) + lower*y(i, k - 1))*pivot(i, k)
      end do
    end associate
  end subroutine eliminate_one

  pure subroutine substitute_one(self, n, k, pivot, y, p)
    type(column_solver), intent(in) :: self
    integer, intent(in) :: n, k
    real(wp), intent(in) :: pivot(chunk, 0:self%nz)
    real(wp), intent(inout) :: y(chunk, 0:self%nz + 1)
    real(wp), intent(out) :: p(n)
    real(wp) :: upper
    integer :: i

    upper = 0
    if (k < self%nz) upper = self%band(1, k + 1)
    do concurrent(i=1:n)
      y(i, k) = y(i, k) - upper*pivot(i, k)*y(i, k + 1)
      p(i) = y(i, k)
    end do
  end subroutine substitute_one

  !> Row k of L D L^T: l(:, j, k) multiplies row k - j, and l(:, 0, k) is 1/D.
  pure subroutine eliminate(self, n, k, k2, rhs, l, y)
    type(column_solver), intent(in) :: self
    integer, intent(in) :: n, k
    real(wp), intent(in) :: k2(n), rhs(n)
    real(wp), intent(inout) :: l(chunk, 0:self%width, self%nz), y(chunk, self%nz)
    real(wp) :: scaled(chunk, 5), diagonal(chunk)
    integer :: i, j, m, reach

    reach = min(self%width, k - 1)
    diagonal(:n) = self%band(0, k) + self%mass(k)*k2 + merge(0.0_wp, pin(self, k), k2 > 0)
    y(:n, k) = -self%mass(k)*rhs
    do j = reach, 1, -1
      scaled(:n, j) = self%band(j, k)
      do m = j + 1, reach
        do concurrent(i=1:n)
          scaled(i, j) = scaled(i, j) - scaled(i, m)*l(i, m - j, k - j)
        end do
      end do
      do concurrent(i=1:n)
        l(i, j, k) = scaled(i, j)*l(i, 0, k - j)
        diagonal(i) = diagonal(i) - scaled(i, j)*l(i, j, k)
        y(i, k) = y(i, k) - l(i, j, k)*y(i, k - j)
      end do
    end do
    l(:n, 0, k) = 1/diagonal(:n)
  end subroutine eliminate

  pure subroutine substitute(self, n, k, l, y, p)
    type(column_solver), intent(in) :: self
    integer, intent(in) :: n, k
    real(wp), intent(in) :: l(chunk, 0:self%width, self%nz)
    real(wp), intent(inout) :: y(chunk, self%nz)
    real(wp), intent(out) :: p(n)
    integer :: j

    p = y(:n, k)*l(:n, 0, k)
    do j = 1, min(self%width, self%nz - k)
      p = p - l(:n, j, k + j)*y(:n, k + j)
    end do
    y(:n, k) = p
  end subroutine substitute
end module galiles_columns
