"""Has the library match a call's inputs by name and code them, before any is converted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _arrays, _names, _native, _status, _tables
from ._design import Design, take_design
from ._native import InputError
from ._types import Array, Fields

_LABELS = ("strata", "blocks", "trials", "runs", "fold_labels", "groups")
_BY_SAMPLE = (*_LABELS, "y", "series", "events", "weights", "offsets", "covariates", "draws")
_BY_FEATURE = ("groups", "lower", "upper", "penalty_factors", "group_weights", "coordinates")
_BY_SERIES = ("ar_coefficients", "filters")
_READING = ("align", "by_position", "as_is", "categorical", "positive_class", "name_remedy")
_LEVELS = {"y": "classes", "blocks": "block_names", "strata": "stratum_names"}
REORDER = "give it the rows of X in their order or, if it has them, drop its names by .to_numpy()"
"""For the calls that have no `align`."""


def _reading(values: Fields) -> Fields:
    """Takes what the user has said about their inputs out of `values`."""
    reading = {name: values.pop(name, None) for name in _READING}
    for name in ("as_is", "categorical"):
        given = reading[name]
        reading[name] = [given] if isinstance(given, str) else _names.texts(given or ())
    for name in ("align", "by_position"):
        reading[name] = (
            bool(reading[name]) if isinstance(reading[name], np.bool_) else reading[name]
        )
    if reading["positive_class"] is not None:
        reading["positive_class"] = _tables.spelled(reading["positive_class"])
    covariates = values.get("covariates")
    if (
        reading["align"]
        and isinstance(covariates, Mapping)
        and len({_names.row_names(one) is None for one in covariates.values()}) > 1
    ):
        raise InputError(
            "only some of the covariates have an index to align; join them in a data frame"
        )
    return reading | {"interface": "python", "family": values.get("family")}


def fetch(values: Fields, names: Sequence[str]) -> None:
    """Brings these inputs from their GPU, which the call still runs on, to be searched."""
    for name in names:
        if _arrays.device_of(name, values.get(name)) is not None:
            values["device"] = _arguments.common_device(values)
            values[name] = _arrays.on_host(name, values[name], _arguments.stream_of(values))


def _described(values: Fields, stream: int) -> dict[str, Fields]:
    """Those of `values` that the library must see."""
    tables = {}
    for name, value in values.items():
        if value is None:
            continue
        subject = {"fold_labels": "folds"}.get(name, name)
        if name in _BY_FEATURE:
            if (
                name == "groups"
                or isinstance(value, Mapping)
                or _names.row_names(value) is not None
            ):
                tables[name] = _tables.by_feature(subject, value, stream, name == "groups")
        elif name in _BY_SAMPLE:
            tables[name] = _tables.by_sample(subject, value, stream, name in _LABELS)
        elif name in _BY_SERIES and _arrays.headings(value) is not None:
            tables[name] = _tables.by_sample(subject, value) | {"row_names": None}
        if name in tables:
            tables[name]["subject"] = subject
    return tables


def _spell_row_names(tables: Mapping[str, Fields], align: bool) -> None:
    """Samples' names that are the same everywhere need no comparing."""
    named = [one for name, one in tables.items() if name not in (*_BY_FEATURE, "sets")]
    rows = [one["row_names"] for one in named if one.get("row_names") is not None]
    # Those of one input may still be a column of X.
    if (
        not align
        and (len(rows) != 1 or isinstance(rows[0], range))
        and all(one == rows[0] for one in rows)
    ):
        for table in named:
            table["row_names"] = None
    for table in tables.values():
        table["row_names"] = _names.texts(table.get("row_names") or ())


def matrix_of(coded: Fields) -> NDArray[Any]:
    return np.asarray(coded["values"]).reshape(-1, coded["rows"]).T


def coded_tables(tables: dict[str, Fields], values: Fields, **model: Any) -> dict[str, Fields]:
    """The library's account of `tables`, which are by role, under the options in `values`."""
    reading = _reading(values)
    _spell_row_names(tables, bool(reading["align"]))
    listed = [table | {"role": role} for role, table in tables.items()]
    with _names.in_errors(values):
        coded = _native.code_inputs(listed, reading | model)
    _status.pass_on(text for one in coded.values() for text in one["warnings"])
    return coded


def code(values: Fields, others: dict[str, Fields], **model: Any) -> dict[str, Fields]:
    """Replaces the inputs among `values` by numbers, and adds what these stand for. `others` are
    the tables of X and of any further inputs, by role."""
    with _names.in_errors(values):
        fetch(values, _BY_SAMPLE)
        tables = _described(values, _arguments.stream_of(values))
    coded = coded_tables(tables | others, values, **model)
    for name in tables:
        if len(coded[name]["values"]) > 0:
            numbers = matrix_of(coded[name])
            values[name] = numbers[:, 0].astype(np.int64) if name in _LABELS else numbers
        elif name in _BY_FEATURE:
            values[name] = tables[name]["view"]
        if name in _LEVELS and coded[name]["levels"]:
            values[_LEVELS[name]] = coded[name]["levels"]
    if "covariates" in tables:
        values["covariate_names"] = coded["covariates"]["column_names"]
        values["covariate_references"] = coded["covariates"]["references"]
    if values.get("family") == "multinomial":
        values["class_names"] = values.get("classes")
    return coded


def outline(subject: str, value: Any) -> Fields:
    """A table's shape and names, without its values."""
    rows, cols = (*value.shape, 1)[:2]
    return _tables.names_of(value) | {"subject": subject, "rows": rows, "cols": cols}


def by_response(subject: str, value: Any, names: Sequence[str] | None, as_is: Sequence[str]) -> Any:
    """The values of a table that has a column for each of `names`, in their order."""
    if value is None or np.shape(value) == ():
        return value
    table = _tables.by_sample(subject, value) | {"subject": subject, "row_names": None}
    y = {"subject": "the model", "rows": 1, "cols": len(names or "1"), "column_names": names}
    options = {"as_is": as_is, "name_remedy": "correct its headings, or drop them by .to_numpy()"}
    coded = coded_tables({"y": y, "offsets": table}, options)["offsets"]
    return matrix_of(coded).reshape(np.shape(value)) if len(coded["values"]) > 0 else table["view"]


def survival_fields(y: Any) -> Fields:
    """The events, times and any strata of a structured array, as scikit-survival has them."""
    names = getattr(getattr(y, "dtype", None), "names", None) or ()
    if len(names) not in (2, 3) or y.dtype[0].kind != "b":
        raise InputError(
            "y must be a structured array of a Boolean event, a time and optionally a stratum, "
            "such as numpy.rec.fromarrays([event, time])"
        )
    # In scikit-survival's own data sets, these two names head the event.
    headed = [y[name] if name in ("cens", "censor") else {name: y[name]} for name in names]
    return dict(zip(("events", "y", "strata"), headed, strict=False))


def posed(X: Array | Design, y: Array, values: Fields) -> Design:
    """The design for a call. Adds y to `values`."""
    design = take_design(X, values)
    if y is None:
        raise InputError("y is None")
    values["y"] = y
    if values.get("family") == "cox" and getattr(getattr(y, "dtype", None), "names", None):
        values.update(survival_fields(y))
    return design


def code_for(
    design: Design, values: Fields, x: Fields | None = None, **others: Fields
) -> dict[str, Fields]:
    """`code`, for the inputs that go with a design. `x` says more about its columns."""
    names = values["feature_names"]
    for name in _BY_FEATURE:
        given = values.get(name)
        by_group = name in ("penalty_factors", "group_weights") and "groups" in values
        if not isinstance(given, Mapping) or names or by_group:
            continue
        if set(_names.texts(given)) != set(_names.texts(range(design.shape[1]))):
            raise InputError(f"{name} has names, but X has none; pass feature_names")
    table: Fields = {
        "subject": "X",
        "row_names": design._rows,
        "row_heading": design._row_heading,
        "column_names": names,
    }
    rows, cols = design.shape
    table |= {"rows": rows, "cols": cols} if design._searched else {"view": design.values}
    searched = not values.get("as_is")
    coded = code(values, {"x": table | (x or {}), **others})
    design._searched |= searched
    return coded


def new_data(
    X: Any, values: Fields, coef: Any, names: Sequence[str] | None, **model: Any
) -> tuple[NDArray[Any], Any]:
    """The columns of X that the CSR array `coef` uses, and its own. Codes `values` as the model's
    were."""
    used = np.unique(coef.indices).astype(np.int64)
    if len(shape := getattr(X, "shape", None) or np.shape(X)) != 2:
        raise InputError(f"X has shape {tuple(shape)}; it must be n x {coef.shape[1]}")
    if shape[0] == 0:
        return np.empty((0, coef.shape[1])), coef
    table: Fields = _tables.by_sample("X", X) | {"subject": "X"}
    values |= {"name_remedy": REORDER, "X": X}
    model |= {"features": coef.shape[1], "used": used, "feature_names": names}
    x = code(values, {"x": table}, **model)["x"]
    columns = matrix_of(x) if len(x["values"]) > 0 else table["view"]
    return columns, coef if len(used) == coef.shape[1] else coef[:, used if len(used) > 0 else [0]]
