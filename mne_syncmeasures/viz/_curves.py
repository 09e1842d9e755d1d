"""Results as curves over time, lag or frequency."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import _checks as checks
from .._typing import Array, Indices
from ..results.reducing import mean
from ..results.rows import all_pairs
from ..results.table import Table, unpack
from ..results.tested import SurrogateTest
from ._common import (
    AXIS_LABELS,
    Mask,
    Panels,
    Shown,
    finish,
    pair_label,
    panels,
    plot,
    read,
    text,
)

_MOST_CURVES, _MOST_NODES = 10, 12


def _only_axis(table: Table, user: str) -> tuple[str, Array]:
    if not table.axes:
        raise ValueError(f"{user} needs a time, lag or frequency axis. Try plot_matrix.")
    name = "times" if "times" in table.axes else list(table.axes)[-1]
    table.require(user, allows=name.replace("epochs", ""))
    return name, table.axes[name]


def _distinct(table: Table) -> Array:
    """Return the computed pairs, without those that only mirror another."""
    pairs = table.pairs[:, table.computed]
    if table.kind.symmetry == "directed":
        return pairs
    return pairs[:, np.sort(np.unique(np.sort(pairs, 0), axis=1, return_index=True)[1])]


@plot
def plot_curves(
    con: Shown,
    *,
    indices: Indices = None,
    annotations: mne.io.BaseRaw | mne.Annotations | None = None,
    mask: Mask = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw pairs over time, lag or frequency.

    Parameters
    ----------
    con : mne_connectivity.TemporalConnectivity | SurrogateTest
        A result with one axis. A test adds a band of two standard deviations around
        its surrogates' mean. Significant values get a dot.
    indices : tuple of list | None
        ``(seeds, targets)``, by name or by position in ``con.names``. None draws every
        pair, or for more than ten their mean and interquartile range; of their size, if
        the sign depends on which channel comes first.
    annotations : mne.io.Raw | mne.Annotations | None
        Marks for a time axis. Pass the Raw itself, since the onsets of a cropped one do
        not count from its first sample.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    table, significant = read(con, mask)
    name, x = _only_axis(table, "plot_curves")
    pairs = _distinct(table)
    if indices is not None:
        seeds, targets = checks.pairs(indices, table.names, table.bads)
        pairs = np.array([table.find(*pair) for pair in zip(seeds, targets, strict=True)]).T
    values = table.take(*pairs)
    figure, (ax,) = panels(axes, (1, 1), (7, 3.4))
    if indices is None and len(values) > _MOST_CURVES:
        _draw_summary(ax, x, pairs, table)
    else:
        style = "." if table.kind.scale == "angle" or len(x) == 1 else "-"
        for row, pair in enumerate(pairs.T[..., None]):
            (line,) = ax.plot(x, values[row], style, label=pair_label(table, *pair[:, 0]))
            if isinstance(con, SurrogateTest):
                centre, spread = (
                    unpack(c).take(*pair)[0] for c in (con.null_mean, con.null_std)
                )
                label = "Surrogates, mean ± 2 SD" if row == len(values) - 1 else None
                band = centre - 2 * spread, centre + 2 * spread
                ax.fill_between(
                    x, *band, color=line.get_color(), alpha=0.2, linewidth=0, label=label
                )
            if (
                significant is not None
                and (inside := significant.take(*pair)[0] == 1).any()
            ):
                ax.plot(
                    x[inside],
                    values[row, inside],
                    "o",
                    color=line.get_color(),
                    markersize=3.5,
                )
        if significant is not None:
            ax.plot([], [], "o", color="0.3", markersize=3.5, label="Significant")
    if table.kind.scale != "unsigned":
        ax.axhline(0, color="0.6", linewidth=0.8)
    if name != "freqs" and x[0] < 0 < x[-1]:
        ax.axvline(0, color="0.6", linewidth=0.8, linestyle="--")
    if annotations is not None:
        table.require("annotations", needs="times")
        _draw_annotations(ax, annotations, x)
    label = AXIS_LABELS[name] + (", positive if the seed leads" if name == "lags" else "")
    ax.set(xlabel=label, ylabel=table.kind.title)
    ax.margins(x=0)
    handles, labels = ax.get_legend_handles_labels()
    if len(labels) == 1 and not ax.get_title():
        ax.set_title(labels[0])
    else:
        beside: Any = (
            dict(loc="upper left", bbox_to_anchor=(1, 1)) if len(labels) > 3 else {}
        )
        ax.legend(handles, labels, fontsize="small", **beside)
    return finish(figure, show)


def _draw_summary(ax: Axes, x: Array, pairs: Array, table: Table) -> None:
    # Which channel of a pair comes first is arbitrary, and must not show in the mean.
    values, name, kind = table.take(*pairs), "Mean", table.kind
    if kind.symmetry != "directed" and "lags" in table.axes:
        values = np.vstack([values, table.take(*pairs[::-1])])
    if kind.symmetry == "antisymmetric":
        values, name, kind = np.abs(values), "Mean size", replace(kind, scale="unsigned")
    (line,) = ax.plot(x, mean(values, 0, kind), label=f"{name} of {pairs.shape[1]} pairs")
    if kind.scale != "angle":
        quartiles, known = np.full((2, len(x)), np.nan), ~np.isnan(values).all(axis=0)
        quartiles[:, known] = np.nanpercentile(values[:, known], [25, 75], axis=0)
        ax.fill_between(
            x,
            *quartiles,
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
            label="Middle half",
        )


def _draw_annotations(ax: Axes, annotations: Any, x: Array) -> None:
    notes, first = annotations, 0.0
    if isinstance(annotations, mne.io.BaseRaw):
        notes, first = annotations.annotations, annotations.first_time
    if not isinstance(notes, mne.Annotations):
        raise TypeError(
            f"annotations must be a Raw or mne.Annotations, got {type(notes).__name__}."
        )
    named = set()
    for onset, duration, label in zip(
        notes.onset - first, notes.duration, notes.description
    ):
        start, stop = max(onset, x[0]), min(onset + duration, x[-1])
        if start > stop:
            continue
        ax.axvspan(start, stop, color="0.5", alpha=0.2, linewidth=0)
        ax.axvline(start, color="0.3", linewidth=0.8)
        if label not in named:
            named.add(label)
            ax.annotate(
                text(label),
                (start, 0.98),
                (-2, 0),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                rotation=90,
                ha="right",
                va="top",
                fontsize="small",
            )


@plot
def plot_pair_grid(
    con: Shown, *, mask: Mask = None, axes: Panels = None, show: bool = True
) -> Figure:
    """Draw a small curve for every pair, as is usual for PDC and DTF.

    Parameters
    ----------
    con : mne_connectivity.SpectralConnectivity | SurrogateTest
        A result with one axis and at most 12 nodes. Seeds are the rows and targets the
        columns, on one scale. With a mask, only the significant parts are filled.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    table, significant = read(con, mask)
    name, x = _only_axis(table, "plot_pair_grid")
    if (n := len(table.names)) > _MOST_NODES:
        raise ValueError(
            f"A grid of {n} nodes cannot be read. Pick at most {_MOST_NODES}, or use "
            "plot_matrix on average_over(con)."
        )
    pairs, side = all_pairs(n), min(1.25 * n + 1, 11)
    values = table.take(*pairs)
    filled = (
        np.ones(values.shape, bool)
        if significant is None
        else significant.take(*pairs) == 1
    )
    source, to = ("", "") if table.kind.symmetry == "symmetric" else ("from ", "to ")
    figure, flat = panels(axes, (n, n), (side + 0.6, side - 0.6), sharex=True, sharey=True)
    for ax, curve, inside, seed, target in zip(flat, values, filled, *pairs):
        ax.plot(x, curve, linewidth=1)
        ax.fill_between(x, curve, where=inside, alpha=0.4, linewidth=0)
        ax.margins(x=0)
        ax.tick_params(labelsize="small")
        if np.isnan(curve).all():
            ax.set_facecolor("0.92")
        if seed == 0:
            ax.set_title(to + text(table.names[target]), fontsize="medium")
        if target == 0:
            ax.set_ylabel(source + text(table.names[seed]))
    holder = flat[0].get_figure(root=False) or figure
    holder.supxlabel(AXIS_LABELS[name], fontsize="medium")
    holder.supylabel(table.kind.title, fontsize="medium")
    return finish(figure, show)
