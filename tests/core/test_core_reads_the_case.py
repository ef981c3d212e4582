"""The Fortran holds the very values that the driver validated."""

from contextlib import closing, suppress

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from flows import cumulus_case, make_case
from galiles import Case, CaseError
from galiles._case.schema import KEYS
from galiles._library import Model

BOX = make_case("spectral", (8, 8, 8), (800.0, 800.0, 800.0))
BASES = [BOX, cumulus_case("central4", "heinz", (8, 8, 8)), *map(Case.load, ["rico", "gabls1"])]
PARSE = {
    bool: {"T": True, "F": False}.get,
    int: int,
    float: float,
    str: lambda text: text.strip("' "),
}
# What the core takes for a key that is not set; 0 unless it could be meant.
UNSET = {"surface.ustar": -1, "top.damping_above": -1}


def held_by_the_core(case, before=BOX):
    """Read after another case, as in steering, which must leave no trace."""
    with closing(Model(before, (1, 1))) as model:
        model.configure(case, (2, 3))
        texts = model.keys()
    return {name: PARSE[KEYS[name].kind](text) for name, text in texts.items()}


def values_of(key):
    if key.options:
        return st.sampled_from(key.options)
    if key.kind is bool:
        return st.booleans()
    low, high = max(key.above, key.least, -1e300), min(key.most, 1e300)
    if key.kind is int:
        return st.integers(low, int(min(high, 1000)))
    return st.floats(low, high, exclude_min=low == key.above)


NAMES = sorted(held_by_the_core(BOX))
CHANGE = st.sampled_from(NAMES).flatmap(lambda n: st.tuples(st.just(n), values_of(KEYS[n])))


@settings(max_examples=40, phases=[Phase.generate])  # the failing key is plain without shrinking
@given(st.sampled_from(BASES), st.sampled_from(BASES), st.lists(CHANGE, min_size=15, max_size=30))
def test_core_reads_every_value_to_the_last_bit(before, case, changes):
    for name, value in changes:
        with suppress(CaseError):
            case = case.updated({name: value})
    values = case.to_dict() | {"parallel.ranks_y": 2, "parallel.ranks_z": 3}
    unset = UNSET | {"time.dt_min": min(1e-9 * case.time.end_time, 1e-6)}
    expected = {
        name: unset.get(name, 0) if values[name] is None else values[name] for name in NAMES
    }
    assert held_by_the_core(case, before) == expected


def test_every_physical_key_reaches_the_core_or_is_the_drivers_own():
    groups = ("time", "numerics", "physics", "sgs", "surface", "top", "forcing")
    scalars = {n for n, key in KEYS.items() if key.shape == "scalar" and n.split(".")[0] in groups}
    assert scalars - set(NAMES) == {"time.wall_limit", "numerics.precision", "forcing.latitude"}
