"""A result with its options, null and clusters in an `mne.Report`."""

import html
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..results.combining import average_epochs
from ..results.selecting import select
from ..results.table import Table, unpack
from ..results.tested import SurrogateTest
from ._clusters import plot_clusters
from ._curves import plot_curves
from ._head import NoPlace
from ._images import plot_matrix, plot_time_frequency, plot_time_lag
from ._input import Shown
from ._links import plot_circle
from ._network import plot_network
from ._topomap import plot_topomap

_MOST_CLUSTERS, _MOST_PAIRS = 10, 6
_ABOUT = (
    "version n_epochs_used n_epochs_compared conditions baseline baseline_mode at_lag "
    "at_time at_freq averaged_times averaged_freqs weights"
).split()


def add_to_report(
    report: mne.Report,
    result: Shown,
    info: mne.Info | None = None,
    *,
    title: str | None = None,
) -> None:
    """Add a result's figures, options, null and clusters to a report.

    Figures of a single pair show the one with the smallest p-value, or the largest value.

    Parameters
    ----------
    report : mne.Report
        The report, which gets one section.
    result : TimeLagConnectivity | mne_connectivity.Connectivity | SurrogateTest
        Any result or test.
    info : mne.Info | None
        The description of the recording. With positions, it adds figures on the head.
    title : str | None
        The section's title. None is the name of the measure.

    Examples
    --------
    >>> import mne
    >>> import mne_syncmeasures as ms
    >>> epochs, report = ms.simulation.scalp_erp(n_epochs=5, rng=0), mne.Report()
    >>> ms.viz.add_to_report(report, ms.cross_correlation(epochs), epochs.info)
    >>> report.save("report.html")  # doctest: +SKIP
    """
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    test = result if isinstance(result, SurrogateTest) else None
    table = unpack(test.observed if test else result)
    place = dict(section=title or table.kind.label, tags=("connectivity",))
    before = set(plt.get_fignums())
    try:
        for name, figure in _figures(result, table, info):
            report.add_figure(figure, name, image_format="png", **place)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    if test:
        report.add_html(_listing(_null(test)), "Test", **place)
    if test and test.clusters is not None:
        report.add_html(_cluster_table(test.clusters), "Clusters", **place)
    about = {name: table.attrs[name] for name in _ABOUT if name in table.attrs}
    options = {"method": table.kind.method, **table.parameters, **about}
    report.add_html(_listing(options), "Options", **place)


def _figures(
    result: Shown, table: Table, info: mne.Info | None
) -> Iterator[tuple[str, Figure]]:
    if "epochs" in table.axes:
        if isinstance(result, SurrogateTest):
            return  # a test cannot be averaged
        table = unpack(result := average_epochs(result))
    if not np.isfinite(table.values[table.computed]).any():
        return
    (seed, target), peak = _best(result, table)
    if isinstance(result, SurrogateTest) and result.clusters is not None:
        try:
            yield "Significant clusters", plot_clusters(result, info, show=False)
        except NoPlace:
            yield "Significant clusters", plot_clusters(result, show=False)
    if len(table.axes) == 2:
        draw = plot_time_lag if "lags" in table.axes else plot_time_frequency
        yield "Strongest pair", draw(result, seed, target, show=False)
    elif table.axes:
        yield "Strongest pair", plot_curves(result, indices=([seed], [target]), show=False)
        if table.computed.sum() > 2:
            yield "All pairs", plot_curves(result, show=False)
    if len(table.names) < 3:
        return
    point = (
        result.select(**peak)
        if isinstance(result, SurrogateTest)
        else select(result, points={**peak})
    )
    where = ", ".join(
        f"{k} {v:.3g} {'Hz' if k == 'freq' else 's'}" for k, v in peak.items()
    )
    where = f" at {where}" * bool(peak)
    yield f"Matrix{where}", plot_matrix(point, show=False)
    if info is not None:
        with suppress(NoPlace):
            yield f"Network{where}", plot_network(point, info, show=False)
            with suppress(NoPlace):
                yield f"Map{where}", plot_topomap(point, info, seed, show=False)
            return
    yield f"Network{where}", plot_circle(point, show=False)


def _best(result: Shown, table: Table) -> tuple[tuple[int, int], dict[str, Any]]:
    """Return the pair, and the point on each axis, that stand out most."""
    size = table.values if table.kind.scale == "unsigned" else np.abs(table.values)
    if isinstance(result, SurrogateTest):
        p, z = unpack(result.p_values).values, unpack(result.z_scores).values
        smallest = np.fmin.reduce(p[table.computed], axis=None)
        size = np.where(p == smallest, np.nan_to_num(np.abs(z)), np.nan)
    rows = np.flatnonzero(table.computed)
    size = np.nan_to_num(size[rows], nan=-np.inf)
    row, *places = np.unravel_index(size.argmax(), size.shape)
    seed, target = table.pairs[:, rows[row]].tolist()
    point = {k[:-1]: float(v[at]) for (k, v), at in zip(table.axes.items(), places)}
    return (seed, target), point


def _null(test: SurrogateTest) -> dict[str, object]:
    p = unpack(test.p_values)
    known = p.values[p.computed][~np.isnan(p.values[p.computed])]
    return {
        "null hypothesis": test.hypothesis,
        "rearranged": f"{test.surrogate}, {test.n_surrogates} times",
        "correction": test.correction or "none",
        "tail": test.tail,
        "smallest p": f"{known.min(initial=1):.3g}",
        "values with p ≤ 0.05": f"{np.sum(known <= 0.05 * (1 + 1e-12))} of {known.size}",
    }


def _listing(entries: Mapping[str, object]) -> str:
    rows = (
        f"<tr><th>{html.escape(name)}</th><td>{html.escape(str(value))}</td></tr>"
        for name, value in entries.items()
        if value is not None
    )
    return f'<table class="table table-sm">{"".join(rows)}</table>'


def _cluster_table(clusters: pd.DataFrame) -> str:
    def named(pairs: list[tuple[str, str]]) -> str:
        more = f" and {len(pairs) - _MOST_PAIRS} more" * (len(pairs) > _MOST_PAIRS)
        return "; ".join(map(", ".join, pairs[:_MOST_PAIRS])) + more

    shown = clusters.head(max(_MOST_CLUSTERS, int((clusters["p"] <= 0.05).sum())))
    shown = shown.assign(pairs=shown["pairs"].map(named))
    table = shown.to_html(
        classes="table table-sm", float_format="{:.3g}".format, border=0, justify="left"
    )
    return f"<p>The largest {len(shown)} of {len(clusters)} clusters.</p>{table}"
