import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import as_mne, driven
from numpydoc.validate import validate
from scipy.stats import spearmanr

import mne_syncmeasures as ms

DOC = Path(__file__).parents[1] / "doc"
PUBLIC = [
    f"{module.__name__}.{name}"
    for module in (ms, ms.viz, ms.simulation, ms.datasets)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
]
SHARED = "picks indices tmin tmax window step average reject_by_annotation".split()
SHARED += ["sfreq", "n_jobs", "verbose"]


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )


def test_importing_loads_nothing_heavy():
    loaded = python(
        "-c", "import sys, mne_syncmeasures; print(*sys.modules)"
    ).stdout.split()
    assert "mne_syncmeasures" in loaded and not {
        "numpy",
        "numba",
        "mne",
        "matplotlib",
    } & set(loaded)


def test_a_second_process_compiles_nothing():
    script = """
import numpy as np, mne_syncmeasures as ms
from numba.core import event
x = np.random.default_rng(0).normal(size=(4, 3, 60))
with event.install_recorder("numba:compile") as compiled:
    ms.ensemble_synchronization(x, max_lag=9, sfreq=1)
print(len(compiled.buffer))
"""
    assert [python("-c", script).stdout for _ in range(2)][1] == "0\n"


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_are_complete(name):
    optional = {
        "ES01",
        "SA01",
        "SA04",
        "EX01",
        "GL01",
        "GL02",
        "RT02",
    }  # RT02: MNE names its returns
    errors = [error for error in validate(name)["errors"] if error[0] not in optional]
    # The fields of a result are documented as its attributes.
    is_record = hasattr(getattr(ms, name.split(".")[-1], None), "__dataclass_fields__")
    assert not [error for error in errors if not (is_record and error[0] == "PR01")]


def test_measures_share_one_signature():
    defaults = {}
    for name in ms.__all__:
        if hasattr(measure := getattr(ms, name), "_define"):
            data, *options = inspect.signature(measure).parameters.values()
            assert data.name == "data" and all(o.kind == o.KEYWORD_ONLY for o in options)
            shared = [option for option in options if option.name in SHARED]
            assert options[-len(shared) :] == sorted(
                shared, key=lambda o: SHARED.index(o.name)
            )
            assert all(defaults.setdefault(o.name, o) == o for o in shared)


def test_shared_options_are_spelt_out_and_no_others_pass():
    options = inspect.signature(ms.mean_field).parameters
    assert options["average"].default is True and "indices" not in options
    assert list(options)[-3:] == ["sfreq", "n_jobs", "verbose"]
    for name in ("indices", "min_channels"):
        with pytest.raises(TypeError, match=f"{name} is no option of mean_field"):
            ms.mean_field(driven(2, 300), sfreq=1, **{name: 1})
    with pytest.raises(TypeError, match="Did you mean 'window'"):
        ms.coherence(driven(2, 300), sfreq=1, windows=1)


def test_the_manual_lists_the_whole_api():
    listed = re.findall(r"^   ([\w.]+)$", (DOC / "api.rst").read_text(), re.M)
    assert sorted(f"mne_syncmeasures.{name}" for name in listed) == sorted(PUBLIC)


def test_the_manuals_new_measure_works():
    names, x = {}, driven(2, 300)
    exec(
        re.search(r"```python\n(.*?)```", (DOC / "architecture.md").read_text(), re.S)[1],
        names,
    )
    test = ms.surrogate_test(names["rank_correlation"], as_mne(x), rng=0)
    assert test.observed.get_data()[0, 1] == pytest.approx(spearmanr(*x).statistic)
