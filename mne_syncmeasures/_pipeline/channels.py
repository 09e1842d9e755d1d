"""From ``picks`` and ``indices`` to nodes and pairs."""

from typing import Any

import mne
import numpy as np

from .. import _checks as checks
from .._typing import Array, Indices, Picks
from .source import Source


def pick(source: Source, picks: Picks) -> list[int]:
    """Return the picked channels' positions in the data, in the order given."""
    names = source.names
    if isinstance(picks, slice):
        return list(range(len(names))[picks])
    if picks is None and source.info is None:
        return list(range(len(names)))
    wanted: Any = ["data"] if picks is None else picks
    wanted = [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else wanted
    groups = {"all", "data", "meg", "fnirs", *mne.io.get_channel_type_constants()}
    groups -= set(names)
    if source.info is None or not len(wanted) or not groups.issuperset(wanted):
        positions = checks.positions(wanted, names, "picks")
        if len(set(positions)) < len(positions):
            raise ValueError("picks holds a channel twice. Name each one once.")
        return positions
    probe = mne.EvokedArray(np.zeros((len(names), 1)), source.info, verbose="error")
    try:
        probe.pick(list(wanted), exclude="bads", verbose="error")
    except ValueError:
        return []
    return [names.index(name) for name in probe.ch_names]


def nodes_and_pairs(
    source: Source, picks: Picks, indices: Indices
) -> tuple[list[int], Array | None]:
    """Return the nodes, and the chosen pairs as a (2, n_pairs) array of nodes."""
    nodes = pick(source, picks)
    if indices is None:
        return nodes, None
    seeds, targets = checks.pairs(indices, source.names)
    for seed, target in zip(seeds, targets):
        if seed == target:
            raise ValueError(
                f"indices pairs {source.names[seed]!r} with itself. Remove that pair."
            )
    outside = sorted({*seeds, *targets} - set(nodes))
    bads = [] if source.info is None else source.info["bads"]
    if picks is not None and (
        bad := [source.names[c] for c in outside if source.names[c] in bads]
    ):
        raise ValueError(
            f"indices holds {checks.listing(bad)}, which picks leaves out as bad. Leave "
            "its pairs out, interpolate it, or name it in picks to use it all the same."
        )
    if outside and picks is not None:
        raise ValueError(
            f"indices holds {checks.listing(source.names[c] for c in outside)}, which "
            "picks leaves out. Add it to picks, or leave picks out. Positions in "
            "indices count all the channels of the data."
        )
    if outside:
        nodes = sorted(nodes + outside)
    place = {channel: node for node, channel in enumerate(nodes)}
    return nodes, np.array([[place[c] for c in side] for side in (seeds, targets)])
