"""Events happen once each, at their times, without cutting a sliver from any step."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driver_support import assert_same_bits, contents, run_through, small_case
from galiles import Simulation
from galiles._loop.schedule import Schedule


def stops_until(end, intervals, split=None):
    """All stops of a run; after `split` of them, only what a checkpoint holds is kept."""
    schedule, now, stops = Schedule(), 0.0, []
    while now < end:
        if len(stops) == split:
            schedule = Schedule(schedule.covered)
        stop = schedule.next_stop(intervals, now, end)
        schedule.reached(stop, intervals)
        now = stop.time
        stops.append(stop)
    return stops


@given(st.lists(st.floats(0.05, 5.0), min_size=1, max_size=3), st.integers(0, 20))
def test_each_multiple_of_each_interval_comes_once(lengths, split):
    intervals = dict(enumerate(lengths))
    stops = stops_until(10.0, intervals, split)
    assert np.all(np.diff([0.0, *(stop.time for stop in stops)]) > 0)
    for event, interval in intervals.items():
        times = np.array([stop.time for stop in stops if event in stop.events])
        np.testing.assert_allclose(times, interval * np.arange(1, len(times) + 1), rtol=1.1e-5)
        assert interval * (len(times) + 1) > 10.0


def test_times_are_the_decimal_multiples():
    assert [stop.time for stop in stops_until(0.7, {"a": 0.1})] == [n / 10 for n in range(1, 8)]


def test_events_that_all_but_coincide_share_the_stop_of_the_rarer():
    stops = stops_until(30.0, {"often": 0.333333, "seldom": 1.0})
    assert len(stops) == 90
    assert [stop.time for stop in stops if "seldom" in stop.events] == list(range(1, 31))


@pytest.mark.parametrize("integrator", ["rk3", "ab2"])
def test_hundreds_of_records_at_awkward_intervals(tmp_path, integrator):
    case = small_case(
        grid=dict(nx=4, ny=4, nz=4),
        numerics=dict(integrator=integrator),
        time=dict(dt=0.1, end_time=210.0),
        output=dict(series_interval=1.0, profile_interval=2.1, sample_interval=0.7),
    )
    run_through(case, tmp_path)
    series, profiles = contents(tmp_path / "series.nc"), contents(tmp_path / "profiles.nc")
    np.testing.assert_array_equal(series["time"], np.arange(211.0))
    np.testing.assert_array_equal(series["step"], 10 * np.arange(211))
    np.testing.assert_allclose(series["dt"], 0.1, rtol=1e-9)
    np.testing.assert_allclose(profiles["time"], 2.1 * np.arange(101), rtol=1e-14)
    np.testing.assert_array_equal(profiles["samples"][1:], 3)


def test_adaptive_steps_divide_an_interval_evenly(tmp_path):
    case = small_case(time=dict(dt_max=9.99), output=dict(series_interval=10.0))
    run_through(case.updated({"initial.u": 1.0, "initial.v": 0.0}), tmp_path)
    np.testing.assert_allclose(contents(tmp_path / "series.nc")["dt"][1:], 5.0)


def test_a_folder_does_not_change_the_flow(tmp_path):
    assert_same_bits(run_through(small_case()), run_through(small_case(), tmp_path))


def test_advance_stops_at_its_time_or_step_and_may_pass_the_end():
    with Simulation(small_case()) as sim:
        sim.advance(until=12.3)
        assert sim.time == 12.3
        before = sim.step
        sim.advance(until=12.3)
        sim.advance(until=1e3, steps=2)
        assert sim.step == before + 2
        sim.run()
        assert sim.time == 120.0
        sim.update({"output": dict(series_interval=0, profile_interval=0, checkpoint_interval=0)})
        sim.advance(steps=3)
        assert 120.0 < sim.time <= 120.0 + 3 * 4.5
