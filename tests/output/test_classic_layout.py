"""The layout of netCDF's classic formats, against the netCDF library; and checksums in pieces."""

import zlib

import netCDF4
import numpy as np
import pytest

from galiles._output import classic
from galiles._storage import checksums

FORMATS = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA")
ATTRIBUTES = {"text": "größe 雲", "count": np.int32(7), "pair": np.array([1.5, -2.0])}
FIXED = {
    "one": ({}, "f8"),
    "odd": ({"x": 3}, "i2"),  # which needs padding
    "größe": ({"y": 2, "x": 3}, "f4"),
}


def counted(shape, dtype, first=1):
    return (first + np.arange(np.prod(shape, dtype=int))).reshape(shape).astype(dtype)


def by_the_library(path, form, recorded=()):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.setncatts(ATTRIBUTES)
        for name, size in {"x": 3, "y": 2, **({"time": None} if recorded else {})}.items():
            file.createDimension(name, size)
        for name, (axes, dtype) in FIXED.items():
            variable = file.createVariable(name, dtype, tuple(axes))
            variable.setncatts(ATTRIBUTES if axes else {})
            variable[...] = counted(tuple(axes.values()), dtype)
        for dtype in recorded:
            file.createVariable(dtype, dtype, ("time", "x"))[:] = counted((4, 3), dtype)
    return path.read_bytes()


def at(data, place):
    return np.frombuffer(data[place.offset :][: place.size], place.dtype).reshape(place.shape)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("recorded", [("i2",), ("i2", "f8", "i1", "f4")])
def test_every_value_lies_where_the_plan_says(tmp_path, form, recorded):
    data = by_the_library(tmp_path / "file.nc", form, recorded)
    plan = classic.read_plan(tmp_path / "file.nc")
    assert (list(plan.fixed), tuple(plan.recorded), plan.count) == (list(FIXED), recorded, 4)
    assert data[classic.COUNT_OFFSET :].startswith(plan.encoded_count(4))
    for name, (axes, dtype) in FIXED.items():
        expected = counted(tuple(axes.values()), dtype)
        np.testing.assert_array_equal(at(data, plan.fixed[name]), expected)
    for number in range(4):
        for name, place in plan.record(number).items():
            np.testing.assert_array_equal(at(data, place), counted((4, 3), name)[number])


def test_a_header_has_the_bytes_that_the_library_writes(tmp_path):
    variables = {
        name: classic.Fixed(axes, np.dtype(dtype), ATTRIBUTES if axes else {})
        for name, (axes, dtype) in FIXED.items()
    }
    header, places = classic.header(ATTRIBUTES, variables)
    assert by_the_library(tmp_path / "file.nc", FORMATS[-1]).startswith(header)
    assert places == classic.read_plan(tmp_path / "file.nc").fixed


def test_places_beyond_four_gigabytes(tmp_path):
    large = classic.Fixed({"z": 128, "y": 4096, "x": 4096}, np.dtype("f8"), {})
    header, places = classic.header({}, {"u": large, "v": large})
    with (tmp_path / "sparse.nc").open("wb") as file:
        file.write(header)
        file.seek(places["v"].position(128 * 4096**2 - 1))
        file.write(np.array(3.5, ">f8").tobytes())
        assert file.tell() == classic.end_of(places)
    with netCDF4.Dataset(tmp_path / "sparse.nc") as file:
        assert file["v"][-1, -1, -1] == 3.5
    (tmp_path / "sparse.nc").unlink()


def test_a_header_that_is_cut_short_is_refused(tmp_path):
    data = by_the_library(path := tmp_path / "file.nc", FORMATS[1])
    for length in range(0, classic.read_plan(path).fixed["one"].offset, 7):
        path.write_bytes(data[:length])
        with pytest.raises(OSError, match="no whole header"):
            classic.read_plan(path)


@pytest.mark.parametrize("dtype", [">f4", ">f8"])
def test_the_checksums_of_pieces_in_any_order_are_those_of_whole_levels(dtype):
    random = np.random.default_rng(3)
    levels = random.normal(size=(5, 1001)).astype(dtype)
    cuts = [0, *np.sort(random.integers(levels.size, size=12)).tolist(), levels.size]
    sums = np.zeros(5, np.int64)
    for n in random.permutation(13):
        checksums.add(sums, 1001, cuts[n], levels.ravel()[cuts[n] : cuts[n + 1]])
    assert sums.tolist() == [zlib.crc32(level.tobytes()) for level in levels]
