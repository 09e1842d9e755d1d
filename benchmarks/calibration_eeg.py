"""How often the tests reject on real EEG around random triggers, and their power.

The recording is that of `datasets.visual_erp`, cut as in MNE's tutorials, with the default
baseline. Pass the number of runs, and parts of names to run only those rows.
"""

import importlib
import sys
import warnings
from functools import cache, partial
from unittest import mock

import mne
import numpy as np
from common import header, row
from joblib import Parallel, delayed
from scipy import stats

import mne_syncmeasures as ms
from mne_syncmeasures.stats import engine
from mne_syncmeasures.stats.clusters import Clusters
from mne_syncmeasures.stats.corrections import FalseDiscovery, Maximum

TMIN, TMAX, DECIM = -0.5, 1.0, 2
LENGTH = 193
_BAND = dict(fmin=6, fmax=14)
#: Each family, and what gives it a time axis.
_WINDOWS = dict(window=0.5, step=0.25)
FAMILIES = {
    "T": (partial(ms.ensemble_synchronization, dim=5, max_lag=0.03, demean=True), {}),
    "PPC over epochs": (
        partial(ms.phase_synchronization, method="ppc", over="epochs", **_BAND),
        {},
    ),
    "coherence": (partial(ms.coherence, n_per_seg=32, fmin=4, fmax=18), _WINDOWS),
    "Granger": (partial(ms.granger_causality, order=3, reg=0.01), _WINDOWS),
    "correlation": (partial(ms.cross_correlation, max_lag=0.03), _WINDOWS),
    "PLV over time": (partial(ms.phase_synchronization, **_BAND), _WINDOWS),
    "N": (
        partial(ms.nonlinear_interdependence, dim=3, n_neighbors=3),
        dict(time_resolved=True),
    ),
    "Q": (partial(ms.event_synchronization, order=1), _WINDOWS),
    "mutual information": (ms.mutual_information, _WINDOWS),
}


@cache
def _recording():
    raw = ms.datasets.visual_erp().pick("eeg").filter(1, 20, verbose="error")
    return raw.get_data()


def channels(rng, distant):
    """Return two channels as recorded, or from stretches at least a minute apart."""
    x = _recording()
    picks, shift = rng.permutation(len(x))[:2], rng.integers(x.shape[1])
    # With one fixed distance, all runs would share the chance relations at that distance.
    distance = int(rng.uniform(0.26, 0.74) * x.shape[1]) if distant else 0
    return np.array([np.roll(x[picks[0]], shift), np.roll(x[picks[1]], shift + distance)])


def triggers(rng, n):
    """Return random samples so far apart that the epochs share none."""
    room = _recording().shape[1] - (n + 2) * LENGTH
    return LENGTH * np.arange(1, n + 1) + np.sort(rng.integers(room, size=n))


def epochs_of(x, onsets, codes=1, coupled=False):
    """Cut the epochs. In the coupled ones, 1 follows 0 from 0.2 to 0.7 s."""
    x = x.copy()
    for onset in onsets[np.broadcast_to(coupled, onsets.shape)]:
        t = onset + np.arange(26, 90)
        x[1, t] = 0.6 * x[1, t] + 0.8 * x[0, t - DECIM] * x[1].std() / x[0].std()
    raw = mne.io.RawArray(x, mne.create_info(len(x), 128.0, "eeg"))
    events = np.c_[onsets, 0 * onsets, codes + 0 * onsets]
    return mne.Epochs(raw, events, tmin=TMIN, tmax=TMAX, decim=DECIM, preload=True)


class _Both(Clusters):
    """Lets the maximum see the same draws as the clusters, which halves the time."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.maximum = Maximum()

    def add(self, z, extremeness):
        super().add(z, extremeness)
        self.maximum.add(z, extremeness)

    def conclude(self, *arguments):
        each = super(), self.maximum, FalseDiscovery()
        results = [correction.conclude(*arguments) for correction in each]
        _Both.rejects = [np.nanmin(r["p_values"]) <= 0.05 + 1e-12 for r in results]
        return results[0]


def verdicts(test, power):
    """Return whether each correction rejects anywhere; or, for power, the clusters."""
    with mock.patch.object(engine, "Clusters", _Both):
        test(correction="cluster")
    return _Both.rejects[: 1 if power else 3]


def overlapping(measure, overlap, jitter, rng):
    hop = LENGTH * (1 - overlap) * rng.uniform(1 - jitter, 1 + jitter, 40)
    epochs = epochs_of(channels(rng, True), LENGTH + np.cumsum(hop.round().astype(int)))
    test = ms.surrogate_test(measure, epochs, n_surrogates=19, rng=rng)
    return [test.significant().any()]


def thresholds(overlap, jitter, rng):
    hop = LENGTH * (1 - overlap) * rng.uniform(1 - jitter, 1 + jitter, 40)
    epochs = epochs_of(channels(rng, True), LENGTH + np.cumsum(hop.round().astype(int)))
    coherence = ms.coherence(epochs, n_per_seg=64, taper="hann", fmin=4, fmax=18)
    plv = ms.phase_synchronization(epochs, over="epochs", **_BAND)
    return (
        rng.choice(coherence.get_data()[0, 1]) > ms.coherence_threshold(coherence),
        plv.get_data()[0, 1, len(plv.times) // 2] > ms.rayleigh_threshold(plv),
    )


def surrogates(measure, power, rng):
    epochs = epochs_of(channels(rng, True), triggers(rng, 20), coupled=power)
    return verdicts(
        partial(ms.surrogate_test, measure, epochs, n_surrogates=19, rng=rng), power
    )


def conditions(measure, power, rng):
    codes = rng.permutation([1] * 15 + [2] * 60)
    epochs = epochs_of(channels(rng, power), triggers(rng, 75), codes, power & (codes == 1))
    test = partial(
        ms.condition_test, measure, epochs, ("1", "2"), n_permutations=19, rng=rng
    )
    return verdicts(test, power)


def baselines(measure, power, rng):
    epochs = epochs_of(channels(rng, power), triggers(rng, 20), coupled=power)
    test = partial(
        ms.baseline_test, measure, epochs, (None, -0.1), n_permutations=19, rng=rng
    )
    return verdicts(test, power)


def _participant(measure, rng, n_trials, coupled):
    """Return a result of three or four of the same four channels, in any order."""
    x = np.array(
        [np.roll(x, 7000 * k) for k, x in enumerate(_recording()[[3, 13, 21, 29]])]
    )
    epochs = epochs_of(x, triggers(rng, n_trials), coupled=coupled)
    return measure(epochs, picks=rng.permutation(4)[: rng.integers(3, 5)])


@cache
def _pool(name, coupled):
    rng = np.random.default_rng(int(coupled))
    return [_participant(FAMILIES[name][0], rng, 15, coupled) for _ in range(100)]


def groups(name, paired, power, rng):
    order = rng.permutation(100)
    a, b = (
        [_pool(name, power)[i] for i in order[:10]],
        [_pool(name, False)[i] for i in order[10:20]],
    )
    test = partial(ms.group_permutation_test, a, b, paired, n_permutations=99, rng=rng)
    return verdicts(test, power)


def unequal_groups(measure, by_tests, rng):
    def participant():
        x = channels(rng, False)
        x = x[:, triggers(rng, 75)[:, None] + np.arange(0, LENGTH, DECIM)]
        x, parts = rng.permutation(x.swapaxes(0, 1)), [slice(15), slice(15, None)]
        if by_tests:
            options = dict(n_permutations=19, correction=None, sfreq=64, rng=rng)
            return [ms.condition_test(measure, x, parts, **options)]
        return [measure(x[part], sfreq=64) for part in parts]

    sides = zip(*(participant() for _ in range(10)))
    test = ms.group_permutation_test(*sides, n_permutations=99, rng=rng)
    return [test.significant().any()]


def skewed_groups(n_other, tail, rng):
    """Test 12 participants' PPC of 64 trials of noise, against so many others or 0."""

    def ppc(n_trials):
        options = dict(method="ppc", over="epochs", sfreq=1, tmin=10, tmax=19)
        noise = rng.normal(size=(12, n_trials, 2, 30))
        return [ms.phase_synchronization(x, **options) for x in noise]

    sides = [ppc(64), ppc(n_other)] if n_other else [ppc(64)]
    options = dict(n_permutations=99, correction="max", tail=tail, rng=rng)
    return [ms.group_permutation_test(*sides, **options).significant().any()]


def found_in_scalp_erp(coupling, rng):
    epochs = ms.simulation.scalp_erp(n_epochs=30, coupling=coupling, rng=rng)
    options = dict(indices=("Pz", "Fz"), max_lag=0.1, n_surrogates=99, rng=rng)
    test = partial(ms.surrogate_test, ms.ensemble_synchronization, epochs, **options)
    return verdicts(test, False)[:2]


def tables():
    """Yield each table's name, columns and rows: a label, null runs and power runs."""
    spacings = [(0.5, 0), (0.8, 0), (0.5, 0.4), (0.8, 0.4)]
    spaced = [f"{o:.0%} overlap{', jittered' * bool(j)}" for o, j in spacings]
    rows = [
        (name, [partial(overlapping, measure, *s) for s in spacings], [])
        for name, (measure, _) in FAMILIES.items()
    ]
    yield "overlap", spaced, rows
    rows = [(name, [partial(thresholds, *s)], []) for name, s in zip(spaced, spacings)]
    yield "thresholds", ["coherence", "Rayleigh"], rows
    columns = ["cluster", "max", "fdr", "power"]
    for run in (surrogates, conditions, baselines):
        measures = {}
        for name, (measure, timed) in FAMILIES.items():
            measures[name] = partial(measure, **timed) if run is baselines else measure
        for name in ("T", "PPC over epochs", "coherence"):
            measures[f"{name}, no evoked"] = partial(measures[name], subtract_evoked=True)
        rows = [
            (k, [partial(run, m, False)], [partial(run, m, True)])
            for k, m in measures.items()
        ]
        yield run.__name__, columns, rows
    for paired in (True, False):
        each = {name: partial(groups, name, paired) for name in FAMILIES}
        rows = [(k, [partial(run, False)], [partial(run, True)]) for k, run in each.items()]
        yield f"{'paired' if paired else 'independent'} groups", columns, rows
    unequal = {name: FAMILIES[name][0] for name in ("T", "PPC over epochs")}
    unequal["T minus chance"] = partial(unequal["T"], method="excess")
    unequal["PLV over epochs, wrongly used"] = partial(
        unequal["PPC over epochs"], method="plv"
    )
    rows = [(name, [partial(unequal_groups, m, False)], []) for name, m in unequal.items()]
    rows += [("T, by condition tests", [partial(unequal_groups, unequal["T"], True)], [])]
    yield "groups of 15 against 60 trials", ["cluster"], rows
    skewed = {
        "PPC, 16 against 64 trials": partial(skewed_groups, 16, "two-sided"),
        "PPC, 64 against 64 trials": partial(skewed_groups, 64, "two-sided"),
        "PPC against 0": partial(skewed_groups, 0, "two-sided"),
        "PPC against 0, upper tail": partial(skewed_groups, 0, "upper"),
    }
    yield "skewed groups", ["max"], [(name, [run], []) for name, run in skewed.items()]
    rows = [("T", [partial(found_in_scalp_erp, 0)], [partial(found_in_scalp_erp, 0.5)])]
    yield "scalp_erp", ["cluster", "max", "power of clusters", "power of max"], rows


def _rates(run, seeds):
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        return [run(np.random.default_rng(seed)) for seed in seeds]


def main():
    n_runs = int(sys.argv[1]) if sys.argv[1:] else 400
    low, high = np.array(stats.binom.interval(0.99, n_runs, 0.05)) / n_runs
    print(
        f"{n_runs} runs. A true rate of 5 % gives {low:.1%} to {high:.1%} in 99 % of cases."
    )
    with Parallel(-1) as parallel:
        for title, columns, rows in tables():
            rows = [
                r
                for r in rows
                if any(p in f"{title}: {r[0]}" for p in sys.argv[2:] or [""])
            ]
            if rows:
                header(title, *columns)
            for name, nulls, effects in rows:
                cells = []
                for number, run in enumerate(nulls + effects):
                    is_null = number < len(nulls)
                    n = n_runs if is_null or title == "scalp_erp" else n_runs // 4
                    seeds = [[*f"{title}{name}".encode(), number, i] for i in range(n)]
                    parts = parallel(delayed(_rates)(run, seeds[i::8]) for i in range(8))
                    for rate in np.mean(sum(parts, []), 0):
                        # Benjamini and Hochberg promise at most the level, not the level.
                        is_low = rate < low and columns[len(cells)] not in (
                            "fdr",
                            "Rayleigh",
                        )
                        cells.append(
                            f"{100 * rate:.1f} %"
                            + " (!)" * int(is_null and (is_low or rate > high))
                        )
                row(name, *cells)


if __name__ == "__main__":
    # Worker processes find the cached functions only under the module's own name.
    importlib.import_module("calibration_eeg").main()
