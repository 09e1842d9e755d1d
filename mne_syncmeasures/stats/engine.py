"""The one engine of all tests: a statistic, a resampling scheme and a correction."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

from .. import _checks as checks
from .._pipeline.estimator import Values
from .._pipeline.jobs import Jobs
from ..results.table import Kind, Table
from ..results.tested import SurrogateTest
from .corrections import CORRECTIONS
from .family import Family
from .p_values import Tally, resolve_tail, run_passes

#: What is resampled, such as a `Run`.
D = TypeVar("D")
_BATCH, _BATCH_BYTES = 40, 2**27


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

    def check(self, statistic: Statistic[Any], kinds: Iterable[Kind]) -> None:
        """Refuse before any work."""
        checks.choice(self.correction, "correction", list(CORRECTIONS))
        for kind in kinds:
            resolve_tail(self.tail, statistic.kind(kind))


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
        Tally(family.flat(values), family.tail, CORRECTIONS[rule.correction]())
        for family, values in zip(families, observed)
    ]
    size = _BATCH if scheme.batches else 1 if jobs.shares_memory else 5
    size = max(1, min(size, _BATCH_BYTES // sum(values.nbytes for values in observed)))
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
