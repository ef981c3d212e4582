"""Reading and changing a simulation from Python, on one rank and on several."""

import gc
from pathlib import Path

import numpy as np
import pytest

from driver_support import (
    assert_same_bits,
    assert_same_run,
    checkpoints,
    contents,
    fields_of,
    run_through,
    small_case,
)
from galiles import Case, CaseError, Simulation
from support import mpi_python


@pytest.fixture
def sim():
    with Simulation(small_case()) as simulation:
        yield simulation


def test_fields_are_copies_on_their_own_points(sim):
    assert sim.field_names == ("u", "v", "w", "thl", "qt", "tracer1", "ql")
    for name in sim.field_names:
        assert sim.field(name).shape == tuple(map(len, sim.coordinates(name)))
    assert sim.field("w").shape == (9, 8, 8)
    sim.field("thl")[:] = 0
    np.testing.assert_allclose(sim.field("thl").mean(axis=(1, 2)), sim.profile("thl"), rtol=1e-14)


def test_the_first_record_holds_what_was_set_and_the_wind_is_projected(tmp_path):
    with Simulation(small_case(), tmp_path) as sim:
        sim.set_field("thl", np.linspace(300, 307, 8)[:, None, None])
        sim.set_field("u", np.random.default_rng(0).normal(size=(8, 8, 8)))
        sim.advance(steps=1)
    np.testing.assert_allclose(contents(tmp_path / "profiles.nc")["thl"][0], np.arange(300, 308))
    assert contents(tmp_path / "series.nc")["divergence"][0] < 1e-15


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda sim: sim.field("thll"), "Did you mean thl"),
        (lambda sim: sim.profile("uww"), "uw"),
        (lambda sim: sim.set_field("ql", 0.0), "thl and qt"),
        (lambda sim: sim.set_field("w", np.zeros((8, 8, 8))), r"\(9, 8, 8\)"),
        (lambda sim: sim.set_field("u", np.zeros(8)), r"\[z, y, x\]"),
        (lambda sim: sim.set_local_field("u", np.nan), "finite"),
        (lambda sim: sim.set_field("u", 1j), "real"),
        (lambda sim: sim.set_field("u", "fast"), "real"),
        (lambda sim: sim.update({"grid.nx": 16}), "grid.nx.*restart"),
        (lambda sim: sim.update({"sgs.cs": 0.1, "physics.theta0": 280}), "physics.theta0"),
        (lambda sim: sim.update({"surface.z0": -1}), "surface.z0"),
        (lambda sim: sim.update({"output.variables": "nonsense"}), "output.variables"),
        (lambda sim: sim.update({"output.slice_interval": 1e-300}), "slice_interval.*limit"),
        (lambda sim: sim.advance(), "until= or steps="),
        (lambda sim: sim.advance(until=-1.0), "past"),
        (lambda sim: sim.advance(until=np.inf), "finite"),
        (lambda sim: sim.advance(steps=1.5), "whole"),
        (lambda sim: sim.every(0, print), "at least"),
        (lambda sim: sim.checkpoint(), "folder"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(sim, action, words):
    before = fields_of(sim)
    with pytest.raises(CaseError, match=words):
        action(sim)
    assert sim.case == small_case()
    assert_same_bits(fields_of(sim), before)


def test_callbacks_come_at_their_multiples_in_order_and_can_end_the_run(sim):
    calls = []
    sim.advance(until=7.0)
    sim.every(25.0, lambda s: calls.append(("a", s.time)))
    sim.every(12.5, lambda s: calls.append(("b", s.time)))
    sim.every(40.0, lambda s: s.update({"time.end_time": s.time}))
    sim.run()
    assert calls == [("b", 12.5), ("a", 25.0), ("b", 25.0), ("b", 37.5)]
    assert sim.time == 40.0


def test_a_callback_cannot_advance_and_a_closed_simulation_says_so(sim):
    sim.every(5.0, lambda s: s.advance(steps=1))
    with pytest.raises(RuntimeError, match="callback"):
        sim.run()
    sim.close()
    assert sim.time == 5.0
    with pytest.raises(RuntimeError, match="closed"):
        sim.field("u")


def test_an_updated_flux_is_the_one_that_acts(sim):
    def tracer():
        return 100.0 * sim.profile("rho") @ sim.profile("tracer1")

    sim.update({"forcing.subsidence": 0.0})
    sim.advance(until=10.0)
    first = tracer()
    sim.update({"surface.tracer_flux": 0.03})
    sim.advance(until=20.0)
    assert tracer() == pytest.approx(4 * first, rel=1e-10)


def steer(sim):
    sim.update({"surface.z0": 0.001 * sim.time, "sgs.cs": 0.1 + 0.001 * sim.time})
    sim.set_field("u", sim.field("u") * 0.99)


@pytest.mark.parametrize("scheme", ["spectral", "central4"])
def test_steered_values_and_fields_survive_a_restart(tmp_path, scheme):
    case = small_case(numerics=dict(scheme=scheme, integrator="ab2"))
    with Simulation(case, tmp_path / "unbroken") as sim:
        sim.every(25.0, steer)
        sim.run()
    with pytest.raises(KeyError), Simulation(case, tmp_path / "split") as sim:
        sim.every(25.0, steer)
        sim.advance(until=70.0)
        raise KeyError
    with Simulation.restart(tmp_path / "split") as sim:
        assert (sim.time, sim.case.surface.z0) == (50.0, 0.05)
        sim.every(25.0, steer)
        sim.run()
    assert_same_run(tmp_path / "split", tmp_path / "unbroken")
    assert Case.load(tmp_path / "split" / "case.nml").surface.z0h == 0.1


def test_checkpoints_on_demand_do_not_change_the_run(tmp_path):
    case = small_case(numerics=dict(integrator="ab2"), output=dict(keep_checkpoints=3))
    with Simulation(case, tmp_path) as sim:
        while sim.time < 120.0:
            sim.advance(steps=7, until=120.0)
            assert sim.checkpoint() == checkpoints(tmp_path)[-1]
        assert_same_bits(fields_of(sim), run_through(case))
    assert len(checkpoints(tmp_path)) == 3


def test_two_simulations_in_one_process_do_not_meet():
    cases = small_case(), small_case(numerics=dict(scheme="spectral"), grid=dict(nx=12))
    with Simulation(cases[0]) as first, Simulation(cases[1]) as second:
        for until in range(20, 121, 20):
            first.advance(until=until)
            second.advance(until=until)
        assert_same_bits(fields_of(first), run_through(cases[0]))
        assert_same_bits(fields_of(second), run_through(cases[1]))


def test_a_simulation_that_is_dropped_frees_its_core(tmp_path):
    sim = Simulation(small_case(), tmp_path)
    sim.checkpoint()
    core = sim._core
    del sim
    gc.collect()
    with pytest.raises(RuntimeError, match="closed"):
        core.small_state()
    Simulation.restart(tmp_path).close()


def test_steering_and_restarts_on_four_ranks(tmp_path):
    result = mpi_python(4, Path(__file__).with_name("on_four_ranks.py"), tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("passed") == 4
