"""Taking a block through an estimator's stages."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.scan import has_dropout, is_flat
from .._typing import Array
from .estimator import Estimator
from .jobs import Jobs
from .layout import Block, Cut
from .reader import refuse_flat

DROPOUT = (
    "Several channels are constant at the same time, as in a dropout or saturation, which "
    "looks like coupling. Annotate that time as BAD, or drop those epochs."
)


class Segment(NamedTuple):
    """The features of one cut, and which channels are flat in it."""

    features: Any
    flat: Array


class Part(NamedTuple):
    """What some pairs gave for one cut: finished values, unless it awaits a merge."""

    epoch: int | None
    cut: Cut
    pairs: Any
    values: Any
    flat_seeds: Array
    flat_targets: Array


@dataclass(frozen=True)
class Stages:
    """All that a worker needs besides the samples."""

    estimator: Estimator
    seeds: Array
    targets: Array
    names: list[str]
    tolerance: Array

    def segments(self, block: Block, x: Array, jobs: Jobs) -> Iterator[Segment]:
        """Yield the per-channel work of each cut."""
        estimator = self.estimator
        flats = [is_flat(x, cut.start, cut.stop, self.tolerance) for cut in block.cuts]
        if estimator.pooled:
            refuse_flat(np.any(flats, axis=0), self.names)
        if not estimator.sees_only_events and any(
            has_dropout(x, cut.start, cut.stop, self.tolerance) for cut in block.cuts
        ):
            jobs.warn(DROPOUT)
        x = x if estimator.pooled else x[:, 0]
        transformed = estimator.transform(x, block)
        for cut, flat in zip(block.cuts, flats):
            jobs.check()
            segment = estimator.cut(transformed, cut)
            if flat.any() and transformed is x:
                # The values are discarded. Noise spares every kernel the special case.
                noise = np.random.default_rng(0).normal(size=segment.shape)
                segment = np.where(flat[:, None], noise, segment)
            yield Segment(estimator.features(segment, jobs), flat)

    def parts(
        self, block: Block, segments: Iterable[tuple[Segment, Segment]], jobs: Jobs
    ) -> Iterator[Part]:
        """Yield the per-pair work, from each cut's seed and target segments."""
        for cut, (x, y) in zip(block.cuts, segments):
            for pairs, values in self.estimator.pair_chunks(
                x.features, y.features, self.seeds, self.targets, jobs
            ):
                yield self.part(block, cut, pairs, values, x, y, jobs)

    def part(
        self,
        block: Block,
        cut: Cut,
        pairs: Any,
        values: Any,
        x: Segment,
        y: Segment,
        jobs: Jobs,
    ) -> Part:
        """Label what some pairs gave, and finish it if nothing is to be merged."""
        if cut.opens and cut.closes:
            values = self.finish(values, jobs)
        return Part(block.epoch, cut, pairs, values, x.flat, y.flat)

    def finish(self, merged: Any, jobs: Jobs) -> Any:
        """Return the values of each kind."""
        return self.estimator.finish(merged, self.seeds, self.targets, jobs)

    def run(self, block: Block, x: Array, jobs: Jobs) -> Iterator[Part]:
        """Take seeds and targets from the same samples."""
        both = ((segment, segment) for segment in self.segments(block, x, jobs))
        return self.parts(block, both, jobs)
