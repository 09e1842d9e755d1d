import mne
import mne_connectivity
import numpy as np
import pandas as pd
import pytest
from helpers import SFREQ, as_mne, assert_same, dense, driven, noise

import mne_syncmeasures as ms


@pytest.fixture(scope="module")
def epochs():
    return as_mne(driven(6, 4, 100), tmin=-0.3)


@pytest.fixture(scope="module")
def time_lag(epochs):
    return ms.ensemble_synchronization(epochs, dim=4, max_lag=0.05)


def test_at_lag(time_lag):
    con = ms.at_lag(time_lag, 0.028)
    assert_same(con, dense(time_lag)[:, :, 8], 0)
    assert con.attrs["at_lag"] == 0.03 and con.times == list(time_lag.times)
    assert not np.shares_memory(dense(con), dense(time_lag))
    with pytest.raises(ValueError, match="outside the result's lags"):
        ms.at_lag(time_lag, 30)
    with pytest.raises(ValueError, match="needs a lag axis"):
        ms.at_lag(con, 0)


def test_a_symmetric_measure_is_directed_at_a_lag(epochs):
    con = ms.cross_correlation(epochs, max_lag=0.05, average=False)
    assert [ms.at_lag(con, lag).attrs["symmetry"] for lag in (0, 0.03)] == [
        "symmetric",
        "directed",
    ]
    assert_same(ms.at_lag(con, 0.03), dense(con)[..., 8], 0)
    np.testing.assert_array_equal(ms.at_lag(con, 0).events, epochs.events)


def test_peak_lag_skips_nan_and_keeps_the_sign(time_lag):
    value, lag = ms.peak_lag(time_lag)
    assert_same(value, np.nanmax(dense(time_lag), 2), 0)
    assert np.median(dense(lag)[0, 1]) == pytest.approx(0.03)
    value, lag = ms.peak_lag(
        ms.cross_correlation(driven(2, 999) * [[1], [-1]], max_lag=0.1, sfreq=SFREQ)
    )
    assert dense(value)[0, 1] < -0.8
    assert_same(lag, [[0, 0.03], [-0.03, 0]])


def test_average_over(epochs, time_lag):
    con = ms.at_lag(time_lag, 0.05)
    assert_same(ms.average_over(con, tmin=0.105), np.nanmean(dense(con)[..., 39:], -1))
    both = ms.coherence(epochs, n_per_seg=20, window=0.5)
    assert_same(
        ms.average_over(both, fmin=10, fmax=20, tmax=0), dense(both)[:, :, 2:5, 0].mean(-1)
    )
    assert_same(
        ms.average_over(both, fmin=10, fmax=20, keep="times"),
        dense(both)[:, :, 2:5].mean(2),
    )
    for bad, options, message in [
        (time_lag, {}, "at_lag or peak_lag"),
        (ms.cross_correlation(epochs, max_lag=0.05), {}, "at_lag or peak_lag"),
        (con, dict(tmin=5), "Nothing lies between"),
        (con, dict(fmin=5), "fmin has no meaning"),
    ]:
        with pytest.raises(ValueError, match=message):
            ms.average_over(bad, **options)


def test_angles_are_reduced_on_the_circle():
    phase = 2 * np.pi * 10 * np.arange(400) / SFREQ
    x = np.sin([phase, phase - np.repeat([3.0, -3.0], 200)])
    con = ms.phase_synchronization(x, method="phase_lag", window=2, sfreq=SFREQ)
    assert abs(dense(ms.average_over(con))[0, 1]) == pytest.approx(np.pi, abs=0.01)
    assert dense(ms.apply_baseline(con, (0, 2)))[0, 1, 1] == pytest.approx(
        2 * np.pi - 6, abs=0.01
    )
    with pytest.raises(ValueError, match="angle"):
        ms.apply_baseline(con, (0, 2), "ratio")


@pytest.mark.parametrize(
    "mode", ["mean", "ratio", "logratio", "percent", "zscore", "zlogratio"]
)
def test_baseline_equals_mne(epochs, mode):
    con = ms.phase_synchronization(epochs, over="epochs")
    before = dense(con).copy()
    expected = mne.baseline.rescale(before[0, 1:], epochs.times, (None, 0), mode)
    changed = ms.apply_baseline(con, (None, 0), mode)
    assert_same(dense(changed)[0, 1:], expected)
    assert_same(con, before, 0)
    assert not np.diagonal(dense(changed)).any()


def test_baseline_skips_nan_and_warns_of_a_zero(time_lag):
    changed, values = ms.apply_baseline(time_lag, (None, 0)), dense(time_lag)
    assert_same(
        changed, values - np.nanmean(values[..., time_lag.times <= 0], -1, keepdims=True)
    )
    assert changed.attrs["scale"] == "signed"
    empty = time_lag.copy()
    empty.get_data()[0, 1, :, :40] = 0
    with pytest.warns(RuntimeWarning, match="undefined"):
        assert np.isnan(dense(ms.apply_baseline(empty, (None, 0), "ratio"))[0, 1]).all()


def test_regions(epochs, time_lag, tmp_path):
    regions = {"left": ["A", "B"], "right": ["C", "D"], "one": [3]}
    con, values = (
        ms.average_regions(ms.at_lag(time_lag, 0), regions),
        dense(ms.at_lag(time_lag, 0)),
    )
    assert con.names == list(regions)
    assert_same(dense(con)[0, 1], values[:2, 2:].mean((0, 1)))
    assert_same(dense(con)[0, 0], (values[0, 1] + values[1, 0]) / 2)
    assert np.isnan(dense(con)[2, 2]).all()
    assert_same(dense(ms.average_over(con))[0, 0], dense(con)[0, 0].mean())
    con.save(tmp_path / "regions.h5")
    assert_same(ms.read_connectivity(tmp_path / "regions.h5"), con, 0)
    half = ms.cross_correlation(epochs, indices=([0, 0], [2, 3]), max_lag=0.02)
    assert_same(
        dense(ms.average_regions(half, regions))[1, 0], half.get_data().mean(0)[::-1]
    )


def test_to_evoked_matches_by_name_and_keeps_true_times(epochs, time_lag):
    con, info = ms.at_lag(time_lag, 0.02), epochs.copy().pick([3, 2, 1, 0]).info
    values = dense(con)[..., :-2]
    row, column = (
        ms.to_evoked(con, info, seed="B", direction=way) for way in ("out", "in")
    )
    assert row.ch_names == ["A", "C", "D"] and row.nave == 6
    assert_same(row.times, con.times[:-2], 1e-12)
    assert_same([row.data, column.data], [values[1, [0, 2, 3]], values[[0, 2, 3], 1]], 0)
    assert_same(ms.to_evoked(con, info).data, values.sum(1) / 3)
    with pytest.raises(ValueError, match="no channel 'A'"):
        ms.to_evoked(con, mne.pick_info(info, [0, 1, 2]))
    for unreduced in (time_lag, ms.coherence(epochs)):
        with pytest.raises(ValueError, match="Reduce it first"):
            ms.to_evoked(unreduced, info)


def test_to_evoked_of_windows_and_chosen_pairs(epochs):
    con = ms.event_synchronization(
        epochs, method="asymmetry", order=1, window=0.3, step=0.07, indices=([0, 2], [1, 0])
    )
    evoked = ms.to_evoked(
        con, epochs.copy().set_eeg_reference(projection=True).info, seed="A"
    )
    assert evoked.ch_names == ["B", "C"] and not evoked.info["projs"]
    assert_same(evoked.times, con.times, 1e-12)
    assert_same(evoked.data, con.get_data() * [[1], [-1]], 0)


def test_to_data_frame(epochs, time_lag):
    frame = ms.to_data_frame(time_lag)
    assert (
        list(frame) == ["seed", "target", "lag", "time", "value"]
        and len(frame) == 12 * 11 * 97
    )
    assert_same(
        frame.query("seed == 'C' and target == 'A' and lag == 0.02").value,
        dense(time_lag)[2, 0, 7],
        0,
    )
    con = ms.coherence(epochs, n_per_seg=20, average=False, indices=(["D"], ["B"]))
    frame = ms.to_data_frame(con)
    expected = pd.Series(
        dict(
            seed="D",
            target="B",
            epoch=1,
            condition="1",
            freq=5.0,
            value=con.get_data()[1, 0, 1],
        )
    )
    pd.testing.assert_series_equal(frame.iloc[12], expected, check_names=False)


def test_results_of_mne_connectivity_fill_only_one_triangle():
    epochs = as_mne(noise(9, 3, 100))
    con = mne_connectivity.spectral_connectivity_epochs(
        epochs.get_data(), list("ABC"), sfreq=SFREQ, fmin=10, fmax=20
    )
    lower = dense(con).mean(-1)
    evoked = ms.to_evoked(ms.average_over(con), epochs.info)
    assert_same(evoked.data[:, 0], (lower + lower.T).sum(1) / 2)
