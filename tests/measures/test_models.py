import direct
import numpy as np
import pytest
from helpers import SFREQ, assert_same, dense, driven, noise, red_noise
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from scipy.spatial.distance import cdist
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import grangercausalitytests

import mne_syncmeasures as ms
from mne_syncmeasures._kernels import autoregressive
from mne_syncmeasures.measures import _models

LINKS = np.zeros((5, 5), bool)
LINKS[[0, 0, 0, 3, 4], [1, 2, 3, 4, 3]] = True


@pytest.fixture(scope="module")
def baccala():
    return ms.simulation.baccala(n_times=20000, rng=0)


@given(st.integers(1, 6), st.integers(1, 4), st.booleans(), st.booleans())
def test_granger_equals_two_regressions(order, n_epochs, conditional, in_chunks):
    x = noise(4, 4, seed=1) @ driven(n_epochs, 4, 400) + noise(n_epochs, 4, 1)
    with pytest.MonkeyPatch.context() as patch:
        if in_chunks:
            patch.setattr(autoregressive, "_DESIGN_ITEMS", 1)
            patch.setattr(_models, "_PAIR_ITEMS", 300)
        values = dense(
            ms.granger_causality(x, order=order, conditional=conditional, sfreq=SFREQ)
        )
    x = x - x.mean(0) * (n_epochs > 1)
    for pair in [(0, 1), (1, 0), (3, 2)]:
        assert_same(
            values[pair], direct.granger(x, *pair, order, range(4) if conditional else pair)
        )


def test_granger_equals_statsmodels():
    x = driven(2, 500)
    without, with_seed, _ = grangercausalitytests(x[::-1].T, [4])[4][1]
    assert_same(
        dense(ms.granger_causality(x, order=4, sfreq=SFREQ))[0, 1],
        np.log(without.ssr / with_seed.ssr),
    )


def test_granger_of_the_driven_pair_has_a_closed_form():
    values = dense(ms.granger_causality(driven(2, 100_000), sfreq=SFREQ))
    assert values[0, 1] == pytest.approx(np.log(0.8 / 0.16), abs=0.02)


@pytest.mark.parametrize("lag", [1, 5, 11])
def test_bic_finds_the_order(lag):
    x = noise(3, 2000)
    x[1] += 3 * np.roll(x[0], lag)
    assert VAR(x.T).select_order(16).bic == lag
    for measure in (ms.granger_causality, ms.var_connectivity):
        assert measure(x, sfreq=SFREQ).attrs["order"] == lag
        assert measure(x, window=5, sfreq=SFREQ).attrs["order"] == lag


def test_spectral_measures_equal_the_formulas_on_a_statsmodels_fit():
    x, freqs = (
        ms.simulation.baccala(n_times=1000, rng=0).get_data(),
        np.array([0, 12.5, 31]),
    )
    fit = VAR(stats.zscore(x.T)).fit(3)
    waves = np.exp(-2j * np.pi * np.outer(freqs, [1, 2, 3]) / SFREQ)
    a = np.eye(5) - np.einsum("fr,rij->fij", waves, fit.coefs)
    h, sigma = np.linalg.inv(a), np.sqrt(np.diag(fit.sigma_u))[:, None]
    s = h @ fit.sigma_u @ h.conj().swapaxes(1, 2)

    def normalized(m):
        return abs(m) / np.sqrt(np.einsum("fii,fjj->fij", m, m).real)

    expected = {
        "pdc": abs(a) / np.linalg.norm(a, axis=1, keepdims=True),
        "gpdc": abs(a / sigma) / np.linalg.norm(a / sigma, axis=1, keepdims=True),
        "dtf": abs(h) / np.linalg.norm(h, axis=2, keepdims=True),
        "ddtf": normalized(np.linalg.inv(s))
        * abs(h)
        / np.sqrt((abs(h) ** 2).sum((0, 2)))[:, None],
        "coh": normalized(s),
    }
    cons = ms.var_connectivity(x, method=list(expected), order=3, freqs=freqs, sfreq=SFREQ)
    for con, values in zip(cons, expected.values()):
        assert_same(con, (values * (1 - np.eye(5))).T)
    assert cons[0].attrs["stability"] == pytest.approx(1 / abs(fit.roots).min())
    assert cons[0].attrs["whiteness_p"] == pytest.approx(
        fit.test_whiteness(13, adjusted=True).pvalue
    )


def test_spectral_granger_averages_to_the_time_domain():
    a = [[[0.5, 0.2], [0.4, 0.3]], [[-0.3, 0], [0.2, -0.2]]]
    raw = ms.simulation.autoregressive(
        a, noise_cov=[[1, 0.4], [0.4, 2]], n_times=50000, rng=0
    )
    spectral = dense(ms.var_connectivity(raw, method="gc", order=12))
    assert_same(
        np.trapezoid(spectral, dx=1 / 128), ms.granger_causality(raw, order=12), 1e-3
    )


def test_baccala(baccala):
    pdc, dtf = (
        dense(c).max(-1) for c in ms.var_connectivity(baccala, method=["pdc", "dtf"])
    )
    np.testing.assert_array_equal(pdc > 0.1, LINKS)
    np.testing.assert_array_equal(dtf > 0.1, LINKS | (np.arange(25).reshape(5, 5) == 4))
    pairwise, conditional = (
        dense(ms.granger_causality(baccala, conditional=c)) for c in (False, True)
    )
    assert pairwise[1, 2] > 0.1  # x1 drives both
    np.testing.assert_array_equal(conditional > 0.005, LINKS)


def test_too_low_an_order_fails_the_whiteness_test(baccala):
    low, right = (
        ms.var_connectivity(baccala, order=p).attrs["whiteness_p"] for p in (2, 3)
    )
    assert low < 1e-6 < 0.05 < right


def test_evoked_responses_are_no_link():
    wave = 8 * np.exp(-(((np.arange(103) - 50) / 3) ** 2))
    x = noise(60, 2, 100) + [wave[3:], wave[:-3]]
    assert dense(ms.granger_causality(x, order=4, sfreq=SFREQ))[0, 1] < 0.003
    assert (
        dense(ms.granger_causality(x, order=4, subtract_evoked=False, sfreq=SFREQ))[0, 1]
        > 0.2
    )


def test_short_windows_follow_the_coupling_through_the_trials():
    x = noise(200, 2, 60)
    x[:, 1, 30:] += x[:, 0, 29:-1]
    con = ms.var_connectivity(x, order=1, freqs=10, window=0.1, sfreq=SFREQ)
    np.testing.assert_array_equal(dense(con)[0, 1] > 0.2, np.arange(6) >= 3)
    assert len(con.attrs["stability"]) == len(con.attrs["whiteness_p"]) == 6


def test_an_unstable_model_warns():
    x = signal.lfilter([1], [1, -1.01], noise(2, 400))
    with pytest.warns(RuntimeWarning, match="unstable"):
        ms.var_connectivity(x, order=1, sfreq=SFREQ)


@pytest.mark.parametrize("measure", [ms.granger_causality, ms.var_connectivity])
@pytest.mark.parametrize("order", [None, 12])
def test_sines_and_narrow_bands_get_an_explanation(measure, order):
    sines = np.sin(np.outer([0.6, 1.1], np.arange(2000)))
    band = signal.sosfiltfilt(
        signal.butter(4, (9, 11), "bandpass", output="sos", fs=SFREQ), noise(2, 3000)
    )
    for x in (sines, band[:, 500:-500]):
        with pytest.raises(ValueError, match="narrow-band.*reg"):
            measure(x, order=order, sfreq=SFREQ)
        assert np.isfinite(dense(measure(x, order=4, reg=0.01, sfreq=SFREQ))).all()


def test_local_granger_equals_the_formula():
    x = stats.zscore(red_noise(2, 150), 1)
    seed, target = direct.embed(x, 3, 1)
    past = np.hstack([target[:, :2], seed[:, :2]])
    gains = []
    for near in np.argsort(cdist(past, past))[:, :30]:
        without, with_seed = (
            direct.regress(past[near, :size], target[near, 2])[1] / (29 - size)
            for size in (2, 4)
        )
        gains.append(1 - with_seed / without)
    con = ms.granger_causality(x, method="local", order=2, n_neighbors=30, sfreq=SFREQ)
    assert_same(dense(con)[0, 1], np.mean(gains))


def test_local_granger_is_unbiased_for_noise():
    assert (
        np.abs(
            dense(
                ms.granger_causality(
                    noise(2, 5000), method="local", order=3, n_neighbors=30, sfreq=SFREQ
                )
            )
        ).max()
        < 0.02
    )
