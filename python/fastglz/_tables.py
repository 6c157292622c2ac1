"""Describes arrays, series, data frames and dicts to the library, which does all their coding."""

import decimal
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _names
from ._native import InputError
from ._types import Fields, Integers

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)


class Factor(NamedTuple):
    """Classes in an order of the caller's own."""

    codes: Integers
    levels: list[str]


def spelled(label: Any) -> str:
    """A label as a file would have it. That of a missing value is empty."""
    if isinstance(label, str):
        return label
    if isinstance(label, bool | np.bool_ | float | np.floating):
        return "" if np.isnan(label) else repr(float(label)).removesuffix(".0")
    if isinstance(label, bytes):
        try:
            return label.decode()
        except UnicodeDecodeError:
            raise InputError(f"the label {label!r} is not UTF-8; decode it") from None
    return "" if label is None or str(label) in ("<NA>", "NaT") else str(label)


def _own_order(value: Any, labels: list[str]) -> list[str]:
    """Of the categorical types, only pandas's and polars's Enum keep an order of their own."""
    dtype: Any = getattr(value, "dtype", None)
    if type(dtype).__name__ in ("CategoricalDtype", "Enum"):
        return [spelled(level) for level in dtype.categories]
    return sorted(set(labels))


def _is_exact(array: NDArray[Any]) -> bool:
    """Whether doubles hold its numbers."""
    wide = array.dtype.kind in "iu" and array.itemsize > 4 and array.size > 0
    return array.dtype.kind in "biuf" and not (
        wide and max(array.max(), -int(array.min())) >= 2**53
    )


def column(subject: str, value: Any, stream: int = 0, dates: bool = False) -> Fields:
    if isinstance(value, Factor):
        return {"labels": [value.levels[code] for code in value.codes], "levels": value.levels}
    array = _arrays.on_host(subject, value, stream)
    if array.ndim != 1 or array.dtype.kind not in "biufOUST" + "Mm" * dates:
        raise InputError(
            f"{subject} must hold real numbers or text, not {array.dtype} {array.shape}"
        )
    if not _arrays.is_categorical(getattr(value, "dtype", getattr(value, "type", None))):
        numeric = array.dtype.kind in "biuf" or (
            array.dtype.kind == "O" and all(isinstance(one, _NUMBERS) for one in array)
        )
        values = {"numbers": np.ascontiguousarray(array, np.float64)} if numeric else {}
        if array.dtype.kind == "f" or (numeric and np.all(np.abs(values["numbers"]) < 2**53)):
            return values
        return values | {"labels": [spelled(one) for one in array]}
    labels = [spelled(one) for one in array]
    return {"labels": labels, "levels": _own_order(value, labels)}


def _columns_of(subject: str, frame: Any, stream: int, dates: bool) -> list[Fields]:
    if not hasattr(type(frame), "iloc"):
        parts = frame.get_columns() if hasattr(frame, "get_columns") else frame.columns
        return [column(subject, one, stream, dates) for one in parts]
    # pandas is slow to hand over thousands of columns one by one.
    real = [
        isinstance(one, np.dtype) and (one.kind == "f" or one.kind in "iub" and one.itemsize < 8)
        for one in frame.dtypes
    ]
    block = iter(np.ascontiguousarray(frame.loc[:, real].to_numpy(np.float64).T))
    return [
        {"numbers": next(block)} if is_real else column(subject, frame.iloc[:, at], stream, dates)
        for at, is_real in enumerate(real)
    ]


def names_of(value: Any) -> Fields:
    """The names of a table's rows and columns, or a series' index and its own name."""
    rows, headings = _names.row_names(value), _arrays.headings(value)
    if headings is None and hasattr(value, "dtype") and getattr(value, "name", None):
        headings = [value.name]
    return {
        "row_names": rows,
        "row_heading": _names.row_heading(value),
        "column_names": headings and _names.texts(headings),
    }


def by_sample(subject: str, value: Any, stream: int = 0, labels: bool = False) -> Fields:
    """An input with a row for each sample. A dict holds its columns. `labels` are one column."""
    if isinstance(value, Mapping):
        columns = [column(f"{subject}[{name!r}]", one, stream) for name, one in value.items()]
        indexed = (one for one in value.values() if _names.row_names(one) is not None)
        first = next(indexed, None)
        if first is not None and not all(one.index.equals(first.index) for one in indexed):
            raise InputError(
                f"the series in {subject} differ in their index; join them in a data frame"
            )
        return {
            "columns": columns,
            "column_names": _names.texts(value),
            "row_names": _names.row_names(first),
        }
    names = names_of(value)
    if isinstance(value, Factor) or _arrays.is_categorical(
        getattr(value, "dtype", getattr(value, "type", None))
    ):
        return names | {"columns": [column(subject, value)]}
    if (types := _arrays.column_types(value)) is not None and not _arrays.are_numeric(types):
        return names | {"columns": _columns_of(subject, value, stream, labels)}
    array = _arrays.on_host(subject, value, stream)
    if array.dtype.kind in "US" and isinstance(value, list | tuple):
        array = np.array(value, dtype=object)  # NumPy made text of the numbers among it.
    if (
        array.ndim == 0
        and array.dtype.kind != "O"
        or labels
        and array.ndim > 1
        and array.size in array.shape
    ):
        array = array.ravel()
    if array.ndim not in (1, 2):
        raise InputError(f"{subject} has shape {array.shape}; it needs 1 or 2 dimensions")
    if _is_exact(array):
        return names | {"view": _arrays.floats(subject, array)}
    parts = [array] if array.ndim == 1 else array.T
    return names | {"columns": [column(subject, one, stream, labels) for one in parts]}


def by_feature(subject: str, value: Any, stream: int = 0, labels: bool = False) -> Fields:
    """An input with a row for each feature or group. A dict holds its rows."""
    if isinstance(value, Mapping):
        table = by_sample(subject, list(value.values()), stream, labels) | {"row_names": value}
    else:
        in_a_row = (
            _names.row_names(value) is not None and value.ndim == 2 and len(value) == 1 < value.size
        )
        table = by_sample(subject, value.iloc[0] if in_a_row else value, stream, labels)
    names = table["row_names"] or ()
    return table | {
        "row_names": [int(one) if isinstance(one, bool | np.bool_) else one for one in names]
    }
