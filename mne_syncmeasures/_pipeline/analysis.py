"""One call of a measure, from its request to its containers."""

import json
import math
from typing import Any

import numpy as np

from .. import _checks as checks
from .._typing import Array, Container
from .._version import __version__
from ..results.table import Kind, Table, all_pairs
from . import memory
from .channels import Pairs
from .estimator import Estimator
from .jobs import Jobs
from .layout import count_times
from .reader import Reader
from .request import Request
from .stages import Stages
from .totals import Totals

#: What a container spends on each row's label and indices.
_ROW_BYTES = 200


class Analysis:
    """A request with its estimator, checked as far as is possible without samples."""

    def __init__(self, request: Request, estimator: Estimator) -> None:
        self.request, self.estimator = request, estimator
        self._check_axes()
        if request.window and request.window < estimator.min_samples:
            raise ValueError(
                f"Too few samples: {estimator.min_samples} are needed for "
                f"{estimator.needs}, but window has {request.window}. Lengthen window "
                "or change these options."
            )
        nodes, chosen = request.nodes, request.chosen
        if chosen is not None and not estimator.multivariate:
            nodes = [nodes[node] for node in np.unique(chosen)]
        #: The positions in the data of the channels that are read.
        self.channels = list(dict.fromkeys([*nodes, *estimator.given_channels]))

    def _check_axes(self) -> None:
        request, estimator = self.request, self.estimator
        if request.window and estimator.resolved_by:
            raise ValueError(
                f"window and {estimator.resolved_by} both give a time axis. Use one."
            )
        timed_by = "window" if request.window else estimator.resolved_by
        if timed_by and estimator.lags is not None and not request.average:
            raise ValueError(
                f"With max_lag and {timed_by} the result is always averaged over "
                "epochs. Leave out average=False, or one of the two."
            )

    def _shape(self) -> tuple[int, ...]:
        request, estimator = self.request, self.estimator
        n_rows = (
            len(request.nodes) ** 2 if request.chosen is None else request.chosen.shape[1]
        )
        sizes = [
            1 if estimator.is_global else n_rows,
            None if request.average else request.source.n_epochs,
            None if estimator.freqs is None else len(estimator.freqs),
            None if estimator.lags is None else len(estimator.lags),
            count_times(request, estimator),
        ]
        return tuple(max(size, 0) for size in sizes if size is not None)

    def _working_bytes(self, result: float) -> float:
        """Estimate what one block and its segments need beside the result."""
        request, estimator, n_epochs = (
            self.request,
            self.estimator,
            self.request.source.n_epochs,
        )
        longest = max((stop - start for start, stop in request.spans), default=0)
        n_segment = request.window or min(longest, request.stop - request.start)
        if estimator.piece_overlap is not None and not estimator.resolved_by:
            n_segment = request.window or min(n_segment, 2 * estimator.block)
        n_block = min(
            longest,
            max(n_segment, 2 * estimator.block * bool(estimator.pad)) + 2 * estimator.pad,
        )
        n_windows = count_times(request, estimator) if request.window else None
        n_stacked = n_epochs if estimator.pooled and request.average else 1
        values = result / (n_windows or 1) / (1 if request.average else n_epochs)
        has_spans = len(request.spans) > 1 and not (request.window or estimator.resolved_by)
        averages = not estimator.pooled and (
            has_spans or (request.average and n_epochs > 1)
        )
        return (
            estimator.block_bytes * len(self.channels) * n_stacked * n_block
            + estimator.working_bytes(len(self.channels), n_stacked, n_segment)
            + estimator.value_copies * values
            + averages * result  # the weights
        )

    def check_memory(self, copies: int = 1, loaded: bool = False) -> None:
        """Refuse the call if so many copies of its result, and the samples, do not fit."""
        request, estimator, shape = self.request, self.estimator, self._shape()
        result = len(estimator.kinds) * 8.0 * math.prod(shape)
        working = self._working_bytes(result) + (copies - 1) * result
        n_samples = (
            len(self.channels) * request.source.n_epochs * (request.stop - request.start)
        )
        working += _ROW_BYTES * shape[0] + loaded * 48.0 * n_samples
        ways_out = {
            "fewer channels or pairs (picks, indices)": True,
            "a shorter time (tmin, tmax, or decimated data)": True,
            "a smaller max_lag": estimator.lags is not None,
            "fewer frequencies": estimator.freqs is not None,
            "a larger step": request.window,
            "window": not request.window and "window" in request.options,
            "average=True": not request.average,
        }
        memory.require(result, working, [way for way, fits in ways_out.items() if fits])

    def prepare(self, jobs: Jobs, one_way: bool = False) -> None:
        """Lay the work out and check the samples. ``one_way`` skips reversed pairs."""
        request, estimator = self.request, self.estimator
        self.reader = reader = Reader(request, estimator, self.channels)
        self.layout = layout = reader.layout
        if estimator.is_global:
            self.rows = np.zeros((2, 1), int)
        elif request.chosen is None:
            self.rows = all_pairs(len(request.nodes))
        else:
            self.rows = request.chosen
        place = {channel: i for i, channel in enumerate(self.channels)}
        read_as = np.array([place.get(channel, -1) for channel in request.nodes])
        directed = any(kind.symmetry == "directed" for kind in estimator.kinds)
        seeds, targets = read_as[self.rows]
        pairs = Pairs.build(seeds, targets, directed and not one_way)
        request.record(**estimator.calibrate(reader, pairs.seeds, pairs.targets, jobs))
        stages = Stages(
            estimator, pairs.seeds, pairs.targets, reader.names, reader.tolerance
        )
        self.totals = Totals(
            stages, pairs, self._shape(), not request.average, layout.averages
        )

    def compute(self, jobs: Jobs) -> list[Array]:
        """Return the values of each kind."""
        blocks = self.layout.blocks
        tasks = ((block, self.reader(block)) for block in blocks)
        parts = jobs.map_nested(self.totals.stages.run, tasks, len(blocks), "Segments")
        return self.totals.collect(parts, jobs)

    def table(self, kind: Kind, values: Array, jobs: Jobs) -> Table:
        """Label one kind's values."""
        request, estimator, source = self.request, self.estimator, self.request.source
        axes = {
            "epochs": None if request.average else np.arange(source.n_epochs),
            "freqs": estimator.freqs,
            "lags": None if estimator.lags is None else estimator.lags / source.sfreq,
            "times": self.layout.times,
        }
        options = request.options | (
            {"method": kind.method} if "method" in request.options else {}
        )
        attrs: dict[str, Any] = {
            "parameters": json.dumps(options, default=_plain),
            "version": __version__,
            "n_epochs_used": source.n_epochs,
        }
        attrs |= {name: v[0] if len(v) == 1 else v for name, v in jobs.reports.items()}
        return Table(
            values,
            {name: axis for name, axis in axes.items() if axis is not None},
            ["all"] if estimator.is_global else request.names,
            None if request.chosen is None and not estimator.is_global else self.rows,
            kind,
            attrs,
            *(() if request.average else (source.events, source.event_id, source.metadata)),
        )

    def unwrap(self, results: list[Any], jobs: Jobs) -> Any:
        """Raise the collected warnings, and give a list only for a list of methods."""
        for message in jobs.warnings:
            checks.warn(message)
        is_list = isinstance(self.request.options.get("method"), list | tuple)
        return results if is_list else results[0]

    def run(self) -> Container:
        """Return the measure's containers."""
        jobs = Jobs.start(self.request.n_jobs)
        self.check_memory()
        self.prepare(jobs)
        containers = [
            self.table(kind, values, jobs).pack()
            for kind, values in zip(self.estimator.kinds, self.compute(jobs))
        ]
        return self.unwrap(containers, jobs)


def _plain(value: Any) -> Any:
    """Describe an option that JSON has no type for."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "c":
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    return getattr(value, "__name__", type(value).__name__)
