import numpy as np
import pytest
from helpers import assert_same
from statsmodels.tsa.api import VAR

import mne_syncmeasures as ms


@pytest.mark.parametrize("name", sorted(set(ms.simulation.__all__) - {"autoregressive"}))
def test_the_seed_decides(name):
    first, again, other = (
        getattr(ms.simulation, name)(rng=seed).get_data() for seed in (1, 1, 2)
    )
    assert_same(first, again, 0)
    assert not np.allclose(first, other, atol=0)


def test_henon_maps_obey_their_equation():
    r, s = ms.simulation.henon_ensemble(n_epochs=200, rng=0).get_data().swapaxes(0, 1)
    kappa = 0.9 * ((np.arange(2, 250) > 100) & (np.arange(2, 250) < 150))
    assert_same(r[:, 2:], 1.4 - r[:, 1:-1] ** 2 + 0.3 * r[:, :-2])
    assert_same(
        s[:, 2:],
        1.4
        - (kappa * r[:, 1:-1] + (1 - kappa) * s[:, 1:-1]) * s[:, 1:-1]
        + 0.1 * s[:, :-2],
    )


def test_bursts_are_five_deviations_of_the_noise():
    x = ms.simulation.bursts(n_epochs=400, rng=0).get_data()
    assert x[..., :100].std() == pytest.approx(1, abs=0.03)
    assert np.abs(x.mean(0)).max(1) == pytest.approx([5, 5], abs=0.2)


def test_any_autoregressive_model():
    a, covariance = (
        np.array([[[0.5, 0], [0.4, 0.2]], [[-0.3, 0.1], [0, 0]]]),
        np.array([[1, 0.5], [0.5, 2]]),
    )
    fit = VAR(
        ms.simulation.autoregressive(a, noise_cov=covariance, n_times=50000, rng=0)
        .get_data()
        .T
    ).fit(2)
    assert_same(fit.coefs, a, 0.02)
    assert_same(fit.sigma_u, covariance, 0.04)
    with pytest.raises(ValueError, match="unstable"):
        ms.simulation.autoregressive([[[1.1]]])
