"""What the measures of autoregressive models share: order, fit, errors and null."""

import copy
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._kernels import autoregressive as kernels
from .._kernels.autoregressive import Models, Singular
from .._pipeline.estimator import Estimator
from .._pipeline.jobs import Jobs
from .._pipeline.reader import Reader
from .._pipeline.request import Request
from .._typing import Array

_MAX_ORDER, _MAX_REGRESSORS = 32, 2048
#: BIC looks at this many pairs and windows at most, evenly spread.
_BIC_PAIRS, _BIC_UNITS = 256, 16
_PAIR_ITEMS = 2**23
_PREDICTABLE = 1e-6

_NARROW_BAND = (
    "Pure sines, narrow-band or oversampled data and exact delayed copies leave an "
    "autoregressive model no noise to explain. Use unfiltered or decimated data, a lower "
    "order, or reg (such as 0.01)."
)


def rank_error(names: list[str], rank: int) -> ValueError:
    """Explain linearly dependent channels."""
    return ValueError(
        f"The {len(names)} channels {checks.listing(names, 4)} have rank {rank}, as "
        "copies, an average reference, ICA, SSS, projectors or interpolation cause. Pick "
        f"fewer channels, at most {rank}, or pass reg (such as 0.01)."
    )


class Runs(NamedTuple):
    """The seeds' and the targets' samples behind one value."""

    x: list[Array]
    y: list[Array]


class ModelEstimator(Estimator):
    """Fits one model of all channels if ``multivariate``, or else one for each pair."""

    pooled = True
    #: Whether a missing link makes the value zero, so that it can be tested.
    has_link_null = False
    resample_seed: int | None = None

    def __init__(self, request: Request, multivariate: bool) -> None:
        options = request.options
        self.multivariate = multivariate
        self.reg = checks.number(options["reg"], "reg", least=0)
        self.order = (
            0 if options["order"] is None else checks.samples(options["order"], "order")
        )
        self.min_samples, self.needs = (max(self.order, 1) + 1, f"order={self.order or 1}")
        pools = request.average and request.source.is_epochs
        subtract = options["subtract_evoked"]
        self.subtract_evoked = (
            pools if subtract is None else checks.flag(subtract, "subtract_evoked")
        )
        if subtract:
            request.require_epochs("subtract_evoked removes the mean over trials")
            self.min_epochs = 2
        if multivariate:
            self.no_pairwise_null = (
                "Replacing the target cuts all its links, which does not test one link "
                "of a model of all channels. Only conditional Granger causality, PDC and "
                "gPDC have a valid test of a link: surrogate='restricted_model'."
            )

    @property
    def reach(self) -> int:
        return self.order

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        size = n_channels * ((self.order or 8) + 1) if self.multivariate else 0
        return 40.0 * (n_channels * n_epochs * n_times + size**2)

    def calibrate(
        self, reader: Reader, seeds: Array, targets: Array, jobs: Jobs
    ) -> dict[str, Any]:
        layout, self.names = reader.layout, reader.names
        self.subtract_evoked &= reader.source.n_epochs > 1
        cuts = [(block, cut) for block in layout.blocks for cut in block.cuts]
        starts = [place for place, (_, cut) in enumerate(cuts) if cut.opens]
        units = [cuts[a:b] for a, b in pairwise([*starts, len(cuts)])]
        # Removing the evoked response uses up one epoch.
        n_epochs = layout.n_stacked - (self.subtract_evoked and layout.stacked)
        lengths = np.array([cut.length for _, cut in units[0]])
        m = len(self.names) if self.multivariate else 2

        def n_equations(order: int) -> int:
            return int(n_epochs * np.maximum(lengths - order, 0).sum())

        if not self.order and n_equations(1) >= self.n_needed(m, 1):
            most = min(_MAX_ORDER, _MAX_REGRESSORS // m, lengths.max() // 2)
            while most > 1 and n_equations(most) < max(
                3 * m * most, self.n_needed(m, most)
            ):
                most -= 1
            sample = [
                _scaled([reader(block)[..., cut.start : cut.stop] for block, cut in unit])
                for unit in _spread(units, _BIC_UNITS)
            ]
            pairs = _spread(np.unique(np.sort([seeds, targets], 0), axis=1).T, _BIC_PAIRS)
            self.order = self._best_order(sample, pairs, max(most, 1), n_equations, jobs)
        order = self.order or 1
        if n_equations(order) < (needed := self.n_needed(m, order)):
            raise ValueError(
                f"Too few samples: {needed} with a full past are needed for order={order} "
                f"and {m} channels in a model, but each value has {n_equations(order)}. "
                "Use more data, a lower order or fewer channels."
            )
        if n_short := np.sum(lengths <= order):
            jobs.warn(
                f"Skipped {n_short} good spans: they are too short for order={order}."
            )
        jobs.report("order", order)
        return {"order": order, "subtract_evoked": self.subtract_evoked}

    def n_needed(self, m: int, order: int) -> int:
        """Return the equations that a model of m channels needs."""
        return m * (order + 1) + 2

    def _best_order(
        self,
        units: list[list[Array]],
        pairs: list[Array],
        most: int,
        n_equations: Callable[[int], int],
        jobs: Jobs,
    ) -> int:
        """Minimize the BIC, summed over the models, on the same samples for all orders."""
        # A flat channel is left to the error that names it.
        units = [runs for runs in units if all(np.ptp(run, axis=2).all() for run in runs)]
        (seeds, targets), scores = np.array(pairs).T, np.zeros(most)
        for runs in units:
            for _, models in self.fits(
                Runs(runs, runs), seeds, targets, most, self.multivariate
            ):
                scores += models.bic(n_equations(most))
        best = int(scores.argmin()) + 1
        if best == most and units:
            jobs.warn(
                f"BIC is lowest at order {most}, the highest that was tried, so the best "
                "order may be higher. This is typical of filtered, oversampled or short "
                "data. Decimate it, or pass order."
            )
        return best

    def pairs(self, x: Array, y: Array, seeds: Array, targets: Array, jobs: Jobs) -> Runs:
        runs = [x]
        return Runs(runs, runs if y is x else [y])

    def merge(self, a: Runs, b: Runs) -> Runs:
        runs = a.x + b.x
        return Runs(runs, runs if a.y is a.x else a.y + b.y)

    def fits(
        self, runs: Runs, seeds: Array, targets: Array, order: int, joint: bool
    ) -> Iterator[tuple[tuple[Any, ...], Models]]:
        """Yield batches of models, each with the (model, source, target) of its pairs."""
        if joint:
            covariance = kernels.joint_covariance(runs.x, order)
            yield (
                (0, seeds, targets),
                self._fit(covariance, np.arange(len(runs.x[0]))[None], order),
            )
            return
        size = max(1, _PAIR_ITEMS // (2 * order + 2) ** 2)
        for start in range(0, len(seeds), size):
            pairs = np.array([seeds, targets])[:, start : start + size]
            # One model serves both directions, unless the targets are surrogates.
            turned = ((pairs[0] > pairs[1]) & (runs.y is runs.x)).astype(int)
            pairs, model = np.unique(
                np.where(turned, pairs[::-1], pairs), axis=1, return_inverse=True
            )
            covariance = kernels.pair_covariances(
                *runs, order, *np.ascontiguousarray(pairs)
            )
            yield (
                (model.ravel(), turned, 1 - turned),
                self._fit(covariance, pairs.T, order),
            )

    def _fit(self, covariance: Array, members: Array, order: int) -> Models:
        try:
            return Models.fit(covariance, members.shape[1], self.reg)
        except Singular as singular:
            names = [self.names[channel] for channel in members[singular.model]]
            if singular.rank < len(names):
                raise rank_error(names, singular.rank) from None
            raise ValueError(
                f"The model of {checks.listing(names, 4)} is singular at order {order}: "
                f"their past predicts them exactly. {_NARROW_BAND}"
            ) from None

    def values(self, runs: Runs, seeds: Array, targets: Array, jobs: Jobs) -> list[Array]:
        """Return each kind's values from channels of unit variance."""
        raise NotImplementedError

    def checked_fits(
        self, runs: Runs, seeds: Array, targets: Array, joint: bool, jobs: Jobs
    ) -> Iterator[tuple[tuple[Any, ...], Models]]:
        """Yield `fits` at the chosen order, with a warning for narrow-band data."""
        for place, models in self.fits(runs, seeds, targets, self.order, joint):
            jobs.check()
            if np.diagonal(models.noise(), 0, 1, 2).min() < _PREDICTABLE:
                jobs.warn(
                    "The past predicts a channel to within a millionth of its variance, so "
                    f"the values may show the filter and not any coupling. {_NARROW_BAND}"
                )
            yield place, models

    def finish(self, merged: Runs, seeds: Array, targets: Array, jobs: Jobs) -> list[Array]:
        x = _scaled(merged.x)
        if self.resample_seed is None:
            return self.values(
                Runs(x, x if merged.y is merged.x else _scaled(merged.y)),
                seeds,
                targets,
                jobs,
            )
        covariance = kernels.joint_covariance(x, self.order)
        full = self._fit(covariance, np.arange(len(x[0]))[None], self.order).coefficients()[
            0
        ]
        covariance = covariance[0] + self.reg * np.eye(covariance.shape[1])
        links = []
        for seed, target in zip(seeds, targets):
            runs = _scaled(
                self._resample(x, kernels.without_link(covariance, full, seed, target))
            )
            links.append(self.values(Runs(runs, runs), seed[None], target[None], jobs))
        return [np.concatenate(values) for values in zip(*links)]

    def without_links(self, seed: int) -> "ModelEstimator | None":
        if not self.has_link_null:
            return None
        variant = copy.copy(self)
        variant.resample_seed = seed
        return variant

    def _resample(self, runs: list[Array], coefficients: Array) -> list[Array]:
        """Drive the model with its own residuals, drawn alike for every link."""
        rng, result = np.random.default_rng(self.resample_seed), []
        for run in runs:
            x = run.transpose(1, 2, 0).copy()
            if x.shape[1] > self.order:
                errors, intercept = kernels.residuals(run, coefficients)
                pool = errors.reshape(-1, len(run))
                x[:, self.order :] = (
                    intercept + pool[rng.integers(len(pool), size=errors.shape[:2])]
                )
                kernels.simulate(coefficients, x)
            if not np.abs(x).max() < 1e3 * np.abs(run).max():
                raise ValueError(
                    "Without one of its links the model is unstable, so it cannot be "
                    "resampled. Remove drifts, change order, or pass reg."
                )
            if self.subtract_evoked and len(x) > 1:
                x -= x.mean(axis=0)
            result.append(np.ascontiguousarray(x.transpose(2, 0, 1)))
        return result


def _scaled(runs: list[Array]) -> list[Array]:
    """Centre each run, and give each channel unit variance over them all."""
    runs = [run - run.mean(axis=(1, 2), keepdims=True) for run in runs]
    squares = sum(np.vecdot(run, run).sum(axis=1) for run in runs)
    scale = np.sqrt(np.maximum(squares, 1e-300) / sum(run[0].size for run in runs))
    for run in runs:
        run /= scale[:, None, None]
    return runs


def _spread(items: Any, most: int) -> list[Any]:
    return [
        items[i]
        for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))
    ]
