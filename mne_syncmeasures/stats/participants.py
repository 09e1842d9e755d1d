"""The permutation test across participants."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _checks as checks
from .._pipeline import Jobs
from .._pipeline.estimator import Values
from .._pipeline.measure import public
from .._typing import Array, Container, Seed, Verbose
from ..results.amounts import DEBIASED, RISING, doubtful_side, warn_of_amounts
from ..results.combining import difference_kind
from ..results.matching import aligned, n_recordings, unpack_all
from ..results.table import Kind, Table, unpack
from ..results.tested import SurrogateTest
from .clusters import Adjacency
from .engine import Rule, Scheme, Statistic, documented, run_test

_MOST = 2**20
#: Unsigned methods that are 0 on average without coupling, when taken over epochs.
_CENTRED = ("excess", *DEBIASED)


@public
@documented
def group_permutation_test(
    a: Sequence[Container | SurrogateTest],
    b: Sequence[Container | SurrogateTest] | None = None,
    paired: bool = True,
    *,
    n_permutations: int | str = 1024,
    correction: str | None = "cluster",
    tail: str | int | None = "two-sided",
    threshold: float | None = None,
    adjacency: Adjacency = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> SurrogateTest:
    """Test whether an effect holds across participants, who may lack channels.

    Parameters
    ----------
    a : list
        One result for each participant, with the same options and axes. Nodes are matched
        by name. Without ``b`` they are tested against 0, so pass differences, changes
        from a baseline, or T's excess. A :class:`SurrogateTest` stands for its
        ``observed`` minus its ``null_mean``.
    b : list | None
        The results to compare with.
    paired : bool
        Whether ``b`` has the same participants in the same order, whose differences then
        change sign at random. Otherwise the two groups exchange members.
    n_permutations : int | 'all'
        The number of permutations. If there are no more than that, all are taken.
    %(rule)s
    rng : int | numpy.random.Generator | None
        The seed.
    %(shared)s

    Returns
    -------
    test : SurrogateTest
        ``observed`` is the mean of a, or of a minus b, on the union of the nodes. A pair
        is tested over those who have it, and is NaN unless two do in each group.
        ``n_recordings`` counts them.

    Notes
    -----
    There is a warning if a method that rises with fewer trials is compared between counts
    or spans that differ by a fifth or more.

    **Limitations.** Skewed effects are too often significant on the side of their short
    tail: PPC against 0 or between unequal trial counts, and a value minus its null. T is
    a few percent lower with fewer trials, unless you pass each participant's
    :func:`condition_test`. There is a warning if such a side has a significant value.
    With n paired participants no two-sided p-value is below :math:`2^{1 - n}`. Independent
    groups of unequal size also differ for this test if only their spread does.

    Examples
    --------
    >>> import mne_syncmeasures as ms
    >>> def plv(coupling):
    ...     raws = (ms.simulation.rossler_pair(coupling=coupling, rng=i) for i in range(8))
    ...     return [ms.phase_synchronization(raw) for raw in raws]
    >>> print(ms.group_permutation_test(plv(0.05), plv(0)).p_values.get_data()[0, 1])
    0.0078125
    """
    paired = checks.flag(paired, "paired")
    random = checks.generator(rng)
    jobs = Jobs.start(n_jobs)
    sides = [_tables(cons, name) for name, cons in (("a", a), ("b", b)) if cons is not None]
    table, stack = aligned({name: t for side in sides for name, t in side.items()})
    table.require("group_permutation_test", allows="freqs lags times")
    n_first = len(sides[0])
    if len(sides) == 1:
        _check_one_sample(table, stack, paired)
    elif paired and len(sides[1]) != n_first:
        raise ValueError(
            f"a has {n_first} results and b has {len(sides[1])}, so they cannot be paired. "
            "For independent groups, pass paired=False."
        )
    kind = replace(table.kind, scale="angle" if table.kind.scale == "angle" else "signed")
    kind = difference_kind(kind) if sides[1:] else kind
    rule = Rule(correction, "two-sided" if tail is None else tail, threshold, adjacency)
    rule.check(Statistic(), [kind], table.names)
    first, second = (list(side.values()) for side in [*sides, {}][:2])
    if second:
        warn_of_amounts(first, second)
        stack = stack[:n_first] - stack[n_first:] if paired else stack
    attrs = table.attrs | {"n_recordings": n_recordings(stack).tolist()}
    for side in (stack,) if paired else np.split(stack, [n_first]):
        stack[:, np.sum(~np.isnan(side), axis=0) < 2] = np.nan
    scheme = _scheme(len(stack), None if paired else n_first, n_permutations, random)
    if scheme.is_complete and scheme.n + 1 < (40 if paired else 20):
        jobs.warn(
            f"These few participants allow only {scheme.n + 1} permutations, so a "
            "two-sided p-value cannot reach 0.05. A paired test needs at least 6."
        )

    def label(kinds: Iterable[Kind], values: Values, jobs: Jobs) -> list[Table]:
        return [replace(table, values=values[0], kind=kind, attrs=attrs)]

    cohort = _Cohort(np.nan_to_num(stack), ~np.isnan(stack))
    test = run_test(cohort, [kind], label, Statistic(), scheme, rule, jobs)[0]
    _check_side(test, *doubtful_side(first, second))
    return test


def _check_side(test: SurrogateTest, sign: int, why: str) -> None:
    doubtful = sign * test.observed.get_data() > 0
    if (test.p_values.get_data()[doubtful] <= 0.05).any():
        side = "above" if sign > 0 else "below"
        checks.warn(f"Do not trust the significant values {side} 0: {why}")


def _tables(results: Sequence[Container | SurrogateTest], name: str) -> dict[str, Table]:
    def effect(result: Container | SurrogateTest) -> Container:
        if not isinstance(result, SurrogateTest):
            return result
        table = unpack(result.observed)
        kind = replace(table.kind, label=f"{table.kind.label} minus null", scale="signed")
        values = table.values - unpack(result.null_mean).values
        about = {"less_null": 1, "skewed": int(table.kind.scale == "unsigned")}
        return replace(table, values=values, kind=kind, attrs=table.attrs | about).pack()

    is_list = isinstance(results, Sequence)
    return unpack_all([effect(result) for result in results] if is_list else [], name, 2)


def _check_one_sample(table: Table, stack: Array, paired: bool) -> None:
    if not paired:
        raise ValueError("paired=False compares two groups. Pass the other one as b.")
    kind, options = table.kind, table.parameters
    is_centred = kind.method in _CENTRED and options.get("over", "epochs") == "epochs"
    is_known = options or kind.method in RISING
    if is_known and kind.scale == "unsigned" and not (is_centred or (stack < 0).any()):
        raise ValueError(
            f"{kind.label} is above 0 without any coupling, so a test against 0 says "
            "nothing. Pass a second condition as b, the change from a baseline (see "
            "apply_baseline), or each participant's surrogate_test."
        )


@dataclass(frozen=True)
class _Cohort:
    """Each participant's values, with zeros where they are not known."""

    values: Array
    known: Array

    def mean(self, weights: Array) -> Array:
        """Return a weighted sum for each row of weights, over those who count in it."""
        counts = np.array([np.sum(self.known[row != 0], axis=0) for row in weights])
        return np.tensordot(weights, self.values, 1) / np.where(counts, counts, np.nan)


@dataclass
class _Signs(Scheme[_Cohort]):
    """Row 0 of ``signs`` is the data: all plus if paired, or else each one's group."""

    name: str
    hypothesis: str
    signs: Array
    is_complete: bool
    batches = True

    def __post_init__(self) -> None:
        self.n = len(self.signs) - 1

    def observed(self, data: _Cohort, jobs: Jobs) -> Iterator[Values]:
        return self.draw(data, range(-1, 0), jobs)

    def draw(self, data: _Cohort, which: range, jobs: Jobs) -> Iterator[Values]:
        signs = self.signs[np.add(which, 1)].astype(float)
        if self.name == "signs":
            return ([values] for values in data.mean(signs))
        first, second = (data.mean(1.0 * (signs == side)) for side in (1, -1))
        return ([values] for values in first - second)


def _scheme(
    n: int, n_first: int | None, n_permutations: int | str, rng: np.random.Generator
) -> _Signs:
    n_all = 2**n if n_first is None else math.comb(n, n_first)
    if isinstance(n_permutations, str):
        checks.choice(n_permutations, "n_permutations", ["all"])
        if (n_permutations := n_all) > _MOST:
            raise ValueError(
                f"There are {n_all:.3g} permutations. Pass a number, such as 9999."
            )
    is_complete = n_all <= (n_drawn := checks.count(n_permutations, "n_permutations"))
    if n_first is None:
        if is_complete:
            signs = np.array(list(itertools.product([1, -1], repeat=n)), np.int8)
        else:
            signs = 1 - 2 * rng.integers(2, size=(n_drawn + 1, n), dtype=np.int8)
            signs[0] = 1
        hypothesis = "Each participant's effect is as likely to be negative as positive."
        return _Signs("signs", hypothesis, signs, is_complete)
    signs = np.full((n_all if is_complete else n_drawn + 1, n), -1, np.int8)
    signs[:, :n_first] = 1
    if is_complete:
        for row, members in zip(signs, itertools.combinations(range(n), n_first)):
            row[:], row[list(members)] = -1, 1
    else:
        signs[1:] = rng.permuted(signs[1:], axis=1)
    return _Signs(
        "groups", "The participants of the two groups are alike.", signs, is_complete
    )
