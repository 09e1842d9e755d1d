"""The surrogate test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._pipeline.analysis import Analysis
from .._pipeline.jobs import Jobs
from .._pipeline.measure import analysis_of, public
from .._typing import Array, Container, Data, Seed, Verbose
from ..results.table import Kind
from .nulls import RESTRICTED, Null
from .p_values import Tally, resolve_tail, run_passes
from .surrogates import HYPOTHESES, Groups

_HYPOTHESES = HYPOTHESES | {
    RESTRICTED: "The link is absent from an autoregressive model that has all the others."
}
_BATCH, _BATCH_BYTES = 40, 2**27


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

    observed: Container = field(repr=False)
    p_values: Container = field(repr=False)
    uncorrected_p_values: Container = field(repr=False)
    z_scores: Container = field(repr=False)
    null_mean: Container = field(repr=False)
    null_std: Container = field(repr=False)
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


@public
def surrogate_test(
    measure: Callable[..., Container],
    data: Data,
    surrogate: str | None = None,
    *,
    n_surrogates: int = 199,
    correction: str | None = "max",
    tail: str | int | None = None,
    contrast: str | None = None,
    groups: Groups = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> Any:
    """Test whether a measure's values are more than chance would give.

    Parameters
    ----------
    measure : callable
        One of this package's measures, such as :func:`coherence`.
    %(data)s
    surrogate : str | None
        A kind of :func:`make_surrogates`, or ``'restricted_model'``. None takes that
        for conditional Granger causality, PDC and gPDC, and otherwise
        ``'trial_shuffle'`` for Epochs and ``'time_shift'`` for Raw.
    n_surrogates : int
        The number of surrogates. The smallest p-value is ``1 / (n_surrogates + 1)``.
    correction : 'max' | 'fdr' | None
        ``'max'`` controls the chance of any false positive among all the pairs, times,
        lags and frequencies of a result, by the largest standardized value of each
        surrogate. ``'fdr'`` is Benjamini and Hochberg's, and needs many surrogates.
    tail : 'upper' | 'lower' | 'two-sided' | None
        Or 1, -1 or 0, as in MNE. None is two-sided for signed values, else upper.
    contrast : 'asymmetry' | None
        Test ``[x, y] - [y, x]`` of a directed measure in place of the measure.
    groups : str | array-like | None
        For ``'trial_shuffle'``, a label for each epoch or a column of the metadata.
        Trials are permuted within a group. None takes the event codes.
    rng : int | numpy.random.Generator | None
        The seed. The same one gives the same result for any ``n_jobs``.
    %(shared)s
    **options
        The measure's own and shared options, such as ``method`` or ``indices``.

    Returns
    -------
    test : SurrogateTest | list of SurrogateTest
        The observed values, p-values and null distribution; a list for a list of
        methods, each corrected on its own.

    Notes
    -----
    p is (1 + the surrogates at least as extreme) / (1 + ``n_surrogates``). For a
    pairwise measure the seeds stay as recorded and the targets are replaced, all by the
    same shift or permutation. A symmetric measure gets one test for each pair. See
    :ref:`significance` for the question that each null answers, and for its calibration.

    **Limitations.** Significance is not direction: a one-way coupling is often
    significant both ways. The asymmetry is tested against uncoupled channels, not
    against evenly coupled ones. Volume conduction is significant too. The analysed
    samples are held in memory.

    Examples
    --------
    >>> import mne_syncmeasures as ms
    >>> raw = ms.simulation.phase_oscillators(rng=0)
    >>> test = ms.surrogate_test(ms.granger_causality, raw, order=5, rng=0)
    >>> print(test.surrogate, test.p_values.get_data()[0, 1])
    time_shift 0.005
    """
    n_surrogates, random = (
        checks.count(n_surrogates, "n_surrogates"),
        checks.generator(rng),
    )
    checks.choice(correction, "correction", ["max", "fdr", None])
    checks.choice(contrast, "contrast", ["asymmetry", None])
    if options.get("entropy_reference") == "shuffled":
        options["rng"] = random
    analysis, jobs = analysis_of(measure, data, **options), Jobs.start(n_jobs)
    kinds = [_contrasted(k, analysis) if contrast else k for k in analysis.estimator.kinds]
    tails = [resolve_tail(tail, kind) for kind in kinds]
    surrogate = _resolve_surrogate(surrogate, analysis, bool(contrast))
    analysis.check_memory(copies=16, loaded=True)
    analysis.prepare(jobs, one_way=bool(contrast))
    null = Null(analysis, surrogate, n_surrogates, groups, bool(contrast), random)
    observed = null.observed(jobs)
    families = [_Family(analysis, *each, bool(contrast)) for each in zip(kinds, tails)]
    tallies = [Tally(f.flat(values), f.tail) for f, values in zip(families, observed)]
    # What surrogates would warn of or report is not about the user's data.
    workers = Jobs.start(n_jobs)
    size = _BATCH if null.in_batches else 1 if workers.shares_memory else 5
    size = max(1, min(size, _BATCH_BYTES // sum(values.nbytes for values in observed)))
    batches = [
        (range(n_surrogates)[start : start + size],)
        for start in range(0, n_surrogates, size)
    ]

    def draw() -> Iterator[list[Array]]:
        for arrays in workers.map_nested(null.draw, batches, len(batches), "Surrogates"):
            yield [family.flat(values) for family, values in zip(families, arrays)]

    run_passes(tallies, draw, n_surrogates)
    tests = []
    for family, tally, values in zip(families, tallies, observed):
        described: dict[str, Any] = dict(
            surrogate=surrogate,
            hypothesis=_HYPOTHESES[surrogate],
            n_surrogates=n_surrogates,
            correction=correction,
            tail=family.tail,
        )
        containers = family.containers(values, tally.results(correction), described, jobs)
        tests.append(SurrogateTest(**containers, **described))
    return analysis.unwrap(tests, jobs)


def _contrasted(kind: Kind, analysis: Analysis) -> Kind:
    if kind.symmetry != "directed" or kind.scale == "angle":
        raise ValueError(
            f"contrast='asymmetry' needs a directed strength, and {kind.label} is none. "
            "Leave contrast out."
        )
    # Unlike an antisymmetric measure, the contrast keeps its lags when reversed.
    symmetry = "antisymmetric" if analysis.estimator.lags is None else "directed"
    return Kind(
        f"{kind.method}_asymmetry",
        f"Asymmetry of {kind.label}",
        symmetry,
        "signed",
        kind.unit,
    )


def _resolve_surrogate(surrogate: str | None, analysis: Analysis, contrast: bool) -> str:
    """Choose the kind, and refuse one that would not be a valid test."""
    estimator, source = analysis.estimator, analysis.request.source
    has_link_null = estimator.without_links(0) is not None
    if surrogate is None:
        surrogate = "trial_shuffle" if source.is_epochs else "time_shift"
        surrogate = RESTRICTED if has_link_null else surrogate
    checks.choice(surrogate, "surrogate", list(_HYPOTHESES))
    if surrogate == RESTRICTED:
        if not has_link_null or contrast:
            raise ValueError(
                f"surrogate={RESTRICTED!r} tests single links of conditional Granger "
                "causality, PDC and gPDC, without a contrast. Other measures, DTF "
                "among them, need not vanish when one link does."
            )
    elif estimator.no_pairwise_null and not surrogate.startswith("multivariate"):
        raise ValueError(
            f"surrogate={surrogate!r} gives no valid null here. "
            + estimator.no_pairwise_null
        )
    if source.holds_events and not surrogate.endswith(("shift", "shuffle")):
        raise ValueError(
            f"surrogate={surrogate!r} needs signals, not given events. Use 'time_shift' "
            "or 'trial_shuffle'."
        )
    if surrogate == "shuffle":
        checks.warn(
            "surrogate='shuffle' destroys the autocorrelation, so it rejects far too many "
            "independent pairs unless the data is white noise. Use 'time_shift' or 'iaaft'."
        )
    return surrogate


class _Family:
    """The distinct tests within one result."""

    def __init__(self, analysis: Analysis, kind: Kind, tail: str, contrast: bool) -> None:
        self.analysis, self.kind, self.tail, self.contrast = (
            analysis,
            kind,
            tail,
            contrast,
        )
        self.symmetry = "antisymmetric" if contrast else kind.symmetry
        if self.symmetry == "antisymmetric" and tail != "two-sided":
            self.symmetry = "directed"  # one tail makes two tests of a pair
        pairs, (seeds, targets) = analysis.totals.pairs, analysis.rows
        origin = pairs.same if self.symmetry == "directed" else pairs.either
        computed = (seeds != targets) | analysis.estimator.is_global
        self.rows = np.flatnonzero((origin == np.arange(len(origin))) & computed)

    def flat(self, values: Array) -> Array:
        """Return the tested values."""
        return np.ascontiguousarray(values[self.rows]).ravel()

    def containers(
        self,
        observed: Array,
        results: dict[str, Array],
        described: dict[str, Any],
        jobs: Jobs,
    ) -> dict[str, Container]:
        """Spread the statistics over all the rows."""
        kind, label = self.kind, self.kind.label
        table = self.analysis.table(kind, observed, jobs)
        table.attrs.update({name: value or "none" for name, value in described.items()})
        containers = {"observed": table.pack()}
        p_kind = p_value_kind(
            replace(kind, symmetry=self.symmetry) if self.symmetry == "directed" else kind
        )
        new_kinds = {
            "p_values": p_kind,
            "uncorrected_p_values": p_kind,
            "z_scores": Kind(f"{kind.method}_z", f"z of {label}", kind.symmetry, "signed"),
            "null_mean": replace(kind, label=f"Null mean of {label}"),
            "null_std": replace(
                p_kind, method=kind.method, label=f"Null SD of {label}", unit=kind.unit
            ),
        }
        for name, new_kind in new_kinds.items():
            values = np.full_like(observed, np.nan)
            values[self.rows] = results[name].reshape(len(self.rows), *values.shape[1:])
            keeps_sign = self.symmetry == "antisymmetric" and new_kind.scale == "unsigned"
            how = replace(kind, symmetry="symmetric" if keeps_sign else self.symmetry)
            self.analysis.totals.mirror(how, values, not self.contrast)
            containers[name] = replace(table, values=values, kind=new_kind).pack(
                float(new_kind is p_kind)
            )
        return containers


def p_value_kind(kind: Kind) -> Kind:
    """Describe the p-values of a result."""
    symmetry = "directed" if kind.symmetry == "directed" else "symmetric"
    return Kind(f"{kind.method}_p", f"p of {kind.label}", symmetry)
