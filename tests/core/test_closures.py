"""Each closure's coefficient, viscosity and fluxes against NumPy, and its limits."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from discrete import Mesh, X, Y, Z, average, difference, without_nyquist
from eddies import Resolved
from flows import (
    BOTH_CORES,
    CLOSURES,
    SCHEMES,
    VELOCITY,
    advance,
    assert_close,
    changed,
    cumulus_case,
    cumulus_fields,
    largest,
    make_case,
    started,
    tendencies,
    white_noise,
)
from galiles import Case, Simulation

both_cores = pytest.mark.parametrize("scheme", BOTH_CORES)
DISCRETISATIONS = {scheme: dict(scheme=scheme) for scheme in SCHEMES} | {
    dealias: dict(dealias=dealias) for dealias in ("truncation", "smoothing")
}
WALLS = {
    "free_slip": {},
    "log_law": dict(surface=dict(momentum="log_law", z0=0.3)),
    "no_slip": dict(surface=dict(momentum="no_slip"), top=dict(momentum="no_slip")),
}
SETTINGS = [(name, "log_law") for name in DISCRETISATIONS] + [
    (scheme, walls) for scheme in BOTH_CORES for walls in ("free_slip", "no_slip")
]
all_settings = pytest.mark.parametrize(("numerics", "walls"), SETTINGS)
FRAME = (3.0, -1.0)


def closure_case(numerics, walls, model, thermo="dry", **sgs):
    groups = dict(
        numerics=DISCRETISATIONS[numerics],
        physics=dict(equations="anelastic", thermo=thermo, tracers=1),
        sgs=dict(model=model, **sgs),
    )
    return make_case("spectral", (16, 14, 8), (2400, 2800, 1500), 0.4, **groups, **WALLS[walls])


def assert_closure(core, coefficient, viscosity, tolerance=1e-11):
    assert_close(core.get("sgs_coefficient"), coefficient + 0 * viscosity, tolerance, "coefficient")
    assert_close(core.get("nu_t"), viscosity, tolerance, "viscosity")


def mason_thomson(flow, walls):
    sgs, z = flow.case.sgs, flow.mesh.z
    distances = {"free_slip": [], "log_law": [z + 0.3], "no_slip": [z, 1500 - z]}[walls]
    lengths = [sgs.cs * flow.delta, *(0.4 * distance for distance in distances)]
    return sum(length**-sgs.wall_exponent for length in lengths) ** (-1 / sgs.wall_exponent)


@all_settings
def test_smagorinsky_with_stratification_and_wall_damping(numerics, walls):
    case = closure_case(numerics, walls, "smagorinsky", cs=0.21, prandtl=0.5, wall_exponent=3.0)
    with started(case, cumulus_fields(case), FRAME) as core:
        flow = Resolved(core)
        length, richardson = mason_thomson(flow, walls), flow.n2 / flow.strain2
        assert 0.01 < np.mean(richardson > 0.5) < 0.9
        stability = np.sqrt(np.maximum(1 - richardson / 0.5, 0))
        viscosity = length**2 * np.sqrt(flow.strain2) * stability
        assert_closure(core, (length / flow.delta) ** 2, viscosity)


@both_cores
@pytest.mark.parametrize("saturation", ["all_or_nothing", "smooth"])
@pytest.mark.parametrize("form", ["local", "parcel", "thl"])
def test_smagorinsky_sees_the_chosen_stratification_in_cloud(scheme, saturation, form):
    """The core differentiates before its last correction: up to 5e-9 in a blend 1e-3 wide."""
    case = closure_case(scheme, "free_slip", "smagorinsky", "moist")
    case = changed(case, physics=dict(saturation=saturation), sgs=dict(stratification=form))
    with started(case, cumulus_fields(case), FRAME) as core:
        flow = Resolved(core)
        assert 0.1 < np.mean(core.get("ql") > 0) < 0.9
        expected = (0.17 * flow.delta) ** 4 * np.maximum(flow.strain2 - 3 * flow.n2, 0)
        assert_close(core.get("nu_t") ** 2, expected, 5e-6)


@pytest.mark.parametrize(("form", "mixes"), [("local", True), ("parcel", False), ("thl", False)])
def test_only_the_local_form_takes_the_top_of_a_stratocumulus_for_unstable(form, mixes):
    grid = {"grid.nx": 2, "grid.ny": 2, "initial.noise_thl": 0.0, "sgs.stratification": form}
    with Simulation(Case.load("dycoms_rf01").updated(grid)) as sim:
        top = np.flatnonzero(sim.profile("ql"))[-1]
        assert (sim.profile("nu_t")[top] > 0) == mixes


@all_settings
def test_dynamic_coefficient_is_lillys_least_squares(numerics, walls):
    case = closure_case(numerics, walls, "dynamic")
    with started(case, cumulus_fields(case), FRAME) as core:
        flow = Resolved(core)
        c2 = np.maximum(flow.lilly(2), 0)
        assert_closure(core, c2, c2 * flow.delta**2 * np.sqrt(flow.strain2))


@both_cores
def test_dynamic_coefficient_is_renewed_when_it_is_due_and_not_before(scheme):
    case = closure_case(scheme, "log_law", "dynamic", update_every=3)
    with started(case, cumulus_fields(case), FRAME) as core:
        first = core.get("sgs_coefficient")
        core.advance(1e4, 2)
        np.testing.assert_array_equal(core.get("sgs_coefficient"), first)
        core.advance(1e4, 1)
        renewed = np.maximum(Resolved(core).lilly(2), 0) + 0 * first
        assert_close(core.get("sgs_coefficient"), renewed, 1e-11)
        assert largest(renewed - first) > 1e-3 * largest(first)


def assert_scale_dependent(core, flow, averages):
    """Bou-Zeid, Meneveau and Parlange (2005), from the averages of LM and MM at both scales."""
    at2, at4 = (lm / mm for lm, mm in averages)
    beta = np.divide(at4, at2, out=np.ones_like(at2), where=at2 > 0)
    c2 = at2 / np.maximum(beta, 1 / 8)
    assert_closure(core, c2, c2 * flow.delta**2 * np.sqrt(flow.strain2), 1e-9)


def upstream(flow, field, interval):
    """Trilinear values where the air that is now at the centres was `interval` ago."""
    u, v, w = flow.velocity
    spacing = flow.mesh.spacing
    cells = interval * np.array(
        [w / flow.dz, (v - FRAME[1]) / spacing[Y], (u - FRAME[0]) / spacing[X]]
    )
    assert 0.1 < largest(cells) < 1
    padded = np.pad(
        np.pad(field, [(0, 0), (1, 1), (1, 1)], "wrap"), [(1, 1), (0, 0), (0, 0)], "edge"
    )
    return map_coordinates(padded, np.indices(field.shape) + 1 - cells, order=1)


@all_settings
def test_lagrangian_model_starts_from_plane_means_and_averages_along_paths(numerics, walls):
    case = changed(closure_case(numerics, walls, "lagrangian", update_every=2), time=dict(dt=5.0))
    with started(case, cumulus_fields(case), FRAME) as core:
        flow, averages = Resolved(core), []
        for ratio in (2, 4):
            mm = flow.germano(ratio)[1]
            averages.append((np.maximum(flow.lilly(ratio), 0) * mm, mm))
        assert_scale_dependent(core, flow, averages)

        for _ in range(2):
            core.advance(1e4, 2)
            flow = Resolved(core)
            for scale, ratio in enumerate((2, 4)):
                lm, mm = (upstream(flow, old, 10.0) for old in averages[scale])
                memory = 1.5 * flow.delta * (np.maximum(lm, 1e-16 * mm) * mm) ** (-1 / 8)
                weight, (new_lm, new_mm) = 10 / (10 + memory), flow.germano(ratio)
                lm, mm = lm + weight * (new_lm - lm), mm + weight * (new_mm - mm)
                averages[scale] = (np.maximum(lm, 0), mm)
            assert_scale_dependent(core, flow, averages)


def deardorff_length(flow):
    buoyant = 0.76 * np.sqrt(flow.fields["e"] / np.maximum(flow.n2, 1e-30))
    return np.minimum(np.minimum(flow.delta, 1.8 * flow.mesh.z), buoyant)


def energetic_fields(case):
    """With e from 0.01 to 10, so that every bound on the length and the coefficient is met."""
    return cumulus_fields(case) | {"e": 10 ** (1.5 * white_noise(case, "e") - 0.5)}


@all_settings
def test_deardorff_viscosity(numerics, walls):
    case = closure_case(numerics, walls, "deardorff")
    with started(case, energetic_fields(case), FRAME) as core:
        flow = Resolved(core)
        length = deardorff_length(flow)
        for bound in (flow.delta, 1.8 * flow.mesh.z):
            assert 0.01 < np.mean(length == bound) < 0.5
        assert_closure(core, 0.1 * length / flow.delta, 0.1 * length * np.sqrt(flow.fields["e"]))


@all_settings
def test_heinz_coefficient_has_either_sign_within_the_realisable_bound(numerics, walls):
    case = closure_case(numerics, walls, "heinz")
    with started(case, energetic_fields(case), FRAME) as core:
        for steps in (0, 1):
            core.advance(1e4, steps)
            flow = Resolved(core)
            speed = np.sqrt(np.maximum(flow.fields["e"], 1e-14))
            bound = 23 / (24 * np.sqrt(3)) * speed / (flow.delta * np.sqrt(flow.strain2))
            c = np.clip(flow.heinz(), -bound, bound)
            assert 0.01 < np.mean(abs(c) == bound) < 0.9 and 0.1 < np.mean(c < 0) < 0.9
            assert_closure(core, c, c * flow.delta * speed, 1e-9)


def diffusion(mesh, diffusivity, field):
    """div(rho K grad f)/rho, with K averaged to where the gradient lies, and never negative."""
    between = average(np.diff(mesh.z_face, axis=Z), Z, from_faces=False)
    on_faces = np.maximum(average(diffusivity, Z, from_faces=False), 0)
    flux = mesh.rho_face * on_faces * difference(field, Z, from_faces=False) / between
    total = difference(flux, Z, from_faces=True) / mesh.mass
    field = without_nyquist(field) if mesh.spectral else field
    for axis in (X, Y):
        k = diffusivity if mesh.spectral else average(diffusivity, axis, from_faces=False)
        flux = np.maximum(k, 0) * mesh.derivative(field, axis, from_faces=False)
        total = total + mesh.derivative(flux, axis, from_faces=True)
    return without_nyquist(total) if mesh.spectral else total


def subgrid_tendencies(core):
    """What the closure adds to the tendencies of a core that has not yet stepped."""
    fields = {name: core.get(name) for name in core.names}
    bare = changed(core.case, sgs=dict(model="none"), physics=dict(tracers=2))
    without = tendencies(bare, fields | {"tracer2": fields.get("e", 0.0)}, core.frame)
    without["e"] = without["tracer2"]
    return {name: core.tendency(name) - without[name] for name in fields}


@both_cores
@pytest.mark.parametrize("model", CLOSURES)
def test_scalars_diffuse_with_the_eddy_diffusivity_of_the_closure(scheme, model):
    case = closure_case(scheme, "free_slip", model, prandtl=0.4)
    with started(case, energetic_fields(case), FRAME) as core:
        flow, rates, viscosity = Resolved(core), subgrid_tendencies(core), core.get("nu_t")
    diffusivity = viscosity / 0.4
    if "e" in rates:
        diffusivity = (1 + 2 * deardorff_length(flow) / flow.delta) * np.maximum(viscosity, 0)
    for name in ("thl", "tracer1"):
        assert_close(rates[name], diffusion(flow.mesh, diffusivity, flow.fields[name]), 1e-10, name)


@both_cores
@pytest.mark.parametrize("model", ["deardorff", "heinz"])
def test_subgrid_energy_has_its_production_dissipation_and_diffusion(scheme, model):
    case = closure_case(scheme, "log_law", model)
    with started(case, energetic_fields(case), FRAME) as core:
        flow, rate, viscosity = Resolved(core), subgrid_tendencies(core)["e"], core.get("nu_t")
    e, length = flow.fields["e"], deardorff_length(flow)
    expected = (
        viscosity * flow.strain2
        - (1 + 2 * length / flow.delta) * np.maximum(viscosity, 0) * flow.n2
        - (0.19 + 0.74 * length / flow.delta) * e**1.5 / length
        + diffusion(flow.mesh, 2 * viscosity, e)
    )
    assert_close(rate, expected, 1e-11)


@both_cores
@pytest.mark.parametrize("model", CLOSURES)
def test_stress_takes_the_energy_that_viscosity_and_strain_imply(scheme, model):
    """Summation by parts makes this exact on a uniform grid, whatever the field of viscosity."""
    case = make_case(scheme, (16, 14, 8), (2400, 2800, 1500), sgs=dict(model=model))
    with started(case, energetic_fields(case), FRAME) as core:
        mesh, flow, rates = Mesh(core), Resolved(core), subgrid_tendencies(core)
        dissipation = mesh.total(core.get("nu_t") * flow.strain2)
    work = sum(mesh.total(flow.fields[name] * rates[name]) for name in VELOCITY)
    assert work == pytest.approx(-dissipation, rel=1e-10)


@both_cores
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("shear", [1.0, 1e-4, 0.0])
@pytest.mark.parametrize("model", ["dynamic", "lagrangian", "heinz"])
def test_dynamic_closures_switch_off_in_laminar_flow(scheme, precision, shear, model):
    """In the full shear Smagorinsky's viscosity is about 1 m²/s, and Deardorff's too."""
    groups = dict(numerics=dict(precision=precision), sgs=dict(model=model, update_every=1))
    case = make_case(scheme, (14, 15, 8), (700.0, 750.0, 400.0), 0.3, **groups)
    fields = {
        "u": lambda x, y, z: 9.7 + shear * 3 * np.cos(np.pi * z / 400),
        "v": lambda x, y, z: -4.1 + shear * 2 * np.cos(np.pi * z / 200),
        "e": 0.1,
    }
    with started(case, fields) as core:
        for _ in range(3):
            assert largest(core.get("nu_t")) < 1e4 * np.finfo(precision).eps
            core.advance(1e4, 2)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("integrator", ["rk3", "ab2"])
@pytest.mark.parametrize("model", ["deardorff", "heinz"])
def test_subgrid_energy_never_goes_negative(scheme, integrator, model):
    """A sharp patch of e is carried through stable air that has none."""
    case = cumulus_case(scheme, model, (12, 9, 10), numerics=dict(integrator=integrator))
    patch = np.zeros((10, 9, 12))
    patch[3:6, 2:5, 4:7] = 2.0
    lowest = []
    with started(case, cumulus_fields(case) | {"e": patch}) as core:
        for _ in range(20):
            core.advance(1e4, 1)
            lowest.append(core.get("e").min())
        assert core.get("e").max() > 0.01
    assert min(lowest) == 0


@both_cores
def test_subgrid_energy_grows_from_nothing_to_its_balance_with_the_shear(scheme):
    """0.1 Δ √e S² = 0.93 e^1.5/Δ, with Δ S = 1 m/s, where the walls are not yet felt."""
    case = make_case(scheme, (4, 4, 32), (1e3, 16e3, 32e3), sgs=dict(model="deardorff"))
    with started(case, {"v": lambda x, y, z: 1e-3 * (z - 16e3)}) as core:
        e = advance(core, 8e4)["e"]
    assert e[14:18] == pytest.approx(0.1 / 0.93, rel=1e-3)
