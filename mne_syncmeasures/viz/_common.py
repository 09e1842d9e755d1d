"""What the figures share: input, masks, colours, text and axes."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure

from .. import _checks as checks
from .._docs import fill
from .._typing import Array, Container, Picks
from ..results.table import Kind, Table, unpack
from ..results.tested import SurrogateTest

Shown: TypeAlias = Container | SurrogateTest
Panels: TypeAlias = Axes | Sequence[Axes] | Array | None
Mask: TypeAlias = Array | SurrogateTest | None
Limits: TypeAlias = tuple[float | None, float | None]
Colours: TypeAlias = str | Colormap | None
_F = TypeVar("_F", bound=Callable[..., object])

INTRACRANIAL = ("ecog", "seeg", "dbs")
AXIS_LABELS = {"times": "Time (s)", "lags": "Lag (s)", "freqs": "Frequency (Hz)"}
#: The directed measures whose asymmetry shows who drives. That of T, h² and the
#: state-space measures also follows the signals' complexity and noise.
_DRIVES = (
    "granger",
    "local_granger",
    "gc",
    "pdc",
    "gpdc",
    "dtf",
    "ddtf",
    "transfer",
    "delay",
)
_MAPS = {"unsigned": "viridis", "signed": "RdBu_r", "angle": "twilight_shifted"}

_OPTIONS = """\
mask : ndarray of bool | SurrogateTest | None
    Where the result is significant, in the shape of its data. A test gives its
    ``significant(0.05)``, and is the default if it is passed as ``con``.
vlim : tuple of (float | None)
    The ends of the colour scale. By default it is symmetric for signed values.
cmap : str | matplotlib.colors.Colormap | None
    The colour map. By default it suits the kind of measure.
axes : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
    Where to draw, with one for each panel. None makes a new figure.
show : bool
    Whether to show the figure."""


def plot(function: _F) -> _F:
    """Document the options that figures share."""
    function.__doc__ = fill(function, _OPTIONS)
    return function


def text(label: object) -> str:
    """Keep a dollar sign from starting a formula."""
    return str(label).replace("$", r"\$")


def wrapped(label: str) -> str:
    """Break the label of an axis or a colour bar, so that it fits beside a panel."""
    return text(textwrap.fill(label, 30))


class NoPlace(ValueError):
    """The channels' positions allow no figure on the head."""


def has_direction(table: Table) -> bool:
    """Tell whether a large value claims that the seed drives or leads."""
    method, symmetry = str(table.kind.method), table.kind.symmetry
    if symmetry == "antisymmetric" and "_asymmetry" not in method:
        return not method.startswith("frequency_mismatch")
    return symmetry != "symmetric" and (method.startswith(_DRIVES) or not table.parameters)


def pair_label(table: Table, seed: int, target: int) -> str:
    """Name a pair, with an arrow only if the measure can claim a direction."""
    a, b = text(table.names[seed]), text(table.names[target])
    if seed == target:
        return a
    if has_direction(table):
        return f"{a} → {b}"
    is_ordered = table.kind.symmetry != "symmetric" or "lags" in table.axes
    return f"Seed {a}, target {b}" if is_ordered else f"{a} – {b}"


def only_axis(table: Table, user: str) -> tuple[str, Array]:
    """Return the name and the points of a result's one axis."""
    if not table.axes:
        raise ValueError(f"{user} needs a time, lag or frequency axis. Try plot_matrix.")
    name = "times" if "times" in table.axes else list(table.axes)[-1]
    table.require(user, allows=name.replace("epochs", ""))
    return name, table.axes[name]


def edges(centres: Array) -> Array:
    """Return the borders of the cells around some points."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - between[0], between, 2 * centres[-1] - between[-1]]


def read(con: Container | SurrogateTest, mask: Mask) -> tuple[Table, Table | None]:
    """Return the result, and its mask as a table of ones and zeros."""
    if isinstance(con, SurrogateTest):
        mask = con if mask is None else mask
        con = con.observed
    table = unpack(con)
    if mask is None:
        return table, None
    if isinstance(mask, SurrogateTest):
        if (theirs := unpack(mask.observed)).names != table.names or not np.array_equal(
            theirs.pairs, table.pairs
        ):
            raise ValueError(
                "mask is a test of other pairs. Use the same picks and indices."
            )
        mask = mask.significant(output="raveled")
    mask, n, rest = np.asarray(mask), len(table.names), table.values.shape[1:]
    if mask.dtype != bool or mask.shape not in (table.values.shape, (n, n, *rest)):
        raise ValueError(
            f"mask must be a boolean array of shape {(n, n, *rest)} or "
            f"{table.values.shape}, got {mask.dtype} of shape {mask.shape}."
        )
    rows = mask if mask.shape == table.values.shape else mask[*table.pairs]
    symmetry = "directed" if table.kind.symmetry == "directed" else "symmetric"
    return table, replace(table, values=rows.astype(float), kind=Kind("", "", symmetry))


class Scale(NamedTuple):
    """A colour map and its range."""

    norm: Normalize
    cmap: Colormap


def colours(values: Array, kind: Kind, vlim: Limits, cmap: Colours) -> Scale:
    """Choose the colour map and its range."""
    if not np.iterable(vlim) or len(vlim) != 2:
        raise TypeError(
            f"vlim must be (low, high), either of which may be None, got {vlim!r}."
        )
    known = values[np.isfinite(values)]
    if not known.size:
        raise ValueError("There is nothing to draw: these values are all NaN.")
    low, high = known.min(), known.max()
    if kind.scale != "unsigned":
        high = np.pi if kind.scale == "angle" else max(-low, high)
        low = -high
    if low == high:
        low, high = min(low, 0), max(high, 0) or 1
    norm = Normalize(
        low if vlim[0] is None else vlim[0], high if vlim[1] is None else vlim[1]
    )
    return Scale(norm, plt.get_cmap(cmap or _MAPS[kind.scale]).with_extremes(bad="0.85"))


def panels(
    axes: Panels, shape: tuple[int, int], size: tuple[float, float], **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return the user's axes or new ones, as a flat list, with their figure."""
    if axes is None:
        options.setdefault("layout", "constrained")
        axes = plt.subplots(*shape, figsize=size, **options)[1]
    flat = list(np.ravel(np.array(axes, object)))
    if len(flat) != shape[0] * shape[1] or not all(isinstance(ax, Axes) for ax in flat):
        raise ValueError(
            f"axes must be {shape[0] * shape[1]} matplotlib Axes, got {axes!r}."
        )
    return flat[0].get_figure(root=True), flat


def finish(figure: Figure, show: bool) -> Figure:
    """Show the figure, if asked and if there is a screen for it."""
    if show and plt.get_backend().lower() not in (
        "agg",
        "pdf",
        "ps",
        "svg",
        "cairo",
        "pgf",
    ):
        plt.show()
    return figure


def locate(info: mne.Info, picks: list[int]) -> tuple[Array, Array]:
    """Return the channels' positions in metres, and which of them have one."""
    positions = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
    known = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
    if not known.any():
        raise NoPlace(
            "No channel has a position. Call set_montage on the data, and pass its info."
        )
    if not known.all():
        names = [info.ch_names[pick] for pick in np.array(picks)[~known]]
        checks.warn(f"Left out for lack of a position: {checks.listing(names)}.")
    return positions, known


def chosen_nodes(names: list[str], picks: Picks) -> Array:
    """Tell which nodes a figure's ``picks`` keeps."""
    nodes = np.arange(len(names))
    if picks is None or isinstance(picks, slice):
        return np.isin(nodes, nodes[picks or slice(None)])
    return np.isin(nodes, checks.positions(picks, names, "picks"))


def refuse_twins(info: mne.Info, picks: list[int]) -> None:
    """Raise if sensors of one type share a place, but for a pair of gradiometers."""
    places: dict[tuple[str, bytes], list[str]] = {}
    for pick, kind in zip(picks, info.get_channel_types(picks)):
        if np.isfinite(position := info["chs"][pick]["loc"][:3]).all() and position.any():
            key = kind, (position.round(4) + 0.0).tobytes()
            places.setdefault(key, []).append(info.ch_names[pick])
    for (kind, _), names in places.items():
        if len(names) > 1 + (kind == "grad"):
            raise NoPlace(
                f"{checks.listing(names)} are at the same place, as for two people on one "
                "montage. Pass picks with the channels of one head, or use plot_circle."
            )


def draw_head(info: mne.Info, ax: Axes) -> Array:
    """Draw MNE's outline of the head, and return where it puts the channels."""
    n_before = len(ax.collections)
    mne.viz.plot_sensors(info, ch_type="all", axes=ax, show=False)
    dots = ax.collections[n_before]
    dots.set_visible(False)
    return np.array(dots.get_offsets())
