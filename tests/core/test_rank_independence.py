"""The flow is the same on any ranks, and in a build that checks bounds and traps exceptions."""

import os
import sysconfig

import numpy as np
import pytest

from flows import CLOSURES, SCHEMES, cumulus_case, largest
from layouts import on_layouts, outcome
from support import ROOT, run

STEPS = 4
LARGE = {
    scheme: cumulus_case(scheme, "smagorinsky", (30, 22, 23))
    for scheme in ("spectral", "central2", "central6", "upwind5")
}
LARGE_LAYOUTS = [(1, 3), (3, 1), (2, 2)]

SMALL_SHAPE = (14, 13, 11)
PAIRS = {
    f"{scheme}-{closure}": cumulus_case(scheme, closure, SMALL_SHAPE)
    for scheme in SCHEMES
    for closure in ("none", *CLOSURES)
} | {
    f"{dealias}-{closure}": cumulus_case(
        "spectral", closure, SMALL_SHAPE, numerics=dict(dealias=dealias)
    )
    for dealias in ("truncation", "smoothing")
    for closure in CLOSURES
}

PRESCRIBED = dict(scalars="flux", temperature=None, thl_flux=0.02, qt_flux=5e-5)
OPTIONS = {
    "ab2-smooth": dict(numerics=dict(integrator="ab2"), physics=dict(saturation="smooth")),
    "no_slip": dict(surface=dict(momentum="no_slip", **PRESCRIBED), top=dict(momentum="no_slip")),
    "plane": dict(
        surface=dict(momentum="log_law", sampling="plane", level=2, **PRESCRIBED),
        top=dict(momentum="geostrophic"),
    ),
    "filtered": dict(surface=dict(sampling="filtered", **PRESCRIBED)),
    "highest-level-of-the-lowest-ranks": dict(surface=dict(level=5)),
    "no_slip-bulk-plane": dict(
        surface=dict(momentum="no_slip", scalars="bulk", ch=1e-3, cq=1e-3, sampling="plane")
    ),
    "bulk": dict(surface=dict(momentum="bulk", scalars="bulk", cm=2e-3, ch=1e-3, cq=1e-3)),
}
VARIANTS = {
    f"{scheme}-{name}": cumulus_case(scheme, "deardorff", SMALL_SHAPE, **groups)
    for scheme in ("spectral", "central4")
    for name, groups in OPTIONS.items()
}


def assert_same_outcome(actual, expected):
    """Equal to round-off, amplified by the few steps and by the small differences of thl."""
    assert actual.keys() == expected.keys()
    assert expected["ql"].any()
    for name, values in expected.items():
        assert np.isfinite(values).all(), name
        scale = np.ptp(values) if name == "thl" else largest(values)
        np.testing.assert_allclose(actual[name], values, rtol=0, atol=1e-10 * scale, err_msg=name)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    runs = {(key, ranks): (LARGE[key], STEPS, ranks) for key in LARGE for ranks in LARGE_LAYOUTS}
    return on_layouts(runs, tmp_path_factory.mktemp("large"))


@pytest.mark.parametrize("scheme", LARGE)
def test_uneven_moist_case_is_the_same_on_one_three_and_four_ranks(scheme, large):
    alone = outcome(LARGE[scheme], STEPS)
    for ranks in LARGE_LAYOUTS:
        assert_same_outcome(large[scheme, ranks], alone)


@pytest.fixture(scope="module")
def on_two_ranks(tmp_path_factory):
    runs = {
        (key, ranks): (case, STEPS, ranks)
        for key, case in (PAIRS | VARIANTS).items()
        for ranks in [(1, 2), (2, 1)]
    }
    return on_layouts(runs, tmp_path_factory.mktemp("two"))


@pytest.mark.parametrize("key", PAIRS | VARIANTS)
def test_every_scheme_closure_and_wall_is_the_same_on_two_ranks(key, on_two_ranks):
    alone = outcome((PAIRS | VARIANTS)[key], STEPS)
    assert alone["nu_t"].any() != key.endswith("none")
    assert_same_outcome(on_two_ranks[key, (1, 2)], alone)
    assert_same_outcome(on_two_ranks[key, (2, 1)], alone)


@pytest.fixture(scope="module")
def checked_core(tmp_path_factory):
    """The folder of a core built with -Dchecks=true, by this environment's meson and ninja."""
    folder = tmp_path_factory.mktemp("build")
    env = {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    for command in (["setup", "-Dchecks=true", folder], ["compile", "-C", folder]):
        build = run(["meson", *command], cwd=ROOT, env=env, timeout=1200)
        assert build.returncode == 0, build.stdout + build.stderr
    return folder / "fortran"


@pytest.fixture(scope="module")
def checked(checked_core, tmp_path_factory):
    runs = {
        (key, ranks): (case, STEPS, ranks)
        for key, case in (PAIRS | VARIANTS).items()
        for ranks in [(1, 1), (2, 2)]
    }
    env = {"GALILES_CORE": str(checked_core)}
    return on_layouts(runs, tmp_path_factory.mktemp("checked"), env)


@pytest.mark.parametrize("key", PAIRS | VARIANTS)
def test_checked_build_finds_no_fault_and_agrees_with_the_optimised_one(key, checked):
    optimised = outcome((PAIRS | VARIANTS)[key], STEPS)
    assert_same_outcome(checked[key, (1, 1)], optimised)
    assert_same_outcome(checked[key, (2, 2)], optimised)
