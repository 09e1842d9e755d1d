"""The test of many recordings against their surrogates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import wilcoxon

from .. import _checks as checks
from .._typing import Container, Result
from ..results.table import Table, unpack
from ..results.tested import SurrogateTest
from .corrections import FalseDiscovery
from .family import p_value_kind
from .p_values import resolve_tail

_ALTERNATIVES = {"upper": "greater", "lower": "less", "two-sided": "two-sided"}


def group_test(
    observed: Sequence[Container | SurrogateTest],
    surrogates: Sequence[Container] | None = None,
    *,
    correction: str | None = "fdr",
    tail: str | int | None = None,
) -> Result:
    """Test whether a group of recordings exceeds its surrogates, by Wilcoxon's test.

    Parameters
    ----------
    observed : list
        One result for each recording, all with the same nodes and axes. Or one
        :class:`SurrogateTest` for each, whose ``null_mean`` is then its surrogate.
    surrogates : list | None
        The same measure in one surrogate of each recording.
    correction : 'fdr' | None
        Whether to control the false discovery rate over all the values.
    tail : 'upper' | 'lower' | 'two-sided' | None
        Or 1, -1 or 0, as in MNE. None is two-sided for signed values, else upper.

    Returns
    -------
    p_values : mne_connectivity.Connectivity
        A container like the results, with 1 on the diagonal, and NaN where any
        recording has NaN.

    Notes
    -----
    This is the signed-rank test of the paired differences ([1]_, appendix A). It is exact
    for one surrogate of each recording. Against a mean of surrogates it is approximate,
    and cautious in the upper tail of a measure that is skewed to the right. With n
    recordings no p-value is below :math:`2^{-n}`.

    References
    ----------
    .. [1] Pereda, Quian Quiroga and Bhattacharya (2005). Progress in Neurobiology 77,
       1-37.

    Examples
    --------
    >>> import mne_syncmeasures as ms
    >>> raws = [ms.simulation.rossler_pair(coupling=0.05, rng=i) for i in range(6)]
    >>> fakes = [next(ms.make_surrogates(raw, "fourier", rng=0)) for raw in raws]
    >>> real, chance = ([ms.phase_synchronization(x) for x in xs] for xs in (raws, fakes))
    >>> print(ms.group_test(real, chance).get_data()[0, 1])
    0.015625
    """
    checks.choice(correction, "correction", ["fdr", None])
    if not isinstance(observed, Sequence) or len(observed) < 2:
        raise ValueError(
            "observed must be a list with the results of at least 2 recordings."
        )
    tests = [test for test in observed if isinstance(test, SurrogateTest)]
    if surrogates is None and len(tests) == len(observed):
        observed, surrogates = [t.observed for t in tests], [t.null_mean for t in tests]
    if surrogates is None or len(surrogates) != len(observed):
        raise ValueError(
            f"surrogates must hold one result for each of the {len(observed)} recordings. "
            "Or pass the results of surrogate_test as observed."
        )
    tables = [unpack(con) for con in (*observed, *surrogates)]
    first = tables[0]
    if not all(_alike(first, table) for table in tables):
        raise ValueError(
            "The results differ in their method, nodes, pairs or axes. Compute them all "
            "with the same picks and options."
        )
    tail, kind = resolve_tail(tail, first.kind), first.kind
    real, chance = np.split(np.array([t.values[first.computed] for t in tables]), 2)
    differences = real - chance
    p = np.where(np.isnan(differences).any(axis=0), np.nan, 1.0)
    if (varies := ~np.isnan(p) & differences.any(axis=0)).any():
        method = "exact" if len(differences) <= 50 else "asymptotic"
        p[varies] = wilcoxon(
            differences[:, varies], alternative=_ALTERNATIVES[tail], method=method
        ).pvalue
    values = np.ones_like(first.values)
    # Listing every test of a symmetric measure twice leaves this correction as it is.
    values[first.computed] = FalseDiscovery().adjust(p) if correction else p
    if kind.symmetry == "antisymmetric" and tail != "two-sided":
        kind = replace(kind, symmetry="directed")
    attrs = first.attrs | {"correction": correction or "none", "tail": tail}
    return replace(first, values=values, kind=p_value_kind(kind), attrs=attrs).pack(1.0)


def _alike(a: Table, b: Table) -> bool:
    return (
        (a.kind.method, a.names, list(a.axes), a.values.shape)
        == (b.kind.method, b.names, list(b.axes), b.values.shape)
        and np.array_equal(a.pairs, b.pairs)
        and all(np.allclose(a.axes[name], b.axes[name]) for name in a.axes)
    )
