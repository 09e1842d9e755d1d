from pathlib import Path

import h5py
import mne_connectivity
import numpy as np
import pytest
import xarray as xr
from helpers import SFREQ, as_mne, assert_same, dense, driven, noise

import mne_syncmeasures as ms


@pytest.fixture
def con():
    return ms.ensemble_synchronization(driven(4, 3, 40), dim=3, max_lag=0.02, sfreq=SFREQ)


def test_the_container(con):
    assert con.get_data().shape == (3, 3, 5, 38) and con.get_data("raveled").shape == (
        9,
        5,
        38,
    )
    assert (con.n_nodes, con.method, con.xarray.dims) == (
        3,
        "T",
        ("pairs", "lags", "times"),
    )
    assert "5 lags from -0.02 to 0.02 s" in repr(con)
    con.copy().get_data()[:] = 7
    assert np.nanmax(con.get_data()) <= 1
    some = ms.TimeLagConnectivity(
        np.ones((1, 1, 2)), lags=[0], times=[0, 1], names=["a", "b"], indices=([1], [0])
    )
    assert some.get_data().shape == (1, 1, 2)
    assert_same(dense(some)[..., 0, 0], [[np.nan, np.nan], [1, np.nan]])


def test_a_file_of_format_version_1():
    con = ms.read_connectivity(Path(__file__).parents[1] / "fixtures" / "time_lag_v1.nc")
    assert (con.names, con.indices, con.method) == (
        ["Fz", "é $1$", "Cz"],
        ([2, 0], [1, 2]),
        "T",
    )
    assert_same(con.get_data().ravel(), np.r_[np.nan, np.arange(1, 24) / 32], 0)
    assert_same([*con.lags, *con.times], [-0.01, 0, 0.01, 0.1, 0.11, 0.12, 0.13])
    assert con.attrs["parameters"] == '{"dim": 10}'
    assert ms.at_lag(con, 0).attrs["symmetry"] == "directed"


def test_overwriting_needs_consent(con, tmp_path):
    con.save(tmp_path / "t.nc")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        con.save(tmp_path / "t.nc")
    ms.read_connectivity(tmp_path / "t.nc").save(tmp_path / "t.nc", overwrite=True)
    assert_same(ms.read_connectivity(tmp_path / "t.nc"), con, 0)


def test_an_interrupted_save_leaves_the_old_file_whole(con, tmp_path, monkeypatch):
    con.save(tmp_path / "t.nc")

    def interrupted(dataset, store):
        store.set_attribute("half", 1)
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.Dataset, "dump_to_store", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ms.apply_baseline(con, (None, 0.1)).save(tmp_path / "t.nc", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["t.nc"]
    assert_same(ms.read_connectivity(tmp_path / "t.nc"), con, 0)


@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_truncated_file(con, tmp_path, share):
    for result, path in [
        (con, tmp_path / "ours.nc"),
        (ms.at_lag(con, 0), tmp_path / "stock.h5"),
    ]:
        result.save(path)
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        with pytest.raises(ValueError, match="truncated"):
            ms.read_connectivity(path)


def test_a_newer_format_and_a_missing_file(con, tmp_path):
    con.save(tmp_path / "t.nc")
    with h5py.File(tmp_path / "t.nc", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match="format version 2.*Upgrade"):
        ms.read_connectivity(tmp_path / "t.nc")
    with pytest.raises(FileNotFoundError):
        ms.read_connectivity(tmp_path / "other.nc")


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas, about MNE's reader
def test_mne_connectivity_reads_one_epoch(tmp_path):
    epochs = as_mne(noise(1, 2, 99), events=np.array([[5, 0, 3]]))
    ms.cross_correlation(epochs, average=False).save(tmp_path / "one.h5")
    np.testing.assert_array_equal(
        mne_connectivity.read_connectivity(tmp_path / "one.h5").events, [[5, 0, 3]]
    )


def test_derived_results_and_many_names_survive(con, tmp_path):
    test = ms.surrogate_test(
        ms.cross_correlation, noise(3, 200), n_surrogates=5, rng=0, sfreq=SFREQ
    )
    results = [
        *ms.peak_lag(con),
        ms.apply_baseline(con, (None, 0.1)),
        test.p_values,
        test.z_scores,
        ms.var_connectivity(noise(2, 400), order=2, window=2, sfreq=SFREQ),
        ms.cross_correlation(noise(100, 9), indices=np.triu_indices(100, 1), sfreq=SFREQ),
    ]
    for number, result in enumerate(results):
        result.save(tmp_path / f"{number}.h5")
        back = ms.read_connectivity(tmp_path / f"{number}.h5")
        assert_same(back, result, 0)
        np.testing.assert_equal(back.attrs, result.attrs)
