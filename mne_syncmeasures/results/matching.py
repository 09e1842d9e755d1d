"""Bringing the results of several recordings onto the same nodes and pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._typing import Array, Container
from .amounts import trials, typical
from .rows import all_pairs
from .table import Table, unpack

#: Options that say which data a recording has, and not what was computed of it.
_FREE = {"picks", "indices", "events", "rng", "tmin", "tmax", "sfreq"}
#: Options that are rounded to samples.
_SECONDS = {"tmin", "tmax", "window", "step", "max_lag", "smooth"}
#: What was done to a result after it was computed.
_STEPS = {
    "at_lag": "lag",
    "at_time": "time",
    "at_freq": "frequency",
    "baseline": "baseline",
    "baseline_mode": "baseline mode",
    "averaged_times": "averaged times",
    "averaged_freqs": "averaged frequencies",
    "weights": "weights",
    "conditions": "conditions",
}
#: Methods whose past is counted in samples, like a delay vector.
_BY_SAMPLE = {"granger", "gc", "pdc", "gpdc", "dtf", "ddtf", "var_coh", "transfer_entropy"}


def unpack_all(cons: Sequence[Container], name: str, least: int = 1) -> dict[str, Table]:
    """Return the tables of a list, by the names under which errors refer to them."""
    if not isinstance(cons, Sequence) or len(cons) < least:
        raise ValueError(
            f"{name} must be a list with the results of at least {least} recordings."
        )
    return {f"{name}[{i}]": unpack(con) for i, con in enumerate(cons)}


def aligned(tables: dict[str, Table]) -> tuple[Table, Array]:
    """Return the first table on the union of all pairs, and each one's values on those."""
    (first_name, first), *others = tables.items()
    first.refuse_p_values("Combining")
    for name, table in others:
        if difference := _difference(table, first):
            what, own, theirs = difference
            raise ValueError(
                f"The results differ in their {what}: {name} has {own}, and {first_name} "
                f"has {theirs}. Compute them all with the same options."
            )
    names = list(dict.fromkeys(name for table in tables.values() for name in table.names))
    place, chosen = {name: node for node, name in enumerate(names)}, None
    nodes = [np.array([place[name] for name in table.names]) for table in tables.values()]
    if any(table.chosen is not None for table in tables.values()):
        each = [own[t.pairs[:, t.computed]] for own, t in zip(nodes, tables.values())]
        chosen = _union(each, first.kind.symmetry == "directed")
    pairs = all_pairs(len(names)) if chosen is None else chosen
    stack = np.full((len(tables), pairs.shape[1], *first.values.shape[1:]), np.nan)
    for out, own, table in zip(stack, nodes, tables.values()):
        back = np.full(len(names), -1)
        back[own] = np.arange(len(own))
        has = (back[pairs] >= 0).all(axis=0)
        out[has] = table.take(*back[pairs[:, has]])
    attrs = first.derived(stack[0]).attrs
    attrs["n_epochs_used"] = sum(t.attrs.get("n_epochs_used") or 0 for t in tables.values())
    if n := typical([trials(table) for table in tables.values()]):
        attrs["n_per_recording"] = n
    return replace(first, values=stack[0], names=names, chosen=chosen, attrs=attrs), stack


def n_recordings(stack: Array) -> Array:
    """Count, for each row, the recordings that have a value."""
    return (~np.isnan(stack)).reshape(*stack.shape[:2], -1).any(axis=2).sum(axis=0)


def _union(each: list[Array], directed: bool) -> Array:
    """Return the first recording's pairs, and then those that only others have."""
    pairs = np.hstack(each)
    _, first = np.unique(pairs if directed else np.sort(pairs, 0), True, axis=1)
    return pairs[:, np.union1d(first, np.arange(each[0].shape[1]))]


def _difference(a: Table, b: Table) -> tuple[str, object, object] | None:
    """Return the first thing in which two results differ, and its two values."""
    if a.kind.method != b.kind.method:
        return "method", repr(a.kind.method), repr(b.kind.method)
    own, theirs = a.parameters, b.parameters
    is_t = "n_std" in own  # T depends on the span that it searches
    rates = own.get("sfreq", np.inf), theirs.get("sfreq", np.inf)
    # At different rates the same seconds are rounded differently.
    slack = 1e-9 if np.isclose(*rates) else 0.5 / rates[0] + 0.5 / rates[1]
    # Results of the first release do not say which options the data decided.
    automatic = [set(t.attrs.get("automatic", "order n_neighbors").split()) for t in (a, b)]
    free = _FREE | (automatic[0] & automatic[1])
    free |= {"max_lag"} if "at_lag" in a.attrs else set()
    free -= {"sfreq"} if own.get("dim", 1) > 1 or a.kind.method in _BY_SAMPLE else set()
    free -= {"tmin", "tmax"} if is_t else set()
    for name in sorted((own.keys() | theirs.keys()) - free):
        x, y = own.get(name, False), theirs.get(name, False)
        is_known = (name in own and name in theirs) or x is True or y is True
        if is_known and not _same(x, y, slack if name in _SECONDS else 0):
            return f"option {name}", f"{name}={x!r}", f"{name}={y!r}"
    for name, word in _STEPS.items():
        x, y = a.attrs.get(name), b.attrs.get(name)
        # Results of the first release do not say what they were averaged over.
        is_known = not name.startswith("averaged") or (x is not None and y is not None)
        if is_known and not _same(x, y, slack):
            return word, x, y
    if len({t.kind.label.removeprefix("Null mean of ") for t in (a, b)}) > 1:
        return "kind", repr(a.kind.label), repr(b.kind.label)
    if list(a.axes) != list(b.axes):
        return "axes", list(a.axes), list(b.axes)
    for name in a.axes:
        if not _same(a.axes[name].tolist(), b.axes[name].tolist(), 0):
            x, y = (
                f"{len(v)} from {v[0]:g} to {v[-1]:g}" for v in (a.axes[name], b.axes[name])
            )
            return f"axes ({name})", x, y
    return None


def _same(x: object, y: object, slack: float) -> bool:
    if isinstance(x, list) and isinstance(y, list):
        if all(isinstance(item, str) for item in x + y):
            return set(x) == set(y)
        return len(x) == len(y) and all(_same(a, b, slack) for a, b in zip(x, y))
    if isinstance(x, int | float) and isinstance(y, int | float):
        return abs(x - y) <= slack + 1e-6 * abs(x)
    return x == y
