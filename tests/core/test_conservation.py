"""Mass, momentum, energy and variance on rough fields, and the budgets of heat and water."""

import numpy as np
import pytest

from discrete import Mesh, column
from flows import (
    CONSERVATIVE,
    SCHEMES,
    VELOCITY,
    advance,
    changed,
    cumulus_case,
    cumulus_fields,
    largest,
    make_case,
    noisy_fields,
    orders,
    started,
    state,
    white_noise,
)

GRIDS = {
    "uniform": dict(stretch=0.0, physics=dict(tracers=1)),
    "stretched_anelastic": dict(stretch=0.5, physics=dict(tracers=1, equations="anelastic")),
}


def inviscid_case(scheme, grid, **groups):
    """Deep enough for the anelastic density to halve."""
    return make_case(scheme, (12, 9, 10), (9000.0, 8000.0, 8000.0), **GRIDS[grid], **groups)


@pytest.mark.parametrize("integrator", ["rk3", "ab2"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_divergence_is_at_round_off_after_every_step(scheme, integrator):
    case = cumulus_case(scheme, "smagorinsky", (12, 9, 10), numerics=dict(integrator=integrator))
    fields = cumulus_fields(case)
    with started(case, fields) as core:
        mesh = Mesh(core)
        round_off = 1e-13 * largest(mesh.divergence(fields))
        for _ in range(8):
            assert largest(mesh.divergence(state(core))) < round_off
            assert core.status()["divergence"] < round_off
            assert not core.get("w")[[0, -1]].any()
            assert core.advance(1e3, 1) == 1


@pytest.mark.parametrize("scheme", SCHEMES)
def test_projection_removes_a_gradient_and_nothing_else(scheme):
    case = inviscid_case(scheme, "stretched_anelastic")
    with started(case, noisy_fields(case)) as core:
        mesh, solenoidal = Mesh(core), state(core)
    potential = 500 * white_noise(case, "tracer1")
    up, north, east = (mesh.derivative(potential, axis, from_faces=False) for axis in range(3))
    gradient = {"u": east, "v": north, "w": up * mesh.rho_face / mesh.mass_face}
    with started(case, {name: solenoidal[name] + gradient[name] for name in VELOCITY}) as core:
        assert largest(solenoidal["w"]) > 0.3
        for name in VELOCITY:
            assert largest(core.get(name) - solenoidal[name]) < 1e-12


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("scheme", CONSERVATIVE)
def test_advection_does_no_work_and_makes_no_variance(scheme, grid):
    case = inviscid_case(scheme, grid)
    with started(case, noisy_fields(case)) as core:
        mesh = Mesh(core)
        for names in (VELOCITY, ["tracer1"]):
            rates = [core.get(name) * core.tendency(name) for name in names]
            net, gross = sum(map(mesh.total, rates)), sum(mesh.total(abs(r)) for r in rates)
            assert abs(net) < 1e-14 * gross, names


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("scheme", CONSERVATIVE)
def test_energy_and_variance_change_only_by_the_third_order_time_error(scheme, grid):
    def squares(mesh, fields):
        energy = sum(mesh.total(fields[name] ** 2) for name in VELOCITY)
        return np.array([energy, mesh.total(fields["tracer1"] ** 2)])

    losses = []
    for dt in (20.0, 10.0):
        case = inviscid_case(scheme, grid, time=dict(dt=dt))
        with started(case, noisy_fields(case)) as core:
            mesh = Mesh(core)
            before = squares(mesh, state(core))
            losses.append(1 - squares(mesh, advance(core, 400.0)) / before)
    assert largest(losses) < 1e-4
    assert orders(np.abs(losses).T) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("closure", ["none", "smagorinsky"])
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_momentum_and_tracer_are_conserved_between_free_slip_walls(scheme, grid, closure):
    case = inviscid_case(scheme, grid, sgs=dict(model=closure))
    with started(case, noisy_fields(case)) as core:
        mesh, before = Mesh(core), state(core)
        after = advance(core, 2000.0)
    for name in ("u", "v", "tracer1"):
        change = after[name] - before[name]
        assert abs(mesh.total(change)) < 1e-14 * mesh.total(abs(change)), name


@pytest.mark.parametrize("integrator", ["rk3", "ab2"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_heat_water_and_tracer_change_by_exactly_their_prescribed_sources(scheme, integrator):
    case = cumulus_case(
        scheme,
        "deardorff",
        (12, 9, 10),
        numerics=dict(integrator=integrator),
        surface=dict(scalars="flux", temperature=None, thl_flux=0.05, qt_flux=1e-4),
        forcing=dict(subsidence=0.0),
    )
    with started(case, cumulus_fields(case)) as core:
        mesh, before = Mesh(core), state(core)
        after = advance(core, 30.0)
        assert core.get("ql").any()
    sources = {
        "thl": (0.05, np.full_like(mesh.z, -3e-5)),
        "qt": (1e-4, -1e-8 + 2e-8 * mesh.z / 1500),
        "tracer1": (0.01, np.zeros_like(mesh.z)),
    }
    for name, (flux, tendency) in sources.items():
        expected = 30.0 * (mesh.rho_face[0].item() * flux + mesh.total(tendency))
        round_off = 1e-14 * mesh.total(abs(before[name]))
        assert mesh.total(after[name] - before[name]) == pytest.approx(expected, abs=round_off)


@pytest.mark.parametrize("scalars", ["monin_obukhov", "bulk"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_heat_and_water_rise_at_the_rate_of_the_reported_surface_flux(scheme, scalars):
    case = cumulus_case(
        scheme,
        "smagorinsky",
        (12, 9, 10),
        forcing=dict(subsidence=0.0, thl_tendency=0.0, qt_tendency=0.0),
    )
    if scalars == "bulk":
        case = changed(case, surface=dict(scalars="bulk", ch=1e-3, cq=2e-3))
    with started(case, cumulus_fields(case)) as core:
        mesh, profiles = Mesh(core), core.profiles()
        for name in ("thl", "qt"):
            inflow = (mesh.rho_face * column(profiles[f"w{name}_sgs"]))[0].item()
            assert inflow > 0
            assert mesh.total(core.tendency(name)) == pytest.approx(inflow, rel=1e-9)
