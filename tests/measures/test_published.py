"""Example A of Quian Quiroga et al. 2002. Channel 0 is right and channel 1 is left."""

import direct
import numpy as np
import pytest
from helpers import dense
from scipy import stats

import mne_syncmeasures as ms

STATES = dict(dim=10, delay=2, n_neighbors=10, theiler=50)
WAVELET = dict(mode="wavelet", freqs=10, n_cycles=np.pi / 3)
EVENTS = dict(tau=0.01, order=3, height=0.1)


@pytest.mark.parametrize(
    "measure, options, published",
    [
        (ms.cross_correlation, {}, [0.70]),
        (ms.coherence, dict(n_per_seg=128, fmin=9, fmax=10, faverage=True), [0.88]),
        (ms.nonlinear_interdependence, dict(method="S", **STATES), [0.34, 0.34]),
        (ms.nonlinear_interdependence, dict(method="H", **STATES), [0.67, 0.60]),
        (ms.nonlinear_interdependence, dict(method="N", **STATES), [0.46, 0.42]),
        (ms.phase_synchronization, dict(method="plv"), [0.59]),
        (ms.phase_synchronization, dict(method="entropy"), [0.12]),
        (ms.phase_synchronization, dict(method="plv", **WAVELET), [0.71]),
        (ms.phase_synchronization, dict(method="entropy", **WAVELET), [0.19]),
        (ms.event_synchronization, dict(method="strength", **EVENTS), [0.57]),
        (ms.event_synchronization, dict(method="asymmetry", **EVENTS), [0.15]),
    ],
)
def test_table(rat, measure, options, published):
    values = dense(measure(rat, sfreq=200, **options))[[0, 1], [1, 0]][: len(published)]
    assert values == pytest.approx(published, abs=0.025 if "mode" in options else 0.01)


def test_events_of_the_shifted_pair(rat):
    x = np.array([rat[0], np.roll(rat[1], 500)])
    cons = ms.event_synchronization(
        x, method=["strength", "asymmetry"], sfreq=200, **EVENTS
    )
    assert [dense(con)[0, 1] for con in cons] == pytest.approx([0.24, -0.01], abs=0.01)


def test_figure_5_falls_to_the_background_beyond_50_samples(rat):
    con = ms.nonlinear_interdependence(rat, method="H", max_lag=0.5, sfreq=200, **STATES)
    values, lags = dense(con)[0, 1], np.abs(con.times)
    assert lags[values.argmax()] <= 0.01 and values[lags > 0.25].max() < values.max() / 4


def test_figure_8_depends_on_radius_and_dimension(rat):
    options = dict(estimator="correlation_sum", delay=2, theiler=10, sfreq=200)
    values = np.array(
        [
            [
                dense(ms.mutual_information(rat, dim=m, radius=r, **options))[0, 1]
                for r in (0.005, 0.05, 0.25)
            ]
            for m in (1, 2, 3, 4)
        ]
    )
    assert np.all(np.diff(values, axis=1) <= 0)
    assert np.all(np.diff(values[:, 2]) > 0)
    columns = list(stats.zscore(rat, 1)[..., None])
    assert values[0, 2] == pytest.approx(
        direct.information(columns, [], "correlation_sum", theiler=10)
    )
    # Without any neighbours, all that is left of eq. 16 is ln N - ψ(1).
    assert values[3, 0] == pytest.approx(np.log(994) + np.euler_gamma, abs=0.01)
