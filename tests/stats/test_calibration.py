"""A quick, seeded part of benchmarks/calibration.py."""

import numpy as np
import pytest
from helpers import SFREQ, red_noise
from scipy import stats

import mne_syncmeasures as ms

N_PAIRS = 200


@pytest.mark.parametrize(
    "measure, options, surrogate",
    [
        (ms.cross_correlation, {}, "time_shift"),
        (ms.cross_correlation, {}, "iaaft"),
        (ms.phase_synchronization, {}, "fourier"),
        (ms.phase_synchronization, {}, "trial_shuffle"),
        (ms.event_synchronization, dict(order=1), "time_shift"),
        (ms.nonlinear_interdependence, dict(dim=3, n_neighbors=3), "trial_shuffle"),
        (ms.mutual_information, {}, "aaft"),
        (ms.granger_causality, dict(order=2), "time_shift"),
        (ms.coherence, dict(n_per_seg=32, faverage=True), "trial_shuffle"),
        (ms.ensemble_synchronization, dict(dim=3), "trial_shuffle"),
    ],
)
def test_independent_autocorrelated_pairs_are_rejected_at_the_level(
    measure, options, surrogate
):
    shape = (8, 2 * N_PAIRS, 40) if surrogate == "trial_shuffle" else (2 * N_PAIRS, 256)
    pairs = tuple(np.arange(2 * N_PAIRS).reshape(2, -1))
    options = dict(
        options, indices=pairs, n_surrogates=19, correction=None, rng=0, sfreq=SFREQ
    )
    p = ms.surrogate_test(
        measure, red_noise(*shape), surrogate, **options
    ).p_values.get_data()
    p = p.reshape(N_PAIRS, -1)[:, 0]
    low, high = stats.binom.interval(0.99, N_PAIRS, 0.05)
    assert low <= np.sum(p <= 0.05) <= high and p.min() > 0


def test_the_family_wise_rate():
    options = dict(max_lag=0.05, n_surrogates=19, sfreq=SFREQ)
    tests = [
        ms.surrogate_test(ms.cross_correlation, red_noise(4, 400, seed=s), rng=s, **options)
        for s in range(200)
    ]
    low, high = stats.binom.interval(0.99, 200, 0.05)
    assert low <= sum(test.significant().any() for test in tests) <= high
