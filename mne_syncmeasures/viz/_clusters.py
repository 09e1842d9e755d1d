"""The significant clusters of a test."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import _checks as checks
from .._typing import Array, Picks
from ..results.reducing import mean
from ..results.table import Kind, Table, unpack
from ..results.tested import SurrogateTest
from ._colours import colours
from ._figure import Panels, edges, finish, panels, plot
from ._images import draw_image
from ._links import Links, draw_circle
from ._network import draw_on_head
from ._text import AXIS_LABELS, has_direction, wrapped


@plot
def plot_clusters(
    test: SurrogateTest,
    info: mne.Info | None = None,
    *,
    alpha: float = 0.05,
    n_clusters: int = 4,
    picks: Picks = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw each significant cluster's extent, beside its pairs on the head.

    The extent is drawn on the mean z of the cluster's pairs. Its edges are not tested.

    Parameters
    ----------
    test : SurrogateTest
        A test with ``correction='cluster'``.
    info : mne.Info | None
        The description of the recording, with positions. None puts the pairs on a circle.
    alpha : float
        The level.
    n_clusters : int
        The most clusters to draw, the largest first.
    picks : list | None
        The nodes to draw on the head, if two heads share their positions.
    %(shared)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure, with a row for each cluster.
    """
    if not isinstance(test, SurrogateTest) or test.clusters is None:
        raise ValueError("plot_clusters needs a test with correction='cluster'.")
    z, numbers = unpack(test.z_scores), unpack(test.cluster_numbers)
    z.require("plot_clusters", allows="freqs lags times")
    level = checks.probability(alpha, "alpha") * (1 + 1e-12)
    found = test.clusters[test.clusters["p"] <= level]
    found = found[np.isin(found.index, numbers.values)]  # a selection may have lost some
    shown = found.iloc[: checks.count(n_clusters, "n_clusters")]
    if shown.empty:
        first = None if axes is None else np.ravel(np.array(axes, object))[0]
        figure, (ax,) = panels(first, (1, 1), (5, 1))
        words = f"No cluster has a p of {alpha:g} or less."
        ax.text(0.5, 0.5, words, ha="center", va="center")
        ax.set_axis_off()
        return finish(figure, show)
    n_columns = bool(z.axes) + (len(z.names) > 1) or 1
    size = (5.2 * n_columns, 3.3 * len(shown))
    figure, flat = panels(axes, (len(shown), n_columns), size)
    for place, (number, cluster) in enumerate(shown.iterrows()):
        row = flat[place * n_columns : (place + 1) * n_columns]
        pairs = np.array([[z.names.index(n) for n in pair] for pair in cluster["pairs"]]).T
        inside = numbers.take(*pairs) == number
        present = inside.reshape(len(inside), -1).any(axis=1)
        pairs, inside = pairs[:, present], inside[present]
        values = z.take(*pairs)
        # Only cells of the cluster's own sign: the others belong to the reversed pair.
        inside &= values * cluster["sign"] > 0
        if z.axes:
            _draw_extent(row[0], z, mean(values, 0, z.kind), inside.any(axis=0))
        if len(z.names) > 1:
            sums = np.abs(np.where(inside, values, 0).reshape(len(values), -1).sum(axis=1))
            order, kind = np.argsort(sums), Kind("", "Sum of |z| in the cluster")
            seeds, targets = pairs[:, order]
            links = Links(seeds, targets, sums[order], kind, has_direction(z))
            if info is None:
                draw_circle(row[-1], z.names, links, (0, None))
            else:
                draw_on_head(row[-1], z.names, info, picks, links.among, (0, None))
        way = "above" if cluster["sign"] > 0 else "below"
        count = f"{len(values)} pair{'s' * (len(values) > 1)}"
        row[0].set_title(f"p = {cluster['p']:.2g}: {count}, {way} the null")
    if len(found) > len(shown):
        figure.suptitle(f"The largest {len(shown)} of {len(found)} significant clusters")
    return finish(figure, show)


def _draw_extent(ax: Axes, z: Table, values: Array, inside: Array) -> None:
    *first, last = z.axes
    label, x = wrapped(f"Mean {z.kind.label}"), z.axes[last]
    if first:
        scale = colours(values, z.kind, (None, None), None)
        image = draw_image(ax, x, z.axes[first[0]], values, inside, scale)
        ax.figure.colorbar(image, ax=ax, label=label)
        label = AXIS_LABELS[first[0]]
    else:
        ax.plot(x, values, "k")
        ax.axhline(0, color="0.6", linewidth=0.8)
        steps, tall = edges(x).repeat(2)[1:-1], ax.get_xaxis_transform()
        ax.fill_between(steps, 0, 1, inside.repeat(2), alpha=0.25, lw=0, transform=tall)
        ax.margins(x=0)
    ax.set(xlabel=AXIS_LABELS[last], ylabel=label)
