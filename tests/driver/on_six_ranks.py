"""Run on six ranks by test_parallel_files.py. Each layout is compared with one rank."""

import sys
from pathlib import Path

import numpy as np
import pytest

from driver_support import assert_same_bits, checkpoints, contents, fields_of, small_case
from galiles import CaseError, Simulation
from galiles._ranks.mpi import MPI

world, home = MPI.COMM_WORLD, Path(sys.argv[1])
OUTPUT = dict(
    **{f"{kind}_interval": 5.0 for kind in ("field", "slice", "spectra", "tower")},
    slice_x=[10.0, 380.0, 799.0],
    slice_y=[300.0, 639.0],
    slice_z=[10.0, 350.0, 799.0],
    tower_x=[5.0, 400.0],
    tower_y=[635.0, 320.0],
)


def laid_out(*counts):
    return {f"parallel.ranks_{axis}": n for axis, n in zip("xyz", counts, strict=True)}


def assert_close(ours, theirs, tolerance=1e-10):
    assert ours.keys() == theirs.keys()
    for name, values in theirs.items():
        bound = tolerance * np.abs(values).max() + 1e-20
        np.testing.assert_allclose(ours[name], values, rtol=0, atol=bound, err_msg=name)


def restarted(checkpoint, changes, folder, comm):
    """The fields, after writing all output from them."""
    with Simulation.restart(checkpoint, changes, folder, comm) as sim:
        with sim._strips.paused():
            sim._run.recorder.fire(["spectra", "slices", "towers", "fields"])
        return fields_of(sim)


def files(case, layouts, changes, folder):
    """The same state gives the same files, and is carried over to the same state."""
    expected = checkpoint = None
    if world.rank == 0:
        with Simulation(case, folder / "first", MPI.COMM_SELF) as sim:
            sim.set_tendency("qt", 1e-7 * sim.field("u"))
            sim.advance(steps=2)
            checkpoint = sim.checkpoint()
        expected = [
            restarted(checkpoint, change, folder / f"alone{n}", MPI.COMM_SELF)
            for n, change in enumerate([{}, *changes])
        ]
    checkpoint, expected = world.bcast((checkpoint, expected))
    for layout in layouts:
        ours, alone = folder / "x".join(map(str, layout)), folder / "alone0"
        assert_same_bits(restarted(checkpoint, laid_out(*layout), ours, world), expected[0])
        if world.rank == 0:
            fields = max(alone.glob("fields/*.nc")).relative_to(alone)
            assert_same_bits(contents(ours / fields), contents(alone / fields))
            for name, tolerance in (("slices", 1e-6), ("spectra", 1e-10), ("towers", 1e-10)):
                assert_close(*(contents(f / f"{name}.nc") for f in (ours, alone)), tolerance)
            saved = [contents(checkpoints(f)[-1]) for f in (ours, alone)]
            for arrays in saved:
                arrays["checksums"] = arrays["checksums"][:-2]  # the header names the layout
            assert_same_bits(*saved)
        for change, fields in zip(changes, expected[1:], strict=True):
            with Simulation.restart(
                checkpoint, change | laid_out(*layout), ours, force=True
            ) as sim:
                assert_close(fields_of(sim), fields)


def blocks(case):
    """Blocks hold all x, tile the domain, and agree with subdomains and whole fields."""
    with Simulation(case) as sim:
        for name in sim.field_names:
            whole = sim.field(name)
            for parts in (sim.block(name), sim.subdomain(name)):
                covered = np.zeros(whole.shape, int)
                covered[parts] = 1
                assert covered.any() and (world.allreduce(covered) == 1).all()
            np.testing.assert_array_equal(sim.local_field(name), whole[sim.block(name)])
            np.testing.assert_array_equal(sim.subdomain_field(name), whole[sim.subdomain(name)])

        w = sim.field("w")
        sim.set_local_field("w", 2 * w[sim.block("w")])
        np.testing.assert_array_equal(sim.field("w"), 2 * w)
        sim.set_subdomain_field("w", 3 * w[sim.subdomain("w")])
        np.testing.assert_array_equal(sim.field("w"), 3 * w)
        with pytest.raises(CaseError, match="finite"):
            sim.set_local_field("u", np.nan if world.rank == 4 else 0.0)

        source = 1e-4 * sim.field("u")
        sim.set_local_tendency("thl", source[sim.block("thl")])
        sim.set_subdomain_tendency("tracer1", source[sim.subdomain("tracer1")])
        for name in ("tendency_thl", "tendency_tracer1"):
            levels = sim.subdomain("u")[0]
            held = [sim._core.read_stored(name, k) for k in range(levels.start, levels.stop)]
            np.testing.assert_array_equal(held, source[sim.subdomain("u")])

        def on_one_rank(sim):
            """The others go on meanwhile: to a call of the script's own, or to the next step."""
            whole = sim.field("thl")[sim.block("thl")]
            for rank, then in ((1, world.Barrier), (2, lambda: None)):
                if world.rank == rank:
                    np.testing.assert_array_equal(sim.local_field("thl"), whole)
                then()

        sim.every(2.0, on_one_rank)
        on_one_rank(sim)
        sim.advance(until=4.0)
        on_one_rank(sim)


differences = small_case(
    grid=dict(nx=19, ny=10, nz=9),
    numerics=dict(scheme="central2", integrator="ab2"),
    frame=dict(mode="auto"),
    output=OUTPUT,
)
REGRIDDED = {"grid.nx": 26, "grid.ny": 13, "grid.nz": 11}
files(
    differences,
    [(3, 2, 1), (2, 1, 3)],
    [REGRIDDED, {"physics.tracers": 2}],
    home / "a",
)
spectral = differences.updated({"numerics.scheme": "spectral", "sgs.model": "lagrangian"})
files(spectral, [(1, 3, 2)], [REGRIDDED], home / "b")
for layout in ((6, 1, 1), (3, 1, 2)):
    blocks(differences.updated(laid_out(*layout)))
print("passed")
