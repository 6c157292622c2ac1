"""Checks a call's keywords and converts them for the extension."""

import difflib
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _arrays
from ._gpu import Gpu
from ._native import InputError
from ._options import DECLARED, offered, program_name
from ._types import Fields

_OTHER_NAMES = {
    "sample_weight": "weights",
    "offset": "offsets",
    "l1_ratio": "alpha",
    "lam": "lambdas",
    "nlambda": "n_lambdas",
    "fit_intercept": "intercept",
    "cv": "folds",
    "nfolds": "folds",
    "foldid": "folds",
    "scoring": "metric",
    "random_state": "seed",
    "n_jobs": "threads",
}

# For each of the program's spellings: the library's, and whether that is the opposite switch.
_PROGRAM_NAMES = {
    program_name(one)[0]: (name, program_name(one)[1])
    for name, one in DECLARED.items()
    if program_name(one)[0] != name
}


def given(function: str, options: Mapping[str, Any], accepted: Any, **own: Any) -> Fields:
    """The options that are not None, with the library's names for the program's. Refuses any that
    the TypedDict `accepted` does not offer, and that is not one of the function's `own`."""
    known = offered(accepted) | own.keys()
    options = {**options, **own}
    for other in options.keys() - known:
        name, opposite = _PROGRAM_NAMES.get(other, ("", False))
        if name in known and (value := options.pop(other)) is not None:
            if options.get(name) is not None:
                raise TypeError(f"{function}() got both {name!r} and {other!r}; give one")
            if opposite and not isinstance(value, bool | np.bool_):
                raise TypeError(f"{other} must be True or False, not {value!r}")
            options[name] = not value if opposite else value
    for name in options.keys() - known:
        similar = difflib.get_close_matches(_OTHER_NAMES.get(name, name), sorted(known), n=1)
        hint = f"; did you mean {similar[0]!r}?" if similar else ""
        if name in accepted.__optional_keys__:
            hint = "; it could have no effect there"
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{hint}")
    return {name: value for name, value in options.items() if value is not None}


def _raw_penalties(name: str, value: Any, stream: int) -> list[Fields]:
    pairs = np.atleast_2d(_arrays.floats(name, value, stream))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise InputError(f"{name} must be a list of (lambda1, lambda2) pairs")
    return [{"lambda1": first, "lambda2": second} for first, second in pairs.tolist()]


def _range(name: str, value: Any, _stream: int) -> Fields:
    if isinstance(value, range) and value.step == 1:
        value = (value.start, value.stop)
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"{name} must be (first, last), not {value!r}")
    return {"first": value[0], "last": value[1]}


_CONVERTERS: dict[str, Callable[[str, Any, int], Any]] = {
    **dict.fromkeys(("X", "y", "design", "series"), _arrays.matrix),
    **{name: getattr(_arrays, one["array"]) for name, one in DECLARED.items() if one["array"]},
    "contrasts": lambda name, value, stream: np.atleast_2d(_arrays.floats(name, value, stream)),
    "fit_factors": _arrays.vector,
    "raw_penalties": _raw_penalties,
    "range": _range,
    "columns": _range,
    "gpu": lambda _name, value, _stream: value._state,
    "checkpoint": lambda _name, value, _stream: os.fspath(value),
}


def _gpu_of(values: Mapping[str, Any]) -> Gpu | None:
    gpu = values.get("gpu")
    if gpu is not None and not isinstance(gpu, Gpu):
        raise TypeError(f"gpu must be a fastglz.Gpu, not {gpu!r}; backend='cuda' asks for any GPU")
    return gpu


def stream_of(values: Mapping[str, Any]) -> int:
    gpu, stream = _gpu_of(values), values.get("stream")
    handle = _arrays.stream_handle(stream or 0)
    if gpu is not None and stream is not None and handle != gpu.stream:
        raise InputError("stream is not the one that gpu was made with; leave it out")
    return handle if gpu is None else gpu.stream


def common_device(values: Mapping[str, Any]) -> int | None:
    device = values.get("device")
    if (gpu := _gpu_of(values)) is not None:
        if device not in (None, gpu.device):
            raise InputError(f"gpu was made for GPU {gpu.device}, but the call is for GPU {device}")
        device = gpu.device
    holder = f"the call runs on GPU {device}"
    for name, value in values.items():
        found = _arrays.device_of(name, value)
        if found is not None and device is not None and found != device:
            raise InputError(f"{name} is on GPU {found}, but {holder}")
        if found is not None:
            device, holder = found, f"{name} is on GPU {found}"
    return device


def convert(values: Mapping[str, Any]) -> Fields:
    """The extension's arguments. They serve one call, as a DLPack capsule can be opened once."""
    stream, device = stream_of(values), common_device(values)
    arguments: Fields = {}
    for name, value in values.items():
        if value is None:
            continue
        if name in _CONVERTERS:
            arguments[name] = _CONVERTERS[name](name, value, stream)
        else:
            arguments[name] = value.item() if isinstance(value, np.generic) else value
    return arguments | {"stream": stream, "device": device}
