"""Turns epochs, masks and the many ways to give sets into the options of a scan."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _arrays, _names, _tables
from ._native import InputError
from ._types import Fields


def flatten_epochs(X: Any, values: Fields) -> tuple[Any, Fields]:
    """X with a row for each sample, and what is known of its channels. The time axis of epochs goes
    into `values`."""
    timed = "sets" not in values and "coordinates" not in values
    channels: Fields = {}
    if hasattr(X, "get_data") and hasattr(X, "times"):
        if timed:
            values.setdefault("times", X.times)
        kinds = set(X.get_channel_types(picks="data"))
        good = [
            name
            for name, kind in zip(X.ch_names, X.get_channel_types(), strict=True)
            if kind in kinds and name not in X.info["bads"]
        ]
        if getattr(X, "metadata", None) is not None:
            channels["row_names"] = _names.row_names(X.metadata)
        X, channels["channel_names"] = X.get_data(picks=good), good
    if isinstance(X, list | tuple) or hasattr(X, "get_data"):
        X = _arrays.on_host("X", X)
    shape: tuple[int, ...] = getattr(X, "shape", ())
    if len(shape) != 3:
        return X, {}
    if timed and (given := values.setdefault("time_points", shape[2])) != shape[2]:
        raise InputError(f"time_points is {given}, but X has {shape[2]}")
    return X.reshape(shape[0], shape[1] * shape[2]), channels | {"time_points": shape[2]}


def centres(value: Any) -> Any:
    """A row for each feature. A mask's voxels come in the order that indexing by it gives, and NaN
    is outside it."""
    if hasattr(value, "affine") and hasattr(value, "dataobj"):
        mask = np.nan_to_num(np.asarray(value.dataobj))
        voxels = np.argwhere(mask.reshape(mask.shape[:3]) if mask.shape[3:] == (1,) else mask)
        if voxels.shape[1] != 3:
            raise InputError(f"coordinates is an image of shape {mask.shape}; a mask has 3 axes")
        return voxels @ value.affine[:3, :3].T + value.affine[:3, 3]
    if isinstance(value, tuple) and all(isinstance(axis, np.ndarray) for axis in value):
        return np.column_stack(value)  # As np.nonzero gives them.
    if _names.row_names(value) is not None:
        return value
    array = _arrays.on_host("coordinates", value)
    return np.argwhere(np.nan_to_num(array)) if array.ndim == 3 else array


def _members(name: Any, given: Any, features: int) -> Fields:
    label = f"set {name!r}"
    array = _arrays.on_host(label, sorted(given) if isinstance(given, set | frozenset) else given)
    if array.dtype.kind != "b":
        return _tables.column(label, array.ravel())
    if (named := _names.entries(given)) is not None:
        return {"labels": [member for member, marked in zip(*named, strict=True) if marked]}
    if array.size != features:
        raise InputError(f"{label} is a mask of {array.size} entries, but X has {features} columns")
    return {"numbers": np.flatnonzero(array).astype(np.float64)}


def _is_collection(value: Any) -> bool:
    return isinstance(value, set | frozenset | range | list | tuple) or np.ndim(value) > 0


def sets_of(given: Any, X: Any, channels: Fields) -> dict[str, Fields]:
    """The table of the sets, under its role."""
    if isinstance(given, Mapping | list | tuple):
        named = isinstance(given, Mapping)
        listed = dict(given) if isinstance(given, Mapping) else dict(enumerate(given))
        if not listed:
            raise InputError("sets is empty")
        if named or any(map(_is_collection, listed.values())):
            features = X.shape[-1] // channels.get("time_points", 1)
            columns = [_members(*one, features) for one in listed.items()]
            names = _names.texts(listed) if named else None
            return {"members": {"subject": "sets", "columns": columns, "column_names": names}}
    table = _tables.by_feature("sets", given, labels=np.ndim(given) == 1)
    return {"sets": table | {"subject": "sets", "column_names": _arrays.column_names(given)}}
