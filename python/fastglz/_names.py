"""The names that data frames and dicts carry."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import _arrays
from ._native import InputError


def texts(names: Any) -> list[str]:
    return [str(name) for name in names]


def row_names(value: Any) -> Sequence[Any] | None:
    """The index of a data frame or series. One that only counts the rows stays a range."""
    if not hasattr(type(value), "iloc"):
        return None
    index = value.index
    return range(index.start, index.stop, index.step) if hasattr(index, "step") else list(index)


def row_heading(value: Any) -> str:
    return str(value.index.name or "") if hasattr(type(value), "iloc") else ""


def repeated_rows(of_x: Sequence[Any] | None, y: Any) -> list[str] | None:
    """The names of the rows of X, or else of y, if some are the same."""
    for names in of_x, row_names(y):
        if names is not None and not isinstance(names, range):
            return texts(names) if len(set(names)) < len(names) else None
    return None


def entries(value: Any) -> tuple[list[str], list[Any]] | None:
    """The names and values of a dict, or of a series whose index does more than count."""
    if isinstance(value, Mapping):
        return texts(value), list(value.values())
    names = row_names(value)
    if names is None or names == range(len(names)) or value.size != len(names):
        return None
    return texts(names), list(np.ravel(value))


@contextlib.contextmanager
def in_errors(values: Mapping[str, Any], **columns: Sequence[str] | None) -> Iterator[None]:
    """The library knows only numbers. This adds the names of the row and column that an error
    gives, from the first of `values` that it mentions, or from that input's `columns`."""
    try:
        yield
    except InputError as error:
        text = str(error)
        words = ("X" if word == "x" else word for word in re.findall(r"\w+", text))
        subject = next((word for word in words if word in values), "")
        table = values.get(subject)
        names = {
            "row": row_names(table),
            "column": columns.get(subject) or _arrays.column_names(table),
        }

        def named(found: re.Match[str]) -> str:
            known, at = names[found[1]] or (), int(found[2])
            return (
                f"{found[0]} ({str(known[at])!r})"
                if at < len(known) and known[at] != at
                else found[0]
            )

        error.args = (re.sub(r"\b(row|column) (\d+)\b(?! \(['\"])", named, text),)
        raise
