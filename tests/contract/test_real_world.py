"""Dead stretches, clocks, reference sensors and the inputs that users try."""

import re

import mne
import numpy as np
import pytest
from catalogue import each
from helpers import SFREQ, as_mne, assert_same, dense, driven, noise, red_noise

import mne_syncmeasures as ms


@each()
@pytest.mark.parametrize("level", [0.0, 4.0])
def test_a_dead_or_clipped_stretch_warns_once(case, level):
    x = case.sample()
    x[(2, 1) if x.ndim == 3 else 1][40:85] = level
    with pytest.warns(
        RuntimeWarning, match="'B' is flat or clipped from 0.400 to 0.840"
    ) as caught:
        case(as_mne(x))
    assert len([w for w in caught if "undefined" not in str(w.message)]) == 1
    assert x.ndim == 2 or "of epoch 2" in str(caught[0].message)


@pytest.mark.parametrize(
    "measure", [ms.coherence, ms.phase_synchronization, ms.cross_correlation]
)
@pytest.mark.parametrize(
    "dead", [(1000, 128000), (65000, 66000), (60000, 270000), (2000, 400000)]
)
def test_however_the_blocks_fall(measure, dead):
    x = driven(2, 400000)
    x[1, slice(*dead)] = 0
    with pytest.warns(
        RuntimeWarning, match=f"from {dead[0] / SFREQ:.3f} to {(dead[1] - 1) / SFREQ:.3f}"
    ) as caught:
        measure(as_mne(x))
    assert len(caught) == 1


def test_a_stretch_that_is_filtered_left_out_or_shifted_into_a_window():
    x = driven(2, 9000)
    x[1, 3050:6050] = 0
    with pytest.warns(RuntimeWarning, match="flat or clipped"):
        ms.cross_correlation(as_mne(x).filter(1, 30))
    ms.phase_synchronization(as_mne(x), tmax=30)
    ms.coherence(as_mne(x).set_annotations(mne.Annotations(30.5, 30, "BAD")))
    with pytest.warns(RuntimeWarning, match="flat or clipped"):
        test = ms.surrogate_test(ms.coherence, as_mne(x), window=29, step=31, tmin=3, rng=0)
    assert np.isfinite(dense(test.p_values)).all()


@pytest.mark.parametrize("memory", [0, 0.9, 0.99, 0.999])
@pytest.mark.parametrize("step", [0.1, 1, 2])
def test_coarse_quantization_is_no_stretch(memory, step):
    x = red_noise(1, 20000, memory=memory)
    x = np.vstack([np.round(x / x.std() / step), noise(1, 20000, seed=1)])
    assert np.isfinite(dense(ms.cross_correlation(as_mne(x)))).all()


def spikes(onsets, **options):
    names = [["A"]] * len(onsets) + [["B"]] * len(onsets)
    return mne.Annotations(
        np.r_[onsets, onsets + 0.02], 0, "spike", ch_names=names, **options
    )


def walk(data, events):
    return dense(ms.event_synchronization(data, events=events, cumulative=True))[0, 1]


ONSETS = np.cumsum(np.random.default_rng(0).integers(30, 90, 45)) / SFREQ


@pytest.mark.parametrize("onsets", [ONSETS, np.arange(0.5, 29, 0.5)])
@pytest.mark.parametrize("first_samp", [0, 500])
def test_the_annotations_of_a_raw_before_it_was_cropped(onsets, first_samp):
    raw = as_mne(noise(2, 3000), first_samp=first_samp).set_annotations(spikes(onsets))
    cropped = raw.copy().crop(12.1, 20)
    times = onsets[(onsets >= 12.1) & (onsets < 19.98)] - 12.1
    assert_same(
        walk(cropped, raw.annotations), walk(cropped, dict(A=times, B=times + 0.02))
    )
    with pytest.raises(ValueError, match="unknown what they count from.*set_annotations"):
        walk(cropped.set_annotations(None), raw.annotations)


@pytest.mark.parametrize("clock", ["attached", "new", "other orig_time"])
def test_annotations_mean_the_same_for_epochs_as_for_their_raw(clock):
    raw, notes = as_mne(noise(2, 3000), first_samp=777), spikes(ONSETS)
    if clock == "other orig_time":
        notes = spikes(ONSETS + 10, orig_time=1e9 - 3)
        raw.set_meas_date(1e9)
    else:
        raw.set_annotations(notes)
        notes = raw.annotations if clock == "attached" else notes
    epochs = mne.Epochs(raw, [[777 + 500, 0, 1]], tmin=0, tmax=10, baseline=None)
    assert_same(walk(epochs, notes), walk(raw, notes)[500:1501] - walk(raw, notes)[499])


def test_new_annotations_on_epochs_warn_of_their_clock():
    epochs = mne.Epochs(
        as_mne(noise(2, 3000)), [[500, 0, 1]], tmin=0, tmax=10, baseline=None
    )
    with pytest.warns(RuntimeWarning, match="where their Raw began"):
        walk(epochs, spikes(ONSETS))


def test_events_on_the_first_and_last_sample_of_an_epoch():
    raw = mne.io.RawArray(noise(2, 3000), mne.create_info(["A", "B"], 256, "eeg"))
    starts = 101 + 301 * np.arange(8)
    onsets = (starts[:, None] + [0, 50, 127]).ravel() / 256
    raw.set_annotations(mne.Annotations(onsets, 0, "spike", ch_names=[["A", "B"]] * 24))
    epochs = mne.Epochs(
        raw,
        np.c_[starts, 0 * starts, 1 + 0 * starts],
        tmin=0,
        tmax=127 / 256,
        baseline=None,
    )
    assert walk(epochs, raw.annotations)[-1] == 3


def test_reference_sensors_and_lists_of_groups():
    raw = as_mne(noise(5, 200), ["mag", "ref_meg", "eog", "grad", "stim"])
    for picks, names in [
        (None, "AD"),
        ("meg", "AD"),
        (["data", "eog"], "ACD"),
        (["mag", "ref_meg"], "AB"),
        ("all", "ABCDE"),
    ]:
        assert ms.cross_correlation(raw, picks=picks).names == list(names)


def test_annotations_of_a_channel_that_is_not_picked():
    x = driven(3, 600)
    x[2] = np.nan
    raw = as_mne(x)
    raw.info["bads"] = ["C"]
    raw.set_annotations(mne.preprocessing.annotate_nan(raw))
    raw.annotations.append([1, 3], 0.5, "BAD_own", ch_names=[["A", "C"], []])
    with pytest.raises(ValueError, match=r"'BAD_NAN'.*100%.*\('C'\).*'picked'"):
        ms.cross_correlation(raw)
    expected = as_mne(x[:2]).set_annotations(mne.Annotations([1, 3], 0.5, "BAD"))
    assert_same(
        ms.cross_correlation(raw, reject_by_annotation="picked"),
        ms.cross_correlation(expected),
        0,
    )
    with pytest.raises(ValueError, match="Add them to picks"):
        ms.mutual_information(raw, given="C", reject_by_annotation="picked")


@each()
def test_a_generator_of_epochs(case):
    x = driven(5, 3, 120)
    assert_same(case((epoch for epoch in x), sfreq=SFREQ), case(x, sfreq=SFREQ), 0)


def test_a_generator_gives_surrogates():
    (copy,) = ms.make_surrogates(iter(noise(3, 2, 50)), "shuffle")
    assert_same(np.sort(copy), np.sort(noise(3, 2, 50)))


def shown_lines(data):
    with pytest.raises(TypeError) as caught:
        ms.cross_correlation(data, sfreq=SFREQ)
    return "\n".join(re.findall(r"^    (.*)", str(caught.value), re.M))


def test_the_lines_that_errors_show_lead_to_valid_input():
    epochs = as_mne(driven(4, 3, 200))
    names = dict(
        ms=ms, mne=mne, epochs=epochs, tfr=epochs.compute_tfr("morlet", [10.0, 12])
    )
    exec(shown_lines(names["tfr"]), names)
    assert ms.cross_correlation(names["epochs"]).names == list("ABC")
    vertices = [np.arange(2), np.arange(1)]
    stcs = [mne.SourceEstimate(x, vertices, 0, 1 / SFREQ) for x in driven(4, 3, 200)]
    lines = shown_lines(stcs[0])
    assert lines == shown_lines(iter(stcs)) == shown_lines(stcs)
    labels = [mne.Label([k], hemi="lh", name=f"area {k}") for k in range(2)]
    names.update(stcs=stcs, labels=labels, src=None, sfreq=SFREQ, epochs=epochs)
    exec(lines.replace("mean_flip", "mean"), names)  # flipping needs a source space
    assert ms.cross_correlation(names["epochs"]).names == ["area 0", "area 1"]
