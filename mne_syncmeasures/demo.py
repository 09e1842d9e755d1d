"""Compute T on a simulated ERP or on your own epochs, and draw it.

Run ``python -m mne_syncmeasures.demo [my-epo.fif]``.
"""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_syncmeasures as ms

__all__: list[str] = []

_MAX_LAG = 0.1
#: T is quadratic in the samples, and ERPs need no more than about this rate.
_SFREQ = 250
_MOST_CHANNELS = 64


def _load(path: Path | None) -> mne.BaseEpochs:
    if path is None:
        print("Simulated ERP: from 0.2 to 0.5 s, Fz follows Pz after 0.04 s.")
        return ms.simulation.scalp_erp(rng=0)
    if not (path := path.expanduser()).is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        epochs = mne.read_epochs(path, verbose="error")
    except Exception as error:  # MNE raises many kinds for a file of another format
        raise ValueError(
            f"{path} is not a file of epochs. T compares trials, so cut the recording "
            "with mne.Epochs and save that as a -epo.fif file."
        ) from error
    epochs.pick("data", exclude="bads")
    if len(epochs.ch_names) > _MOST_CHANNELS:
        types = np.array(epochs.get_channel_types())
        same = np.flatnonzero(types == ("eeg" if np.sum(types == "eeg") > 2 else types[-1]))
        epochs.pick(same[:: -(-len(same) // _MOST_CHANNELS)])
        print(f"Kept {len(epochs.ch_names)} of the {len(types)} channels, for speed.")
    if epochs.info["sfreq"] > 1.5 * _SFREQ:
        epochs.resample(_SFREQ)
        print(f"Resampled to {_SFREQ} Hz, for speed.")
    return epochs


def _run(path: Path | None, folder: Path) -> None:
    epochs, started = _load(path), time.perf_counter()
    con = ms.ensemble_synchronization(
        epochs, max_lag=_MAX_LAG, smooth=0.015, n_jobs=-1, verbose=True
    )
    print(
        f"T for {con.n_nodes * (con.n_nodes - 1)} pairs, {len(con.lags)} lags and "
        f"{len(epochs)} epochs took {time.perf_counter() - started:.1f} s."
    )
    # Neighbours always look alike at lag 0, so ask for the largest change over time.
    values = np.ma.masked_invalid(con.get_data(), copy=False)
    rise = values.max(axis=-1) - np.ma.median(values, axis=-1)
    rise[..., con.lags < 0] = np.ma.masked  # of a pair's two orders, take the leader first
    i, j, row = map(int, np.unravel_index(rise.argmax(), rise.shape))
    peak = values[i, j, row].argmax()
    seed, target, lag, moment = (con.names[i], con.names[j], con.lags[row], con.times[peak])
    leader = "neither leads" if lag == 0 else f"{seed} leads"
    print(
        f"Largest rise: seed {seed}, target {target}, at {moment:.3f} s and lag "
        f"{lag:+.3f} s ({leader}).\nT reaches {values[i, j, row, peak]:.3f} there, against "
        f"a median of {np.ma.median(values[i, j, row]):.3f}. This is no test: see "
        "surrogate_test."
    )
    folder.mkdir(parents=True, exist_ok=True)
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.6), width_ratios=(2, 1), layout="constrained"
    )
    ms.viz.plot_time_lag(con, seed, target, axes=left, show=False)
    try:
        ms.viz.plot_topomap(
            ms.at_lag(con, lag), epochs.info, seed, times=moment, axes=right, show=False
        )
        right.set_title(f"{moment:.3f} s, lag {lag:+.3f} s")
    except ValueError as error:
        print(f"No topomap: {error}")
        right.remove()
    figures = {
        "overview": figure,
        "time_time": ms.viz.plot_time_lag(con, seed, target, view="time", show=False),
    }
    for name, each in figures.items():
        each.savefig(folder / f"{name}.png", dpi=110)
        print(f"Wrote {folder / name}.png")


def _main() -> None:
    parser = argparse.ArgumentParser("python -m mne_syncmeasures.demo", description=__doc__)
    parser.add_argument("epochs", nargs="?", type=Path, help="a -epo.fif file")
    parser.add_argument(
        "--output", type=Path, default=Path("demo_output"), help="for the figures"
    )
    arguments = parser.parse_args()
    plt.switch_backend("agg")
    mne.set_log_level("warning")
    try:
        _run(arguments.epochs, arguments.output)
    except (OSError, TypeError, ValueError) as error:
        parser.exit(1, f"Error: {error}\n")


if __name__ == "__main__":
    _main()
