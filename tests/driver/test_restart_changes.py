"""Restarts that change the grid, the scheme or the output, and changes that are refused."""

import re

import numpy as np
import pytest

from driver_support import (
    assert_same_bits,
    checkpoints,
    contents,
    fields_of,
    run_through,
    small_case,
    snapshot,
)
from galiles import CaseError, Simulation


def waves(sim, name):
    """A divergence-free wind and a scalar that every grid here resolves, linear in z."""
    z, y, x = np.meshgrid(*sim.coordinates(name), indexing="ij")
    x, y = 2 * np.pi * x / 800.0, 2 * np.pi * y / 640.0
    return {
        "u": 5 + 1e-3 * z + np.sin(y + 0.3),
        "v": -2 + np.cos(2 * x),
        "thl": 300 + 3e-3 * z + np.sin(x) * np.cos(2 * y + 1),
    }[name]


@pytest.mark.parametrize(
    ("before", "changes"),
    [
        ("central2", {"grid": dict(nx=16, ny=18, nz=16)}),
        ("spectral", {"grid": dict(nx=12, ny=15, nz=13)}),
        ("central4", {"grid": dict(nx=6, ny=7, nz=6)}),
        ("central2", {"numerics.scheme": "spectral"}),
        ("spectral", {"numerics.scheme": "upwind5", "sgs.model": "deardorff"}),
        ("central2", {"numerics.integrator": "ab2", "grid.clustering": 1.0}),
        ("spectral", {"numerics.precision": "single"}),
    ],
)
def test_resolved_waves_are_carried_over_exactly(tmp_path, before, changes):
    case = small_case(numerics=dict(scheme=before), frame=dict(mode="moving", u0=3.0, v0=1.0))
    with Simulation(case, tmp_path) as sim:
        sim.advance(until=20.0)
        for name in ("u", "v", "thl"):
            sim.set_field(name, waves(sim, name))
        sim.set_field("w", 0.0)
        step = sim.step
    with Simulation.restart(tmp_path, changes) as sim:
        assert (sim.time, sim.step, sim.frame) == (20.0, step, (3.0, 1.0))
        assert sim.offset == pytest.approx((60.0, 20.0))
        error = 1e-5 if sim.case.numerics.precision == "single" else 1e-11
        for name in ("u", "v", "thl"):
            np.testing.assert_allclose(sim.field(name), waves(sim, name), rtol=0, atol=error)
        sim.run()
    assert Simulation.restart(tmp_path).case == case.updated(changes)
    np.testing.assert_array_equal(contents(tmp_path / "series.nc")["time"], np.arange(0, 121, 20))
    assert len(list(tmp_path.glob("superseded/*/checkpoints/*.nc"))) == 1


def test_a_refined_turbulent_flow_is_projected_and_keeps_its_means(tmp_path):
    coarse = run_through(small_case(sgs=dict(model="deardorff")), tmp_path / "coarse")
    before = snapshot(tmp_path / "coarse")
    changes = {"grid.nx": 16, "grid.ny": 16, "time.end_time": 160.0}
    with Simulation.restart(tmp_path / "coarse", changes, tmp_path / "fine") as sim:
        fine = fields_of(sim)
        assert sim._core.status()["divergence"] < 1e-14
        sim.run()
    for name in ("u", "v", "thl", "qt", "e", "tracer1"):
        means = [flow[name].mean(axis=(1, 2)) for flow in (fine, coarse)]
        np.testing.assert_allclose(*means, rtol=1e-11, atol=1e-13, err_msg=name)
    assert fine["e"].min() >= 0
    assert 0.5 < fine["w"].std() / coarse["w"].std() < 1.1
    assert contents(tmp_path / "fine" / "series.nc")["time"].tolist() == [140.0, 160.0]
    assert snapshot(tmp_path / "coarse") == before


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("grid.lx", 900.0),
        ("grid.lz", 850.0),
        ("physics.thermo", "dry"),
        ("physics.equations", "incompressible"),
        ("physics.theta0", 290.0),
        ("physics.tracers", 0),
        ("initial.tracer", 1.0),
        ("initial.seed", 5),
        ("time.end_time", 5.0),
    ],
)
def test_a_change_that_cannot_apply_is_refused_by_name(tmp_path, key, value):
    with Simulation(small_case(), tmp_path) as sim:
        sim.advance(until=10.0)
    before = snapshot(tmp_path)
    with pytest.raises(CaseError, match=re.escape(key)):
        Simulation.restart(tmp_path, {key: value})
    assert snapshot(tmp_path) == before


def test_other_intervals_from_an_older_checkpoint_leave_no_gap(tmp_path):
    run_through(small_case(output=dict(keep_checkpoints=9)), tmp_path)
    first = contents(tmp_path / "series.nc")
    changes = {"output.series_interval": 15.0, "output.profile_interval": 40.0}
    with Simulation.restart(checkpoints(tmp_path)[1], changes) as sim:
        sim.run()
    series, profiles = contents(tmp_path / "series.nc"), contents(tmp_path / "profiles.nc")
    assert series["time"].tolist() == [0, 20, 40, 60, 75, 90, 105, 120]
    assert profiles["time_bounds"].tolist() == [[0, 0], [0, 80], [80, 120]]
    (aside,) = tmp_path.glob("superseded/*/series.nc")
    np.testing.assert_array_equal(contents(aside)["vtke"][-4:], first["vtke"][-4:])


def test_changes_are_in_the_folder_before_the_first_step(tmp_path):
    run_through(small_case(), tmp_path)
    with pytest.raises(ZeroDivisionError), Simulation.restart(tmp_path, {"time.end_time": 500.0}):
        raise ZeroDivisionError
    with Simulation.restart(tmp_path) as sim:
        assert sim.case.time.end_time == 500.0


def test_an_edit_of_the_folders_namelist_is_not_dropped_silently(tmp_path):
    run_through(small_case(), tmp_path)
    small_case(surface=dict(z0=0.5), time=dict(end_time=500.0)).write(tmp_path / "case.nml")
    with pytest.warns(RuntimeWarning, match=r"case\.nml has surface\.z0 = 0\.5.*--set"):
        Simulation.restart(tmp_path, {"time.end_time": 500.0}).close()


def test_resume_applies_edits_of_the_case_and_keeps_steered_values(tmp_path):
    with Simulation(small_case(), tmp_path, resume=True) as sim:
        assert sim.time == 0
        sim.advance(until=10.0)
        sim.update({"surface.z0": 0.3})
    with Simulation(small_case(time=dict(end_time=200.0)), tmp_path, resume=True) as sim:
        assert (sim.time, sim.case.time.end_time, sim.case.surface.z0) == (10.0, 200.0, 0.3)
    with pytest.raises(CaseError, match=r"initial\.u"):
        Simulation(small_case(initial=dict(u=1.0)), tmp_path, resume=True)


@pytest.mark.parametrize(
    ("scheme", "integrator", "model", "tracers"),
    [
        ("spectral", "ab2", "lagrangian", 0),
        ("central2", "ab2", "heinz", 1),
        ("upwind5", "rk3", "dynamic", 1),
    ],
)
def test_a_restart_releases_a_tracer_into_the_same_flow(
    tmp_path, scheme, integrator, model, tracers
):
    case = small_case(
        numerics=dict(scheme=scheme, integrator=integrator),
        physics=dict(tracers=tracers, equations="incompressible"),
        sgs=dict(model=model),
        forcing=dict(subsidence=None),
        output=dict(keep_checkpoints=9),
    )
    unbroken, new = run_through(case, tmp_path), f"tracer{tracers + 1}"
    before = contents(tmp_path / "profiles.nc")
    changes = {"physics.tracers": tracers + 1, "initial.tracer": [2.0, 0.0, 0.0]}
    with Simulation.restart(checkpoints(tmp_path)[1], changes) as sim:
        assert sim.time == 50
        np.testing.assert_allclose(
            sim.profile(new), [1.75, 1.25, 0.75, 0.25, 0, 0, 0, 0], atol=1e-14
        )
        sim.run()
        after = fields_of(sim)
    assert 800 * after.pop(new).mean() == pytest.approx(400 + 0.01 * 70, rel=1e-12)
    assert_same_bits(after, unbroken)
    profiles = contents(tmp_path / "profiles.nc")
    assert_same_bits({name: profiles[name] for name in before}, before)
    assert np.isnan(profiles[new][0]).all() and np.isfinite(profiles[new][-1]).all()


@pytest.mark.parametrize("more", [{}, {"grid.nx": 12}])
def test_a_new_tracer_may_bring_its_own_heights_but_not_move_other_tables(tmp_path, more):
    flat = dict(z=[0.0, 800.0], u=[4.0, 6.0], thl=300.0, qt=0.01)
    Simulation(small_case(initial=flat), tmp_path).close()
    changes = more | {"physics.tracers": 2, "initial.z": [0, 200, 800], "initial.tracer": [4, 0, 0]}
    with pytest.raises(CaseError, match=r"initial\.z"):
        Simulation.restart(tmp_path, changes | {"initial.u": [4, 5, 6]})
    with Simulation.restart(tmp_path, changes | {"initial.u": [4, 4.5, 6]}) as sim:
        np.testing.assert_allclose(sim.profile("tracer2")[:3], [3, 1, 0], atol=1e-14)
        assert not sim.field("tracer1").any()
