"""Containers in, smaller containers out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .. import _checks as checks
from .._typing import Array, Container, Result
from .rows import all_pairs
from .table import Kind, Table, unpack


def mean(values: Array, axis: int | tuple[int, ...] | None, kind: Kind) -> Array:
    """Average, skipping NaN, and on the circle for angles."""
    known = ~np.isnan(values)
    if kind.scale == "angle":
        values = np.exp(1j * values)
    with np.errstate(invalid="ignore"):
        result = np.sum(values, axis, where=known) / known.sum(axis)
    return np.angle(result) if kind.scale == "angle" else result


def wrap(angles: Array) -> Array:
    """Bring angles into (-π, π]."""
    return np.angle(np.exp(1j * angles))


def between(
    table: Table, axis: str, low: float | None, high: float | None, names: str
) -> Array:
    """Return the positions on an axis within two limits, both included."""
    points = table.axes[axis]
    low = -np.inf if low is None else checks.number(low, names)
    high = np.inf if high is None else checks.number(high, names)
    inside = np.flatnonzero((points >= low - 1e-9) & (points <= high + 1e-9))
    if not inside.size:
        raise ValueError(
            f"Nothing lies between {low:g} and {high:g}: the result has {len(points)} "
            f"{axis} from {points.min():g} to {points.max():g}. Change {names}."
        )
    return inside


def nearest(table: Table, axis: str, value: float, name: str) -> int:
    """Return the position on an axis that is nearest to a value within its range."""
    points = table.axes[axis]
    distance = np.abs(points - checks.number(value, name))
    step = np.abs(np.diff(points)).max() if len(points) > 1 else 0.0
    if distance.min() > step / 2 + 1e-9:
        raise ValueError(
            f"{name}={value:g} is outside the result's {axis}, which run from "
            f"{points.min():g} to {points.max():g} seconds."
        )
    return int(distance.argmin())


def at_lag(con: Container, lag: float) -> Result:
    """Take a result at one lag.

    Parameters
    ----------
    con : TimeLagConnectivity | mne_connectivity.TemporalConnectivity
        A result that was computed with ``max_lag``.
    lag : float
        In seconds; the nearest lag is taken. Positive means that the seed leads.

    Returns
    -------
    con : mne_connectivity.Connectivity | mne_connectivity.TemporalConnectivity
        The result without its lag axis. ``attrs["at_lag"]`` is the lag taken. Away
        from lag 0 every measure is directed.
    """
    table = unpack(con)
    table.require("at_lag", needs="lags", allows="epochs times")
    position = nearest(table, "lags", lag, "lag")
    found = float(table.axes["lags"][position])
    values = table.values.take(position, table.axis("lags"))
    return replace(
        table.reduced(values, "lags"),
        kind=replace(table.kind, symmetry="directed") if found else table.kind,
        attrs=table.attrs | {"at_lag": found},
    ).pack(diagonal=values[~table.computed])


def peak_lag(con: Container) -> tuple[Result, Result]:
    """Find the lag at which a result is largest.

    Signed measures are compared by their absolute value. Of equal maxima, the one
    nearest to lag 0 is taken. A maximum over lags is biased upwards.

    Parameters
    ----------
    con : TimeLagConnectivity | mne_connectivity.TemporalConnectivity
        A result that was computed with ``max_lag``.

    Returns
    -------
    value : mne_connectivity.Connectivity | mne_connectivity.TemporalConnectivity
        The value at the peak, with its sign.
    lag : mne_connectivity.Connectivity | mne_connectivity.TemporalConnectivity
        Its lag in seconds, positive if the seed leads. NaN where no lag has a value.
    """
    table = unpack(con)
    table.require("peak_lag", needs="lags", allows="epochs times")
    if str(table.kind.method).endswith("_p"):
        raise ValueError(
            "The largest p-value is no peak. Use the test's observed or z_scores."
        )
    axis, lags, kind = table.axis("lags"), table.axes["lags"], table.kind
    by_lag = np.moveaxis(table.values, axis, 0)
    best = np.full(by_lag.shape[1:], -np.inf)
    value, lag = np.full_like(best, np.nan), np.full_like(best, np.nan)
    for position in np.argsort(np.abs(lags), kind="stable"):
        values = by_lag[position]
        size = values if kind.scale == "unsigned" else np.abs(values)
        higher = size > best
        best[higher], value[higher], lag[higher] = (
            size[higher],
            values[higher],
            lags[position],
        )
    lag_kind = Kind(
        f"{kind.method}_peak_lag",
        f"Lag of the peak of {kind.label}",
        "directed" if kind.symmetry == "directed" else "antisymmetric",
        "signed",
        "s",
    )
    return (
        table.reduced(value, "lags").pack(),
        replace(table.reduced(lag, "lags"), kind=lag_kind).pack(),
    )


def average_over(
    con: Container,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    keep: str | None = None,
) -> Result:
    """Average a result over time and frequency.

    NaN is skipped, and angles are averaged on the circle.

    Parameters
    ----------
    con : mne_connectivity.Connectivity
        Any result without a lag axis.
    tmin, tmax : float | None
        The times to include, in seconds. None is the end of the axis.
    fmin, fmax : float | None
        The frequencies to include, in hertz.
    keep : 'times' | 'freqs' | None
        An axis that is only cropped to its limits, and not averaged.

    Returns
    -------
    con : mne_connectivity.Connectivity
        One value for each pair, and for each epoch if ``con`` has epochs.
    """
    table = unpack(con)
    checks.choice(keep, "keep", ["times", "freqs", None])
    table.require("average_over", needs=keep or "", allows="epochs freqs times")
    limits = {"freqs": dict(fmin=fmin, fmax=fmax), "times": dict(tmin=tmin, tmax=tmax)}
    values, axes, averaged = table.values, dict(table.axes), []
    for name, ends in limits.items():
        if name not in axes:
            checks.unused(f"for a result without {name}", **ends)
            continue
        low, high = ends.values()
        inside = between(table, name, low, high, " and ".join(ends))
        values, axes[name] = values.take(inside, table.axis(name)), axes[name][inside]
        averaged += [] if name == keep else [name]
    values = mean(values, tuple(map(table.axis, averaged)), table.kind)
    table = table.derived(values) if averaged else table
    return (
        replace(table, axes=axes).reduced(values, *averaged).pack(values[~table.computed])
    )


_BASELINE_LABELS = {
    "mean": "{} minus baseline",
    "ratio": "{} / baseline",
    "logratio": "log10({} / baseline)",
    "percent": "{}, relative change",
    "zscore": "{}, z against baseline",
    "zlogratio": "{}, z of log ratio",
}


def apply_baseline(
    con: Container, baseline: tuple[float | None, float | None], mode: str = "mean"
) -> Result:
    """Express a result over time as the change from a baseline interval.

    Parameters
    ----------
    con : TimeLagConnectivity | mne_connectivity.TemporalConnectivity
        A result with a time axis.
    baseline : tuple of (float | None)
        The interval in seconds, both ends included. None is the end of the axis. A
        value draws on the samples around its time, so end the baseline half a window
        or delay vector, plus any positive lag, before the stimulus.
    mode : 'mean' | 'ratio' | 'logratio' | 'percent' | 'zscore' | 'zlogratio'
        As in :func:`mne.baseline.rescale`, where ``'percent'`` is a fraction. NaN in
        the baseline is skipped. Angles take only ``'mean'``, and signed measures also
        ``'zscore'``.

    Returns
    -------
    con : TimeLagConnectivity | mne_connectivity.TemporalConnectivity
        A new container. Values that the mode leaves undefined, as when it divides by
        a baseline of zero, are NaN, with a warning.
    """
    table = unpack(con)
    kind = table.kind
    table.require("apply_baseline", needs="times", allows="epochs freqs lags")
    modes = {"angle": ["mean"], "signed": ["mean", "zscore"]}
    checks.choice(mode, "mode", list(_BASELINE_LABELS))
    checks.choice(mode, f"For {kind.scale} values, mode", modes.get(kind.scale, [mode]))
    if not isinstance(baseline, tuple | list) or len(baseline) != 2:
        raise TypeError(f"baseline must be (start, stop) in seconds, got {baseline!r}.")
    inside = between(table, "times", *baseline, "baseline")
    level = mean(table.values[..., inside], -1, kind)[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        if mode in ("mean", "zscore"):
            values = table.values - level
        else:
            values = table.values / np.where(level > 0, level, np.nan)
        if mode == "percent":
            values -= 1
        if "log" in mode:
            np.log10(values, out=values)
        if mode.startswith("z"):
            reference = values[..., inside]
            reference -= mean(reference, -1, kind)[..., None]
            spread = np.sqrt(mean(reference**2, -1, kind))[..., None]
            values /= np.where(spread > 1e-12 * np.abs(level), spread, np.nan)
    values[np.isinf(values)] = np.nan
    lost = np.isnan(values) & ~np.isnan(table.values) & ~np.isnan(level)
    if lost[table.computed].any():
        checks.warn(
            f"mode={mode!r} is undefined where the baseline or a value is not positive, "
            "or the baseline is constant. Those values are NaN. Try mode='mean'."
        )
    scale = kind.scale if kind.scale == "angle" or mode == "ratio" else "signed"
    new_kind = replace(
        kind,
        label=_BASELINE_LABELS[mode].format(kind.label),
        scale=scale,
        unit=kind.unit if mode == "mean" else "",
    )
    ends = table.axes["times"][inside[[0, -1]]].tolist()
    attrs = table.derived(values).attrs | {"baseline": ends, "baseline_mode": mode}
    values = wrap(values) if scale == "angle" else values
    return replace(table, values=values, kind=new_kind, attrs=attrs).pack()


def average_regions(con: Container, regions: Mapping[str, Sequence[str | int]]) -> Result:
    """Average a result over groups of nodes, such as the two hemispheres.

    Parameters
    ----------
    con : TimeLagConnectivity | mne_connectivity.Connectivity
        Any result.
    regions : dict
        The nodes of each region, by name or by position in ``con.names``.

    Returns
    -------
    con : TimeLagConnectivity | mne_connectivity.Connectivity
        A result whose nodes are the regions. ``[a, b]`` is the mean over the computed
        pairs with the seed in ``a`` and the target in ``b``, and NaN if there are none.
        The diagonal holds the mean over the distinct pairs within a region, so
        ``indices`` lists every entry; use ``get_data("dense")``.
    """
    table = unpack(con)
    if not isinstance(regions, Mapping) or not regions:
        raise TypeError("regions must be a dict such as {'left': ['C3', 'P3'], ...}.")
    members = [
        np.unique(checks.positions(nodes, table.names, f"regions[{name!r}]"))
        for name, nodes in regions.items()
    ]
    for name, nodes in zip(regions, members):
        if not nodes.size:
            raise ValueError(f"The region {name!r} is empty. Give it a node.")
    rows = []
    for seeds in members:
        for targets in members:
            pairs = np.array(np.meshgrid(seeds, targets)).reshape(2, -1)
            values = table.take(*pairs[:, pairs[0] != pairs[1]])
            rows.append(mean(values, 0, table.kind))
    names = [str(name) for name in regions]
    chosen = all_pairs(len(names))
    return replace(table.derived(np.array(rows)), names=names, chosen=chosen).pack()
