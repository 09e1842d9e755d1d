import numpy as np
import pytest
from helpers import SFREQ, assert_same, dense, driven, noise
from scipy import stats

import mne_syncmeasures as ms


def test_rayleigh_threshold(rng):
    assert ms.rayleigh_threshold(3277, 0.01) == pytest.approx(0.0375, abs=5e-5)
    lengths = np.abs(np.exp(2j * np.pi * rng.random((20000, 50))).mean(1))
    assert np.mean(lengths > ms.rayleigh_threshold(50)) == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("measure", [ms.coherence, ms.partial_coherence])
@pytest.mark.parametrize(
    "options",
    [
        dict(n_overlap=0),
        dict(method="msc"),
        dict(taper="hann", n_overlap=384),
        dict(window=60),
    ],
)
def test_coherence_threshold_fits_method_and_overlap(measure, options):
    con = measure(noise(6, 12000), n_per_seg=512, fmin=1, fmax=49, sfreq=SFREQ, **options)
    values = dense(con)[np.triu_indices(6, 1)]
    assert np.mean(values > ms.coherence_threshold(con)) == pytest.approx(0.05, abs=0.015)


def test_coherence_threshold_equals_the_formula_and_refuses_averages():
    con = ms.coherence(noise(12, 2, 100), method="msc", sfreq=SFREQ)
    assert ms.coherence_threshold(con, 0.01) == pytest.approx(1 - 0.01 ** (1 / 11))
    for other in (
        ms.average_over(con),
        ms.coherence(noise(2, 999), faverage=True, sfreq=SFREQ),
        ms.coherence(noise(2, 999), method="imcoh", sfreq=SFREQ),
    ):
        with pytest.raises(ValueError, match="surrogate_test"):
            ms.coherence_threshold(other)


def test_group_test_equals_scipy():
    options = dict(order=3, n_surrogates=1, sfreq=SFREQ)
    tests = [
        ms.surrogate_test(ms.granger_causality, driven(3, 300, seed=s), rng=s, **options)
        for s in range(9)
    ]
    real, chance = [t.observed for t in tests], [t.null_mean for t in tests]
    p = dense(ms.group_test(real, chance, correction=None))
    assert p[0, 1] == 2.0**-9 and p[1, 1] == 1
    assert (
        p[2, 0]
        == stats.wilcoxon(
            *([dense(c)[2, 0] for c in cons] for cons in (real, chance)),
            alternative="greater",
        ).pvalue
    )
    apart = ~np.eye(3, dtype=bool)
    assert_same(dense(ms.group_test(tests))[apart], stats.false_discovery_control(p[apart]))
    with pytest.raises(ValueError, match="differ"):
        ms.group_test(real, [*chance[1:], ms.cross_correlation(noise(3, 9), sfreq=SFREQ)])
