"""The strongest pairs as lines between the channels."""

from dataclasses import replace

import mne
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from .. import _checks as checks
from .._typing import Array
from ..results.converting import as_evoked, match
from ..results.rows import all_pairs
from ..results.table import Table
from ._common import (
    INTRACRANIAL,
    Colours,
    Limits,
    Mask,
    Panels,
    Shown,
    colours,
    draw_head,
    finish,
    locate,
    panels,
    plot,
    read,
    text,
)

_PLANES = {"sagittal": (1, 2), "coronal": (0, 2), "axial": (0, 1)}


@plot
def plot_network(
    con: Shown,
    info: mne.Info,
    *,
    n_lines: int | None = 20,
    view: str | None = None,
    mask: Mask = None,
    vlim: Limits = (None, None),
    cmap: Colours = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw the strongest pairs between their channels, with arrows if directed.

    Parameters
    ----------
    con : mne_connectivity.Connectivity | SurrogateTest
        A result with one value for each pair. With a mask, only significant pairs are
        drawn. For a measure of who leads, the arrow starts at the leader.
    info : mne.Info
        The description of the recording, with positions. Nodes are matched by name.
    n_lines : int | None
        The number of pairs to draw, by their size. None draws all.
    view : 'head' | 'sagittal' | 'coronal' | 'axial' | None
        MNE's outline of the head, or a plane of the positions. None takes the head for
        sensors outside it, and the plane with the widest spread for intracranial ones.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    table, significant = read(con, mask)
    table.require("plot_network")
    checks.choice(view, "view", ["head", *_PLANES, None])
    kind = table.kind
    picks = match(info, table.names)
    positions, known = locate(info, picks)
    seeds, targets, values = _links(table, significant, known, n_lines)
    if kind.symmetry == "antisymmetric":
        kind = replace(kind, scale="unsigned")
    figure, (ax,) = panels(axes, (1, 1), (6.2, 5))
    points = np.full((len(picks), 2), np.nan)
    points[known] = _draw_positions(
        ax, info, np.array(picks)[known], positions[known], view
    )
    ax.scatter(points[:, 0], points[:, 1], 14, "0.45", linewidths=0, zorder=3)
    if not len(values):
        ax.set_title("No pair to draw")
        return finish(figure, show)
    if cmap is None and kind.scale == "unsigned":
        # From orange to black, so that the weakest line still shows on white.
        cmap = ListedColormap(colormaps["magma_r"](np.linspace(0.2, 1, 256)))
    scale = ScalarMappable(*colours(values, kind, vlim, cmap))
    directed, largest = kind.symmetry != "symmetric", np.abs(values).max()
    for seed, target, value in zip(seeds, targets, values):
        arrow = FancyArrowPatch(
            points[seed],
            points[target],
            arrowstyle="-|>" if directed else "-",
            connectionstyle=f"arc3,rad={0.15 * directed}",
            mutation_scale=13,
            color=scale.to_rgba(value),
            linewidth=0.6 + 1.8 * abs(value) / largest,
        )
        ax.add_patch(arrow)
    _label(ax, points, table.names, np.column_stack([seeds, targets]).ravel()[::-1])
    figure.colorbar(scale, ax=ax, label=kind.title, shrink=0.7)
    return finish(figure, show)


def _label(ax: Axes, points: Array, names: list[str], nodes: Array) -> None:
    """Name the nodes in this order, hiding a name that would cover an earlier one."""
    size, taken = np.nanmax(np.nanmax(points, 0) - np.nanmin(points, 0)), np.empty((0, 2))
    for node in dict.fromkeys(nodes):
        room = size * np.array([0.02 * len(names[node]), 0.035])
        is_free = not (np.abs(taken - points[node]) < room).all(axis=1).any()
        taken = np.vstack([taken, points[node]]) if is_free else taken
        # On the outer side, a name does not cover the arrows that end there.
        right, up = points[node] >= np.nanmean(points, 0)
        ax.annotate(
            text(names[node]),
            tuple(points[node]),
            (3 if right else -3, 3 if up else -3),
            ha="left" if right else "right",
            va="bottom" if up else "top",
            textcoords="offset points",
            fontsize=8,
            path_effects=[withStroke(linewidth=2, foreground="w")],
            zorder=4,
            visible=is_free,
        )


def _links(
    table: Table, significant: Table | None, known: Array, n_lines: int | None
) -> tuple[Array, Array, Array]:
    """Return the pairs to draw and their values, the strongest last."""
    seeds, targets = all_pairs(len(table.names))
    values, kind = table.take(seeds, targets), table.kind
    size = values if kind.scale == "unsigned" else np.abs(values)
    keep = (size > 0) & (seeds != targets) & known[seeds] & known[targets]
    if kind.symmetry != "directed":
        keep &= seeds < targets if kind.symmetry == "symmetric" else values > 0
    if significant is not None:
        keep &= significant.take(seeds, targets) == 1
    order = np.flatnonzero(keep)[np.argsort(size[keep], kind="stable")]
    if n_lines is not None:
        order = order[-checks.count(n_lines, "n_lines") :]
    return seeds[order], targets[order], values[order]


def _draw_positions(
    ax: Axes, info: mne.Info, picks: Array, positions: Array, view: str | None
) -> Array:
    names = [info.ch_names[pick] for pick in picks]
    types = np.array(info.get_channel_types(picks))
    if view is None:
        inside = np.isin(types, INTRACRANIAL).any()
        view = list(_PLANES)[positions.std(axis=0).argmin()] if inside else "head"
    if view != "head":
        across, up = _PLANES[view]
        ax.set(xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)", aspect="equal")
        return 1000 * positions[:, [across, up]]
    sensors = as_evoked(np.zeros(len(names)), names, None, info, "", 1).info
    return draw_head(sensors, ax)
