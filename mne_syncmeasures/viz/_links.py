"""Pairs as lines between points, on a head or on a circle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from .. import _checks as checks
from .._typing import Array
from ..results.rows import all_pairs
from ..results.table import Kind, Table
from ._colours import Colours, Limits, colours
from ._figure import Panels, finish, panels, plot
from ._input import Mask, Shown, read
from ._text import has_direction, text, wrapped


class Links(NamedTuple):
    """The pairs to draw and their values, the strongest last."""

    seeds: Array
    targets: Array
    values: Array
    kind: Kind
    arrows: bool

    def among(self, nodes: Array) -> "Links":
        """Keep the pairs of the nodes that are marked."""
        kept = nodes[self.seeds] & nodes[self.targets]
        return Links(self.seeds[kept], self.targets[kept], self.values[kept], *self[3:])


def strongest(
    table: Table, significant: Table | None, known: Array, n_lines: int | None
) -> Links:
    """Choose among the pairs of the known nodes."""
    n, kind, arrows = len(table.names), table.kind, has_direction(table)
    seeds, targets = all_pairs(n)
    values = table.take(seeds, targets)
    size = values if kind.scale == "unsigned" else np.abs(values)
    keep = (size > 0) & (seeds != targets) & known[seeds] & known[targets]
    if significant is not None:
        keep &= significant.take(seeds, targets) == 1
    size = np.where(keep, size, 0)
    if kind.symmetry == "antisymmetric":
        keep, kind = keep & (values > 0), replace(kind, scale="unsigned")
    elif not arrows:
        reverse = size[targets * n + seeds]
        keep &= (size > reverse) | ((size == reverse) & (seeds < targets))
        if kind.symmetry == "directed":
            kind = replace(kind, label=f"{kind.label}, larger order of each pair")
    order = np.flatnonzero(keep)[np.argsort(size[keep], kind="stable")]
    if n_lines is not None:
        order = order[-checks.count(n_lines, "n_lines") :]
    return Links(seeds[order], targets[order], values[order], kind, arrows)


def draw_links(
    ax: Axes, points: Array, links: Links, vlim: Limits, cmap: Colours, bends: Array | float
) -> None:
    """Draw the lines and their colour bar."""
    if not len(links.values):
        ax.set_title("No pair to draw")
        return
    if cmap is None and links.kind.scale == "unsigned":
        # From orange to black, so that the weakest line still shows on white.
        cmap = ListedColormap(colormaps["magma_r"](np.linspace(0.2, 1, 256)))
    scale = ScalarMappable(*colours(links.values, links.kind, vlim, cmap))
    largest = np.abs(links.values).max()
    for seed, target, value, bend in np.broadcast(*links[:3], bends):
        arrow = FancyArrowPatch(
            points[seed],
            points[target],
            arrowstyle="-|>" if links.arrows else "-",
            connectionstyle=f"arc3,rad={bend:.3f}",
            mutation_scale=13,
            color=scale.to_rgba(value),
            linewidth=0.6 + 1.8 * abs(value) / largest,
        )
        ax.add_patch(arrow)
    ax.figure.colorbar(scale, ax=ax, label=wrapped(links.kind.title), shrink=0.7)


def draw_circle(
    ax: Axes,
    names: list[str],
    links: Links,
    vlim: Limits = (None, None),
    cmap: Colours = None,
) -> None:
    """Put the nodes on a circle, clockwise from the top."""
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    ax.scatter(points[:, 0], points[:, 1], 14, "0.45", linewidths=0, zorder=3)
    used, font = {*links.seeds, *links.targets}, float(np.clip(520 / len(names), 4, 9))
    for node, (name, angle) in enumerate(zip(names, angles)):
        is_right = np.cos(angle) > 0
        ax.annotate(
            text(name),
            tuple(points[node]),
            tuple(6 * points[node]),
            textcoords="offset points",
            rotation=np.degrees(angle) + 180 * (not is_right),
            rotation_mode="anchor",
            ha="left" if is_right else "right",
            va="center",
            fontsize=font,
            color="k" if node in used else "0.55",
        )
    # Lines bend towards the centre, and the two directions of a pair apart.
    turns = (angles[links.targets] - angles[links.seeds] + np.pi) % (2 * np.pi) - np.pi
    bends = -0.5 * np.sign(turns) * (1 - np.abs(turns) / np.pi) + 0.07 * links.arrows
    draw_links(ax, points, links, vlim, cmap, bends)
    # The layout leaves no room for the names around axes of a fixed aspect.
    reach = 1.15 + 0.005 * font * min(max(map(len, names)), 25)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()


@plot
def plot_circle(
    con: Shown,
    *,
    n_lines: int | None = 20,
    mask: Mask = None,
    vlim: Limits = (None, None),
    cmap: Colours = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw the strongest pairs on a circle, for nodes that need no position.

    Parameters
    ----------
    con : mne_connectivity.Connectivity | SurrogateTest
        A result with one value for each pair, as of source labels or depth contacts. The
        nodes go clockwise from the top. Lines and arrows are as in :func:`plot_network`.
    n_lines : int | None
        The number of pairs to draw, by their size. None draws all.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    table, significant = read(con, mask)
    table.require("plot_circle")
    links = strongest(table, significant, np.ones(len(table.names), bool), n_lines)
    figure, (ax,) = panels(axes, (1, 1), (6.8, 5.6))
    draw_circle(ax, table.names, links, vlim, cmap)
    return finish(figure, show)
