"""Matches inputs by the names of their rows and features, under the library's rule."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import _arrays, _native, _status
from ._native import InputError
from ._types import Fields

PER_SAMPLE = (
    "y",
    "series",
    "weights",
    "offsets",
    "events",
    "strata",
    "blocks",
    "trials",
    "runs",
    "folds",
    "draws",
    "covariates",
)
"""The inputs that have a row for each sample."""


def texts(names: Any) -> list[str]:
    return [str(name) for name in names]


def row_names(value: Any) -> Sequence[Any] | None:
    """The index of a data frame or series. One that only counts the rows stays a range."""
    if not hasattr(type(value), "iloc"):
        return None
    index = value.index
    return range(index.start, index.stop, index.step) if hasattr(index, "step") else list(index)


def repeated_rows(of_x: Sequence[Any] | None, y: Any) -> list[str] | None:
    """The names of the rows of X, or else of y, if some are the same."""
    for names in of_x, row_names(y):
        if names is not None and not isinstance(names, range):
            return texts(names) if len(set(names)) < len(names) else None
    return None


def _are_times(names: Sequence[Any]) -> bool:
    return all(isinstance(name, float) for name in names) and list(names) == sorted(names)


def _row_match(
    wanted: Sequence[Any], first: str, given: Sequence[Any], name: str
) -> _native.NameMatch | None:
    """None if the rows plainly agree. Row numbers say nothing about a design's frame times."""
    pairs = (wanted, given), (given, wanted)
    if wanted == given or any(a == range(len(b)) and _are_times(b) for a, b in pairs):
        return None
    return _native.match_names(texts(wanted), first, texts(given), name)


def match_rows(
    first: str,
    wanted: Sequence[Any] | None,
    values: Fields,
    remedy: str = "pass align=True to match them by name",
) -> None:
    """Compares the per-sample `values` with the rows `wanted` of the input `first`, or else with
    the first of them that has names. Takes "align" out of `values`, and reorders them if it is set.
    """
    align = values.pop("align", False)
    if not isinstance(align, bool | np.bool_):
        raise TypeError(f"align must be True or False, not {align!r}")
    named = {name: row_names(values.get(name)) for name in PER_SAMPLE}
    inputs = [(name, rows) for name, rows in ({first: wanted} | named).items() if rows is not None]
    if align and len(inputs) < 2:
        raise InputError("align needs two inputs with an index, such as a data frame and a series")
    for name, given in inputs[1:]:
        first, wanted = inputs[0]
        if (match := _row_match(wanted, first, given, name)) is None:
            continue
        if align and match.unmatched:
            raise InputError(f"the rows cannot be aligned: {match.unmatched}")
        if align and match.order:
            values[name] = values[name].iloc[match.order]
        elif len(given) != len(wanted) and match.order:
            raise InputError(
                f"{name} has {len(given)} rows, but {first} has {len(wanted)}; {remedy}"
            )
        elif match.conflict:
            _status.pass_on([f"{match.conflict}. The rows are matched by position; {remedy}"])
        if match.warning:
            _status.pass_on([match.warning])


def places(wanted: Sequence[str], owner: str, given: Sequence[str], name: str) -> list[int]:
    """Where each wanted name is among the given ones. If names say nothing, positions serve."""
    match = _native.match_names(wanted, owner, given, name)
    if match.unmatched and (match.conflict or len(wanted) != len(given)):
        raise InputError(f"{name} and {owner} cannot be matched by name: {match.unmatched}")
    if match.warning:
        _status.pass_on([match.warning])
    return match.order or list(range(len(wanted)))


def entries(value: Any) -> tuple[list[str], list[Any]] | None:
    """The names and values of a dict, or of a series whose index does more than count."""
    if isinstance(value, Mapping):
        return texts(value), list(value.values())
    names = row_names(value)
    if names is None or names == range(len(names)) or value.size != len(names):
        return None
    return texts(names), list(np.ravel(value))


def _in_order(
    values: Fields, name: str, wanted: Sequence[str] | None, owner: str, size: int
) -> None:
    if (given := entries(values.get(name))) is None:
        return
    names, items = given
    numbers = texts(range(size))
    if wanted is None and set(names) != set(numbers):
        if isinstance(values[name], Mapping):
            raise InputError(f"{name} has names, but {owner} has none; pass feature_names")
        return
    values[name] = [items[at] for at in places(wanted or numbers, owner, names, name)]


def match_features(values: Fields, features: int) -> None:
    """Puts the named per-feature and per-group `values` in the order that the library takes."""
    grouped = "groups" in values
    for name in ("groups", "lower", "upper", *([] if grouped else ["penalty_factors"])):
        _in_order(values, name, values["feature_names"], "X", features)
    for name in ("penalty_factors", "group_weights") if grouped else ():
        if entries(values.get(name)) is not None:
            groups = texts(
                _arrays.distinct("groups", _arrays.on_host("groups", values["groups"]))[0]
            )
            _in_order(values, name, groups, "groups", len(groups))


def model_columns(value: Any, names: Sequence[str] | None) -> Any:
    """X on the host. If it is a data frame, its columns `names`, in that order."""
    given = _arrays.column_names(value)
    if not names or given is None or given == list(names):
        return _arrays.floats("X", value)
    if len(set(names)) < len(names):
        raise InputError("X's columns cannot be matched by name, as the model repeats a name")
    match = _native.match_names(names, "the model", given, "X")
    if match.unmatched:
        raise InputError(f"X lacks one of the model's columns, or repeats it: {match.unmatched}")
    if match.warning:
        _status.pass_on([match.warning])
    table = value.iloc if hasattr(type(value), "iloc") else _arrays.on_host("X", value)
    return _arrays.floats("X", table[:, match.order or list(range(len(names)))])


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
