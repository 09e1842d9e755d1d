"""A measure's values under a null hypothesis, reusing the per-channel work."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._kernels.surrogates import epoch_order, roll, spaced_shifts
from .._pipeline import memory
from .._pipeline.analysis import Analysis
from .._pipeline.jobs import Jobs
from .._pipeline.reader import Loaded
from .._pipeline.stages import Part, Segment
from .._pipeline.totals import Totals
from .._typing import Array
from .surrogates import Groups, Randomizer, trial_groups

RESTRICTED = "restricted_model"

#: Gives the segments of the block with this number.
Side = Callable[[int], Iterable[Segment]]


class Null:
    """Evaluates a prepared analysis on the recorded data and on surrogates."""

    def __init__(
        self,
        analysis: Analysis,
        kind: str,
        n: int,
        groups: Groups,
        contrast: bool,
        rng: np.random.Generator,
    ) -> None:
        self._seeds = rng.integers(2**63, size=n)
        layout, estimator = analysis.layout, analysis.estimator
        self.blocks, self.blocks_per_epoch = layout.blocks, layout.blocks_per_epoch
        self.totals, self.contrast = analysis.totals, contrast
        self.data = Loaded.read(analysis.reader)
        first, last = self.data.start, self.data.start + self.data.samples.shape[-1]
        spans = [(max(a, first) - first, min(b, last) - first) for a, b in layout.spans]
        numbers = trial_groups(kind, groups, analysis.request)
        self.randomize, self._shifts = Randomizer(kind, spans, numbers), None
        if kind == "time_shift" and not estimator.is_global:
            self._shifts = _draw_shifts(spans, len(numbers), n, estimator.reach, rng)
        #: Whether the estimator itself permutes the epochs, many orders at a time.
        self.in_batches = kind == "trial_shuffle" and layout.stacked
        size = sum(
            estimator.working_bytes(
                len(analysis.channels), layout.n_stacked, cut.stop - cut.start
            )
            for block in self.blocks
            for cut in block.cuts
        )
        self._keeps = size < 2**26 or size < memory.available() / 8
        self._kept: dict[int, list[Segment]] = {}

    def __getstate__(self) -> dict[str, Any]:
        # Features can be far larger than the samples, so a worker finds its own.
        return vars(self) | {"_kept": {}}

    def _segments(self, data: Loaded, number: int, jobs: Jobs) -> Iterator[Segment]:
        block = self.blocks[number]
        return self.totals.stages.segments(block, data(block), jobs)

    def _recorded(self, number: int, jobs: Jobs) -> Iterable[Segment]:
        if not self._keeps:
            return self._segments(self.data, number, jobs)
        if number not in self._kept:
            self._kept[number] = list(self._segments(self.data, number, jobs))
        return self._kept[number]

    def _collect(self, totals: Totals, x: Side, y: Side | None, jobs: Jobs) -> list[Array]:
        def parts() -> Iterator[Part]:
            for number, block in enumerate(self.blocks):
                both = (
                    ((s, s) for s in x(number)) if y is None else zip(x(number), y(number))
                )
                yield from totals.stages.parts(block, both, jobs)

        return totals.collect(parts(), jobs)

    def _backwards(self) -> Totals:
        stages = self.totals.stages
        return replace(
            self.totals, stages=replace(stages, seeds=stages.targets, targets=stages.seeds)
        )

    def _difference(self, forwards: list[Array], backwards: list[Array]) -> list[Array]:
        for kind, a, b in zip(self.totals.stages.estimator.kinds, forwards, backwards):
            a -= b
            self.totals.mirror(replace(kind, symmetry="antisymmetric"), a, False)
        return forwards

    def _evaluate(self, x: Side, y: Side | None, jobs: Jobs) -> list[Array]:
        """Take the seeds from x and the targets from y, or both from x."""
        values = self._collect(self.totals, x, y, jobs)
        if not self.contrast:
            return values
        # Both directions must see the same two signals, as they do in the data.
        first, second = (x, None) if y is None else (y, x)
        return self._difference(
            values, self._collect(self._backwards(), first, second, jobs)
        )

    def observed(self, jobs: Jobs) -> list[Array]:
        """Return the values of each kind in the recorded data."""
        return self._evaluate(lambda number: self._recorded(number, jobs), None, jobs)

    def draw(self, which: range, jobs: Jobs) -> Iterator[list[Array]]:
        """Yield the values of the surrogates with these numbers."""
        if not self.in_batches:
            yield from (self._draw_one(index, jobs) for index in which)
            return
        groups, seeds = self.randomize.groups, self._seeds[which]
        orders = np.array([epoch_order(groups, np.random.default_rng(s)) for s in seeds])
        forwards = self._shuffled(self.totals, orders, jobs)
        if self.contrast:
            backwards = self._shuffled(self._backwards(), np.argsort(orders), jobs)
            forwards = map(self._difference, forwards, backwards)
        yield from forwards

    def _draw_one(self, index: int, jobs: Jobs) -> list[Array]:
        seed = int(self._seeds[index])
        kind, stages, rng = (
            self.randomize.kind,
            self.totals.stages,
            np.random.default_rng(seed),
        )

        def recorded(number: int) -> Iterable[Segment]:
            return self._recorded(number, jobs)

        if kind == RESTRICTED:
            estimator: Any = stages.estimator.without_links(seed)
            totals = replace(self.totals, stages=replace(stages, estimator=estimator))
            return self._collect(totals, recorded, None, jobs)
        replaces_all = stages.estimator.is_global or kind.startswith("multivariate")
        if kind == "trial_shuffle" and not replaces_all:
            size = self.blocks_per_epoch
            numbers = (
                epoch_order(self.randomize.groups, rng)[:, None] * size + np.arange(size)
            ).ravel()
            return self._evaluate(recorded, lambda number: recorded(numbers[number]), jobs)
        if self._shifts is None:
            samples = self.randomize(self.data.samples, rng, not replaces_all, jobs)
        else:
            samples = self.data.samples.copy()
            for (start, stop), shifts in zip(
                self.randomize.spans, self._shifts[..., index]
            ):
                samples[..., start:stop] = roll(samples[..., start:stop], shifts)
        data = replace(self.data, samples=samples)

        def surrogate(number: int) -> Iterable[Segment]:
            return self._segments(data, number, jobs)

        if replaces_all:
            return self._evaluate(surrogate, None, jobs)
        return self._evaluate(recorded, surrogate, jobs)

    def _shuffled(self, totals: Totals, orders: Array, jobs: Jobs) -> Iterator[list[Array]]:
        stages = totals.stages
        parts: list[list[Part]] = [[] for _ in orders]
        for number, block in enumerate(self.blocks):
            for cut, x in zip(block.cuts, self._recorded(number, jobs)):
                each = stages.estimator.shuffled(
                    x.features, x.features, stages.seeds, stages.targets, orders, jobs
                )
                for values, own in zip(each, parts):
                    own.append(stages.part(block, cut, slice(None), values, x, x, jobs))
        while parts:
            yield totals.collect(parts.pop(0), jobs)


def _draw_shifts(
    spans: list[tuple[int, int]],
    n_epochs: int,
    n: int,
    reach: int,
    rng: np.random.Generator,
) -> Array:
    """Return (spans, epochs, surrogates)."""
    lengths = [stop - start for start, stop in spans]
    if max(lengths) < (needed := 3 * (reach + 1)):
        raise ValueError(
            f"Time shifts must exceed the {reach} samples of max_lag and the embedding, "
            f"which needs spans or epochs of {needed} samples, but they have "
            f"{max(lengths)}. Shorten max_lag, or choose another surrogate."
        )
    if min(lengths) < needed:
        checks.warn(
            f"Good spans of under {needed} samples are too short to shift. They stay as "
            "they are, which makes the test cautious."
        )
    if n_epochs * len(spans) == 1 and 2 * reach + 1 > 0.1 * lengths[0]:
        checks.warn(
            f"Time shifts must avoid {2 * reach + 1} of the {lengths[0]} samples, so the "
            "surrogates are too alike and p-values too small. Use longer data, a shorter "
            "max_lag or embedding, or surrogate='iaaft'."
        )
    draws = [
        spaced_shifts(size, n, reach + 1, 0.5, rng) if size >= needed else np.zeros(n, int)
        for size in lengths
        for _ in range(n_epochs)
    ]
    return np.reshape(draws, (len(spans), n_epochs, n))
