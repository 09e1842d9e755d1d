"""The strongest pairs as lines between the channels."""

from collections.abc import Callable
from functools import partial

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .. import _checks as checks
from .._typing import Array, Picks
from ..results.converting import as_evoked, match
from ._colours import Colours, Limits
from ._figure import Panels, finish, panels, plot
from ._head import INTRACRANIAL, chosen_nodes, draw_head, locate, refuse_twins
from ._input import Mask, Shown, read
from ._links import Links, draw_links, strongest
from ._text import text

_PLANES = {"sagittal": (1, 2), "coronal": (0, 2), "axial": (0, 1)}


@plot
def plot_network(
    con: Shown,
    info: mne.Info,
    *,
    n_lines: int | None = 20,
    view: str | None = None,
    picks: Picks = None,
    mask: Mask = None,
    vlim: Limits = (None, None),
    cmap: Colours = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw the strongest pairs between their channels.

    Arrows are for measures that can claim who drives or leads. For T, h² and the
    state-space measures a pair gets one line, with the larger of its two values.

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
    picks : list | None
        The nodes to draw, by name or position, as for one of two heads. None takes all.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    table, significant = read(con, mask)
    table.require("plot_network")
    checks.choice(view, "view", ["head", *_PLANES, None])
    figure, (ax,) = panels(axes, (1, 1), (6.2, 5))
    choose = partial(strongest, table, significant, n_lines=n_lines)
    draw_on_head(ax, table.names, info, picks, choose, vlim, cmap, view)
    return finish(figure, show)


def draw_on_head(
    ax: Axes,
    names: list[str],
    info: mne.Info,
    picks: Picks,
    choose: Callable[[Array], Links],
    vlim: Limits,
    cmap: Colours = None,
    view: str | None = None,
) -> None:
    """Draw the links that ``choose`` gives for the nodes that have a place."""
    nodes = np.flatnonzero(chosen_nodes(names, picks))
    channels = match(info, [names[node] for node in nodes])
    refuse_twins(info, channels)
    positions, known = locate(info, channels)
    points = np.full((len(names), 2), np.nan)
    placed = np.array(channels)[known]
    points[nodes[known]] = _draw_positions(ax, info, placed, positions[known], view)
    ax.scatter(points[:, 0], points[:, 1], 14, "0.45", linewidths=0, zorder=3)
    links = choose(~np.isnan(points[:, 0]))
    draw_links(ax, points, links, vlim, cmap, 0.15 * links.arrows)
    _label(ax, points, names, np.column_stack(links[:2]).ravel()[::-1])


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
