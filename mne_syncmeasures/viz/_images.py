"""Results as images: time against lag, and seed against target."""

import numpy as np
from matplotlib.figure import Figure

from .. import _checks as checks
from .._typing import Array
from ..results.rows import all_pairs
from ._common import (
    AXIS_LABELS,
    Colours,
    Limits,
    Mask,
    Panels,
    Shown,
    colours,
    finish,
    pair_label,
    panels,
    plot,
    read,
    text,
)

_MOST_LABELS = 80


def _edges(centres: Array) -> Array:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return np.append(centres - half, centres[-1] + half)


@plot
def plot_time_lag(
    con: Shown,
    seed: str | int,
    target: str | int,
    *,
    view: str = "lag",
    mask: Mask = None,
    vlim: Limits = (None, None),
    cmap: Colours = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw one pair's result over time and lag.

    Parameters
    ----------
    con : TimeLagConnectivity | SurrogateTest
        The result. Significant parts are outlined, and NaN is grey.
    seed, target : str | int
        The pair, by name or by position in ``con.names``.
    view : 'lag' | 'time'
        The seed's time against the lag, or against the target's time as in Kramer's
        paper. The solid line is lag 0, above which the seed leads. Dashed lines mark
        time 0.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    table, significant = read(con, mask)
    table.require("plot_time_lag", needs="lags times")
    by_time = checks.choice(view, "view", ["lag", "time"]) == "time"
    i, j = table.find(seed, target)
    pair, lags, times = np.array([[i], [j]]), table.axes["lags"], table.axes["times"]
    values = table.take(*pair)[0]
    scale = colours(values, table.kind, vlim, cmap)
    figure, (ax,) = panels(axes, (1, 1), (5.6, 4.6) if by_time else (7, 3.8))
    x, y = np.meshgrid(_edges(times), _edges(lags))
    image = ax.pcolormesh(
        x, y + x * by_time, values, norm=scale.norm, cmap=scale.cmap, rasterized=True
    )
    if significant is not None and (inside := significant.take(*pair)[0] == 1).any():
        # Doubling the cells and padding them makes the outline follow their edges.
        grid = [
            np.interp(np.arange(-0.5, 2 * len(e) - 1) / 2, np.arange(len(e)), e)
            for e in (x[0], y[:, 0])
        ]
        gx, gy = np.meshgrid(*grid)
        outline = np.pad(inside.repeat(2, 0).repeat(2, 1), 1)
        colour = "w" if table.kind.scale == "unsigned" else "k"
        ax.contour(gx, gy + gx * by_time, outline, [0.5], colors=colour, linewidths=0.9)
    ends = x[0, [0, -1]]
    ax.plot(ends, ends * by_time, color="0.6", linewidth=0.8)
    if ends[0] < 0 < ends[1]:
        for line in (ax.axvline, ax.axhline)[: 1 + by_time]:
            line(0, color="0.6", linewidth=0.8, linestyle="--")
    names = text(table.names[i]), text(table.names[j])
    ax.set(title=pair_label(table, i, j), xlabel=f"Time in {names[0]} (s)", xlim=ends)
    if by_time:
        ax.set(ylabel=f"Time in {names[1]} (s)", ylim=ends, aspect="equal")
    else:
        ax.set_ylabel(f"{AXIS_LABELS['lags']}, positive if {names[0]} leads")
    figure.colorbar(image, ax=ax, label=table.kind.title)
    return finish(figure, show)


@plot
def plot_matrix(
    con: Shown,
    *,
    mask: Mask = None,
    vlim: Limits = (None, None),
    cmap: Colours = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw all pairs as a matrix, with seeds as rows and targets as columns.

    Parameters
    ----------
    con : mne_connectivity.Connectivity | SurrogateTest
        A result with one value for each pair; see :func:`~mne_syncmeasures.average_over`.
        Significant pairs get a dot, and those not computed are grey.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    table, significant = read(con, mask)
    table.require("plot_matrix")
    n = len(table.names)
    values = table.take(*all_pairs(n)).reshape(n, n)
    scale = colours(values, table.kind, vlim, cmap)
    side = float(np.clip(2.5 + 0.1 * n, 3.6, 9))
    figure, (ax,) = panels(axes, (1, 1), (side + 1.2, side), layout="compressed")
    image = ax.imshow(values, norm=scale.norm, cmap=scale.cmap, interpolation="nearest")
    if significant is not None:
        seeds, targets = all_pairs(n)[:, significant.take(*all_pairs(n)) == 1]
        size = min(30, 4000 / n**2 + 2)
        ax.scatter(targets, seeds, size, "w", edgecolors="k", linewidths=0.4)
    ticks = np.arange(0, n, -(-n // _MOST_LABELS))
    labels = [text(table.names[tick]) for tick in ticks]
    font = float(np.clip(230 / len(ticks), 6, 10))
    ax.set_xticks(
        ticks, labels, rotation=90 if sum(map(len, labels)) > 24 else 0, fontsize=font
    )
    ax.set_yticks(ticks, labels, fontsize=font)
    ax.set(xlabel="Target", ylabel="Seed")
    figure.colorbar(image, ax=ax, label=table.kind.title, shrink=0.8)
    return finish(figure, show)
