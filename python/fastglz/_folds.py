"""The many ways to give folds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arrays
from ._native import InputError
from ._types import Fields


def _splits(pairs: Iterable[Any]) -> list[Fields]:
    splits = [
        {
            "train": _arrays.indices(f"the training rows of fold {fold}", train),
            "test": _arrays.indices(f"the test rows of fold {fold}", test),
        }
        for fold, (train, test) in enumerate(pairs)
    ]
    if not splits:
        raise InputError("folds is empty; a generator of splits can be used only once")
    return splits


def is_splitter(folds: Any) -> bool:
    return hasattr(folds, "split") and not isinstance(folds, str | bytes)


def as_given(name: str, value: Any, coded: dict[str, Fields]) -> Any:
    """An input under the user's own labels, and in the order of X."""
    if value is None:
        return None
    array, order = _arrays.on_host(name, value), coded.get(name, {}).get("order", ())
    return array[order] if len(order) > 0 else array


def resolve(folds: Any, x: NDArray[Any], y: Any, blocks: Any) -> Fields:
    """The library's options for `folds`. A splitter sees y and the blocks as they were given."""
    if folds is None:
        return {}
    if isinstance(folds, int | float | np.number):
        return {"folds": folds}
    if isinstance(folds, str):
        if folds != "loo":
            raise InputError(f"folds is {folds!r}; the only name is 'loo', for leave-one-out")
        return {"leave_one_out": True}
    if is_splitter(folds):
        labels = _arrays.on_host("y", y)
        groups = None if blocks is None else _arrays.on_host("blocks", blocks)
        return {"splits": _splits(folds.split(x, labels, groups))}
    if _arrays.device_of("folds", folds) is None and not hasattr(folds, "shape"):
        folds = list(folds)
        if not folds or isinstance(folds[0], tuple | list):
            return {"splits": _splits(folds)}
    return {"fold_labels": folds}
