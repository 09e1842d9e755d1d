"""Every measure runs on files as people have them."""

import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
from catalogue import CASES, each
from helpers import assert_same, dense

import mne_syncmeasures as ms

FILES = [
    "formats/test.edf",
    "formats/test.bdf",
    "formats/test_bdf_stim_channel.bdf",
    "formats/test.vhdr",
    "formats/mgh70_raw.fif",
    "formats/sample_audvis_trunc_raw_sss.fif",
    "visual_erp/eeglab_data.set",
    "seizure_ecog/sample_ecog.edf",
]


def outcome(case, data, **options):
    """Return the values and the warnings, or the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values = dense(case(data, **options))
        except ValueError as error:
            return None, str(error)
    return values, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", FILES)
def test_files_give_the_result_of_their_samples(recording, name):
    lazy = mne.io.read_raw(recording(name), verbose="error")
    lazy.crop(10 / lazy.info["sfreq"], min(3, lazy.times[-1]))
    good = lazy.copy().pick("data", exclude="bads").ch_names
    picks = good[:: -(-len(good) // 4)]
    loaded, events = (
        lazy.copy().load_data(),
        mne.make_fixed_length_events(lazy, duration=0.25),
    )
    n_results = 0
    for case in CASES:
        inputs = [lazy, loaded]
        if "window" in case.options:
            case = replace(case, options=case.options | dict(window=0.2))
        if case.has("epochs"):
            inputs = [
                mne.Epochs(r, events, None, 0, 0.24, None, proj=False) for r in inputs
            ]
        (values, message), (again, _) = (
            outcome(case, data, picks=picks) for data in inputs
        )
        if values is None:
            assert again is None and any(w in message for w in ("Flat", "rank", "singular"))
            continue
        n_results += 1
        samples = inputs[1].get_data(picks)
        np.testing.assert_array_equal(values, again)
        np.testing.assert_array_equal(
            values, outcome(case, samples, sfreq=lazy.info["sfreq"])[0]
        )
        assert np.isfinite(values).all() or "NaN" in message, case.name
    assert n_results >= 20


def test_default_picks_leave_out_bad_and_other_channels(recording):
    raw = mne.io.read_raw(recording("formats/mgh70_raw.fif"), verbose="error")
    names = ms.cross_correlation(raw).names
    assert raw.info["bads"] and not set(names) & set(raw.info["bads"])
    assert names == raw.copy().pick("data", exclude="bads").ch_names
    np.testing.assert_allclose(
        dense(ms.cross_correlation(raw)) + np.eye(len(names)),
        np.corrcoef(raw.get_data(names)),
        atol=1e-10,
    )


def test_meg_after_sss_names_its_rank(recording):
    raw = mne.io.read_raw(
        recording("formats/sample_audvis_trunc_raw_sss.fif"), verbose="error"
    )
    with pytest.raises(ValueError, match=r"102 channels .* have rank [67]\d"):
        ms.var_connectivity(raw, picks="mag", order=1)


@each()
def test_resampled_and_average_referenced_eeg(case, data_dir):
    raw = ms.datasets.visual_erp().crop(0, 12).set_eeg_reference().resample(99.5)
    epochs, picks = mne.make_fixed_length_epochs(raw, 2.0), ["Fz", "Cz", "O1"]
    con = case(epochs, picks=picks)
    assert np.isfinite(dense(con)).all()
    assert_same(con, case(epochs.get_data(picks), sfreq=99.5), 0)


@each(takes="window", lacks="timed")
def test_windows_on_a_seizure_whose_rate_is_not_whole(case, seizure):
    picks = None if case.name in ("N", "plv", "Q", "xcorr", "coh") else seizure.ch_names[:4]
    options = dict(order=15, height=0) if case.has("events") else {}
    con = case(seizure, picks=picks, window=1.0, step=5.0, **options)
    assert picks or con.n_nodes == 76
    np.testing.assert_allclose(
        con.times, (499 + 4997 * np.arange(5)) / seizure.info["sfreq"]
    )
    assert np.isfinite(dense(con)).all()
