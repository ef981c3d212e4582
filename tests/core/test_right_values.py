"""Inputs that invite a wrong answer without an error, each with the value that is right."""

import re

import numpy as np
import pytest

from flows import BOTH_CORES, SCHEMES
from galiles import Case, Simulation
from support import ROOT, galiles_cli

both_cores = pytest.mark.parametrize("scheme", BOTH_CORES)
both_integrators = pytest.mark.parametrize("integrator", ["rk3", "ab2"])


def column(nz, lz, end, scheme="central2", n=2, **groups):
    """A few columns of 100 m, with no output to end a step."""
    grid = dict(nx=n, ny=n, nz=nz, lx=100.0 * n, ly=100.0 * n, lz=lz)
    silent = dict(series_interval=0, profile_interval=0, checkpoint_interval=0)
    case = {"grid": grid, "time.end_time": end, "numerics.scheme": scheme, "output": silent}
    return Case.from_dict(case).updated(groups)


def change(case, *names):
    """What a run adds to some profiles."""
    with Simulation(case) as sim:
        before = [sim.profile(name) for name in names]
        sim.run()
        return [sim.profile(name) - start for name, start in zip(names, before, strict=True)]


@pytest.mark.parametrize("scheme", [*BOTH_CORES, "central4", "central6", "upwind5", "weno5"])
@both_integrators
@pytest.mark.parametrize("n", [2, 40])  # rows that fill vector registers take another path
def test_single_precision_keeps_increments_far_below_its_last_bit(scheme, integrator, n):
    case = column(4, 4000.0, 20.0, scheme, time=dict(dt=0.02)).updated(
        {
            "grid.nx": n,
            "numerics": dict(precision="single", integrator=integrator),
            "physics.thermo": "moist",
            "sgs.model": "none",
            "forcing": dict(thl_tendency=-1e-5, qt_tendency=2e-9, body_force_x=1e-5),
            "nudging": dict(v=9.0, rate=1e-5),
            "initial": dict(z=[0, 4000], thl=[300, 320], qt=1e-3, u=10.0, v=10.0),
        }
    )
    for found, rate in zip(
        change(case, "thl", "qt", "u", "v"), (-1e-5, 2e-9, 1e-5, -1e-5), strict=True
    ):
        np.testing.assert_allclose(found, 20 * rate, rtol=6e-3)  # half a bit of the state


@both_cores
def test_single_precision_turns_the_wind_in_the_shortest_steps(scheme):
    case = column(2, 200.0, 2.0, scheme, time=dict(dt=2e-3), numerics=dict(precision="single"))
    case = case.updated({"forcing.coriolis": 1e-5, "initial": dict(u=10.0, v=10.0)})
    np.testing.assert_allclose(change(case, "u", "v"), [[2e-4] * 2, [-2e-4] * 2], rtol=6e-3)


def test_single_precision_is_right_when_double_was_loaded_before_mpi(tmp_path):
    """The command does so. Each precision has its own copy of MPI's special addresses."""
    sources = "".join(path.read_text() for path in (ROOT / "fortran").rglob("*.f90"))
    assert not re.search(r"MPI_(IN_PLACE|STATUS(ES)?_IGNORE|BOTTOM)", sources)
    case = column(4, 400.0, 60.0, numerics=dict(precision="single"), initial=dict(u=5.0))
    case.updated({"top.damping_above": 100.0, "output.checkpoint_interval": 60}).write(
        tmp_path / "a"
    )
    assert galiles_cli("run", tmp_path / "a", "-o", tmp_path / "run").returncode == 0
    with Simulation.restart(tmp_path / "run") as sim:
        np.testing.assert_allclose(sim.profile("u"), 5.0, rtol=1e-6)


@both_cores
@pytest.mark.parametrize("subside", ["mean", "local"])
@pytest.mark.parametrize("w", [-0.05, 0.05])
def test_air_comes_through_a_wall_with_the_initial_value_there(scheme, subside, w):
    case = column(8, 800.0, 2e5, scheme, physics=dict(tracers=1)).updated(
        {
            "forcing": dict(subsidence=w, subside=subside, subside_wind=True),
            "sgs.model": "none",
            "initial": dict(z=[0, 800], tracer=[9.0, 0.5], u=[0.01, 0.02]),
        }
    )
    with Simulation(case) as sim:
        sim.run()
        np.testing.assert_allclose(sim.profile("tracer1"), 0.5 if w < 0 else 9.0, rtol=1e-6)
        np.testing.assert_allclose(sim.profile("u"), 0.02 if w < 0 else 0.01, rtol=1e-6)


@pytest.mark.parametrize("subside", ["mean", "local"])
def test_the_top_of_rico_is_steady(subside):
    case = Case.load("rico").updated({"grid.nx": 2, "grid.ny": 2, "time.end_time": 600.0})
    still = {"initial.noise_thl": 0, "initial.noise_qt": 0, "forcing.subside": subside}
    thl, qt = change(case.updated(still), "thl", "qt")
    assert abs(thl[-1]) < 0.02 * 2.5 * 600 / 86400 and abs(qt[-1]) < 0.02 * 0.35e-3 * 600 / 86400


@both_integrators
@pytest.mark.parametrize("subside", ["mean", "local"])
def test_subsidence_alone_bounds_the_step(integrator, subside):
    case = column(200, 1000.0, 3600.0, physics=dict(tracers=1)).updated(
        {
            "numerics.integrator": integrator,
            "forcing": dict(z=[0, 100, 1000], subsidence=[0, -0.02, -0.02], subside=subside),
            "initial": dict(z=[0, 500, 505, 1000], tracer=[0, 0, 1, 1]),
        }
    )
    with Simulation(case) as sim:
        sim.run()
        tracer = sim.profile("tracer1")
    assert tracer.min() > -1e-9 and tracer.max() < 1 + 1e-9
    assert 5 * (1 - tracer).sum() == pytest.approx(502.5 - 0.02 * 3600)


@both_integrators
def test_a_pulse_in_a_table_is_not_stepped_over(integrator):
    pulse = dict(time=[0, 1000, 1001, 1011, 1012], thl_flux=[0, 0, 0.1, 0.1, 0])
    case = column(4, 400.0, 3000.0, surface=pulse, physics=dict(thermo="dry"))
    (thl,) = change(case.updated({"numerics.integrator": integrator}), "thl")
    assert 100 * thl.sum() == pytest.approx(1.1, rel=1e-9 if integrator == "rk3" else 1e-3)


def test_a_dense_smooth_table_does_not_set_the_step():
    times = np.arange(3601.0)
    table = dict(time=times, flux=np.sin(np.pi * times / 3600))
    with Simulation(column(4, 400.0, 3600.0, physics=dict(tracers=1), tracers=table)) as sim:
        sim.run()
        assert sim.step < 250
        assert 100 * sim.profile("tracer1").sum() == pytest.approx(7200 / np.pi, rel=1e-5)


@pytest.mark.parametrize(
    "forcing",
    [
        {"forcing": dict(coriolis=1e-4, ug=10.0)},
        {"forcing": dict(coriolis=1e-4, time=[0, 3000], vg_change=[0, 30])},
        {"forcing.u_tendency": 1e-3},
        {"nudging": dict(v=10.0, rate=1e-4)},
    ],
)
def test_air_that_starts_from_rest_never_outruns_its_step(forcing):
    with Simulation(column(4, 400.0, 3000.0, n=4).updated(forcing)) as sim:
        while sim.time < 3000:
            before = sim.time
            sim.advance(until=3000.0, steps=1)
            crossing = (abs(sim.profile("u")[0]) + abs(sim.profile("v")[0])) / 100
            assert crossing * (sim.time - before) < 1.73


def test_a_strong_exchange_of_heat_bounds_the_step():
    sea = dict(scalars="bulk", ch=0.5, temperature=300.001)
    case = column(4, 4.0, 200.0, surface=sea, physics=dict(thermo="dry"), initial=dict(u=5.0))
    (thl,) = change(case.updated({"sgs.model": "none"}), "thl")
    assert thl[0] == pytest.approx(1e-3)


@pytest.mark.parametrize("scheme", ["spectral", "upwind5"])
@pytest.mark.parametrize(
    "driven",
    [
        {"surface.momentum": "log_law", "initial": dict(u=8.0, noise_wind=0.1)},
        {"physics.thermo": "dry", "surface.thl_flux": 0.2, "initial.noise_thl": 0.1},
    ],
    ids=["sheared", "heated"],
)
def test_heinz_starts_from_no_subgrid_energy_as_deardorff_does(scheme, driven):
    case = column(12, 300.0, 600.0, scheme, n=12, grid=dict(lx=600.0, ly=600.0)).updated(driven)
    heinz, deardorff = (
        change(case.updated({"sgs.model": model}), "e")[0][:2].mean()
        for model in ("heinz", "deardorff")
    )
    assert 0.1 < heinz / deardorff < 10


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("thin", "across", "along"), [("y", "v", "u"), ("x", "u", "v")])
def test_a_direction_with_one_cell_has_no_length_and_no_wind_across_it(scheme, thin, across, along):
    def outcome(length, wind):
        case = column(8, 800.0, 60.0, scheme, n=8, frame=dict(mode="auto")).updated(
            {
                "grid": {f"n{thin}": 1, f"l{thin}": length},
                "initial": {"z": [0, 800], along: [5, 15], across: wind, "noise_wind": 0.5},
            }
        )
        with Simulation(case) as sim:
            sim.run()
            return sim.step, sim.profile("nu_t")

    (steps, viscosity), (other_steps, other) = outcome(1.0, 10.0), outcome(1e4, 0.0)
    assert steps == other_steps
    np.testing.assert_allclose(viscosity, other, rtol=1e-9)


def test_the_bulk_law_takes_heat_and_water_to_the_level_with_their_own_roughness():
    law = dict(momentum="bulk", scalars="bulk", cm=1.2e-3, ch=1.1e-3, bulk_height=20.0)
    law |= dict(z0=0.1, z0h=1e-4, temperature=302.0)
    case = column(8, 80.0, 1.0, surface=law, physics=dict(thermo="dry"), initial=dict(u=8.0))
    scale = np.log(20 / 0.1) * np.log(20 / 1e-4) / (np.log(5 / 0.1) * np.log(5 / 1e-4))
    with Simulation(case) as sim:
        assert sim.profile("wthl")[0] == pytest.approx(1.1e-3 * scale * 8 * 2)
        assert sim.profile("uw")[0] == pytest.approx(-1.2e-3 * (np.log(200) / np.log(50) * 8) ** 2)


@pytest.mark.parametrize("wind", [0.0, 1.0, 10.0])
@pytest.mark.parametrize(
    "law",
    [
        dict(momentum="bulk", scalars="bulk", cm=1e-3, ch=1e-3),
        dict(momentum="monin_obukhov", scalars="monin_obukhov"),
    ],
)
def test_a_gust_acts_as_the_wind_that_the_flux_itself_implies(law, wind):
    def fluxes(u, gust, temperature=305.0):
        surface = law | dict(gust=gust, temperature=temperature)
        case = column(4, 80.0, 1.0, surface=surface, physics=dict(thermo="dry"))
        with Simulation(case.updated({"initial.u": u})) as sim:
            return sim.profile("wthl")[0], sim.profile("uw")[0]

    heat, stress = fluxes(wind, 1.2)
    felt = np.hypot(wind, 1.2 * np.cbrt(9.81 / 300 * heat * 1000))
    plain_heat, plain_stress = fluxes(felt, 0.0)
    assert heat > fluxes(wind, 0.0)[0] and heat == pytest.approx(plain_heat, rel=1e-5)
    assert stress == pytest.approx(plain_stress * wind / felt, rel=1e-5)
    assert fluxes(wind, 1.2, 299.0) == pytest.approx(fluxes(wind, 0.0, 299.0))


def test_a_step_leaves_the_arithmetic_of_python_as_it_was():
    with Simulation(Case.load("bomex").updated({"grid.nx": 4, "grid.ny": 4})) as sim:
        sim.advance(steps=1)
    assert (np.full(1, 1e-300) * 1e-20).view(np.int64) > 0  # no longer flushed to zero
