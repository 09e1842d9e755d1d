"""Collecting the values of segments into results."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._typing import Array
from ..results.table import Kind
from .channels import Pairs
from .jobs import Jobs
from .stages import DROPOUT, Part, Stages

_MIRROR_CHUNK = 2**17


@dataclass(frozen=True)
class Totals:
    """Merges, averages and mirrors values into arrays (rows, [epochs], ...)."""

    stages: Stages
    pairs: Pairs
    shape: tuple[int, ...]
    per_epoch: bool
    averages: bool

    def collect(self, parts: Iterable[Part], jobs: Jobs) -> list[Array]:
        """Return the complete values of each kind."""
        estimator = self.stages.estimator
        sums = [self._allocate(kind) for kind in estimator.kinds]
        weights = [np.zeros_like(s, float) if self.averages else None for s in sums]
        flat = np.zeros(len(self.stages.names), bool)
        for part in self._finished(parts, jobs):
            where: tuple[Any, ...] = (self.pairs.home[part.pairs],)
            where += (part.epoch,) if self.per_epoch else ()
            where += () if part.cut.time is None else (..., part.cut.time)
            lost = self._flat_pairs(part)
            flat |= part.flat_seeds | part.flat_targets
            for kind, total, weight, values in zip(
                estimator.kinds, sums, weights, part.values
            ):
                if lost is not None:
                    values[lost] = np.nan
                if (undefined := np.isinf(values)).any():
                    values[undefined] = np.nan
                    jobs.warn(
                        "Some values are undefined, so they are NaN and left out of "
                        f"averages: {estimator.undefined}."
                    )
                if weight is None:
                    total[where] = values
                    continue
                known = ~np.isnan(values)
                values = np.exp(1j * values) if kind.scale == "angle" else values
                total[where] += np.where(known, values, 0) * part.cut.length
                weight[where] += known * part.cut.length
        if flat.any():
            jobs.warnings.pop(DROPOUT, None)
            names = np.array(self.stages.names)[flat].tolist()
            jobs.warn(
                f"Flat in some windows, epochs or spans: {checks.listing(names)}. "
                "Their pairs are NaN there, and left out of averages."
            )
        return [self._complete(*each) for each in zip(estimator.kinds, sums, weights)]

    def _allocate(self, kind: Kind) -> Array:
        shape = self.shape
        if self.per_epoch:  # containers store the epochs first
            shape = (shape[1], shape[0], *shape[2:])
        if self.averages:
            array = np.zeros(shape, complex if kind.scale == "angle" else float)
        else:
            array = np.full(shape, np.nan)
        return array.swapaxes(0, 1) if self.per_epoch else array

    def _finished(self, parts: Iterable[Part], jobs: Jobs) -> Iterable[Part]:
        """Merge and finish the runs of cuts that belong together."""
        for part in parts:
            if part.cut.opens:
                run = part
            else:
                run = part._replace(
                    values=self.stages.estimator.merge(run.values, part.values),
                    flat_seeds=run.flat_seeds & part.flat_seeds,
                    flat_targets=run.flat_targets & part.flat_targets,
                )
                if part.cut.closes:
                    run = run._replace(values=self.stages.finish(run.values, jobs))
            if part.cut.closes:
                yield run

    def _flat_pairs(self, part: Part) -> Array | slice | None:
        if not (part.flat_seeds.any() or part.flat_targets.any()):
            return None
        stages = self.stages
        if stages.estimator.multivariate or part.flat_seeds[stages.estimator.given].any():
            return slice(None)
        lost = part.flat_seeds[stages.seeds] | part.flat_targets[stages.targets]
        return lost[part.pairs]

    def _complete(self, kind: Kind, values: Array, weight: Array | None) -> Array:
        if weight is not None:
            with np.errstate(invalid="ignore"):
                values /= weight
            values = np.angle(values) if kind.scale == "angle" else values
        self.stages.estimator.finalize(values)
        self.mirror(kind, values)
        return values

    def mirror(self, kind: Kind, values: Array, reverse_lags: bool = True) -> None:
        """Fill the rows that repeat or reverse a computed pair."""
        directed = kind.symmetry == "directed"
        origin = self.pairs.same if directed else self.pairs.either
        copies = np.flatnonzero(origin != np.arange(len(origin)))
        size = max(1, _MIRROR_CHUNK // values[0].size)
        for first in range(0, len(copies), size):
            rows = copies[first : first + size]
            chunk = values[origin[rows]]
            if not directed:
                reverse = self.pairs.reverse[rows]
                if reverse_lags and self.stages.estimator.lags is not None:
                    chunk[reverse] = np.flip(chunk[reverse], 1 + self.per_epoch)
                if kind.symmetry == "antisymmetric":
                    chunk[reverse] = 0.0 - chunk[reverse]
            values[rows] = chunk
