"""The phases and events behind a measure, taken from that measure's own analysis."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._pipeline.analysis import Analysis
from .._pipeline.jobs import Jobs
from .._pipeline.measure import analysis_of
from .._pipeline.source import Source
from .._typing import Array, Data
from ..measures.events import event_synchronization
from ..measures.phase import phase_synchronization


class Traces(NamedTuple):
    """Curves of one pair on the analysed times, NaN outside the good spans."""

    times: Array
    names: list[str]
    #: The phase difference of each epoch, or the seed's and the target's signal.
    curves: Array


def _prepared(
    measure: Any, data: Data, seed: Any, target: Any, **options: Any
) -> tuple[Analysis, Jobs]:
    checks.unused(
        "in this figure", **{name: options.get(name) for name in ("window", "taper")}
    )
    analysis, jobs = (
        analysis_of(measure, data, indices=([seed], [target]), **options),
        Jobs(),
    )
    analysis.check_memory()
    analysis.prepare(jobs)
    return analysis, jobs


def _pair(analysis: Analysis) -> tuple[list[int], list[str], Array]:
    """Return the pair's places among the channels read, its names, and the times."""
    stages, request = analysis.totals.stages, analysis.request
    pair = [stages.seeds[0], stages.targets[0]]
    times = request.source.time(np.arange(request.start, request.stop))
    return pair, [stages.names[channel] for channel in pair], times


def phase_difference(data: Data, seed: Any, target: Any, **options: Any) -> Traces:
    """Return n φx − m φy."""
    analysis = _prepared(phase_synchronization, data, seed, target, **options)[0]
    request, estimator = analysis.request, analysis.estimator
    if estimator.freqs is not None and len(estimator.freqs) > 1:
        raise ValueError("This figure shows one band or frequency. Pass only one.")
    (i, j), names, times = _pair(analysis)
    (n, m), angles = (
        request.options["ratio"],
        np.full((request.source.n_epochs, len(times)), np.nan),
    )
    for block in analysis.layout.blocks:
        sides = estimator.transform(analysis.reader(block)[:, 0], block)
        own = slice(block.cuts[0].start, block.cuts[-1].stop)
        z = sides[0][0, i, own] ** n * sides[-1][0, j, own].conj() ** m
        first = block.start + own.start - request.start
        angles[block.epoch, first : first + len(z)] = np.where(z == 0, np.nan, np.angle(z))
    return Traces(times, names, angles)


def event_walk(
    data: Data, seed: Any, target: Any, epoch: int, **options: Any
) -> tuple[Traces, list[Array], Array]:
    """Return one epoch's standardized signals, their events' times, and q(n)."""
    options.update(method="asymmetry", cumulative=True, average=False)
    analysis, jobs = _prepared(event_synchronization, data, seed, target, **options)
    request, source = analysis.request, analysis.request.source
    if checks.count(epoch, "epoch", 0) >= source.n_epochs:
        raise ValueError(f"epoch={epoch} is outside the {source.n_epochs} epochs.")
    walk = analysis.unwrap(analysis.compute(jobs), jobs)[0, epoch]
    pair, names, times = _pair(analysis)
    events = np.zeros((2, 0)).tolist()
    for block in analysis.layout.blocks[: analysis.layout.blocks_per_epoch]:
        block = replace(block, epoch=epoch)
        trains = analysis.estimator.transform(analysis.reader(block)[:, 0], block)[0][pair]
        for own, train in zip(events, trains):
            own.extend(source.time(block.start + train[np.isfinite(train)]))
    # Given events stand in for the samples, so read those from the recording itself.
    x = Source.read(source, epoch, request.start, request.stop)[pair, 0]
    x[:, np.isnan(walk) & ~np.isnan(walk).all()] = np.nan
    x -= np.nanmean(x, axis=1, keepdims=True)
    x /= np.maximum(np.nanstd(x, axis=1, keepdims=True), 1e-300)
    return Traces(times, names, x), [np.array(own) for own in events], walk
