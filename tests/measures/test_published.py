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


@pytest.mark.parametrize(
    "name, options, pairs, expected",
    [
        ("2coupledRandomCols", {}, ([0, 1], [1, 0]), [0.3058006, -0.0029744]),
        ("2coupledRandomCols", dict(theiler=10), ([0, 1], [1, 0]), [0.2930714, -0.0387031]),
        ("4randomCols", {}, ([0, 1], [1, 2]), [-0.0096556, 0.0175389]),
        (
            "4ColsPairedOneStepNoisyDependence",
            dict(dim=2),
            ([0, 2], [2, 0]),
            [0.1400645, -0.0181459],
        ),
    ],
)
def test_transfer_entropy_of_trentool(recording, name, options, pairs, expected):
    x = np.loadtxt(recording(f"transfer_entropy/{name}-1.txt"), comments="%").T
    con = ms.transfer_entropy(x, indices=pairs, sfreq=1, **options)
    assert con.get_data() == pytest.approx(expected, abs=1e-7)


def schreiber(x, radius, estimator):
    """Return the transfer entropy from channel 0 to channel 1, in bits."""
    options = dict(estimator=estimator, radius=radius, theiler=100, sfreq=1)
    return ms.transfer_entropy(x, indices=([0], [1]), **options).get_data()[0] / np.log(2)


def test_schreibers_ulam_lattice():
    coupling = np.array([0.04, 0.1, 0.18, 0.3, 0.5, 0.7, 0.92])
    x, kept = np.random.default_rng(0).uniform(-2, 2, (100, 7)), np.empty((10_000, 2, 7))
    left = np.arange(100) - 1
    for step in range(-100_000, 10_000):
        x = 2 - (coupling * x.take(left, 0) + (1 - coupling) * x) ** 2
        kept[max(step, 0)] = x[:2]
    published = [0.110, 0.324, 0.002, 1.247, 1.706, 1.885, 1.857]
    for estimator in ("correlation_sum", "kernel"):
        values = [schreiber(pair, 0.3 / pair.std(), estimator) for pair in kept.T]
        assert values == pytest.approx(published, abs=0.03)


def test_schreibers_heart_and_breath(recording):
    path = recording("transfer_entropy/SFI-heartRate_breathVol_bloodOx-extract.txt")
    x, radii = np.loadtxt(path, comments="%").T, [0.032, 0.064, 0.124, 0.258, 0.497]
    for estimator, expected, tolerance in [
        ("kernel", [3.475, 2.225, 1.319, 0.473, 0.100], 0.05),
        ("correlation_sum", [2.950, 1.847, 1.071, 0.385, 0.126], 0.011),
    ]:
        values = [schreiber(x, radius, estimator) for radius in radii]
        assert values == pytest.approx(expected, abs=tolerance)


def test_the_wavelet_at_9_hz_closes_the_gap(rat):
    options = WAVELET | dict(method=["plv", "entropy"], freqs=9, sfreq=200)
    values = [dense(con)[0, 1] for con in ms.phase_synchronization(rat, **options)]
    assert values == pytest.approx([0.711, 0.196], abs=5e-4)


def test_directionality_of_hermes_and_the_adaptive_q(rat):
    assert dense(ms.phase_directionality(rat, sfreq=200))[0, 1] == pytest.approx(
        -0.09829, abs=5e-6
    )
    q = ms.event_synchronization(rat, height=0.1, sfreq=200)
    assert dense(q)[0, 1] == pytest.approx(0.626, abs=5e-4)


@pytest.mark.parametrize(
    "method, n_times, expected",
    [
        ("L", 1000, [0.54461, 0.54742]),
        ("M", 1000, [0.57146, 0.53032]),
        ("M", 300, [0.50631, 0.53920]),
    ],
)
def test_the_code_of_chicharro_and_andrzejak(rat, method, n_times, expected):
    con = ms.nonlinear_interdependence(rat[:, :n_times], method=method, sfreq=200, **STATES)
    assert dense(con)[[0, 1], [1, 0]] == pytest.approx(expected, abs=5e-6)
