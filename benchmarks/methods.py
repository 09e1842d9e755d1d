"""Information across epochs against ennemi, and the load of on-line event counting."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import time
from functools import partial

import ennemi
import mne
import numpy as np
from common import SFREQ, duration, header, machine, row, signals, timed

import mne_syncmeasures as ms

N_TIMES, N_LAGS, N_PEER = 125, 5, 60


def against_ennemi(measure, n_channels, n_epochs, size):
    """Time all pairs, lags and times here, and ennemi on a sample of the same points."""
    x, is_transfer = signals(n_epochs, n_channels, N_TIMES), measure is ms.transfer_entropy
    options = dict(max_lag=N_LAGS / SFREQ, window=size / SFREQ if size > 1 else None)
    con, ours = timed(partial(measure, x, over="epochs", sfreq=SFREQ, **options), 3, 3)
    values, lags = con.get_data("dense"), np.rint(np.array(con.lags) * SFREQ).astype(int)
    cells = np.argwhere(
        np.isfinite(values) & ~np.eye(n_channels, dtype=bool)[..., None, None]
    )
    starts = cells[:, 3] * size + lags[cells[:, 2]]
    whole = cells[(starts >= 0) & (starts + size <= N_TIMES)]
    sample, x, clouds = (
        np.random.default_rng(0).permutation(whole)[:N_PEER],
        x - x.mean(0),
        [],
    )
    for seed, target, lag, window in sample:
        t = window * size + np.arange(size)
        past = x[:, target, t + lags[lag] - 1].ravel() if is_transfer else None
        clouds.append((x[:, target, t + lags[lag]].ravel(), x[:, seed, t].ravel(), past))

    def peer():
        options = dict(k=4, max_threads=1)
        return [ennemi.estimate_mi(y, x, cond=z, **options).item() for y, x, z in clouds]

    found, theirs = timed(peer, 3, 3)
    theirs, gap = theirs / len(sample) * len(cells), np.abs(values[*sample.T] - found).max()
    row(
        measure.__name__,
        f"{n_epochs} × {n_channels} × {N_TIMES}",
        n_epochs * size,
        len(cells),
        duration(ours),
        duration(theirs),
        f"{gap:.0e}",
        f"{theirs / ours:.0f}×" if gap < 1e-6 else "the results differ",
    )


def online(label, **options):
    """Feed a minute of 64 channels at 1000 Hz in chunks of 20 ms."""
    x, info = signals(64, 60_000), mne.create_info(64, 1000.0, "eeg")
    chunks = [chunk.copy() for chunk in np.split(x, 3000, axis=1)]
    ms.OnlineEventSynchronization(info, **options).update(x[:, :6000])
    counter, waits = ms.OnlineEventSynchronization(info, **options), []
    start = time.process_time()
    for number, chunk in enumerate(chunks, 1):
        before = time.perf_counter()
        counter.update(chunk)
        if number % 50 == 0 and counter.height:
            con = counter.result()
        waits.append(time.perf_counter() - before)
    load, raw = (time.process_time() - start) / 60, mne.io.RawArray(x, info)
    options["height"] = counter.height
    gap = np.abs(ms.event_synchronization(raw, **options).get_data() - con.get_data()).max()
    events = ms.detect_events(raw, order=options.get("order", 3), height=counter.height)
    rate = np.mean([len(times) for times in events.values()]) / 60
    share = f"{load:.2%}" if gap < 1e-12 else "the results differ"
    row(label, f"{rate:.0f}", share, duration(np.median(waits)), duration(max(waits)))


if __name__ == "__main__":
    print(machine())
    print(f"One thread. ennemi's time is scaled up from {N_PEER} of the values.")
    columns = "points", "values", "here", "ennemi", "largest difference", "ratio"
    header("over epochs", "epochs × channels × times", *columns)
    for measure in (ms.mutual_information, ms.transfer_entropy):
        for shape in [(8, 100, 1), (8, 40, 25), (4, 200, 25)]:
            against_ennemi(measure, *shape)
    print("\n64 channels at 1000 Hz in chunks of 20 ms, with a result every second.")
    columns = (
        "events a second in a channel",
        "share of a core",
        "median chunk",
        "slowest chunk",
    )
    header("on-line", *columns)
    online("adaptive limit")
    online("adaptive limit, every local maximum", order=1, height=0)
    online("tau=0.001", tau=0.001)
