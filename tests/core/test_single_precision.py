"""Single precision gives the flow of double precision, to its own round-off, and does not drift."""

import numpy as np
import pytest

from discrete import Mesh
from flows import (
    BOTH_CORES,
    CLOSURES,
    SCHEMES,
    advance,
    changed,
    cumulus_case,
    cumulus_fields,
    evolved,
    largest,
    make_case,
    started,
    state,
)

EPSILON = np.finfo(np.float32).eps
SINGLE = dict(precision="single")


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_single_precision_follows_double(scheme, closure):
    case = cumulus_case(scheme, closure, (14, 13, 11), time=dict(dt=1.0))
    fields = cumulus_fields(case)
    double, single = (evolved(c, fields, 10.0) for c in (case, changed(case, numerics=SINGLE)))
    for name in double:
        error = np.std(single[name] - double[name]) / double[name].std()
        assert EPSILON / 10 < error < 1e-4, name


@pytest.mark.parametrize("scheme", SCHEMES)
def test_divergence_is_at_single_round_off(scheme):
    case = cumulus_case(scheme, "smagorinsky", (14, 13, 11), numerics=SINGLE)
    fields = cumulus_fields(case)
    with started(case, fields) as core:
        mesh = Mesh(core)
        after = advance(core, 20.0)
    assert largest(mesh.divergence(after)) < 100 * EPSILON * largest(mesh.divergence(fields))


@pytest.mark.parametrize("scheme", BOTH_CORES)
def test_heat_and_water_do_not_drift(scheme):
    """Each step's cooling is less than the spacing of single-precision numbers near 300 K."""
    case = cumulus_case(
        scheme,
        "smagorinsky",
        (12, 9, 10),
        numerics=SINGLE,
        time=dict(dt=0.5),
        surface=dict(scalars="flux", temperature=None, thl_flux=0.01, qt_flux=5e-5),
        forcing=dict(subsidence=0.0, qt_tendency=0.0),
    )
    with started(case, cumulus_fields(case)) as core:
        mesh, before = Mesh(core), state(core)
        after = advance(core, 300.0)
    floor = mesh.rho_face[0].item()
    rates = {"thl": 0.01 * floor - 3e-5 * mesh.mass.sum(), "qt": 5e-5 * floor}
    for name, rate in rates.items():
        assert mesh.total(after[name] - before[name]) == pytest.approx(300 * rate, rel=2e-3), name


def test_clock_keeps_double_precision():
    case = make_case("central2", (6, 6, 6), (60, 60, 60), numerics=SINGLE, time=dict(dt=0.1))
    with started(case, {}) as core:
        core.resume_at(1e8, 0, (0.0, 0.0), (0.0, 0.0))
        core.advance(1e8 + 1, 3)
        assert core.time - 1e8 == pytest.approx(0.3, abs=1e-6)
