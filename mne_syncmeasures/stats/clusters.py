"""The cluster correction: neighbouring cells of one sign count together."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import _checks as checks
from .._typing import Array
from ..results.table import Table
from .corrections import Correction
from .family import Family

Matrix: TypeAlias = Array | sparse.sparray | sparse.spmatrix
Adjacency: TypeAlias = Matrix | tuple[Matrix, list[str]] | None
_EXTENTS = {
    "times": ("tmin", "tmax"),
    "lags": ("lag_min", "lag_max"),
    "freqs": ("fmin", "fmax"),
}
#: Steps (lag, time) across a corner, in a map of any two of the lag, the seed's time and
#: the target's. Along the axes alone, the target's time could change while the seed's
#: stays but not the reverse, so clusters would depend on which channel is the seed.
_CORNERS = [(1, 1), (-1, 1), (-2, 1), (-1, 2)]


def node_adjacency(adjacency: Adjacency, names: list[str]) -> Array | None:
    """Return which nodes are adjacent, as a dense matrix in their own order."""
    if adjacency is None:
        return None
    matrix, own = adjacency if isinstance(adjacency, tuple) else (adjacency, names)
    dense = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix) != 0
    if dense.shape != (len(own),) * 2:
        raise ValueError(
            f"adjacency has the shape {dense.shape}, but there are {len(own)} nodes. Pass "
            "all that mne.channels.find_ch_adjacency returns, the matrix and the names."
        )
    # MNE's templates name channels without the space that some recordings have.
    place = {str(name).replace(" ", ""): i for i, name in enumerate(own)}
    if missing := [name for name in names if name.replace(" ", "") not in place]:
        raise ValueError(f"adjacency has no channel {checks.listing(missing)}. Add it.")
    order = [place[name.replace(" ", "")] for name in names]
    return (dense | dense.T)[np.ix_(order, order)]


def _steps(table: Table) -> list[Array]:
    """Return the ways from a cell to its neighbours in the same pair, one of each two."""
    axes = table.axes
    steps = list(np.eye(len(axes), dtype=int)[int("epochs" in axes) :])
    if list(axes) == ["lags", "times"] and table.kind.symmetry == "directed":
        spacing = np.r_[np.diff(axes["lags"]), np.diff(axes["times"])]
        if np.allclose(spacing, spacing[:1]):
            steps += map(np.array, _CORNERS)
    return steps


class Clusters(Correction):
    """Compares each cluster's sum with the largest of each surrogate.

    A cell is one tested value. If a pair is tested only one way round, its neighbour
    may be stored the other way, with its lags and perhaps its sign reversed.
    """

    def __init__(self, family: Family, threshold: float, adjacency: Adjacency) -> None:
        table = family.table
        self.family, self.threshold = family, threshold
        self.shape = (len(family.rows), *table.values.shape[1:])
        self.pairs = table.pairs[:, family.rows]
        self.sums: list[float] = []
        self.steps = _steps(table)
        adjacent = node_adjacency(adjacency, table.names)
        self.links: list[tuple[bool, sparse.csr_array]] = []
        if adjacent is not None or not table.axes.keys() - {"epochs"}:
            self._link(adjacent, len(table.names))

    def _link(self, adjacent: Array | None, n: int) -> None:
        """Find the rows that share one end, and whose other ends are adjacent."""
        near = sparse.csr_array(np.ones((n, n)) if adjacent is None else 1.0 * adjacent)
        seeds, targets = (sparse.eye_array(n, format="csr")[ends] for ends in self.pairs)
        is_directed = self.family.symmetry == "directed"
        for reverse, (a, b) in enumerate([(seeds, targets), (targets, seeds)]):
            if not (reverse and is_directed and adjacent is not None):
                linked = (seeds @ a.T).multiply(targets @ near @ b.T)
                linked += (targets @ b.T).multiply(seeds @ near @ a.T)
                upper = sparse.csr_array(sparse.triu(linked, 1))
                self.links.append((bool(reverse and not is_directed), upper))

    def _neighbours(self, cells: Array, signs: Array) -> tuple[Array, Array]:
        """Return the couples of cells that are joined."""
        family, size = self.family, int(np.prod(self.shape[1:]))
        firsts, seconds = [], []
        at = np.column_stack(np.unravel_index(cells, self.shape))[:, 1:]
        lengths = np.array(self.shape[1:], int)
        for step in self.steps:
            moved = at + step
            inner = cells[((moved >= 0) & (moved < lengths)).all(axis=1)]
            stride = step @ (size // np.cumprod(lengths))
            firsts.append(inner[signs[inner] == signs[inner + stride]])
            seconds.append(firsts[-1] + stride)
        for reverse, links in self.links:
            places = np.arange(size).reshape(1, *self.shape[1:])
            if reverse and family.lag_axis is not None:
                places = np.flip(places, family.lag_axis)
            others = links[cells // size]
            own = np.repeat(cells, np.diff(others.indptr))
            theirs = others.indices * np.int64(size) + places.ravel()[own % size]
            turn = -1 if reverse and family.symmetry == "antisymmetric" else 1
            joined = signs[own] == turn * signs[theirs]
            firsts.append(own[joined])
            seconds.append(theirs[joined])
        return np.concatenate(firsts), np.concatenate(seconds)

    def _find(self, z: Array, extremeness: Array) -> tuple[Array, Array, Array]:
        """Return the cells beyond the threshold, their clusters, and each one's sum."""
        cells = np.flatnonzero(extremeness > self.threshold)
        signs, number = np.zeros(len(z), np.int8), np.empty(len(z), np.int32)
        signs[cells], number[cells] = np.sign(z[cells]), np.arange(len(cells))
        a, b = self._neighbours(cells, signs)
        graph = sparse.csr_array(
            (np.ones(len(a)), (number[a], number[b])), (len(cells),) * 2
        )
        labels = connected_components(graph, directed=False)[1]
        return cells, labels, np.bincount(labels, extremeness[cells])

    def add(self, z: Array, extremeness: Array) -> None:
        self.sums.append(self._find(z, extremeness)[2].max(initial=0))

    def conclude(self, plain: Array, z: Array, extremeness: Array) -> dict[str, object]:
        cells, labels, sums = self._find(z, extremeness)
        order = np.argsort(-sums, kind="stable")
        labels, sums = np.argsort(order)[labels], sums[order]
        n_above = len(self.sums) - np.searchsorted(np.sort(self.sums), sums * (1 - 1e-9))
        p = (1 + n_above) / (1 + len(self.sums))
        p_values, numbers = np.where(np.isnan(plain), np.nan, 1.0), np.full(len(z), -1.0)
        p_values[cells], numbers[cells] = p[labels], labels
        clusters = self._describe(cells, labels, np.sign(z[cells]).astype(int), p, sums)
        return {"p_values": p_values, "cluster_numbers": numbers, "clusters": clusters}

    def _describe(
        self, cells: Array, labels: Array, signs: Array, p: Array, sums: Array
    ) -> pd.DataFrame:
        table, (rows, *places) = self.family.table, np.unravel_index(cells, self.shape)
        sign = signs[np.unique(labels, return_index=True)[1]]
        # Name each pair the way round in which it has its cluster's sign.
        ends = np.where(signs == sign[labels], self.pairs[:, rows], self.pairs[::-1, rows])
        pairs: list[list[tuple[str, str]]] = [[] for _ in p]
        for label, seed, target in np.unique([labels, *ends], axis=1).T.tolist():
            pairs[label].append((table.names[seed], table.names[target]))
        columns = {"p": p, "sign": sign, "sum": sign * sums, "n_cells": np.bincount(labels)}
        frame = pd.DataFrame(columns | {"pairs": pd.Series(pairs, dtype=object)})
        for name, place in reversed(list(zip(table.axes, places))):
            spread = pd.Series(table.axes[name][place]).groupby(labels)
            first, last = _EXTENTS.get(name, ("epoch", "epoch"))
            frame[first], frame[last] = spread.min(), spread.max()
        return frame
