"""The choice of a layout: what it refuses, and that what it accepts can run."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flows import SCHEMES, changed, make_case
from galiles import CaseError
from galiles._ranks.cluster import Layout
from galiles._ranks.layout import check_change, check_memory, choose, memory_bytes, share


def box(scheme, shape, **groups):
    return make_case(scheme, shape, (1e3, 1e3, 1e3), **groups)


def laid_out(scheme, shape, y, z, x=None, **groups):
    return box(scheme, shape, parallel=dict(ranks_x=x, ranks_y=y, ranks_z=z), **groups)


UNSET = "Unset parallel.ranks_y and parallel.ranks_z"
REFUSALS = {
    "product": (laid_out("central2", (8, 8, 8), 2, 3), 4, "ranks_z = 3: that does not fit 4 ranks"),
    "divisor": (laid_out("central2", (8, 8, 8), 3, None), 4, "ranks_y = 3: that does not fit 4"),
    "levels": (laid_out("central6", (16, 16, 9), 1, 2), 2, f"fewer than the 5 levels.*{UNSET}"),
    "rows": (laid_out("upwind5", (16, 5, 16), 2, 1), 2, f"fewer than the 3 rows.*{UNSET}"),
    "columns": (
        laid_out("upwind5", (5, 16, 16), 1, 1, 2),
        2,
        "the 3 points in x.*parallel.ranks_x",
    ),
    "spectral": (laid_out("spectral", (8, 8, 8), 1, 1, 2), 2, "whole rows.*Unset parallel.ranks_x"),
    "modes": (laid_out("spectral", (4, 16, 16), 4, 1), 4, f"no Fourier mode in x.*{UNSET}"),
    "wall_law": (
        laid_out("central2", (8, 8, 8), 1, 2, surface=dict(level=5)),
        2,
        f"surface.level = 5 would lie above.*{UNSET}",
    ),
    "too_many": (box("central6", (10, 10, 10)), 6, "between 6 ranks.*ranks, such as 4"),
    "prime": (box("spectral", (8, 8, 8)), 7, "between 7 ranks.*ranks, such as 6"),
    "too_few": (box("spectral", (4096, 4096, 512)), 2, r"2\^31 points.*more ranks"),
}


@pytest.mark.parametrize("kind", REFUSALS)
def test_impossible_layout_is_refused_with_its_cause_and_a_remedy(kind):
    case, ranks, message = REFUSALS[kind]
    with pytest.raises(CaseError, match=message):
        choose(case, ranks)


def test_given_layout_is_kept_and_half_a_layout_is_completed():
    for y, z in [(3, 2), (3, None), (None, 2)]:
        assert choose(laid_out("spectral", (32, 32, 32), y, z), 6) == (1, 3, 2)
        assert choose(laid_out("central2", (32, 32, 32), y, z, 2), 12) == (2, 3, 2)


def test_planes_stay_whole_until_the_levels_run_out():
    case = box("spectral", (128, 128, 128))
    assert [choose(case, ranks) for ranks in (1, 2, 16)] == [(1, 1, 1), (1, 1, 2), (1, 1, 16)]
    assert choose(case, 256).y > 1


@pytest.mark.parametrize("node", [32, 96, 128])
def test_wide_grid_keeps_columns_whole_and_each_row_of_ranks_inside_a_node(node):
    layout = choose(box("upwind5", (1024, 1024, 128)), 16 * node, node)
    assert layout.z == 1 and layout.x > 1 and node % layout.x == 0


def test_two_ranks_keep_their_rows_whole():
    for scheme in SCHEMES:
        assert choose(box(scheme, (128, 128, 100)), 2).x == 1


@settings(max_examples=150)
@given(st.sampled_from(SCHEMES), st.tuples(*[st.integers(2, 40)] * 3), st.integers(1, 64))
def test_any_grid_gets_a_layout_or_a_number_of_ranks_that_has_one(scheme, shape, ranks):
    case = box(scheme, shape)
    try:
        layout = choose(case, ranks)
    except CaseError as error:
        ranks = int(re.search(r"such as (\d+)", str(error))[1])
        layout = choose(case, ranks)
    assert layout.x * layout.y * layout.z == ranks
    for count, parts in zip(shape, layout, strict=True):
        pieces = [range(count)[share(count, parts, rank)] for rank in range(parts)]
        assert all(pieces) and [i for piece in pieces for i in piece] == list(range(count))


def test_steering_the_wall_law_above_the_lowest_ranks_is_refused():
    case = box("central2", (8, 8, 8))
    check_change(changed(case, surface=dict(level=4)), Layout(1, 1, 2))
    with pytest.raises(CaseError, match=r"surface.level = 5.*restart"):
        check_change(changed(case, surface=dict(level=5)), Layout(1, 1, 2))


def test_grid_beyond_any_node_is_refused_before_it_is_allocated():
    case = box("central2", (32768, 32768, 4096))
    assert memory_bytes(case, 4096) * 4096 > 8 * 9 * 2**42
    with pytest.raises(CaseError, match=r"GB of memory on each of 4096 ranks.*nodes"):
        check_memory(case, 4096, 4096)
