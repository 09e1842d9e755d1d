import os
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_syncmeasures as ms


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("MNE_SYNCMEASURES_DATA"):
        pytest.skip("needs real recordings: set MNE_SYNCMEASURES_DATA")
    return Path(os.environ["MNE_SYNCMEASURES_DATA"])


@pytest.fixture(scope="session")
def recording(data_dir):
    """Return the path of a file that no loader fetches, or skip."""

    def find(name):
        if not (data_dir / name).exists():
            pytest.skip(f"needs {name} in MNE_SYNCMEASURES_DATA")
        return data_dir / name

    return find


@pytest.fixture(scope="session")
def rat(recording):
    """Example A of Quian Quiroga et al. 2002: right, then left, at 200 Hz."""
    return np.loadtxt(recording("rat/example_a.csv"), delimiter=",").T


@pytest.fixture(scope="session")
def visual_raw(data_dir):
    return ms.datasets.visual_erp().filter(1, 30, verbose=False)


@pytest.fixture(scope="session")
def visual_epochs(visual_raw):
    """With MNE's default baseline. The first two epochs overlap."""
    return mne.Epochs(
        visual_raw, event_id="square", tmin=-0.3, tmax=0.8, preload=True, verbose=False
    )


@pytest.fixture(scope="session")
def seizure(data_dir):
    return ms.datasets.seizure_ecog()


@pytest.fixture
def client():
    """A client of a local Dask cluster with two workers."""
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            # None means port 8787, which another cluster may hold.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs=dict(dashboard=False),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def rng():
    return np.random.default_rng(0)
