"""The estimators that the information measures share."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import _checks as checks
from .._kernels import information as kernels
from .._kernels.information import GIVEN, UNUSED
from .._kernels.products import standardized
from .._pipeline.estimator import Estimator
from .._pipeline.jobs import Jobs, split
from .._pipeline.request import Request
from .._typing import Array
from ..results.table import Kind

ESTIMATORS = ("ksg", "binned", "correlation_sum", "gaussian")


class _Signals(NamedTuple):
    values: Array
    orders: Array


def vectors(channels: Array, offsets: Array, role: Any) -> Array:
    """Return columns (pairs, lags, ·, 3) of channels (pairs, ·) at offsets (lags, ·)."""
    roles = np.broadcast_to(role, channels.shape)[:, None, :, None]
    parts = np.broadcast_arrays(channels[:, None, :, None], offsets[None, :, None], roles)
    size = channels.shape[1] * offsets.shape[1]
    return np.stack(parts, -1).reshape(len(channels), len(offsets), size, 3)


class InformationEstimator(Estimator):
    """Evaluates the terms that a measure lays out; see `_kernels.information`."""

    undefined = "the channels or their pasts are linearly dependent"

    def __init__(
        self, request: Request, kind: Kind, steps: Array, lags: Array | None
    ) -> None:
        options = request.options
        self.kinds, self.steps, self.lags = (kind,), steps, lags
        self.name = checks.choice(options["estimator"], "estimator", ESTIMATORS)
        self.dim, self.delay = request.embedding()
        self.extent, self.theiler = (self.dim - 1) * self.delay, request.theiler()
        self.k = checks.count(options["n_neighbors"], "n_neighbors")
        self.n_bins = checks.count(options["n_bins"], "n_bins", 2)
        self.radius = checks.number(options["radius"], "radius", above=0)
        if self.name in ("binned", "gaussian"):
            checks.unused(f"with estimator={self.name!r}", theiler=self.theiler or None)
        if "given" in options and (given := request.given()):
            self.given_channels = given
            self.no_pairwise_null = (
                "Replacing the target also cuts its links to the given channels, so it "
                "does not test the conditional link. Leave given out, or test "
                "granger_causality with conditional=True."
            )
        n_columns = self.dim * (2 + 2 * len(self.given_channels)) + 1
        least = {"ksg": self.k + 1, "binned": 2 * self.n_bins}.get(self.name, n_columns + 2)
        self.min_samples = self.reach + 2 * self.theiler + least + 1
        self.needs = f"estimator={self.name!r} with this embedding, theiler and lag"

    @property
    def reach(self) -> int:
        return self.extent + int(np.abs(self.steps).max())

    def working_bytes(self, n_channels: int, n_epochs: int, n_times: int) -> float:
        return (48.0 * n_channels + 100 * self.dim + 200) * n_times

    def columns(
        self, seeds: Array, targets: Array, given: Array, roles: Array
    ) -> list[Array]:
        """Return the terms' columns, given ones first, at offsets up to 0 or beyond."""
        raise NotImplementedError

    def features(self, segment: Array, jobs: Jobs) -> _Signals:
        x, no_orders = standardized(segment), np.empty((len(segment), 0), int)
        if self.name == "gaussian":
            return _Signals(x, no_orders)
        if self.name == "binned":
            return _Signals(kernels.binned(x, self.n_bins), no_orders)
        if self.name == "correlation_sum":
            return _Signals(x, np.argsort(x))
        sorter = jobs if x.shape[1] > 50_000 else Jobs()
        values, orders = zip(*sorter.map(kernels.untied, zip(x), len(x), "Sorting"))
        return _Signals(np.array(values), np.array(orders))

    def pairs(
        self, x: _Signals, y: _Signals, seeds: Array, targets: Array, jobs: Jobs
    ) -> list[Array]:
        n = x.values.shape[1]
        in_pair = (self.given == seeds[:, None]) | (self.given == targets[:, None])
        if y is not x:
            x, targets = _Signals(*map(np.vstack, zip(x, y))), targets + len(x.values)
        given = np.tile(self.given, (len(seeds), 1))
        terms = np.concatenate(
            self.columns(seeds, targets, given, np.where(in_pair, UNUSED, GIVEN)), axis=2
        )
        terms = terms.reshape(len(seeds) * len(self.steps), -1, 3)
        terms[..., 1] -= terms[..., 1].min(axis=1, keepdims=True)
        values = self._evaluate(x, terms, n - terms[..., 1].max(axis=1), jobs)
        return [values if self.lags is None else values.reshape(len(seeds), -1)]

    def _evaluate(self, x: _Signals, terms: Array, sizes: Array, jobs: Jobs) -> Array:
        n, d = x.values.shape[1], terms.shape[1]
        seconds, n_parts = (
            n * d * (d if self.name == "gaussian" else 10) * 3e-10 + 1e-5,
            1,
        )
        if self.name in ("ksg", "correlation_sum"):
            share = (
                (self.k / n) ** (1 / d)
                if self.name == "ksg"
                else self.radius * (d > 2 or 0.3)
            )
            seconds = n * (1e-7 + n * min(1, 3 * share) * d * 1.5e-10)
            # Each part sorts the points again, so parts must stay much longer than that.
            n_parts = len(
                split(n, min(seconds, 3e5 * seconds / n) / n, least=1 + (seconds > 0.02))
            )
            n_parts += n_parts % 2 * (n_parts > 1)
        chunks = split(len(terms), seconds)
        digamma = special.digamma(np.arange(1, n + 1)) if self.name != "gaussian" else None

        def task(chunk: slice, part: int) -> tuple[Any, ...]:
            signals, mine = x, terms[chunk]
            if not jobs.shares_memory:
                channels, places = np.unique(mine[..., 0], return_inverse=True)
                signals, mine = _Signals(*(a[channels] for a in x)), mine.copy()
                mine[..., 0] = places.reshape(len(mine), -1)
            return signals, mine, sizes[chunk], digamma, part, n_parts

        tasks = (task(chunk, part) for chunk in chunks for part in range(n_parts))
        parts = list(jobs.map(self._run, tasks, len(chunks) * n_parts, "Pairs"))
        return np.concatenate(
            [np.sum(parts[i : i + n_parts], axis=0) for i in range(0, len(parts), n_parts)]
        )

    def _run(
        self,
        x: _Signals,
        terms: Array,
        sizes: Array,
        digamma: Array,
        part: int,
        n_parts: int,
    ) -> Array:
        if self.name == "gaussian":
            return kernels.by_covariance(x.values, terms, sizes)
        if self.name == "binned":
            return kernels.by_bins(x.values, terms, sizes, self.n_bins, digamma)
        k = self.k if self.name == "ksg" else 0
        return kernels.by_neighbors(
            *x, terms, sizes, k, self.radius, self.theiler, digamma, part, n_parts
        )
