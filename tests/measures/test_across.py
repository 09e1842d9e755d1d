"""Correlation, h² and information of the points that all epochs have at one time."""

import direct
import mne
import numpy as np
import pytest
from helpers import SFREQ, as_mne, assert_same, dense, mean_between, noise, red_noise
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mne_syncmeasures as ms

N_EPOCHS, N = 14, 16
ACROSS = dict(over="epochs", sfreq=SFREQ)
few = settings(max_examples=6)
sizes = st.sampled_from([None, 5, 8])


def by_hand(x, columns, formula, size, extent=0):
    """Return each window's value, for groups of columns (channel, offset from the seed)."""
    x, values = x - x.mean(axis=0), []
    offsets = [offset for group in columns for _, offset in group]
    length = size or extent + 1
    for start in range(0, N - length + 1, 3 if size else 1):
        every = np.arange(start, start + length - extent)
        t = every[(every + min(offsets) >= 0) & (every + max(offsets) < N)]
        if 2 * len(t) < len(every):
            values.append(np.nan)
            continue
        groups = [
            stats.zscore(np.column_stack([x[:, c, t + o].ravel() for c, o in group]))
            for group in columns
        ]
        values.append(formula(groups, np.repeat(np.arange(len(x)), len(t))))
    return values


def windows(size):
    return {} if size is None else dict(window=size / SFREQ, step=3 / SFREQ)


def mixed(seed):
    return noise(3, 3, seed=1) @ red_noise(N_EPOCHS, 3, N, seed=seed) + noise(3, N)


@few
@given(sizes, st.integers(0, 99))
def test_correlation_and_h2_equal_the_formula(size, seed):
    x, options = mixed(seed), dict(max_lag=0.06, **windows(size), **ACROSS)
    for con, formula in [
        (ms.cross_correlation(x, **options), lambda g, _: np.mean(g[0] * g[1])),
        (
            ms.nonlinear_correlation(x, n_bins=3, **options),
            lambda g, _: direct.h2(g[0][:, 0], g[1][:, 0], 3),
        ),
    ]:
        for a, b in [(0, 1), (1, 0)]:
            expected = [
                by_hand(x, [[(a, 0)], [(b, lag)]], formula, size) for lag in range(-6, 7)
            ]
            assert_same(dense(con)[a, b], expected)


@pytest.mark.parametrize("estimator", ["ksg", "binned", "correlation_sum", "gaussian"])
@few
@given(sizes, st.integers(1, 2), st.integers(0, 4), st.booleans())
def test_information_equals_the_formula(estimator, size, dim, theiler, conditional):
    x, theiler = mixed(dim), theiler * (estimator in ("ksg", "correlation_sum"))
    options = dict(estimator=estimator, dim=dim, delay=2, theiler=theiler, radius=0.9)
    options |= dict(n_bins=3, max_lag=0.03, **windows(size), **ACROSS)
    extent = 2 * (dim - 1)

    def formula(groups, epochs):
        if estimator == "binned":
            groups = [np.minimum((g - g.min(0)) * 3 // np.ptp(g, 0), 2) for g in groups]
        return direct.information(
            groups[:2], groups[2:], estimator, 4, theiler, 0.9, epochs
        )

    def vector(channel, first):
        return [(channel, first + 2 * c) for c in range(dim)]

    mutual = dense(ms.mutual_information(x, **options))
    for row, lag in enumerate(range(-3, 4)):
        columns = [vector(1, 0), vector(0, lag)]
        assert_same(mutual[1, 0, row], by_hand(x, columns, formula, size, extent))
    transfer = dense(ms.transfer_entropy(x, given=2 if conditional else None, **options))
    for row, lag in enumerate(range(1, 4)):
        known = vector(1, lag - 1) + vector(2, lag - 1) * conditional
        columns = [vector(0, 0), [(1, extent + lag)], known]
        assert_same(transfer[0, 1, row], by_hand(x, columns, formula, size, extent))


@pytest.mark.parametrize("window", [None, 0.1])
@pytest.mark.parametrize(
    "measure, options, exact",
    [
        (ms.cross_correlation, {}, 0.6),
        (ms.nonlinear_correlation, dict(n_bins=12), 0.36),
        (ms.mutual_information, {}, -np.log(0.8)),
        (ms.transfer_entropy, {}, -np.log(0.8)),
    ],
)
def test_gaussian_channels_that_are_coupled_for_a_while(measure, options, exact, window):
    x = noise(1000, 2, 80)
    x[:, 1, 22:52] = 0.6 * x[:, 0, 20:50] + 0.8 * x[:, 1, 22:52]
    x += 5 * np.sin(np.arange(80) / 2)
    con = measure(x, max_lag=0.02, window=window, indices=([0], [1]), **options, **ACROSS)
    con, other = ms.at_lag(con, 0.02), ms.at_lag(con, 0.01)
    assert mean_between(con, 0.2, 0.49) == pytest.approx(exact, abs=0.02)
    for value in [(con, 0, 0.19), (con, 0.5, 0.8), (other, 0, 0.8)]:
        assert mean_between(*value) == pytest.approx(0, abs=0.02)


def test_transfer_entropy_finds_when_whither_and_how_late_in_an_erp():
    epochs = ms.simulation.scalp_erp(rng=0)
    options = dict(over="epochs", window=0.1, theiler=10, max_lag=0.06, dim=2)
    pairs = ["Pz", "Fz"], ["Fz", "Pz"]
    test = ms.surrogate_test(
        ms.transfer_entropy, epochs, indices=pairs, n_surrogates=19, rng=0, **options
    )
    con, found = test.observed, test.significant()
    lag, time = np.unravel_index(np.nanargmax(con.get_data()[0]), found[0].shape)
    assert con.lags[lag] == pytest.approx(0.04, abs=0.0051) and not found[1].any()
    during = (np.array(con.times) > 0.2) & (np.array(con.times) < 0.5)
    np.testing.assert_array_equal(found[0].any(axis=0), during)


def test_the_responses_of_two_conditions_are_removed_by_default():
    codes = np.arange(200) % 2
    x = noise(200, 2, 20) + 3 * codes[:, None, None]
    epochs = as_mne(x, events=np.c_[30 * np.arange(200), 0 * codes, codes + 1])
    for option, expected in [(None, 0), (False, 9 / 13)]:
        con = ms.cross_correlation(epochs, over="epochs", subtract_evoked=option)
        assert dense(con)[0, 1].mean() == pytest.approx(expected, abs=0.05)


def test_a_point_that_two_epochs_share_counts_once():
    raw = as_mne(noise(2, 3000))
    events = np.arange(146)[:, None] * [20, 0, 0] + [0, 0, 1]
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.99, baseline=None, verbose="error")
    ms.mutual_information(epochs, over="epochs", window=0.2)
    with pytest.warns(RuntimeWarning, match="Only 49 of the 146 epochs") as caught:
        con = ms.mutual_information(epochs, over="epochs", window=0.5)
    assert len(caught) == 1 and con.attrs["n_epochs_used"] == 49
    assert np.abs(dense(con)).max() < 0.03


@pytest.mark.parametrize("measure", [ms.cross_correlation, ms.mutual_information])
def test_a_time_at_which_all_epochs_agree_is_nan(measure):
    x = noise(20, 2, 10)
    with pytest.warns(RuntimeWarning, match="all epochs have the same value"):
        con = measure(x - x[..., [3]], **ACROSS)
    np.testing.assert_array_equal(np.isnan(dense(con)[0, 1]), np.arange(10) == 3)


def test_quantized_independent_channels_share_nothing():
    con = ms.mutual_information(np.round(2 * noise(300, 2, 40)), **ACROSS)
    assert dense(con)[0, 1].mean() == pytest.approx(0, abs=0.02)


def test_refusals():
    for measure, options, message in [
        (ms.mutual_information, {}, "Too few points: 5 .* 4 free.*window"),
        (ms.nonlinear_correlation, dict(window=0.03), "Too few points: 20"),
        (ms.cross_correlation, dict(average=False), "average=False"),
        (ms.transfer_entropy, dict(dim=8, lag=0.15), "Too few samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            measure(noise(5, 2, 20), **options, **ACROSS)


def test_a_baseline_correction_warns_of_the_change_that_it_fakes():
    x = red_noise(9, 2, 40)
    with pytest.warns(RuntimeWarning, match="changes with time.*baseline=None"):
        ms.cross_correlation(as_mne(x, tmin=-0.1, baseline=(None, 0)), over="epochs")
