"""Brings a call's inputs into agreement with X, before any is converted."""

from typing import Any

from . import _arrays, _classes, _covariates, _names, _native, _status
from ._design import Design, take_design
from ._native import InputError
from ._types import Array, Fields


def survival_fields(y: Any) -> Fields:
    """The events, times and any strata of a structured array, as scikit-survival has them."""
    names = getattr(getattr(y, "dtype", None), "names", None) or ()
    if len(names) not in (2, 3) or y.dtype[0].kind != "b":
        raise InputError(
            "y must be a structured array of a Boolean event, a time and optionally a stratum, "
            "such as numpy.rec.fromarrays([event, time])"
        )
    return {key: y[name] for key, name in zip(("events", "y", "strata"), names, strict=False)}


def take(X: Array | Design, y: Array, values: Fields) -> Design:
    """The design for a call. Adds y to `values`, and matches their rows and features to X's."""
    design = take_design(X, values)
    values["y"] = y
    if values.get("family") == "cox" and getattr(getattr(y, "dtype", None), "names", None):
        values.update(survival_fields(y))
    _names.match_rows("X", design._rows, values)
    _names.match_features(values, design.shape[1])
    names = values["feature_names"]
    if names and (column := _native.identifier_column(design._prepared, names)) is not None:
        _status.pass_on(
            [f"column {names[column]!r} of X looks like identifiers, but is fitted as a feature"]
        )
    _covariates.code(values)
    return design


def read_response(design: Design, values: Fields) -> None:
    """Replaces class labels in y by their codes."""
    y, family = values["y"], values.get("family", "gaussian")
    positive_class = values.pop("positive_class", None)
    if positive_class is not None and family not in ("binomial", "cox"):
        raise InputError("positive_class needs family='binomial' or 'cox'")
    if family == "cox" and "events" in values:
        with _names.in_errors(values):
            values["events"] = _classes.events(values["events"], positive_class)
    if y is None:
        raise InputError("y is None")
    if family not in ("binomial", "multinomial") and _arrays.device_of("y", y) is not None:
        return  # Not worth a download.
    with _names.in_errors(values):
        numbers = _classes.numbers_in(y, family, _arrays.stream_handle(values.get("stream") or 0))
        if family == "binomial":
            codes, classes = _classes.binary(y, numbers, positive_class)
            if codes is not y:
                values.update(y=codes, classes=classes)
        elif family == "multinomial":
            numbers, classes = _classes.many(y, numbers)
            values.update(y=numbers, classes=classes, class_names=classes)
