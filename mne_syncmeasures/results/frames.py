"""Data frames as JSON, without loss of digits or types."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

#: For what JSON lacks: the type, and the ways to a JSON value and back. Subclasses first.
_TYPES: dict[str, tuple[type, Callable[..., object], Callable[..., object]]] = {
    "NaT": (type(pd.NaT), str, lambda _: pd.NaT),
    "NA": (type(pd.NA), str, lambda _: pd.NA),
    "Timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "Timedelta": (pd.Timedelta, lambda x: x.value, pd.Timedelta),
    "datetime": (datetime.datetime, str, datetime.datetime.fromisoformat),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time": (datetime.time, str, datetime.time.fromisoformat),
    "Interval": (
        pd.Interval,
        lambda x: [x.left, x.right, x.closed],
        lambda x: pd.Interval(*x),
    ),
    "tuple": (tuple, list, tuple),
    "dict": (dict, lambda x: list(x.items()), dict),
    "array": (np.ndarray, np.ndarray.tolist, np.array),
}


def encode(frame: pd.DataFrame) -> dict[str, object]:
    """Return what `decode` turns into an equal frame."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    return {
        "index": [_encode_column(level) for level in levels],
        "columns": [_encode_column(column) for _, column in frame.items()],
    }


def decode(encoded: dict[str, Any]) -> pd.DataFrame:
    """Undo `encode`."""
    levels, columns = (list(map(_decode_column, encoded[k])) for k in ("index", "columns"))
    frame = pd.concat(columns, axis=1) if columns else pd.DataFrame(index=levels[0].index)
    frame.index = pd.MultiIndex.from_arrays(levels) if levels[1:] else pd.Index(levels[0])
    return frame


def _encode_column(column: pd.Series | pd.Index) -> dict[str, object]:
    encoded = {"name": _encode(column.name), "dtype": str(column.dtype)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        encoded["categories"] = _encode_column(column.dtype.categories)
        encoded["ordered"] = bool(column.dtype.ordered)
    try:
        return encoded | {"values": _encode(list(column))}
    except TypeError as error:
        raise TypeError(
            f"The metadata's column {column.name!r} holds {error}, which cannot be saved "
            "exactly. Convert it to text, or drop it."
        ) from None


def _decode_column(encoded: dict[str, Any]) -> pd.Series:
    dtype = encoded["dtype"]
    if "categories" in encoded:
        dtype = pd.CategoricalDtype(
            _decode_column(encoded["categories"]), encoded["ordered"]
        )
    values = pd.Series(
        _decode(encoded["values"]), dtype=object, name=_decode(encoded["name"])
    )
    return values.astype(dtype)


def _encode(value: object) -> object:
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, list):
        return list(map(_encode, value))
    for name, (kind, to_json, _) in _TYPES.items():
        if isinstance(value, kind):
            return {name: _encode(to_json(value))}
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"a {type(value).__name__}")
    return value


def _decode(value: object) -> object:
    if isinstance(value, dict):
        ((name, content),) = value.items()
        return _TYPES[name][2](_decode(content))
    return list(map(_decode, value)) if isinstance(value, list) else value
