"""The one engine of all tests: a statistic, a resampling scheme and a correction."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import ndtri

from .. import _checks as checks
from .._pipeline import Analysis, Jobs
from .._pipeline.estimator import Values
from .._pipeline.measure import analysis_of
from .._typing import Data
from ..results.table import Kind, Table
from ..results.tested import SurrogateTest
from .clusters import Adjacency, Clusters, node_adjacency
from .corrections import Correction, FalseDiscovery, Maximum
from .family import Family
from .p_values import Tally, resolve_tail, run_passes

#: What is resampled, such as a `Run`.
D = TypeVar("D")
_F = TypeVar("_F", bound=Callable[..., object])
_RULE = """correction : 'cluster' | 'max' | 'fdr' | None
        The first two control the chance of any false positive among all the pairs, times,
        lags and frequencies of a result. ``'cluster'`` sums the standardized values of
        neighbouring cells, and so finds weak, extended effects. ``'max'`` takes the
        largest one, and so tells where an effect is. ``'fdr'`` is Benjamini and
        Hochberg's, and needs many permutations.
    tail : 'upper' | 'lower' | 'two-sided' | None
        Or 1, -1 or 0, as in MNE.
    threshold : float | None
        The size of z beyond which a cell joins a cluster. None is that of p = 0.05.
    adjacency : tuple | sparse matrix | ndarray | None
        The matrix and names from :func:`mne.channels.find_ch_adjacency`, or a matrix over
        the nodes. Clusters then also join pairs that share one end and whose other ends
        are adjacent. Without it, a result with no axis joins pairs that share a node."""
_BATCH, _BATCH_BYTES = 40, 2**28
_CORRECTIONS = {"max": Maximum, "fdr": FalseDiscovery, None: Correction}


def documented(function: _F) -> _F:
    """Document the options of the `Rule`."""
    text = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = text.replace("%(rule)s", inspect.cleandoc("\n    " + _RULE))
    return function


class Scheme(Generic[D]):
    """A way to rearrange the data so that a null hypothesis holds."""

    name: str
    hypothesis: str
    n: int
    #: Whether many draws are cheaper together than one by one.
    batches = False

    def observed(self, data: D, jobs: Jobs) -> Iterator[Values]:
        """Yield the values for the data as it is."""
        raise NotImplementedError

    def draw(self, data: D, which: range, jobs: Jobs) -> Iterator[Values]:
        """Yield the values for the rearrangements with these numbers."""
        raise NotImplementedError


class Statistic(Generic[D]):
    """What is made of the values before they are compared: by default, nothing."""

    is_contrast = False

    def kind(self, kind: Kind) -> Kind:
        """Describe the statistic, or refuse."""
        return kind

    def __call__(
        self, data: D, values: Callable[[D], Iterator[Values]]
    ) -> Iterator[Values]:
        """Yield the statistic of each arrangement."""
        return values(data)


@dataclass(frozen=True)
class Rule:
    """How the comparison becomes p-values."""

    correction: str | None
    tail: str | int | None
    threshold: float | None = None
    adjacency: Adjacency = None

    def check(
        self, statistic: Statistic[D], kinds: Iterable[Kind], names: list[str]
    ) -> None:
        """Refuse before any work."""
        checks.choice(self.correction, "correction", [*_CORRECTIONS, "cluster"])
        for kind in kinds:
            resolve_tail(self.tail, statistic.kind(kind))
        if self.correction != "cluster":
            when = f"with correction={self.correction!r}"
            checks.unused(when, threshold=self.threshold, adjacency=self.adjacency)
        elif self.threshold is not None:
            size = abs(checks.number(self.threshold, "threshold"))
            checks.number(size, "threshold", above=0)
        node_adjacency(self.adjacency, names)

    def correction_of(self, family: Family) -> Correction:
        """Return a new correction for one result."""
        if self.correction != "cluster":
            return _CORRECTIONS[self.correction]()
        usual = ndtri(0.975 if family.tail == "two-sided" else 0.95)
        return Clusters(family, abs(self.threshold or usual), self.adjacency)


def analysis_to_test(
    measure: Callable[..., object],
    data: Data,
    rng: np.random.Generator,
    options: dict[str, object],
) -> Analysis:
    """Return what the measure would run, with the test's randomness if it needs any."""
    is_random = options.get("entropy_reference") == "shuffled"
    return analysis_of(measure, data, **options, **({"rng": rng} if is_random else {}))


def run_test(
    data: D,
    kinds: Iterable[Kind],
    label: Callable[[Iterable[Kind], Values, Jobs], list[Table]],
    statistic: Statistic[D],
    scheme: Scheme[D],
    rule: Rule,
    jobs: Jobs,
) -> list[SurrogateTest]:
    """Return a test for each kind of value."""
    (observed,) = statistic(data, partial(scheme.observed, jobs=jobs))
    families, described = [], []
    for table in label(map(statistic.kind, kinds), observed, jobs):
        tail = resolve_tail(rule.tail, table.kind)
        about: dict[str, Any] = dict(surrogate=scheme.name, hypothesis=scheme.hypothesis)
        about.update(n_surrogates=scheme.n, correction=rule.correction, tail=tail)
        attrs = table.attrs | {name: value or "none" for name, value in about.items()}
        table = replace(table, attrs=attrs)
        families.append(Family(table, tail, statistic.is_contrast))
        described.append(about)
    tallies = [
        Tally(family.flat(values), family.tail, rule.correction_of(family))
        for family, values in zip(families, observed)
    ]
    size = _BATCH if scheme.batches else 1 if jobs.shares_memory else 5
    size = max(1, min(size, _BATCH_BYTES // sum(values.nbytes for values in observed)))
    if jobs.n_workers > 1:  # enough tasks to keep every worker busy
        size = max(1, min(size, scheme.n // (4 * jobs.n_workers)))
    batches = [(range(scheme.n)[i : i + size],) for i in range(0, scheme.n, size)]
    # What surrogates would warn of or report is not about the user's data.
    workers, task = jobs.apart(), partial(_draw, data, statistic, scheme)

    def draw() -> Iterator[Values]:
        for arrays in workers.map_nested(task, batches, len(batches), "Surrogates"):
            yield [family.flat(values) for family, values in zip(families, arrays)]

    run_passes(tallies, draw, scheme.n)
    jobs.raise_warnings()
    return [
        SurrogateTest(**family.containers(tally.results()), **about)
        for family, tally, about in zip(families, tallies, described)
    ]


def _draw(
    data: D, statistic: Statistic[D], scheme: Scheme[D], which: range, jobs: Jobs
) -> Iterator[Values]:
    return statistic(data, partial(scheme.draw, which=which, jobs=jobs))
