"""Seeded calls whose results the first release fixed, and how they were recorded.

To record a release, run this file with that release first on the path.
"""

import inspect
import json
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from catalogue import CASES
from helpers import SFREQ, as_mne, driven

import mne_syncmeasures as ms

FOLDER = Path(__file__).parent / "fixtures" / "release_1"
SURROGATES = "time_shift fourier aaft iaaft multivariate_fourier multivariate_iaaft".split()


def raw():
    return as_mne(driven(3, 700)).set_annotations(mne.Annotations(3, 0.2, "BAD"))


def epochs():
    events = np.c_[200 * np.arange(6), np.zeros(6, int), np.ones(6, int)]
    metadata = pd.DataFrame({"side": list("lrlrlr"), "rt": np.arange(6) / 4})
    return as_mne(driven(6, 3, 120), events=events, tmin=-0.2, metadata=metadata)


def _of_case(case):
    pair = dict(indices=([0, 2], [1, 0])) if case.takes("indices") else {}
    test = partial(ms.surrogate_test, case.measure, n_surrogates=5, rng=0, **case.options)
    yield "array", lambda: case(case.sample(), sfreq=SFREQ)
    yield "epochs", lambda: case(epochs(), tmin=-0.1, tmax=0.9, **pair)
    yield "raw", lambda: case(raw())
    yield "windows", lambda: case(raw(), window=2, step=1.5, **pair)
    yield "each", lambda: case(epochs(), average=False, **pair)
    yield "lags", lambda: case(epochs(), max_lag=0.02, **pair)
    yield "test", lambda: test(epochs(), **pair)
    yield "shifted", lambda: test(raw(), correction="fdr", **pair)
    yield "contrast", lambda: test(epochs(), contrast="asymmetry", **pair)


def calls():
    """Yield each call with its name. Those that the release refused are not recorded."""
    for case in CASES:
        for name, call in _of_case(case):
            yield f"{case.name}-{name}", call
    for kind in SURROGATES:
        test = partial(ms.surrogate_test, surrogate=kind, n_surrogates=5, rng=0)
        yield kind, lambda test=test: test(ms.cross_correlation, epochs(), max_lag=0.02)


def stock_containers():
    """Yield one result of each of mne-connectivity's classes."""
    for average, window, faverage in np.ndindex(2, 2, 2):
        options = dict(average=bool(average), window=0.6 * window or None)
        yield ms.coherence(
            epochs(), n_per_seg=8, faverage=bool(faverage), picks=[0, 1], **options
        )


def containers(result):
    names = ["observed", "p_values", "z_scores", "null_mean", "null_std"]
    is_test = isinstance(result, ms.SurrogateTest)
    return [getattr(result, name) for name in names] if is_test else [result]


def values(result):
    return np.array([con.get_data() for con in containers(result)])


def description(result):
    con = containers(result)[0]
    kept = ("label", "unit", "symmetry", "scale", "method", "n_epochs_used", "order")
    return {
        "class": type(con).__name__,
        "names": con.names,
        "axes": {
            k: v.values.tolist() for k, v in con.xarray.coords.items() if "s" == k[-1]
        },
        "parameters": json.loads(con.attrs["parameters"]),
        **{name: con.attrs[name] for name in kept if name in con.attrs},
    }


def signatures():
    """Return the name, kind and default of each parameter of all that is public."""
    found = {}
    for module in (ms, ms.viz, ms.simulation, ms.datasets):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                members = vars(item).items() if inspect.isclass(item) else ()
                methods = {f"{name}.{k}": v for k, v in members if k[0] != "_"}
                for key, each in {name: item, **methods}.items():
                    if callable(each):
                        found[f"{module.__name__}.{key}"] = [
                            [p.name, p.kind.name, repr(p.default)]
                            for p in inspect.signature(each).parameters.values()
                        ]
    return found


if __name__ == "__main__":
    mne.set_log_level("error")
    FOLDER.mkdir()
    arrays, described = {}, {}
    for name, call in calls():
        with warnings.catch_warnings(action="error"):
            try:
                result = call()
            except (TypeError, ValueError, RuntimeWarning):
                continue
        arrays[name], described[name] = values(result), description(result)
    record = json.dumps({"signatures": signatures(), "results": described})
    np.savez_compressed(FOLDER / "calls.npz", record=record.encode(), **arrays)
    for con in stock_containers():
        con.save(FOLDER / f"{type(con).__name__}.h5")
