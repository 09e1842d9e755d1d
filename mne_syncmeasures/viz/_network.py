"""The strongest pairs as lines between the channels."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from .. import _checks as checks
from .._typing import Array, Container
from ..results.converting import as_evoked, match
from ..results.table import Table, all_pairs
from ._common import (
    Colours,
    Limits,
    Mask,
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
    con: Container,
    info: mne.Info,
    *,
    n_lines: int | None = 20,
    view: str | None = None,
    mask: Mask = None,
    vlim: Limits = (None, None),
    cmap: Colours = None,
    axes: Any = None,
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
    # The map ends dark, so that the strongest lines stand out on white.
    scale = colours(
        np.append(values, 0), kind, vlim, cmap or {"unsigned": "magma_r"}.get(kind.scale)
    )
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
    for node in np.union1d(seeds, targets):
        ax.annotate(
            text(table.names[node]),
            tuple(points[node]),
            (3, 3),
            textcoords="offset points",
            fontsize=8,
            path_effects=[withStroke(linewidth=2, foreground="w")],
            zorder=4,
        )
    figure.colorbar(scale, ax=ax, label=kind.title, shrink=0.7)
    return finish(figure, show)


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
        inside = np.isin(types, ["ecog", "seeg", "dbs"]).any()
        view = list(_PLANES)[positions.std(axis=0).argmin()] if inside else "head"
    if view != "head":
        across, up = _PLANES[view]
        ax.set(xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)", aspect="equal")
        return 1000 * positions[:, [across, up]]
    sensors = as_evoked(np.zeros(len(names)), names, None, info, "", 1).info
    return draw_head(sensors, ax)
