"""Input that cannot give a number gets an error with the cause and the way out."""

import mne
import numpy as np
import pytest
from catalogue import each
from helpers import SFREQ, as_mne, driven, noise

import mne_syncmeasures as ms


@each()
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_values_that_are_not_finite(case, value):
    x = case.sample()
    x[..., 1, 77] = value
    with pytest.raises(ValueError, match="'B' is not finite.* at 0.770 s"):
        case(as_mne(x))


@each()
def test_a_channel_that_is_flat_throughout(case):
    x = case.sample()
    x[..., 2, :] = 0.1
    with pytest.raises(ValueError, match="Flat throughout: 'C'"):
        case(as_mne(x))


@each()
def test_too_few_samples(case):
    with pytest.raises(ValueError, match=r"\d+ .*(needed|samples)"):
        case(noise(3, 3, 2), sfreq=SFREQ)


@each()
def test_data_of_the_wrong_kind(case):
    x = driven(5, 3, 120)
    epochs = as_mne(x)
    for data, error, message in [
        (epochs.average(), TypeError, "Evoked.*Pass the Epochs"),
        (epochs.copy().apply_hilbert(), TypeError, "complex"),
        (x * 1j, TypeError, "complex"),
        (x[:, :1], ValueError, "At least 2 channels"),
        (x[0, 0], ValueError, "shape"),
        ("a-epo.fif", TypeError, "got str"),
        ([epochs, epochs], TypeError, "once for each"),
        (epochs.copy().drop(range(5)), ValueError, "no epochs left"),
        (np.ma.masked_greater(x, 2), ValueError, "not finite"),
    ]:
        with pytest.raises(error, match=message):
            case(data, sfreq=SFREQ)


@each()
def test_shared_options(case):
    data = as_mne(case.sample(), names=["Fz", "Cz", "Pz"])
    for options, message in [
        (dict(picks=["Fz", "cz"]), "Did you mean 'Cz'"),
        (dict(picks="meg"), "At least 2 channels"),
        (dict(picks=[0, 0, 1]), "twice"),
        (dict(indices=(["Fz"], ["Pzz"])), "Did you mean 'Pz'"),
        (dict(indices=([0], [1, 2])), "one by one"),
        (dict(indices=([0], [0])), "with itself"),
        (dict(indices=([0], [3])), "outside the 3 channels"),
        (dict(indices=([0], [2]), picks=[0, 1]), "'Pz', which picks leaves out"),
        (dict(tmin=0.5, tmax=0.1), "after tmax"),
        (dict(tmax=500), "outside the data"),
        (dict(step=0.5), "without window"),
        (dict(window=100), "needs 10000 samples"),
        (dict(window=0.001), "less than one sample"),
        (dict(max_lag=100), "max_lag"),
        (dict(max_lag=-0.1), "at least 0"),
        (dict(delay=0.02), "samples"),
        (dict(theiler=0.5), "samples"),
        (dict(order=2.5), "samples"),
        (dict(sfreq=50), "arrays only"),
        (dict(n_jobs=0), "n_jobs"),
    ]:
        if all(map(case.takes, options)) and not (
            "order" in options and case.takes("mode")
        ):
            with pytest.raises(ValueError, match=message):
                case(data, **options)
    with pytest.raises(ValueError, match="needs sfreq"):
        case(case.sample())


@each(takes="method")
def test_a_mistyped_method_gets_a_suggestion(case):
    right = case.method
    with pytest.raises(ValueError, match=f"Did you mean '{right}'"):
        case(case.sample(), method=right.swapcase(), sfreq=SFREQ)


@each(takes="method")
def test_a_list_of_methods_gives_a_list(case):
    data = as_mne(case.sample())
    one = case(data)
    name = case.method
    (listed,) = case(data, method=[name])
    np.testing.assert_array_equal(listed.get_data(), one.get_data())


@each(has="epochs")
def test_measures_across_trials_refuse_a_raw(case):
    with pytest.raises(TypeError, match="trial.*needs Epochs"):
        case(as_mne(driven(3, 600)))
    with pytest.raises(ValueError, match="at least [23] are needed"):
        case(as_mne(driven(1, 3, 600)))


@each(lacks="epochs")
def test_a_raw_without_good_data(case):
    raw = as_mne(driven(3, 600)).set_annotations(mne.Annotations(0, 6, "BAD"))
    with pytest.raises(ValueError, match="All the data lies within BAD"):
        case(raw)


@each(has="joint pooled")
@pytest.mark.parametrize("cause", ["copy", "reference"])
def test_dependent_channels_name_the_rank_and_both_ways_out(case, cause):
    x = driven(4, 600)
    x = x[[0, 1, 2, 0]] if cause == "copy" else (x - x.mean(0)).astype("f4")
    with pytest.raises(ValueError, match="rank 3.*fewer channels.*reg"):
        case(x, sfreq=SFREQ)
    assert np.isfinite(case(x, sfreq=SFREQ, reg=0.01).get_data()).all()
    assert np.isfinite(case(x[:3], sfreq=SFREQ).get_data()).all()


@each(lacks="joint")
def test_pairwise_measures_take_an_average_reference(case):
    x = case.sample(6)
    assert np.isfinite(case(x - x.mean(-2, keepdims=True), sfreq=SFREQ).get_data()).all()


@pytest.mark.parametrize(
    "measure, options, message",
    [
        (ms.nonlinear_interdependence, dict(time_resolved=True, window=1), "both give"),
        (
            ms.nonlinear_interdependence,
            dict(time_resolved=True, max_lag=0.1, average=False),
            "always averaged",
        ),
        (
            ms.cross_correlation,
            dict(window=1, max_lag=0.1, average=False),
            "always averaged",
        ),
        (ms.event_synchronization, dict(cumulative=True, window=1), "both give"),
        (ms.event_synchronization, dict(tau=0.1, max_tau=0.1), "max_tau has no meaning"),
        (ms.phase_synchronization, dict(over="epochs", window=1), "both give"),
        (ms.phase_synchronization, dict(over="epochs", average=False), "average=False"),
        (ms.phase_synchronization, dict(freqs=[10]), "only with mode='wavelet'"),
        (ms.phase_synchronization, dict(mode="wavelet"), "needs freqs"),
        (ms.phase_synchronization, dict(fmin=20, fmax=70), "Nyquist"),
        (ms.phase_synchronization, dict(fmin=20, fmax=30, ratio=(2, 1)), "Nyquist"),
        (ms.phase_synchronization, dict(fmin=13, fmax=8), "Swap"),
        (ms.phase_synchronization, dict(fmin=0.1, fmax=8), "1000 are needed"),
        (ms.transfer_entropy, dict(lag=0.01, max_lag=0.1), "one of them"),
        (ms.transfer_entropy, dict(lag=0), "less than one sample"),
        (ms.mutual_information, dict(estimator="KSG"), "Did you mean 'ksg'"),
        (ms.coherence, dict(taper="haming"), "Did you mean 'hamming'"),
        (ms.coherence, dict(fmin=10.1, fmax=10.2), "No frequency"),
        (ms.var_connectivity, dict(forgetting=1, window=1), "both give"),
    ],
)
def test_options_that_do_not_go_together(measure, options, message):
    with pytest.raises(ValueError, match=message):
        measure(driven(4, 3, 200), sfreq=SFREQ, **options)


def test_mistakes_that_would_pass_unseen():
    with pytest.warns(RuntimeWarning, match="pairs 0 with 2"):
        ms.cross_correlation(noise(4, 99), indices=[(0, 1), (2, 3)], sfreq=SFREQ)
    with pytest.raises(ValueError, match="in seconds"):
        ms.ensemble_synchronization(noise(4, 2, 99), smooth=15, sfreq=SFREQ)
