"""The test between two conditions of one recording."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np

from .. import _checks as checks
from .._kernels.surrogates import epoch_order
from .._pipeline import Jobs, Plan, Run
from .._pipeline.estimator import Values
from .._pipeline.measure import per_method
from .._pipeline.sharing import independent
from .._pipeline.source import Samples, Source
from .._typing import Array, Data, Seed, Verbose
from ..results.amounts import amount, warn_of_counts
from ..results.combining import difference_kind
from ..results.table import Kind, Table
from ..results.tested import SurrogateTest
from .clusters import Adjacency
from .engine import Rule, Statistic, analysis_to_test, documented, run_test
from .nulls import Seeded
from .surrogates import Groups, group_numbers

_HYPOTHESIS = "The trials of the two conditions are alike, within each group."
_NO_RAW = (
    "condition_test permutes the labels of trials, so it needs Epochs. Two stretches of a "
    "Raw differ by drift alone, and no rearrangement within one recording tells that from "
    "an effect. Cut many alternating or repeated spans into epochs, each long enough to "
    "be independent of the next; or compute each stretch with tmin and tmax, and compare "
    "several recordings or seizures with group_permutation_test."
)


@per_method
@documented
def condition_test(
    measure: Callable[..., object],
    epochs: Data,
    conditions: Sequence[object],
    *,
    n_permutations: int = 199,
    correction: str | None = "cluster",
    tail: str | int | None = "two-sided",
    threshold: float | None = None,
    adjacency: Adjacency = None,
    groups: Groups = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: object,
) -> SurrogateTest | list[SurrogateTest]:
    """Test whether a measure differs between two conditions, by permuting their labels.

    Parameters
    ----------
    measure : callable
        One of this package's measures, such as :func:`ensemble_synchronization`.
    epochs : mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
        The trials, preloaded or not. They are never modified.
    conditions : tuple
        ``(a, b)``, each anything that ``epochs[...]`` selects: event names, a query of
        the metadata, or positions. Their counts may differ.
    n_permutations : int
        The number of permutations. The smallest p-value is ``1 / (n_permutations + 1)``.
    %(rule)s
    groups : str | array-like | None
        A label for each epoch, or a column of the metadata, such as the run or block.
        Labels are then permuted within a group only.
    rng : int | numpy.random.Generator | None
        The seed. The same one gives the same result for any ``n_jobs``.
    %(shared)s
    **options
        The measure's own and shared options, such as ``method`` or ``indices``.

    Returns
    -------
    test : SurrogateTest | list of SurrogateTest
        ``observed`` is a minus b, and its ``attrs["n_epochs_compared"]`` the two counts.

    Notes
    -----
    Each permutation keeps the counts, so a method's bias by the trial count is in the
    null too, and shows in ``null_mean``. A model's order and the default height of
    events are chosen once, from both conditions. ``subtract_evoked`` removes each
    condition's own response. Of epochs that share samples, a largest set that shares
    none is tested, with a warning.

    **Limitations.** The test also rejects when only the evoked response or the power
    differs, and when the conditions come in blocks and the recording drifts. A cluster's
    p-value says that the conditions differ, and not exactly where.

    Examples
    --------
    >>> import mne
    >>> import mne_syncmeasures as ms
    >>> parts = [ms.simulation.scalp_erp(coupling=c, rng=c) for c in (1, 0)]
    >>> epochs = mne.concatenate_epochs(parts)
    >>> halves, T = (slice(40), slice(40, 80)), ms.ensemble_synchronization
    >>> options = dict(indices=("Pz", "Fz"), max_lag=0.06, rng=0)
    >>> test = ms.condition_test(T, epochs, halves, **options)
    >>> best = test.clusters.iloc[0]
    >>> print(best.p, best.sign, best.lag_min <= 0.04 <= best.lag_max)
    0.005 1 True
    """
    n, random = checks.count(n_permutations, "n_permutations"), checks.generator(rng)
    analysis, jobs = analysis_to_test(measure, epochs, random, options), Jobs.start(n_jobs)
    request, traits = analysis.request, analysis.estimator.traits
    if not request.source.is_epochs:
        raise TypeError(_NO_RAW)
    request.require_pooling("condition_test", "permutes trials")
    rule = Rule(correction, "two-sided" if tail is None else tail, threshold, adjacency)
    rule.check(_Difference(), traits.kinds, request.names)
    n_each = 0 if traits.scope.pooled else request.source.n_epochs
    analysis.check_memory(copies=16 + n_each, loaded=True)
    samples = request.source.load(analysis.channels)
    labels = _labels(conditions, request.source, samples)
    numbers = 0 * labels if groups is None else group_numbers(groups, samples)
    kept = np.flatnonzero(labels >= 0)
    kept = kept[independent(request, samples.take(kept))]
    parts = _parts(labels[kept], numbers[kept], conditions, max(2, traits.needs.epochs))
    plan = Plan(analysis, jobs, samples.take(kept, labels[kept]))
    plan.check_subset(min(parts, key=len), jobs)
    run, seeds, counts = Run(plan), random.integers(2**63, size=n), list(map(len, parts))
    scheme = _Relabel(
        "labels", _HYPOTHESIS, seeds, numbers[kept], parts, run.batches_subsets
    )
    names = " - ".join(c if isinstance(c, str) else "positions" for c in conditions)

    def label(kinds: Iterable[Kind], values: Values, jobs: Jobs) -> list[Table]:
        plain = plan.tables(traits.kinds, values, jobs)
        for table in [table for table in plain if amount(table)][:1]:
            each = (amount(table) or 0) / len(kept)
            warn_of_counts(table, *(each * count for count in counts))
        about = {"conditions": names, "n_epochs_compared": counts}
        tables = (table.derived(table.values) for table in plan.tables(kinds, values, jobs))
        return [replace(table, attrs=table.attrs | about) for table in tables]

    tests = run_test(run, traits.kinds, label, _Difference(), scheme, rule, jobs)
    return tests if analysis.gives_list else tests[0]


def _labels(conditions: Sequence[object], source: Source, samples: Samples) -> Array:
    """Return 0 and 1 for the epochs of the two conditions, and -1 for the others."""
    if not isinstance(conditions, tuple | list) or len(conditions) != 2:
        raise TypeError(
            f"conditions must be a pair, such as ('a', 'b'), got {conditions!r}."
        )
    # A stand-in that holds each epoch's position spares a copy of the samples.
    positions, described = np.arange(source.n_epochs), {}
    if isinstance(data := source.data, mne.BaseEpochs):
        events = np.c_[positions, data.events[:, 1:]]
        described = dict(events=events, event_id=data.event_id, metadata=data.metadata)
    with mne.use_log_level("error"):
        proxy = mne.EpochsArray(
            positions[:, None, None],
            mne.create_info(1, 1.0),
            on_missing="ignore",
            **described,
        )
        chosen = [proxy[condition] for condition in conditions]
    a, b = (np.isin(samples.numbers, epochs.events[:, 0]) for epochs in chosen)
    if (n_both := np.sum(a & b)) > 0:
        raise ValueError(
            f"{n_both} epochs are in both conditions. Select each in one only."
        )
    return np.where(a, 0, np.where(b, 1, -1))


def _parts(
    labels: Array, groups: Array, conditions: Sequence[object], least: int
) -> list[Array]:
    parts = [np.flatnonzero(labels == side) for side in (0, 1)]
    for part, condition in zip(parts, conditions):
        if len(part) < least:
            raise ValueError(
                f"Too few epochs: each condition needs at least {least}, but "
                f"{condition!r} has {len(part)}."
            )
    if not np.intersect1d(groups[parts[0]], groups[parts[1]]).size:
        raise ValueError(
            "No group has epochs of both conditions, so no label can be permuted. Leave "
            "groups out, or pass wider ones."
        )
    return parts


@dataclass
class _Relabel(Seeded):
    groups: Array
    parts: list[Array]
    batches: bool = False

    def observed(self, data: Run, jobs: Jobs) -> Iterator[Values]:
        return data.subsets(np.arange(len(self.groups))[None], self.parts, jobs)

    def draw(self, data: Run, which: range, jobs: Jobs) -> Iterator[Values]:
        orders = [epoch_order(self.groups, rng) for rng in self.generators(which)]
        return data.subsets(np.array(orders), self.parts, jobs)


class _Difference(Statistic[Run]):
    def kind(self, kind: Kind) -> Kind:
        return difference_kind(kind)

    def __call__(
        self, data: Run, values: Callable[[Run], Iterator[Values]]
    ) -> Iterator[Values]:
        each = values(data)
        return ([a - b for a, b in zip(*both)] for both in zip(each, each))
