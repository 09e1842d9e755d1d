"""Figures of results, and diagnostics of the measures."""

from ._curves import plot_curves, plot_pair_grid
from ._diagnostics import plot_embedding, plot_events, plot_phase_difference
from ._images import plot_matrix, plot_time_lag
from ._network import plot_network
from ._topomap import plot_topomap

__all__ = [
    "plot_curves",
    "plot_embedding",
    "plot_events",
    "plot_matrix",
    "plot_network",
    "plot_pair_grid",
    "plot_phase_difference",
    "plot_time_lag",
    "plot_topomap",
]
