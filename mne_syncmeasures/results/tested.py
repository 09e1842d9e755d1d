"""The result of a test."""

from dataclasses import dataclass, field

import numpy as np

from .. import _checks as checks
from .._typing import Array, Result


@dataclass(frozen=True, eq=False)
class SurrogateTest:
    """The result of :func:`surrogate_test`.

    The first six attributes are containers of the measure's own class and shape.

    Attributes
    ----------
    observed : mne_connectivity.Connectivity
        The measure, or its contrast, in the recorded data.
    p_values : mne_connectivity.Connectivity
        With the correction. They are never 0, and 1 on the diagonal.
    uncorrected_p_values : mne_connectivity.Connectivity
        Without it.
    z_scores : mne_connectivity.Connectivity
        ``(observed - null_mean) / null_std``, NaN if the surrogates do not vary. The
        null need not be Gaussian, so this is an effect size and gives no p-value.
    null_mean, null_std : mne_connectivity.Connectivity
        The mean and the standard deviation (ddof 1) of the surrogates.
    surrogate : str
        The kind of surrogate.
    hypothesis : str
        The null hypothesis that a small p-value speaks against.
    n_surrogates : int
        The number of surrogates.
    correction : str | None
        The correction for multiple tests.
    tail : str
        ``'upper'``, ``'lower'`` or ``'two-sided'``.
    """

    observed: Result = field(repr=False)
    p_values: Result = field(repr=False)
    uncorrected_p_values: Result = field(repr=False)
    z_scores: Result = field(repr=False)
    null_mean: Result = field(repr=False)
    null_std: Result = field(repr=False)
    surrogate: str
    hypothesis: str
    n_surrogates: int
    correction: str | None
    tail: str

    def significant(self, alpha: float = 0.05, *, output: str = "compact") -> Array:
        """Tell where the p-value is at most ``alpha``.

        Parameters
        ----------
        alpha : float
            The level. There is a warning if the surrogates are too few to reach it.
        output : 'compact' | 'dense' | 'raveled'
            The shape, as in the containers' ``get_data``.

        Returns
        -------
        significant : ndarray of bool
            False wherever nothing was tested.
        """
        needed = int(np.ceil(1 / checks.probability(alpha, "alpha") - 1e-9)) - 1
        if self.n_surrogates < needed:
            checks.warn(
                f"With {self.n_surrogates} surrogates no p-value can be below "
                f"{1 / (self.n_surrogates + 1):.3g}, so nothing can reach alpha="
                f"{alpha:g}. Raise n_surrogates to at least {needed}."
            )
        return self.p_values.get_data(output) <= alpha * (1 + 1e-12)
