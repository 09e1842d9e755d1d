"""Results on the scalp, drawn by MNE."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from .. import _checks as checks
from .._typing import Array, Container
from ..measures.cluster import CLUSTER_KIND, SynchronizationCluster
from ..results.converting import as_evoked, match, node_values
from ..results.reducing import mean, nearest
from ..results.table import Table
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

_PER_ROW = 6


@plot
def plot_topomap(
    con: Container,
    info: mne.Info,
    seed: str | int | None = None,
    *,
    direction: str = "out",
    times: float | Sequence[float] | Array | None = None,
    ch_type: str | None = None,
    mask: Mask = None,
    vlim: Limits = (None, None),
    cmap: Colours = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Draw one value for each channel on the head, in the measure's own scale.

    Parameters
    ----------
    con : mne_connectivity.Connectivity | SurrogateTest | SynchronizationCluster
        A result with at most a time axis. Channels with a significant pair get a ring.
    info : mne.Info
        The description of the recording, with positions. Nodes are matched by name.
    seed : str | int | None
        The node whose pairs to draw. It is marked by a star, and the colour under it is
        interpolated. None draws each node's mean over the others.
    direction : 'out' | 'in'
        ``'out'`` takes the row, ``[seed, :]``, and ``'in'`` the column.
    times : float | list of float | None
        The times in seconds, with a map for each. None draws the mean over time.
    ch_type : str | None
        The type of channel to draw. None takes that of the seed or of the first node.
        The two gradiometers at one place are averaged.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    is_cluster = isinstance(con, SynchronizationCluster)
    table, significant = read(con.residuals if is_cluster else con, mask)
    table.require("plot_topomap", needs="" if times is None else "times", allows="times")
    if is_cluster:
        checks.unused("for a cluster", seed=seed, mask=mask)
    kind = CLUSTER_KIND if is_cluster else table.kind
    names, values = (
        (con.names, con.rho) if is_cluster else node_values(table, seed, direction)
    )
    marks = (
        np.zeros_like(values)
        if significant is None
        else node_values(significant, seed, direction)[1]
    )
    titles, moments = _moments(table, times)
    values, marks = (
        np.column_stack([mean(a.reshape(len(a), -1)[:, m], 1, k) for m in moments])
        for a, k in ((values, kind), (marks, CLUSTER_KIND))
    )
    centre = (
        [] if seed is None else [table.names[checks.position(seed, table.names, "seed")]]
    )
    places, sensors, star = _places(info, names, centre, ch_type)
    values = np.array([mean(values[rows], 0, kind) for rows in places])
    marks = np.array([marks[rows].any(axis=0) for rows in places])
    scale = colours(values, kind, vlim, cmap)
    n_columns = min(len(titles), _PER_ROW)
    shape = (
        (len(titles) // n_columns, n_columns)
        if len(titles) % n_columns == 0
        else (1, len(titles))
    )
    size = 3.4 if len(titles) == 1 else 2.1
    figure, flat = panels(axes, shape, (size * shape[1] + 1.1, size * shape[0] + 0.5))
    for ax, title, column, marked in zip(flat, titles, values.T, marks.T):
        known = np.flatnonzero(~np.isnan(column))
        if len(known) < 3:
            raise ValueError(
                f"A map needs values at 3 places, but {title or 'the result'} has "
                f"{len(known)}. Compute more pairs, or choose other times."
            )
        mne.viz.plot_topomap(
            column[known],
            mne.pick_info(sensors, known, verbose="error"),
            mask=marked[known],
            mask_params=dict(
                marker="o", markerfacecolor="w", markeredgecolor="k", markersize=5
            ),
            vlim=(scale.norm.vmin, scale.norm.vmax),
            cmap=scale.cmap,
            contours=0,
            # A blend of angles would cut across ±π.
            image_interp="nearest" if kind.scale == "angle" else "cubic",
            axes=ax,
            show=False,
        )
        if star is not None:
            ax.plot(*star, "*", markersize=13, color="w", markeredgecolor="k", zorder=10)
        ax.set_title(title)
    label = kind.title
    if not is_cluster:
        way = (
            "with"
            if kind.symmetry == "symmetric"
            else {"out": "from", "in": "to"}[direction]
        )
        label += f", {way} {text(centre[0])}" if centre else ", mean over pairs"
    figure.colorbar(scale, ax=flat, label=label, shrink=0.8)
    return finish(figure, show)


def _moments(table: Table, times: Any) -> tuple[list[str], list[Any]]:
    """Return each map's title, and its positions on the time axis."""
    if "times" not in table.axes:
        return [""], [slice(None)]
    axis = table.axes["times"]
    if times is None:
        return [f"Mean from {axis[0]:.3f} to {axis[-1]:.3f} s"], [slice(None)]
    found = [nearest(table, "times", time, "times") for time in np.ravel(times)]
    return [f"{axis[place]:.3f} s" for place in found], [[place] for place in found]


def _places(
    info: mne.Info, names: list[str], centre: list[str], ch_type: str | None
) -> tuple[list[list[int]], mne.Info, Array | None]:
    """Return the rows at each place, one sensor for each, and the seed's position."""
    everyone = [*names, *centre]
    picks = match(info, everyone)
    types = info.get_channel_types(picks)
    if ch_type is None:
        ch_type = types[-1] if centre and types[-1] in types[:-1] else types[0]
    checks.choice(ch_type, "ch_type", list(dict.fromkeys(types[: len(names)])))
    rows = [row for row, name in enumerate(types) if name == ch_type]
    groups: dict[bytes, list[int]] = {}
    positions, known = locate(info, [picks[row] for row in rows])
    for row, position in zip(np.array(rows)[known], positions[known]):
        groups.setdefault(position.round(4).tobytes(), []).append(row)
    firsts = [everyone[group[0]] for group in groups.values()]
    sensors = as_evoked(np.zeros(len(firsts)), firsts, None, info, "", 1).info
    if ch_type == "grad":
        # As gradiometers MNE would want them in pairs, and take their RMS.
        sensors.set_channel_types(
            dict.fromkeys(firsts, "mag"), on_unit_change="ignore", verbose="error"
        )
    # MNE cannot triangulate a few sensors that lie exactly on a circle.
    for place, channel in enumerate(sensors["chs"]):
        channel["loc"][:2] += 1e-6 * np.sin([place**2, place**3])
    star = None
    for place, group in enumerate(groups.values()):
        if len(names) in group:
            star = draw_head(sensors, Figure().add_subplot())[place]
    return (
        [[row for row in group if row < len(names)] for group in groups.values()],
        sensors,
        star,
    )
