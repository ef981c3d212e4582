"""Standard errors and tests of differences, on series whose correlation is known."""

import numpy as np
import pytest
from scipy import stats

import galiles_post as post
from synthetic_runs import NZ, ar1, new_run, write_profiles, write_series

TIME = np.arange(0, 3601, 60.0)


def exact_error(correlation, n):
    lags = np.arange(1, n)
    return np.sqrt((1 + 2 * ((1 - lags / n) * correlation(lags)).sum()) / n)


def typical_error(series):
    return np.median([post.time_mean(one).error for one in series])


@pytest.mark.parametrize("phi", [-0.4, 0.0, 0.5, 0.9, 0.97])
def test_error_of_an_autoregressive_series_is_the_exact_one(phi):
    series = 5 + ar1(np.random.default_rng(1), phi, (200, 4000))
    assert typical_error(series) == pytest.approx(exact_error(lambda k: phi**k, 4000), rel=0.06)


def test_a_slow_signal_under_fast_noise_is_not_missed():
    rng = np.random.default_rng(2)
    series = (ar1(rng, 0.95, (200, 4000)) + 2 * ar1(rng, 0.0, (200, 4000))) / np.sqrt(5)
    assert typical_error(series) == pytest.approx(
        exact_error(lambda k: 0.95**k / 5, 4000), rel=0.06
    )


@pytest.mark.parametrize(("n", "phi"), [(30, 0.5), (300, 0.9)])
def test_one_difference_in_twenty_exceeds_the_noise_by_chance(n, phi):
    means = [post.time_mean(one) for one in ar1(np.random.default_rng(3), phi, (2000, n))]
    alarms = [a.p_value(b) < 0.05 for a, b in zip(means[::2], means[1::2], strict=True)]
    assert 0.025 < np.mean(alarms) < 0.075


def test_short_constant_and_missing_series():
    assert post.time_mean([1, 2, 6]).mean == 3
    assert np.isnan(post.time_mean([1, 2, 6]).error)
    assert post.time_mean([2.0] * 9).error == 0
    assert np.isnan(post.time_mean([np.nan, np.nan]).mean)
    assert post.time_mean([1, np.nan, 4], weights=[2, 5, 1]).mean == 2


def noisy_run(folder, seed, shift=0.0, trend=0.0, time=TIME):
    rng = np.random.default_rng(seed)
    vtke = 100 + shift + trend * time + ar1(rng, 0.5, time.size)
    write_series(new_run(folder), time, vtke=vtke, ustar=0.3, mke=9 + ar1(rng, 0.5, time.size))
    u = 5 + 0.1 * ar1(rng, 0.3, (NZ, time.size)).T + shift * (np.arange(NZ) == 7)
    return write_profiles(folder, time, u=u)


def test_compare_tells_a_shift_from_noise_even_under_a_common_trend(tmp_path):
    a = noisy_run(tmp_path / "a", 1, trend=0.05)
    b = noisy_run(tmp_path / "b", 2, trend=0.05, shift=3)
    table = post.compare([a, b])
    assert table.xs("b", level="run").significant.to_dict() == {
        "ustar": False,
        "mke": False,
        "vtke": True,
    }
    row = table.loc["vtke", "b"]
    assert row.difference == pytest.approx(3, abs=3 * row.noise)
    assert row.noise < 1 < row.error
    text = post.format_comparison(table)
    assert [text.count(v) for v in ("EXCEEDS the noise", "within the noise", "equal")] == [1, 1, 1]
    assert "1800 to 3600 s" in text


def test_compare_profiles_finds_the_level_that_differs(tmp_path):
    a, b = noisy_run(tmp_path / "a", 1), noisy_run(tmp_path / "b", 2, shift=1)
    table = post.compare_profiles(b, a, "u")
    assert list(np.flatnonzero(table.p_value < 1e-3)) == [7]


def test_compare_keeps_to_the_time_that_all_runs_cover(tmp_path):
    long = noisy_run(tmp_path / "x" / "run", 1, trend=1.0)
    short = noisy_run(tmp_path / "y" / "run", 2, trend=1.0, time=TIME[:41])
    table = post.compare([long, short], 1200, 3600)
    assert table.attrs["window"] == (1200, 2400)
    assert abs(table.loc["vtke", "y/run"].difference) < 2
    with pytest.raises(post.RunError, match="no record from 3000 s on"):
        post.compare([long, short], 3000)
    with pytest.raises(post.RunError, match="two runs or more"):
        post.compare([long])
    assert "noise unknown" in post.format_comparison(post.compare([long, short], 2340))


def test_ensembles_are_compared_by_their_spread(tmp_path):
    values = {}
    for name, seeds, shift in (("a", range(4), 0), ("b", range(4, 7), 0.5)):
        runs = [noisy_run(tmp_path / name / f"member_{s:03d}", s, shift) for s in seeds]
        values[name] = np.array([post.open_run(run).series.vtke.loc[1800:].mean() for run in runs])
    single = noisy_run(tmp_path / "single", 9)
    table = post.compare([tmp_path / "a", tmp_path / "b", single])
    welch = stats.ttest_ind(values["b"], values["a"], equal_var=False)
    assert table.loc["vtke", "b"].p_value == pytest.approx(welch.pvalue)
    assert table.loc["vtke", "a"].error == pytest.approx(stats.sem(values["a"]))
    one = table.loc["vtke", "single"]
    assert one.p_value == pytest.approx(stats.ttest_ind([one["mean"]], values["a"]).pvalue)

    members = np.array([run.series.vtke for run in post.open_run(tmp_path / "a").members])
    frames = post.cross_grid.frame_difference(single, tmp_path / "a")
    own = post.open_run(single).series.vtke
    np.testing.assert_allclose(frames.difference, own - members.mean(axis=0))
    np.testing.assert_allclose(frames.noise, members.std(axis=0, ddof=1) * np.sqrt(1.25))
