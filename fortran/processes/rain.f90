!> Warm rain and settling droplets, applied once after each step.
!>
!> Rain first falls, and then forms, grows and evaporates. qt and thl hold no rain, so they change
!> by what it gains and by what droplets carry. All that leaves the air is added to the ground.
!> Only the cells with cloud or rain are listed, and worked on in batches.
module galiles_rain
  use mpi_f08, only: MPI_Recv, MPI_Send, MPI_Status
  use galiles_clock, only: clock
  use galiles_constants, only: dp, i8, wp
  use galiles_domain, only: domain
  use galiles_fields, only: copy_in, copy_out, field, largest_magnitude, layout, new_field, &
    new_layout, row_sum, tile
  use galiles_flow, only: flow
  use galiles_halos, only: exchange_levels, fill_halos
  use galiles_ledger, only: ledger, name_length
  use galiles_mpi_errors, only: require_success
  use galiles_process, only: process
  use galiles_thermodynamics, only: batch, cloud_water
  use galiles_variables, only: place_of
  use galiles_warm_rain, only: convert, dry_up, fall_speeds, fall_through, parcels, rain_rates, &
    rates_of, settling_speed, trace
  implicit none
  private

  !> What has fallen is kept on cells that are fixed to the ground, in `memory(1)`. They are
  !> renumbered as the grid moves on, so that each stays with the rank whose air is above it.
  !> `kept` has by how many cells, the mean of all that has fallen, and what rounding has withheld.
  type, extends(process), public :: rain
    logical :: raining = .false., settling = .false.
    real(dp) :: droplets = 0, spread = 0
    integer :: moments(2) = 0                 !< the places of qr and nr among the variables
    type(field) :: tray = field()             !< a level with a halo, to move a map between ranks
    integer, allocatable :: cells(:)          !< those of a level that need work
    real(wp), pointer, contiguous :: thl(:) => null(), qt(:) => null()   !< the level in hand
    real(wp), pointer, contiguous :: work(:, :) => null()                !< levels of points
    real(wp), pointer, contiguous :: shaft(:, :) => null()   !< (4, point): `passing` and `reach`
  contains
    procedure :: configure, create, after_step, measure, map
  end type rain

  !> The levels of `work`. The last two hold thl and qt, or qr and nr as they were before falling.
  integer, parameter :: liquid = 1, gain = 2, settled = 3, landed = 4, copies(2) = [5, 6]
  !> The profiles that it measures.
  integer, parameter :: rain_flux = 1, settling_flux = 2
  character(*), parameter :: rate_names(3:6) = [character(16) :: "autoconversion", "accretion", &
    "rain_evaporation", "self_collection"]

contains

  subroutine configure(self, d, f)
    class(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    self%moments = [place_of(f%variables, "qr"), place_of(f%variables, "nr")]
    self%raining = d%given%word("microphysics.model") /= "none"
    self%settling = d%given%switch("microphysics.settling")
    self%droplets = d%given%number("microphysics.droplets")
    self%spread = d%given%number("microphysics.droplet_spread")
    self%active = f%moist .and. (self%raining .or. self%settling)
    self%splits = .true.
  end subroutine configure

  subroutine create(self, d, f)
    class(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f

    associate (s => d%points)
      self%memory = [new_field(d%memory, new_layout(s%nx, s%rows, 0, 1, 1, 0))]
      self%memory_names = [character(name_length) :: "rain_total"]
      self%tray = new_field(d%memory, new_layout(s%nx, s%rows, 1, 1, 1, 0))
      call d%memory%take(self%work, s%plane, maxval(copies))
      call d%memory%take(self%shaft, 4, s%plane)
      allocate (self%cells(s%nx*s%rows + batch))
    end associate
    call self%kept%put("rain_total", [0.0_dp])
    call self%kept%put("rain_shift", [0.0_dp, 0.0_dp])
    if (wp /= dp) call self%kept%put("rain_owed", spread(0.0_dp, 1, 2*d%grid%nz))
  end subroutine create

  subroutine after_step(self, d, f, now)
    class(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(inout) :: f
    type(clock), intent(in) :: now
    real(dp) :: sums(0:merge(2*d%grid%nz, 0, wp /= dp))   ! what lands, then what is withheld
    logical :: changed
    integer :: parts, part, k

    sums = 0
    self%work(:, settled:landed) = 0
    parts = 0
    if (self%raining) parts = parts_of_fall(d, f%mean(:, self%moments), now%dt)
    do part = 1, parts
      if (part > 1) call exchange_levels(d%ranks, f%state(self%moments), d%grid%nz, 1)
      call fall(self, d, f, now%dt/parts)
    end do
    ! The halos still hold the level above as it was, so its droplets need no message.
    changed = .false.
    do k = min(d%points%k1 + merge(1, 0, self%settling), d%grid%nz), d%points%k0, -1
      call change_phase(self, d, f, k, now%dt, changed)
      if (k > d%points%k1) cycle
      if (changed .or. (f%state(f%qt)%shape%in_modes .and. d%transform%split)) then
        call give_to_air(self, d, f, k, sums(1:))
      end if
    end do
    if (d%points%k0 == 1) then
      self%work(:, landed) = self%work(:, landed) + self%work(:, settled)
      sums(0) = row_sum(d%points%whole(1), self%work(:, landed))/d%grid%nx/d%grid%ny
    end if
    call d%ranks%add_up(size(sums), sums)
    call self%kept%put("rain_total", self%kept%get("rain_total") + sums(:0))
    if (wp /= dp) call self%kept%put("rain_owed", self%kept%get("rain_owed") + sums(1:))
    if (sums(0) > 0) call wet_ground(self, d, now%offset - now%dt/2*f%frame)
  end subroutine after_step

  !> Lists the n own cells of a tile where a exceeds `least` or b is positive. The last batch is
  !> filled by repeating the last cell.
  subroutine list_cells(t, a, least, b, cells, n)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: a(t%plane), b(:)
    real(dp), intent(in) :: least
    integer, intent(inout) :: cells(:)
    integer, intent(out) :: n
    integer :: row, p

    n = 0
    do row = t%first, t%last, t%stride
      do p = row, row + t%nx - 1
        cells(n + 1) = p
        n = n + merge(1, 0, max(a(p) - real(least, wp), b(p)) > 0)
      end do
    end do
    if (n > 0) cells(n + 1:n + batch) = cells(n)
  end subroutine list_cells

  logical function holds(t, level)
    type(tile), intent(in) :: t
    real(wp), intent(in) :: level(t%plane)

    holds = largest_magnitude(t%last - t%first + 1, level(t%first:)) > 0
  end function holds

  !> A fall through many cells at once is stable, but smears the shaft. So a step is divided until
  !> the drops of no level's mean qr and nr cross much more than one.
  pure integer function parts_of_fall(d, means, dt) result(parts)
    type(domain), intent(in) :: d
    real(dp), intent(in) :: means(:, :), dt
    real(dp), parameter :: faint = 1.0e-9_dp, allowed = 0.2_dp, most = 100
    real(dp) :: speed(batch, 2)
    integer :: k

    parts = 1
    do k = 1, d%grid%nz
      if (.not. means(k, 1) > faint) cycle
      speed = fall_speeds(d%grid%rho(k), spread(means(k, 1), 1, batch), &
        spread(means(k, 2), 1, batch))
      parts = max(parts, ceiling(min(dt*speed(1, 1)*d%grid%level(k)%rdz - allowed, most)))
    end do
  end function parts_of_fall

  !> From the lid down. Where z is split each rank waits for what falls from the one above, so the
  !> rows go in several strips, which keeps all ranks at work.
  subroutine fall(self, d, f, dt)
    type(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    real(dp), intent(in) :: dt
    type(MPI_Status) :: receipt
    type(tile) :: t
    integer :: strips, strip, k, m, n, status
    logical :: entering, touched

    associate (s => d%points, ranks => d%ranks, shaft => self%shaft)
      strips = min(2*ranks%ranks_z - 1, s%rows)
      do strip = 1, strips
        t = s%strip((strip - 1)*s%rows/strips + 1, strip*s%rows/strips, s%k1)
        shaft(:, t%first:t%last) = 0
        entering = s%k1 < d%grid%nz
        if (entering) then
          call MPI_Recv(shaft(1, t%first), 4*(t%last - t%first + 1), ranks%number, ranks%iz + 1, &
            3, ranks%along_z, receipt, status)
          call require_success(status, "MPI_Recv")
        end if
        touched = .false.
        do k = s%k1, s%k0, -1
          t%k = k
          n = 0
          associate (qr => f%state(self%moments(1))%v(:, k))
            if (entering .or. holds(t, qr)) call list_cells(t, qr, trace, shaft(1, :), &
              self%cells, n)
          end associate
          do m = 1, merge(2, 0, n > 0 .and. .not. touched)
            self%work(t%first:t%last, copies(m)) = f%state(self%moments(m))%v(t%first:t%last, k + 1)
          end do
          if (n > 0) call fall_through_level(self, d, f, t, n, dt)
          touched = n > 0
          entering = touched
        end do
        if (s%k0 == 1) then
          self%work(t%first:t%last, landed) = self%work(t%first:t%last, landed) &
            + shaft(1, t%first:t%last)
        else
          call MPI_Send(shaft(1, t%first), 4*(t%last - t%first + 1), ranks%number, ranks%iz - 1, &
            3, ranks%along_z, status)
          call require_success(status, "MPI_Send")
          call ranks%tally(4_i8*(t%last - t%first + 1), 1)
        end if
      end do
    end associate
  end subroutine fall

  !> For the n listed cells. `copies` hold the level above as it was, and then this one.
  subroutine fall_through_level(self, d, f, t, n, dt)
    type(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(tile), intent(in) :: t
    integer, intent(in) :: n
    real(dp), intent(in) :: dt
    real(dp) :: q(batch, 2), drop(batch, 2), passing(batch), reach(batch)
    integer :: at(batch), first, m, i

    associate (k => t%k, g => d%grid, before => d%spare, a => t%first, b => t%last)
      do m = 1, 2
        before(a:b, m) = f%state(self%moments(m))%v(a:b, k)
      end do
      do first = 1, n, batch
        at = self%cells(first:first + batch - 1)
        q = before(at, :2)
        drop = dt*fall_speeds(g%rho(k), q(:, 1), q(:, 2))
        do m = 1, 2
          passing = self%shaft(m, at)
          reach = self%shaft(m + 2, at)
          associate (v => f%state(self%moments(m))%v)
            call fall_through(g%mass(k), g%mass(k)/g%rho(k), drop(:, m), &
              real(self%work(at, copies(m)), dp), q(:, m), real(v(at, k - 1), dp), passing, reach)
            do i = 1, batch
              v(at(i), k) = real(q(i, m), wp)
              self%shaft(m, at(i)) = real(passing(i), wp)
              self%shaft(m + 2, at(i)) = real(reach(i), wp)
            end do
          end associate
        end do
      end do
      do m = 1, 2
        call copy(b - a + 1, before(a:, m), self%work(a:, copies(m)))
      end do
    end associate

  contains

    pure subroutine copy(length, from, into)
      integer, intent(in) :: length
      real(wp), intent(in) :: from(length)
      real(wp), intent(out) :: into(length)

      into = from
    end subroutine copy
  end subroutine fall_through_level

  !> Takes level k in hand, and finds its cloud water. The ranks that share it call this together.
  subroutine take_level(self, d, f, k, cloudy)
    type(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    logical, intent(out) :: cloudy

    self%thl => f%state(f%thl)%v(:, k)
    self%qt => f%state(f%qt)%v(:, k)
    if (f%state(f%qt)%shape%in_modes) then
      self%thl => self%work(:, copies(1))
      self%qt => self%work(:, copies(2))
      call d%on_points(f%state(f%thl), k, self%thl)
      call d%on_points(f%state(f%qt), k, self%qt)
    end if
    associate (t => d%points%whole(k))
      call cloud_water(f%air, k, t%last - t%first + 1, self%thl(t%first:), self%qt(t%first:), &
        self%work(t%first:, liquid), cloudy)
    end associate
  end subroutine take_level

  !> Some cells of the level in hand. `exner` is that level's.
  type(parcels) function parcels_at(self, d, f, k, exner, at) result(c)
    type(rain), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: k, at(batch)
    real(dp), intent(in) :: exner

    c%rho = d%grid%rho(k)
    c%pressure = f%air%pressure(k)
    c%ql = self%work(at, liquid)
    if (.not. self%raining) return
    c%temperature = exner*(f%air%theta0 + self%thl(at)) + f%air%latent_heat/f%air%cp*c%ql
    c%vapour = self%qt(at) - c%ql
    c%qr = max(f%state(self%moments(1))%v(at, k), 0.0_wp)
    c%nr = f%state(self%moments(2))%v(at, k)
  end function parcels_at

  !> Finds the `gain` of qt on level k, and changes the rain to match. `settled` is what droplets
  !> bring from above, kg/m2, and then what they take below. `changed` likewise passes from level
  !> to level; if it is false, both are zero.
  subroutine change_phase(self, d, f, k, dt, changed)
    type(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(dp), intent(in) :: dt
    logical, intent(inout) :: changed
    real(dp), dimension(batch) :: sunk, qr, nr
    real(dp) :: exner
    type(parcels) :: c
    type(tile) :: t
    integer :: at(batch), first, n, i
    logical :: cloudy, wet, converts

    t = d%points%whole(k)
    call take_level(self, d, f, k, cloudy)
    converts = self%raining .and. k <= d%points%k1
    wet = .false.
    if (converts) wet = holds(t, f%state(self%moments(1))%v(:, k))
    if (changed) changed = holds(t, self%work(:, settled))
    changed = changed .or. cloudy .or. wet
    self%work(:, gain) = real(1/d%grid%mass(k), wp)*self%work(:, settled)
    if (.not. changed) return
    self%work(:, settled) = 0
    if (converts) then
      call dry_up(t%last - t%first + 1, self%work(t%first:, liquid), &
        f%state(self%moments(1))%v(t%first:, k), f%state(self%moments(2))%v(t%first:, k), &
        self%work(t%first:, gain))
      call list_cells(t, f%state(self%moments(1))%v(:, k), 0.0_dp, self%work(:, liquid), &
        self%cells, n)
    else
      call list_cells(t, self%work(:, liquid), 0.0_dp, self%work(:, liquid), self%cells, n)
    end if
    exner = f%air%exner(f%air%pressure(k))
    do first = 1, n, batch
      at = self%cells(first:first + batch - 1)
      c = parcels_at(self, d, f, k, exner, at)
      sunk = 0
      if (self%settling .and. cloudy) sunk = c%ql*min(1.0_dp, &
        dt*c%rho/d%grid%mass(k)*settling_speed(self%droplets, self%spread, c%rho, c%ql))
      if (converts) then
        qr = c%qr
        call convert(rates_of(f%air, self%droplets, c), dt, max(c%ql - sunk, 0.0_dp), qr, nr)
      end if
      do i = 1, min(batch, n - first + 1)
        self%work(at(i), settled) = real(d%grid%mass(k)*sunk(i), wp)
        if (converts) then
          f%state(self%moments(1))%v(at(i), k) = real(qr(i), wp)
          f%state(self%moments(2))%v(at(i), k) = real(nr(i), wp)
          sunk(i) = sunk(i) + (real(qr(i), wp) - c%qr(i))
        end if
        self%work(at(i), gain) = real(self%work(at(i), gain) - sunk(i), wp)
      end do
    end do
  end subroutine change_phase

  !> Adds the `gain` of liquid water to qt and thl. In single precision much of it is below their
  !> last bit, so what each level's mean has missed is added to `withheld`, and repaid later.
  subroutine give_to_air(self, d, f, k, withheld)
    type(rain), intent(in) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(dp), intent(inout) :: withheld(:)
    real(dp), allocatable :: owed(:)
    real(dp) :: factor(2), due
    integer :: m

    factor = [1.0_dp, -f%air%latent_heat/(f%air%cp*f%air%exner(f%air%pressure(k)))]
    if (wp /= dp) owed = self%kept%get("rain_owed")
    do m = 1, 2
      associate (t => d%points%whole(k), scalar => f%state(merge(f%qt, f%thl, m == 1)))
        if (wp /= dp) due = d%level_share(scalar, k) &
          + factor(m)*row_sum(t, self%work(:, gain))/d%grid%nx/d%grid%ny
        call d%add_points(t, real(factor(m), wp), self%work(:, gain), scalar)
        if (wp == dp) cycle
        call d%add_uniform(owed(2*k + m - 2), scalar, k)
        withheld(2*k + m - 2) = due - d%level_share(scalar, k)
      end associate
    end do
  end subroutine give_to_air

  !> Shares what `landed` from each column between the four cells of ground that lay under it, with
  !> the grid at this `offset`.
  subroutine wet_ground(self, d, offset)
    type(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    real(dp), intent(in) :: offset(2)
    real(dp) :: cells(2), shift(2), before(2)
    integer :: i, j

    cells = modulo(offset/[d%grid%dx, d%grid%dy], real([d%grid%nx, d%grid%ny], dp))
    shift = aint(cells)
    before = self%kept%get("rain_shift")
    call self%kept%put("rain_shift", shift)
    if (d%points%k0 > 1) return
    associate (ground => self%memory(1)%v(:, 1), part => d%spare(:d%transform%points, 1), &
        s => self%tray%shape, over => cells - shift)
      call slide(d, self%tray, nint(shift - before), ground)
      call copy_out(d%points, self%work(:, landed), part)
      call copy_in(s, part, self%tray%v)
      call fill_halos(d%ranks, [self%tray], d%grid%nz)
      do j = 0, 1
        do i = 0, 1
          call copy_out(displaced(s, -i, -j), self%tray%v, part)
          ground(:size(part)) = ground(:size(part)) &
            + real(abs(1 - i - over(1))*abs(1 - j - over(2)), wp)*part
        end do
      end do
    end associate
  end subroutine wet_ground

  !> The layout whose own points are i cells further along x, and j along y.
  pure type(layout) function displaced(s, i, j)
    type(layout), intent(in) :: s
    integer, intent(in) :: i, j

    displaced = s
    displaced%origin = s%origin + i + j*s%stride
  end function displaced

  !> Gives each cell of a periodic map the value from `by` cells further on. It moves a cell at a
  !> time through the halos, the shorter way round.
  subroutine slide(d, tray, by, values)
    type(domain), intent(in) :: d
    type(field), intent(in) :: tray
    integer, intent(in) :: by(2)
    real(wp), intent(inout) :: values(d%transform%points)
    integer :: left(2), step(2)

    associate (period => [d%grid%nx, d%grid%ny])
      left = modulo(by + period/2, period) - period/2
    end associate
    do while (any(left /= 0))
      step = max(-1, min(left, 1))
      call copy_in(tray%shape, values, tray%v)
      call fill_halos(d%ranks, [tray], d%grid%nz)
      call copy_out(displaced(tray%shape, step(1), step(2)), tray%v, values)
      left = left - step
    end do
  end subroutine slide

  !> The sums over my cells of level k of its fluxes and rates, in the limit of a short step.
  !> `landed` becomes the flux of water through each cell's floor.
  function level_sums(self, d, f, k) result(sums)
    type(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    integer, intent(in) :: k
    real(dp), parameter :: instant = 1.0e-9_dp   ! s
    real(dp) :: sums(6), each(batch, 6), drop(batch, 2), reach(batch), exner
    type(parcels) :: c
    type(rain_rates) :: r
    integer :: at(batch), first, n
    logical :: cloudy

    call take_level(self, d, f, k, cloudy)
    associate (t => d%points%whole(k), ql => self%work(:, liquid))
      if (self%raining) then
        call list_cells(t, f%state(self%moments(1))%v(:, k), trace, ql, self%cells, n)
      else
        call list_cells(t, ql, 0.0_dp, ql, self%cells, n)
      end if
    end associate
    sums = 0
    self%work(:, landed) = 0
    exner = f%air%exner(f%air%pressure(k))
    do first = 1, n, batch
      at = self%cells(first:first + batch - 1)
      c = parcels_at(self, d, f, k, exner, at)
      each = 0
      if (self%settling) each(:, settling_flux) = &
        c%rho*c%ql*settling_speed(self%droplets, self%spread, c%rho, c%ql)
      if (self%raining) then
        r = rates_of(f%air, self%droplets, c)
        each(:, 3:) = reshape([r%autoconversion, r%accretion, r%evaporation, r%merging*r%number], &
          [batch, 4])
        drop = instant*fall_speeds(c%rho, c%qr, c%nr)
        reach = 0
        associate (qr => f%state(self%moments(1))%v, mass => d%grid%mass(k))
          call fall_through(mass, mass/c%rho, drop(:, 1), real(qr(at, k + 1), dp), c%qr, &
            real(qr(at, k - 1), dp), each(:, rain_flux), reach)
        end associate
        each(:, rain_flux) = each(:, rain_flux)/instant
      end if
      associate (last => min(batch, n - first + 1))
        sums = sums + sum(each(:last, :), 1)
        self%work(at(:last), landed) = real(sum(each(:last, :settling_flux), 2), wp)
      end associate
    end do
  end function level_sums

  subroutine measure(self, d, f, with_budget, results)
    class(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    logical, intent(in) :: with_budget
    type(ledger), intent(inout) :: results
    real(dp) :: means(d%grid%nz + 1, 6)
    integer :: k, i

    means = 0
    do k = d%points%k0, d%points%k1
      means(k, :) = level_sums(self, d, f, k)/d%grid%nx/d%grid%ny
    end do
    call d%ranks%add_up(size(means), means)
    call results%put("rain_rate", [means(1, rain_flux) + means(1, settling_flux)])
    call results%put("rain_total", self%kept%get("rain_total"))
    if (self%settling) call results%put("settling_flux", means(:, settling_flux))
    if (.not. self%raining) return
    call results%put("rain_flux", means(:, rain_flux))
    call results%put("rwp", [sum(d%grid%mass(1:d%grid%nz)*f%mean(:, self%moments(1)))])
    do i = lbound(rate_names, 1), ubound(rate_names, 1)
      call results%put(trim(rate_names(i)), means(:d%grid%nz, i))
    end do
  end subroutine measure

  subroutine map(self, d, f, results)
    class(rain), intent(inout) :: self
    type(domain), intent(in) :: d
    type(flow), intent(in) :: f
    type(ledger), intent(inout) :: results
    real(dp), allocatable :: maps(:, :)
    real(dp) :: unused(6)
    integer :: k

    allocate (maps(d%transform%points, 3), source=0.0_dp)
    associate (plane => d%spare(:d%transform%points, 1))
      if (d%points%k0 == 1) then
        unused = level_sums(self, d, f, 1)
        call copy_out(d%points, self%work(:, landed), plane)
        maps(:, 1) = plane
        plane = self%memory(1)%v(:size(plane), 1)
        call slide(d, self%tray, -nint(self%kept%get("rain_shift")), plane)
        maps(:, 2) = plane
      end if
      do k = d%points%k0, merge(d%points%k1, 0, self%raining)
        call d%to_grid(f%state(self%moments(1)), k, plane)
        maps(:, 3) = maps(:, 3) + d%grid%mass(k)*plane
      end do
    end associate
    call d%ranks%add_up(size(maps), maps, d%ranks%along_z)
    call results%put("rain_rate", maps(:, 1))
    call results%put("rain_total", maps(:, 2))
    if (self%raining) call results%put("rwp", maps(:, 3))
  end subroutine map
end module galiles_rain
