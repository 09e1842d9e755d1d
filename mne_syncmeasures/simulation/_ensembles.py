"""Simulated trials."""

import mne
import numpy as np
from scipy import signal

from .. import _checks as checks
from .._typing import Array, Seed
from ._wrap import as_mne

Interval = tuple[float, float]
_SFREQ = 1000.0
_SCALP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()


def henon_ensemble(
    *,
    n_epochs: int = 20,
    n_times: int = 250,
    coupling: float = 0.9,
    interval: Interval | None = (0.1, 0.15),
    rng: Seed = None,
) -> mne.EpochsArray:
    """Simulate one Hénon map driving another for a while (Kramer et al. 2004, eq. 14).

    Parameters
    ----------
    n_epochs : int
        The number of trials, which differ in their starting values.
    n_times : int
        The iterations in each, one to a millisecond.
    coupling : float
        The strength, from 0 to 1. The maps synchronize from about 0.7.
    interval : tuple of float | None
        The times between which they are coupled, in seconds. None is always.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.EpochsArray
        The channels ``"driver"`` and ``"response"``, at 1000 Hz.
    """
    n_epochs = checks.count(n_epochs, "n_epochs")
    n_times = checks.samples(n_times, "n_times")
    if checks.number(coupling, "coupling", least=0) > 1:
        raise ValueError(f"coupling must lie between 0 and 1, got {coupling}.")
    start, stop = interval or (-np.inf, np.inf)
    times = np.arange(-100, n_times) / _SFREQ
    strength = coupling * ((times > start) & (times < stop))
    r, s = x = np.full((2, len(times), n_epochs), np.nan)
    random = checks.generator(rng)
    # Switching the coupling throws a few trials off the attractor; they start anew.
    for _ in range(20):
        lost = ~(np.abs(x) < 3).all(axis=(0, 1))
        if not lost.any():
            break
        x[:, :2, lost] = random.uniform(0, 0.5, (2, 2, lost.sum()))
        with np.errstate(over="ignore", invalid="ignore"):
            for n in range(2, len(times)):
                r[n] = 1.4 - r[n - 1] ** 2 + 0.3 * r[n - 2]
                mixed = strength[n] * r[n - 1] + (1 - strength[n]) * s[n - 1]
                s[n] = 1.4 - mixed * s[n - 1] + 0.1 * s[n - 2]
    trials = x[:, -n_times:].transpose(2, 0, 1).copy()
    return as_mne(trials, ["driver", "response"], _SFREQ)


def bursts(
    *,
    n_epochs: int = 20,
    n_times: int = 250,
    freqs: tuple[float | None, float | None] = (60.0, 25.0),
    amplitude: float = 5.0,
    intervals: tuple[Interval, Interval] = ((0.1, 0.15), (0.1, 0.15)),
    jitter: float = 0.0,
    common_jitter: bool = True,
    rng: Seed = None,
) -> mne.EpochsArray:
    """Simulate evoked bursts in independent noise (Kramer et al. 2004, sections IV, V).

    The noise is a sum of 200 sinusoids of random phase and frequency, up to 100 Hz, with
    unit variance.

    Parameters
    ----------
    n_epochs : int
        The number of trials.
    n_times : int
        The samples in each.
    freqs : tuple of (float | None)
        The frequency of each channel's burst, in hertz. None leaves it with noise alone.
    amplitude : float
        The bursts' amplitude, in standard deviations of the noise.
    intervals : tuple of tuple
        The start and end of each channel's burst, in seconds.
    jitter : float
        Each trial's bursts are moved by up to this many seconds, either way.
    common_jitter : bool
        Whether the two channels are moved alike, or each on its own.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.EpochsArray
        The channels ``"x"`` and ``"y"``, at 1000 Hz.
    """
    random, n_epochs = checks.generator(rng), checks.count(n_epochs, "n_epochs")
    times = np.arange(checks.samples(n_times, "n_times")) / _SFREQ
    x = np.empty((n_epochs, 2, len(times)))
    for place in np.ndindex(n_epochs, 2):
        rates, phases = random.uniform(0, 2 * np.pi, (2, 200, 1))
        x[place] = np.sin(100 * rates * times + phases).sum(axis=0) / 10
    n_shifts = 1 if checks.flag(common_jitter, "common_jitter") else 2
    jitter = checks.number(jitter, "jitter", least=0)
    shifts = jitter * random.uniform(-1, 1, (n_shifts, n_epochs, 1))
    for channel, (frequency, (start, stop)) in enumerate(
        zip(freqs, intervals, strict=True)
    ):
        if frequency is not None:
            since = times - start - shifts[channel % n_shifts]
            inside = (since > 1e-9) & (since < stop - start - 1e-9)
            x[:, channel] += amplitude * np.sin(2 * np.pi * frequency * since) * inside
    return as_mne(x, ["x", "y"], _SFREQ)


def scalp_erp(
    *, n_epochs: int = 40, coupling: float = 1.0, lag: float = 0.04, rng: Seed = None
) -> mne.EpochsArray:
    """Simulate a scalp ERP in which a source under Pz drives one under Fz for a while.

    From 0.2 to 0.5 s the frontal source repeats the parietal one's activity, which differs
    from trial to trial. Each electrode also has noise of its own, and the back of the head
    a small evoked response at 0.1 s.

    Parameters
    ----------
    n_epochs : int
        The number of trials.
    coupling : float
        The correlation between the two sources while they are coupled, from 0 to 1.
    lag : float
        The time by which Fz follows Pz, in seconds, from 0 to 0.2.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.EpochsArray
        The 19 electrodes of the 10-20 system with their positions, in volts, from -0.2
        to 0.8 s at 200 Hz.
    """
    random, n_epochs = checks.generator(rng), checks.count(n_epochs, "n_epochs")
    coupling, lag = checks.number(coupling, "coupling"), checks.number(lag, "lag")
    if not (0 <= coupling <= 1 and 0 <= lag <= 0.2):
        raise ValueError("coupling must lie between 0 and 1, and lag between 0 and 0.2 s.")
    sfreq, times = 200.0, np.arange(-40, 161) / 200

    def activity(n_rows: int) -> Array:
        band = signal.butter(2, (4, 30), "bandpass", fs=sfreq, output="sos")
        x = signal.sosfilt(band, random.normal(size=(n_epochs, n_rows, 2 * len(times))))
        return x[..., len(times) :] / x.std()

    parietal, frontal = activity(2).swapaxes(0, 1)
    share = coupling * np.clip((0.175 - np.abs(times - 0.35)) / 0.05, 0, 1)
    shift = round(lag * sfreq)
    own = np.roll(np.sqrt(1 - share**2), shift) * frontal
    frontal = np.roll(share * parietal, shift, -1) + own
    envelope = np.exp(-(((times - 0.1) / 0.04) ** 2))
    evoked = 0.3 * np.sin(2 * np.pi * 8 * (times - 0.07)) * envelope
    montage = mne.channels.make_standard_montage("easycap-M1")
    positions = np.array([montage.get_positions()["ch_pos"][name] for name in _SCALP])
    x = 0.3 * activity(len(_SCALP))
    for name, source in (("Pz", parietal), ("Fz", frontal), ("O1", evoked), ("O2", evoked)):
        distances = np.linalg.norm(positions - positions[_SCALP.index(name)], axis=1)
        x += np.exp(-((distances / 0.06) ** 2))[:, None] * source[..., None, :]
    return as_mne(1e-5 * x, _SCALP, sfreq, times[0]).set_montage(montage, verbose="error")
