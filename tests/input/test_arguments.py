"""Values and arguments from Python keep their meaning, or are refused."""

import datetime

import numpy as np
import pandas as pd
import pytest

from case_samples import box
from galiles import Case, CaseError, Simulation

HOURS = [np.timedelta64(3600 * 10**9, "ns"), pd.Timedelta("1h"), datetime.timedelta(hours=1)]


@pytest.fixture(scope="module")
def sim():
    with Simulation(box({"physics.thermo": "moist", "grid": dict(nx=2, ny=2)})) as simulation:
        yield simulation


@pytest.mark.parametrize("hour", [*HOURS, np.timedelta64(1, "h"), np.array(HOURS[0])])
def test_a_duration_counts_in_seconds(hour):
    case = box({"time.end_time": hour, "grid": dict(nx=2, ny=2)})
    assert case.time.end_time == 3600
    with Simulation(case) as simulation:
        simulation.advance(until=hour)
        assert simulation.time == 3600


@pytest.mark.parametrize("form", [np.asarray, pd.Series, pd.Index, list])
def test_a_table_of_durations_counts_in_seconds(form):
    times = form(np.array([0, 6], "m8[h]").astype("m8[ns]"))
    assert box({"surface.time": times}).surface.time == (0, 21600)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("output.slice_z", np.ma.array([1.0, 2.0], mask=[0, 1]), "masked"),
        ("initial.u", np.ma.masked, "masked"),
        ("initial.u", [np.ma.masked], "masked"),
        ("output.slice_z", pd.Series([1.0, None], dtype="Float64"), "not (finite|a number)"),
        ("surface.time", np.array(["2020-01-01", "2020-01-02"], "M8[ns]"), "date"),
        ("time.end_time", pd.Timestamp("2020-01-01"), "date"),
        ("time.end_time", np.timedelta64(1, "M"), "no length"),
        ("time.end_time", np.timedelta64("NaT", "s"), "no length"),
        ("grid.nx", np.timedelta64(8, "s"), "duration"),
    ],
)
def test_gaps_and_dates_are_refused(key, value, cause):
    with pytest.raises(CaseError, match=f"{key}.*{cause}"):
        box({key: value})


def test_a_masked_array_without_gaps_is_its_values():
    assert box({"output.slice_z": np.ma.array([1.0, 2.0])}).output.slice_z == (1, 2)


@pytest.mark.parametrize("method", ["set_field", "set_local_field"])
@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("thl", 20.0, "Celsius"),
        ("qt", 12.0, "g/kg"),
        ("u", np.ma.array(np.ones((10, 1, 1)), mask=np.arange(10) == 3), "masked"),
        ("u", np.timedelta64(1, "s"), "real numbers"),
    ],
)
def test_a_field_in_another_unit_or_with_gaps_is_refused(sim, method, name, values, cause):
    with pytest.raises(CaseError, match=cause):
        getattr(sim, method)(name, values)


@pytest.mark.parametrize(
    ("argument", "call"),
    [
        ("source", lambda sim: Case.load(None)),
        ("text", lambda sim: Case.from_text(b"&grid /")),
        ("path", lambda sim: sim.case.write(3)),
        ("changes", lambda sim: sim.update("time.dt=1")),
        ("case", lambda sim: Simulation("bomex")),
        ("folder", lambda sim: Simulation(sim.case, 3)),
        ("comm", lambda sim: Simulation(sim.case, None, 4)),
        ("force", lambda sim: Simulation(sim.case, force="no")),
        ("source", lambda sim: Simulation.restart(sim)),
        ("until", lambda sim: sim.advance("1h")),
        ("until", lambda sim: sim.advance(np.datetime64("2020-01-01"))),
        ("steps", lambda sim: sim.advance(steps=np.timedelta64(1, "s"))),
        ("progress", lambda sim: sim.run(600.0)),
        ("interval", lambda sim: sim.every(print, 60.0)),
        ("callback", lambda sim: sim.every(60.0, lambda: None)),
        ("name", lambda sim: sim.profile(["u"])),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(sim, argument, call):
    with pytest.raises(CaseError, match=f"^{argument} must be") as caught:
        call(sim)
    assert isinstance(caught.value, TypeError)


def test_labels_of_axes_and_units_are_not_dropped(sim):
    class Labelled(np.ndarray):
        dims = ("x", "y", "z_face")

    class Quantity(float):
        magnitude = 36.0

    with pytest.raises(CaseError, match="transpose"):
        sim.set_field("u", np.ones((1, 1, 1)).view(Labelled))
    with pytest.raises(CaseError, match="unit would be dropped"):
        sim.set_field("u", Quantity(36.0))
    with pytest.raises(CaseError, match="unit would be dropped"):
        box({"initial.u": Quantity(36.0)})


def test_a_steered_slip_is_logged_once(tmp_path):
    with Simulation(box({"grid": dict(nx=2, ny=2)}), tmp_path) as simulation:
        for degrees in (52.0, 53.0):
            simulation.update({"forcing.coriolis": degrees})
    assert (tmp_path / "run.log").read_text().count("warning: forcing.coriolis") == 1
