"""The distinct tests within one result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..results.rows import Rows
from ..results.table import Kind, Table


class Family:
    """Goes from a result's rows to a flat array of tests, and back.

    ``is_contrast`` says that reversing a pair negates it and keeps its lags.
    """

    def __init__(self, table: Table, tail: str, is_contrast: bool = False) -> None:
        self.table, self.tail = table, tail
        self.symmetry = "antisymmetric" if is_contrast else table.kind.symmetry
        if self.symmetry == "antisymmetric" and tail != "two-sided":
            self.symmetry = "directed"  # one tail makes two tests of a pair
        flips = "lags" in table.axes and not is_contrast
        self.lag_axis = table.axis("lags") if flips else None
        self._all = Rows.of(table.pairs, table.chosen is None)
        self.rows = self._all.distinct(self.symmetry == "directed")

    def flat(self, values: Array) -> Array:
        """Return the tested values."""
        return np.ascontiguousarray(values[self.rows]).ravel()

    def containers(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """Spread the statistics over all the rows."""
        table, kind, label = self.table, self.table.kind, self.table.kind.label
        is_directed = self.symmetry == "directed"
        p_kind = p_value_kind(replace(kind, symmetry="directed") if is_directed else kind)
        kinds = {
            "p_values": p_kind,
            "uncorrected_p_values": p_kind,
            "z_scores": Kind(f"{kind.method}_z", f"z of {label}", kind.symmetry, "signed"),
            "null_mean": replace(kind, label=f"Null mean of {label}"),
            "null_std": replace(
                p_kind, method=kind.method, label=f"Null SD of {label}", unit=kind.unit
            ),
        }
        containers: dict[str, object] = {"observed": table.pack()}
        if "clusters" in results:
            kinds["cluster_numbers"] = replace(p_kind, method="cluster", label="Cluster")
            containers["clusters"] = results["clusters"]
        for name, new in kinds.items():
            values = np.full_like(table.values, np.nan)
            values[self.rows] = results[name].reshape(len(self.rows), *values.shape[1:])
            keeps_sign = self.symmetry == "antisymmetric" and new.scale == "unsigned"
            symmetry = "symmetric" if keeps_sign else self.symmetry
            self._all.mirror(values, symmetry, self.lag_axis)
            diagonal = -1.0 if name == "cluster_numbers" else float(new is p_kind)
            containers[name] = replace(table, values=values, kind=new).pack(diagonal)
        return containers


def p_value_kind(kind: Kind) -> Kind:
    """Describe the p-values of a result."""
    symmetry = "directed" if kind.symmetry == "directed" else "symmetric"
    return Kind(f"{kind.method}_p", f"p of {kind.label}", symmetry)
