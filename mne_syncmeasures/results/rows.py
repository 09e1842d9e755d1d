"""Which rows of a result repeat or reverse others."""

from typing import NamedTuple, Self

import numpy as np

from .._typing import Array

_MIRROR_CHUNK = 2**17


def all_pairs(n_nodes: int) -> Array:
    """Return (seeds, targets) of a full matrix, row by row."""
    return np.indices((n_nodes, n_nodes)).reshape(2, -1)


class Rows(NamedTuple):
    """A pair that is not directed is computed once, the way round that comes first."""

    #: For each row, the first row with the same pair, and with the same either way.
    same: Array
    either: Array
    #: Whether the row is the reverse of its ``either`` row, and whether it has values.
    reverse: Array
    computed: Array

    @classmethod
    def of(cls, pairs: Array, has_diagonal: bool) -> Self:
        """Take (seeds, targets). A full matrix has an empty diagonal."""
        (seeds, targets), size = pairs, pairs.max() + 1

        def first_row(a: Array, b: Array) -> Array:
            _, first, inverse = np.unique(a * size + b, True, True)
            return first[inverse]

        either = first_row(np.minimum(seeds, targets), np.maximum(seeds, targets))
        computed = (seeds != targets) | (not has_diagonal)
        return cls(first_row(seeds, targets), either, seeds != seeds[either], computed)

    def distinct(self, directed: bool) -> Array:
        """Return the rows from which the others follow."""
        origin = self.same if directed else self.either
        return np.flatnonzero((origin == np.arange(len(origin))) & self.computed)

    def mirror(self, values: Array, symmetry: str, lag_axis: int | None = None) -> None:
        """Fill the other rows from the distinct ones."""
        origin = self.same if symmetry == "directed" else self.either
        copies = np.flatnonzero(origin != np.arange(len(origin)))
        size = max(1, _MIRROR_CHUNK // values[0].size)
        for first in range(0, len(copies), size):
            rows = copies[first : first + size]
            chunk, reverse = values[origin[rows]], self.reverse[rows]
            if symmetry != "directed" and lag_axis is not None:
                chunk[reverse] = np.flip(chunk[reverse], lag_axis)
            if symmetry == "antisymmetric":
                chunk[reverse] = 0.0 - chunk[reverse]
            values[rows] = chunk
