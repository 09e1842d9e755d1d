"""What was released keeps working: signatures, values, files and import paths."""

import importlib
import json

import numpy as np
import pytest
import released
from helpers import assert_same

import mne_syncmeasures as ms

with np.load(released.FOLDER / "calls.npz") as file:
    VALUES = dict(file)
RECORD = json.loads(VALUES.pop("record").item())
CALLS = dict(released.calls())


@pytest.mark.parametrize("name", VALUES)
def test_values_and_their_description(name):
    result, then = CALLS[name](), RECORD["results"][name]
    assert_same(released.values(result), VALUES[name], 1e-7)
    now = released.description(result)
    now["parameters"] = {key: now["parameters"][key] for key in then["parameters"]}
    assert now == then


def test_signatures_only_gain_optional_parameters():
    current = released.signatures()
    for name, then in RECORD["signatures"].items():
        now = current[name]
        by_position = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_position)] == by_position, name
        assert all(parameter in now for parameter in then), name
        assert all("_empty" not in p[2] for p in now if p not in then), name


def test_files_of_stock_containers_open_whole():
    for con in released.stock_containers():
        read = ms.read_connectivity(released.FOLDER / f"{type(con).__name__}.h5")
        assert type(read) is type(con) and read.names == con.names
        assert_same(read, con)
        if "Epoch" in type(con).__name__:
            np.testing.assert_array_equal(read.events, con.events)
            assert read.metadata.to_dict("list") == con.metadata.to_dict("list")


@pytest.mark.parametrize(
    "path",
    [
        "_kernels.products.products",
        "_kernels.products.standardized",
        "_pipeline.analysis.Analysis",
        "_pipeline.estimator.Estimator",
        "_pipeline.measure.measure",
        "_pipeline.request.Request",
        "results.table.Kind",
    ],
)
def test_the_manuals_import_paths(path):
    module, name = f"mne_syncmeasures.{path}".rsplit(".", 1)
    assert callable(getattr(importlib.import_module(module), name))
