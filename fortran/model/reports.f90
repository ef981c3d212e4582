!> The named vectors that the driver can ask for.
module galiles_reports
  use galiles_access, only: list_stored
  use galiles_clouds, only: liquid_water_path
  use galiles_constants, only: dp
  use galiles_equations, only: survey, sweep
  use galiles_fields, only: field
  use galiles_ledger, only: ledger, name_length
  use galiles_model, only: model
  use galiles_preparation, only: save_small_state
  use galiles_profiles, only: measure_profiles
  use galiles_projection, only: largest_divergence
  use galiles_scheme, only: everything
  use galiles_step_size, only: agree_on_limits, stable_step
  use galiles_timers, only: part_names
  implicit none
  private
  public :: report

contains

  !> Replaces `m%results`. No report changes the course of the run.
  subroutine report(m, topic)
    type(model), intent(inout) :: m
    character(*), intent(in) :: topic
    character(name_length), allocatable :: names(:)
    type(field), allocatable :: arrays(:)
    type(ledger) :: results
    real(dp) :: seconds(size(part_names))
    integer :: i

    associate (f => m%f)
      seconds = f%timer%seconds
      f%stage_time = f%time
      f%limiting = topic == "tendencies"
      select case (topic)
      case ("state")
        call save_small_state(m, results)
      case ("stored")
        call list_stored(m, names, arrays)
        do i = 1, size(names)
          call results%put(names(i), [merge(1.0_dp, 0.0_dp, arrays(i)%shape%in_modes)])
        end do
      case ("tendencies")
        call survey(f, m%numerics)
        call sweep(f, m%numerics, everything)
        call agree_on_limits(f)
        call results%put("stable_step", [stable_step(f%keys, f%grid, f%fastest)])
        call results%put("crossing", [f%fastest%crossing])
      case ("divergence")
        call results%put("divergence", [largest_divergence(f, m%numerics, m%solver)])
      case ("profiles", "budget")
        call measure_profiles(f, m%numerics, m%solver, topic == "budget", results)
      case ("lwp")
        call results%put("lwp", liquid_water_path(f))
      case ("timers")
        do i = 1, size(part_names)
          call results%put(part_names(i), seconds(i:i))
        end do
      case default
        call results%put("traffic", real([f%ranks%bytes, f%ranks%messages], dp))
      end select
      f%timer%seconds = seconds
    end associate
    m%results = results
  end subroutine report
end module galiles_reports
