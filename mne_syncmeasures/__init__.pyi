from . import datasets, simulation, viz
from .measures.cluster import SynchronizationCluster, synchronization_cluster
from .measures.coherence import coherence, partial_coherence
from .measures.correlation import cross_correlation, direction_index, nonlinear_correlation
from .measures.embedding import Embedding, estimate_embedding
from .measures.ensemble import ensemble_synchronization
from .measures.event_lags import event_lags
from .measures.events import detect_events, event_synchronization
from .measures.granger import granger_causality
from .measures.information import multi_information, mutual_information, transfer_entropy
from .measures.interdependence import nonlinear_interdependence
from .measures.likelihood import synchronization_likelihood
from .measures.mean_field import mean_field
from .measures.online import OnlineEventSynchronization
from .measures.order import OrderSelection, select_order
from .measures.phase import phase_synchronization
from .measures.phase_dynamics import phase_delay, phase_directionality
from .measures.prediction import mutual_prediction
from .measures.var import var_connectivity
from .results.combining import average_epochs, combine_connectivity, grand_average
from .results.converting import to_data_frame, to_evoked
from .results.reducing import (
    apply_baseline,
    average_over,
    average_regions,
    peak_lag,
)
from .results.saving import read_connectivity, save_connectivity
from .results.tested import SurrogateTest, at_lag, read_test
from .results.time_lag import TimeLagConnectivity
from .stats.baseline import baseline_test
from .stats.conditions import condition_test
from .stats.group import group_test
from .stats.participants import group_permutation_test
from .stats.surrogates import make_surrogates
from .stats.testing import surrogate_test
from .stats.thresholds import coherence_threshold, rayleigh_threshold

__version__: str
__all__ = [
    "Embedding",
    "OnlineEventSynchronization",
    "OrderSelection",
    "SurrogateTest",
    "SynchronizationCluster",
    "TimeLagConnectivity",
    "apply_baseline",
    "at_lag",
    "average_epochs",
    "average_over",
    "average_regions",
    "baseline_test",
    "coherence",
    "coherence_threshold",
    "combine_connectivity",
    "condition_test",
    "cross_correlation",
    "datasets",
    "detect_events",
    "direction_index",
    "ensemble_synchronization",
    "estimate_embedding",
    "event_lags",
    "event_synchronization",
    "grand_average",
    "granger_causality",
    "group_permutation_test",
    "group_test",
    "make_surrogates",
    "mean_field",
    "multi_information",
    "mutual_information",
    "mutual_prediction",
    "nonlinear_correlation",
    "nonlinear_interdependence",
    "partial_coherence",
    "peak_lag",
    "phase_delay",
    "phase_directionality",
    "phase_synchronization",
    "rayleigh_threshold",
    "read_connectivity",
    "read_test",
    "save_connectivity",
    "select_order",
    "simulation",
    "surrogate_test",
    "synchronization_cluster",
    "synchronization_likelihood",
    "to_data_frame",
    "to_evoked",
    "transfer_entropy",
    "var_connectivity",
    "viz",
]
