"""How a grid is shared between ranks, and the memory that takes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from galiles._case.geometry import field_names
from galiles._errors import CaseError
from galiles._library import needs
from galiles._ranks.allowance import memory_per_rank

if TYPE_CHECKING:
    from galiles._case import Case

Layout = tuple[int, int]


class Link(NamedTuple):
    """What an exchange costs one rank."""

    latency: float  # s per message
    bandwidth: float  # bytes per second

    def seconds(self, messages: float, volume: float) -> float:
        return messages * self.latency + volume / self.bandwidth


# The cluster that layouts are chosen for: nodes of 128 cores, each with 200 Gbit/s.
CORES_PER_NODE = 128
IN_A_NODE = Link(5e-7, 2e9)
NETWORK = Link(2e-6, 25e9)
_SECONDS_PER_POINT = 5e-8  # of one stage
_INTERPRETER_BYTES = 90e6


def share(count: int, ranks: int, rank: int) -> slice:
    """One rank's part of `count` items, as the core deals them out."""
    return slice(count * rank // ranks, count * (rank + 1) // ranks)


def choose(case: Case, ranks: int) -> Layout:
    """ranks_y and ranks_z: those of the case, or else the fastest that can run."""
    given = (case.parallel.ranks_y, case.parallel.ranks_z)
    layouts = [
        layout
        for layout in _factorisations(ranks)
        if all(wanted in (None, n) for wanted, n in zip(given, layout, strict=True))
    ]
    if not layouts:
        keys = " and ".join(
            f"parallel.ranks_{a} = {n}" for a, n in zip("yz", given, strict=True) if n
        )
        raise CaseError(
            f"{keys}: that does not fit {ranks} ranks. ranks_y x ranks_z must be the number of "
            "ranks: change one or the other, or unset both."
        )
    possible = [layout for layout in layouts if _obstacle(case, layout) is None]
    if possible:
        return min(possible, key=lambda layout: _seconds(case, layout))
    nearest = min(layouts, key=lambda layout: _seconds(case, layout))
    if _block_is_too_large(case, nearest):
        raise out_of_memory(case, ranks, ", and a rank cannot hold 2^31 points")
    raise CaseError(
        f"this grid cannot be shared between {ranks} ranks: as {nearest[0]} x {nearest[1]}, "
        f"{_obstacle(case, nearest)}. {_remedy(case, ranks, any(given))}."
    )


def check_change(case: Case, layout: Layout) -> None:
    """Refuse a steered case that the running layout cannot serve."""
    if obstacle := _obstacle(case, layout):
        raise CaseError(f"{obstacle}. Change it in a restart, which chooses the layout anew.")


def _factorisations(ranks: int) -> list[Layout]:
    small = [n for n in range(1, math.isqrt(ranks) + 1) if ranks % n == 0]
    return [(n, ranks // n) for n in sorted({*small, *(ranks // n for n in small)})]


def _obstacle(case: Case, layout: Layout) -> str | None:
    (ranks_y, ranks_z), grid = layout, case.grid
    halo = needs(case).halo
    rows = 1 if case.numerics.scheme == "spectral" else halo
    if ranks_z > 1 and grid.nz // ranks_z < max(halo, 2):
        return f"a rank would have fewer than the {max(halo, 2)} levels that the scheme needs"
    if ranks_y > 1 and grid.ny // ranks_y < rows:
        return f"a rank would have fewer than the {rows} rows that the scheme needs"
    if ranks_y > grid.nx // 2 + 1:
        return "a rank would have no Fourier mode in x"
    if case.surface.level > grid.nz // ranks_z:
        return f"surface.level = {case.surface.level} would lie above the lowest ranks"
    if _block_is_too_large(case, layout):
        return "a rank's block would pass 2^31 points"
    return None


def _block_is_too_large(case: Case, layout: Layout) -> bool:
    levels, plane = _block(case, layout)
    return max(levels, 5) * plane >= 2**31


def _remedy(case: Case, ranks: int, given: bool) -> str:
    def possible(count: int) -> bool:
        return any(_obstacle(case, layout) is None for layout in _factorisations(count))

    if given and possible(ranks):
        return "Unset parallel.ranks_y and parallel.ranks_z"
    fewer = next((n for n in range(min(ranks - 1, 2**14), 0, -1) if possible(n)), None)
    return "Use more ranks" if fewer is None else f"Use another number of ranks, such as {fewer}"


def _block(case: Case, layout: Layout) -> tuple[int, int]:
    """The levels of the fullest rank and the points of each, halos included."""
    grid, halo = case.grid, needs(case).halo
    rows, levels = math.ceil(grid.ny / layout[0]), math.ceil(grid.nz / layout[1]) + 2 * halo
    if case.numerics.scheme == "spectral":
        return levels, (grid.nx + 2) * rows
    return levels, 8 * math.ceil((grid.nx + 2 * halo) / 8) * (rows + 2 * halo)


def links(layout: Layout) -> tuple[Link, Link]:
    """The links along y and along z.

    Ranks are numbered along y first, so the x-y transposes stay within a node if its cores are a
    multiple of ranks_y. The ranks of a node that talk to another share its network.
    """

    def shared_by(ranks: int) -> Link:
        share = NETWORK.bandwidth / min(ranks, CORES_PER_NODE)
        return Link(NETWORK.latency, min(share, IN_A_NODE.bandwidth))

    ranks_y, ranks_z = layout
    if ranks_y * ranks_z <= CORES_PER_NODE:
        return IN_A_NODE, IN_A_NODE
    across = shared_by(2 * ranks_y)
    return IN_A_NODE if CORES_PER_NODE % ranks_y == 0 else across, across


def _seconds(case: Case, layout: Layout) -> float:
    """A model of one stage on the fullest rank: its work, its messages and their bytes."""
    (ranks_y, ranks_z), grid = layout, case.grid
    rows, levels = math.ceil(grid.ny / ranks_y), math.ceil(grid.nz / ranks_z)
    fields, halo = len(field_names(case)), needs(case).halo
    width = needs(case).band
    beside, above = 2 * min(ranks_y - 1, 1), min(ranks_z - 1, 2)
    if case.numerics.scheme == "spectral":
        worked, transforms, beside = levels + above / 2, 10 * fields - 11, 0
        transposes, edges = transforms * worked, 0
    else:  # ranks_y levels share a transpose, and each level of the pressure gets its own halo
        worked, transforms = levels, 2
        transposes, edges = 2 * math.ceil(levels / ranks_y), levels
    plane, exchanged = grid.nx * rows, fields + 4
    along_y, along_z = links(layout)
    seconds = _SECONDS_PER_POINT * plane * worked + along_y.seconds(
        transposes * (ranks_y - 1) + (exchanged + edges) * beside,
        8 * plane * transforms * worked * (1 - 1 / ranks_y)
        + 8 * exchanged * halo * beside * grid.nx * levels,
    )
    if ranks_z > 1:  # halos, and the vertical solve as a pipeline of chunks or behind a transpose
        chunk = min(plane, max(1024, plane / (8 * (ranks_z - 1))))
        solved = 2 * min(width * (plane + ranks_z * chunk), levels * plane)
        seconds += along_z.seconds(
            exchanged * above + 2 * (plane / chunk + ranks_z),
            8 * (exchanged * halo * above * plane + solved),
        )
    return seconds


def memory_bytes(case: Case, ranks: int) -> int:
    """About what the fullest rank needs."""
    return _bytes(case, choose(case, ranks))


def _bytes(case: Case, layout: Layout) -> int:
    levels, plane = _block(case, layout)
    variables, spectral = len(field_names(case)), case.numerics.scheme == "spectral"
    planes = (5 * variables + 50) if spectral else 2 * (variables + 19 + min(layout[0], levels))
    size = 4 if case.numerics.precision == "single" else 8
    return int(_INTERPRETER_BYTES + size * plane * (needs(case).arrays * levels + planes))


def out_of_memory(
    case: Case, ranks: int, limit: str = ", more than the system granted"
) -> CaseError:
    grid = case.grid
    needed = min(_bytes(case, layout) for layout in _factorisations(ranks)) / 1e9
    where = "on one rank" if ranks == 1 else f"on each of {ranks} ranks"
    return CaseError(
        f"grid: {grid.nx} x {grid.ny} x {grid.nz} points need {needed:.3g} GB of memory {where}"
        f"{limit}. Use a smaller grid, numerics.precision = 'single', or more ranks and nodes."
    )


def check_memory(case: Case, ranks: int, on_this_node: int) -> None:
    """Refuse a grid that this machine or this job's limits cannot hold."""
    if memory_bytes(case, ranks) > (limit := memory_per_rank(on_this_node)):
        raise out_of_memory(case, ranks, f", but a rank has only {limit / 1e9:.3g} GB")
