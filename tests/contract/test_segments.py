"""Every measure treats time, spans, windows and epochs alike."""

import mne
import numpy as np
import pandas as pd
import pytest
from catalogue import each
from helpers import SFREQ, as_mne, assert_same, dense, driven

import mne_syncmeasures as ms


def fixed(case):
    """Return the options without which a part of the data is not analysed like a whole."""
    return {"height": 0.5} if case.has("events") else {}


def filters(case):
    return case.takes("mode") or case.has("events")


@each(takes="reject_by_annotation", lacks="epochs")
def test_an_artefact_in_a_bad_span_has_no_effect(case):
    x = driven(3, 900)
    dirty = x.copy()
    dirty[0, 400:450], dirty[1, 410] = 1e9, np.nan
    clean, dirty = (
        as_mne(a).set_annotations(mne.Annotations(4, 0.5, "bad_x")) for a in (x, dirty)
    )
    assert_same(case(dirty), case(clean), 0)
    assert_same(case(clean, reject_by_annotation=False), case(as_mne(x)), 0)


@each(lacks="epochs pooled")
def test_good_spans_count_by_their_length(case):
    x = driven(3, 900)
    raw = mne.concatenate_raws([as_mne(x[:, :300]), as_mne(x[:, 300:])])
    parts = np.array(
        [dense(case(as_mne(part), **fixed(case))) for part in np.split(x, [300], 1)]
    )
    expected = np.average(parts, 0, [1, 2])
    if case.name == "phase_lag":
        expected = np.angle(np.average(np.exp(1j * parts), 0, [1, 2]))
    assert_same(case(raw, **fixed(case)), expected)


@each(has="pooled", lacks="epochs recursive")
def test_pooled_spans_are_never_spliced(case):
    x = driven(2, 3, 400)
    a, b = as_mne(x[0]), as_mne(x[1] + 50)
    forwards = case(mne.concatenate_raws([a.copy(), b.copy()]))
    assert_same(forwards, case(mne.concatenate_raws([b, a])))
    if "local" in case.name or case.has("counts"):  # a copy doubles every neighbour
        return
    assert_same(
        case(mne.concatenate_raws([as_mne(x[0]), as_mne(x[0] + 50)])), case(as_mne(x[0]))
    )


@each(takes="window", lacks="timed")
def test_windows_on_a_cropped_raw_with_a_seam(case):
    raw = mne.concatenate_raws([as_mne(driven(3, 600)), as_mne(driven(3, 500, seed=1))])
    con = case(raw.crop(1.0), window=2.0, step=1.0)
    np.testing.assert_allclose(con.times, 0.995 + np.arange(9))
    first_pair = con.get_data("raveled")[0 if case.has("single") else 1]
    np.testing.assert_array_equal(np.isnan(first_pair).reshape(-1, 9)[0], np.arange(9) == 4)


@each(takes="window", lacks="timed events")
def test_a_window_equals_that_interval(case):
    raw = as_mne(driven(3, 600))
    windows = dense(case(raw, window=2.0, step=1.5, tmin=0.5))
    assert_same(windows[..., 1], dense(case(raw, tmin=2.0, tmax=3.99)))


@each()
def test_limits_cut_after_any_filter(case):
    epochs = as_mne(driven(5, 3, 160), tmin=-0.3)
    limited, cropped = (
        case(epochs, tmin=-0.1, tmax=1.0),
        case(epochs.copy().crop(-0.1, 1.0)),
    )
    if case.has("timed"):
        np.testing.assert_allclose(limited.times, cropped.times)
    if filters(case) and case.name != "entropy":
        assert (
            not np.allclose(dense(limited), dense(cropped), 0, 1e-9) or case.name == "delay"
        )
    else:
        assert_same(limited, cropped)


@each(takes="average", lacks="epochs")
def test_results_per_epoch(case):
    x, events = driven(3, 3, 200), np.array([[10, 0, 7], [300, 0, 2], [600, 0, 7]])
    metadata = pd.DataFrame({"word": ["a", "b", "c"]})
    epochs = as_mne(x, events=events, event_id={"go": 7, "stop": 2}, metadata=metadata)
    con = case(epochs, average=False, **fixed(case))
    assert type(con).__name__.startswith("Epoch")
    assert con.event_id == epochs.event_id
    np.testing.assert_array_equal(con.events, events)
    pd.testing.assert_frame_equal(con.metadata, metadata)
    assert_same(dense(con)[1], dense(case(as_mne(x[1]), **fixed(case))))
    if not case.has("pooled") and case.name != "phase_lag":
        assert_same(case(epochs, **fixed(case)), dense(con).mean(0))


@each()
def test_lazy_input_gives_the_same_and_stays_lazy(case, tmp_path):
    x = driven(3, 1000)
    x[0, 310] = 50
    as_mne(x).save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw_fif(tmp_path / "a_raw.fif")
    events = mne.make_fixed_length_events(raw, duration=1.5)
    lazy = mne.Epochs(raw, events, tmin=0, tmax=1.4, baseline=None, reject=dict(eeg=20))
    con = case(lazy)
    assert not lazy.preload and len(lazy.events) == 6
    assert con.attrs["n_epochs_used"] == 5
    assert_same(con, case(lazy.load_data()), 0)
    if not case.has("epochs"):
        assert_same(case(raw), case(raw.copy().load_data()), 0)
        assert not raw.preload


@each()
def test_saving_and_reading(case, tmp_path):
    names = ["EEG 1", "é$x$", "n/a"]
    epochs = as_mne(
        driven(4, 3, 200), names=names, metadata=pd.DataFrame({"n": [1, 2, 3, 4]})
    )
    variants = [(epochs, {})]
    if case.takes("indices"):
        variants.append((epochs, dict(indices=([2], [0]))))
    if not case.has("timed"):
        variants += [
            (epochs[1], dict(average=False)),
            (epochs, dict(average=False, window=1.2)),
        ]
        variants.append((epochs, dict(window=1.0)))
    if case.takes("max_lag"):
        variants.append((epochs, dict(max_lag=0.02)))
        variants += [] if case.has("timed") else [(epochs, dict(max_lag=0.02, window=1.0))]
    for number, (data, options) in enumerate(variants):
        con, path = case(data, **options), tmp_path / f"{number}.h5"
        con.save(path)
        back = ms.read_connectivity(path)
        assert (type(back), back.names, back.indices) == (type(con), con.names, con.indices)
        assert_same(back, con, 0)
        np.testing.assert_equal(back.attrs, con.attrs)
        assert back.xarray.coords.equals(con.xarray.coords)
        if options.get("average") is False:
            np.testing.assert_array_equal(back.events, data.events)
            assert list(back.metadata["n"]) == list(data.metadata["n"])


@each(takes="window", lacks="timed pooled")
def test_a_flat_window_is_nan_with_one_warning(case):
    x = driven(3, 600)
    x[2, 200:400] = 0.3
    with pytest.warns(RuntimeWarning, match="Flat in some.*'C'") as caught:
        values = dense(case(as_mne(x), window=2.0))
    assert len(caught) == 1
    assert np.isfinite(values[..., [0, 2]]).all()
    assert np.isnan(values[0, -1, ..., 1]).all()
    assert case.has("joint") or np.isfinite(values[0, 1]).all()


@each(lacks="single")
def test_a_flat_epoch_is_left_out_or_refused(case):
    x = driven(5, 3, 120)
    x[3, 2] = 0
    if case.has("pooled"):
        with pytest.raises(ValueError, match="Flat in some.*'C'.*Drop"):
            case(as_mne(x))
        return
    with pytest.warns(RuntimeWarning, match="Flat in some.*'C'"):
        values = dense(case(as_mne(x), **fixed(case)))
    assert_same(values[0, 2], dense(case(as_mne(np.delete(x, 3, 0)), **fixed(case)))[0, 2])


@each(lacks="epochs recursive")
def test_short_spans_are_skipped_with_one_warning(case):
    raw = as_mne(driven(3, 600)).set_annotations(
        mne.Annotations([0.01, 0.51], [0.49, 0.49], "BAD")
    )
    with pytest.warns(RuntimeWarning, match="Skipped 2 of 3") as caught:
        con = case(raw)
    assert len(caught) == 1
    assert_same(con, case(raw.copy().crop(1.0)))


@each(lacks="events")
def test_a_shared_dropout_warns(case):
    x = case.sample()
    x[..., :2, 20:100] = 0
    with pytest.warns(RuntimeWarning) as caught:
        case(x, sfreq=SFREQ)
    assert "constant at the same time" in str(caught[0].message)
