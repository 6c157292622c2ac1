"""Turns what users pass into arrays that the extension can view."""

import contextlib
import sys
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _native
from ._native import InputError
from ._types import Floats, Integers

_DLPACK_HOST = (1, 3)  # Ordinary and pinned memory.
DLPACK_CUDA = (2, 13)  # Device and managed memory.
_LEGACY_STREAM = 1  # DLPack forbids 0, and calls the default stream this.
_PER_THREAD_STREAM = 2
# The types that float32 holds exactly.
_NARROW = ("float16", "int8", "int16", "bool")


def device_of(name: str, value: Any) -> int | None:
    """The CUDA device that holds `value`, or None if it is on the host."""
    if isinstance(value, np.ndarray) or not hasattr(type(value), "__dlpack_device__"):
        return None
    if type(value).__module__.startswith("pyarrow"):  # It raises for text.
        return None
    kind, device = value.__dlpack_device__()
    if kind in _DLPACK_HOST:
        return None
    if kind not in DLPACK_CUDA:
        raise InputError(f"{name} is on a device that is not a CUDA GPU; move it to the host")
    return int(device)


def stream_handle(stream: Any) -> int:
    """The cudaStream_t of a CuPy, PyTorch or cuda-python stream, or of its address."""
    if hasattr(stream, "__cuda_stream__"):
        return int(stream.__cuda_stream__()[1])
    handle = getattr(stream, "ptr", getattr(stream, "cuda_stream", stream))
    if not isinstance(handle, int | np.integer) or handle < 0:
        raise TypeError(f"stream must be a CUDA stream or its address, not {stream!r}")
    return int(handle)


def _detached(value: Any) -> Any:
    """PyTorch exports a tensor only once it is out of the autograd graph."""
    return value.detach() if hasattr(type(value), "detach") else value


def _own_device(value: Any) -> Any:
    """A context in which the array's GPU is current. PyTorch exports from no other."""
    if (torch := sys.modules.get("torch")) is not None and isinstance(value, torch.Tensor):
        return torch.cuda.device(value.device)
    device = getattr(value, "device", None)
    return device if hasattr(device, "__enter__") else contextlib.nullcontext()


def _export(name: str, value: Any, stream: int) -> object:
    """A DLPack capsule of floats. The producer makes `stream` wait for its own pending work."""
    with _own_device(value):
        value = _detached(value)
        dtype = str(getattr(value, "dtype", "float64"))
        if dtype.endswith(_NARROW):
            value = value.float() if hasattr(value, "float") else value.astype("float32")
        elif not dtype.endswith(("float32", "float64")):
            value = value.double() if hasattr(value, "double") else value.astype("float64")
            # Unless it is told otherwise, JAX answers with float32.
            if str(value.dtype).endswith("float32") and abs(value).max() >= 2**24:
                raise InputError(
                    f"{name} has integers that float32 would round; move it to the host"
                )
        # PyTorch refuses to name the per-thread stream, but that one waits for the legacy stream.
        is_default = stream in (0, _PER_THREAD_STREAM)
        return value.__dlpack__(stream=_LEGACY_STREAM if is_default else stream)


def refuse_masked(name: str, value: Any) -> None:
    if isinstance(value, np.ma.MaskedArray) and b"\1" in np.ma.getmaskarray(value).tobytes():  # type: ignore[no-untyped-call, unused-ignore]
        raise InputError(f"{name} has masked values; fill them or leave their rows out")


def on_host(name: str, value: Any, stream: int = 0) -> NDArray[Any]:
    """`value` as a dense NumPy array of its own type. Numbers on a device arrive as floats."""
    if (device := device_of(name, value)) is not None:
        if len(value.shape) not in (1, 2):
            raise InputError(
                f"{name} has shape {tuple(value.shape)}; on a GPU it needs 1 or 2 axes"
            )
        array = _native.to_host(
            {"array": _export(name, value, stream), "device": device, "stream": stream}
        ).reshape(tuple(value.shape))
        return array.astype(bool) if str(getattr(value, "dtype", "")).endswith("bool") else array
    if hasattr(type(value), "obs_names"):
        raise InputError(f"{name} is an AnnData; pass its .X, or .to_df() to keep the names")
    if scipy.sparse.issparse(value):
        value = value.toarray()
    if hasattr(type(value), "get_data") and hasattr(value, "info"):
        raise InputError(f"{name} is MNE's {type(value).__name__}; pass its .get_data()")
    refuse_masked(name, value)
    if not hasattr(type(value), "__array__") and hasattr(type(value), "__dlpack__"):
        return np.from_dlpack(value)
    try:
        return np.asarray(_detached(value))
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array: {error}") from None


def _first_non_number(array: NDArray[Any]) -> str:
    if array.ndim == 0:
        return f"only one {type(array.item()).__name__}"
    for position, element in np.ndenumerate(array):
        try:
            float(element)
        except (TypeError, ValueError):
            axes = zip(("row", "column"), position, strict=False)
            return f"{str(element)!r} at " + ", ".join(f"{axis} {at}" for axis, at in axes)
    return f"values of type {array.dtype}"


def is_categorical(dtype: Any) -> bool:
    return type(dtype).__name__.startswith(("Categorical", "Enum", "DictionaryType"))


def column_types(value: Any) -> list[Any] | None:
    if headings(value) is None:
        return None
    return list(value.dtypes if hasattr(type(value), "dtypes") else value.schema.types)


def are_numeric(types: list[Any]) -> bool:
    """Whether NumPy takes such columns as one array of numbers."""
    kinds = {str(one).lower().rstrip("0123456789") for one in set(types)}
    return kinds <= {"int", "uint", "float", "double"} and not any(
        hasattr(one, "na_value") for one in set(types)
    )


def refuse_categories(name: str, value: Any) -> None:
    """A categorical column would be fitted as one slope, which suits only two numbers."""
    for at, dtype in enumerate(column_types(value) or ()):
        if not is_categorical(dtype):
            continue
        levels = np.asarray(getattr(dtype, "categories", ""))
        if levels.dtype.kind not in "biuf" or len(levels) > 2:
            raise InputError(
                f"{name} must hold numbers, but its column {str((headings(value) or [])[at])!r} is "
                "categorical; turn it into indicators, as pandas.get_dummies does"
            )


def floats(name: str, value: Any, stream: int = 0) -> NDArray[Any]:
    """A float32 or float64 host array. One that is so already is not copied, in either order."""
    if name in ("X", "design"):
        refuse_categories(name, value)
    array = on_host(name, value, stream)
    if array.dtype.kind not in "biufOUS":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    exact_in_single = array.dtype.kind in "biuf" and np.can_cast(array.dtype, np.float32)
    try:
        array = array.astype(np.float32 if exact_in_single else np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, but has {_first_non_number(array)}") from None
    viewable = array.flags.aligned and all(
        stride >= 0 and stride % array.itemsize == 0 for stride in array.strides
    )
    return array if viewable else array.copy()


def matrix(name: str, value: Any, stream: int = 0) -> object:
    """A host array, or a capsule that leaves a device array where it is."""
    if device_of(name, value) is None:
        return floats(name, value)
    return _export(name, value, stream)


def _flat(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if sum(size != 1 for size in array.shape) > 1:
        raise InputError(f"{name} has shape {array.shape}; it must be a vector")
    if array.size == 0:
        raise InputError(f"{name} is empty")
    return array.ravel()


def vector(name: str, value: Any, stream: int = 0) -> Floats:
    """A number or a vector, as contiguous float64."""
    return np.ascontiguousarray(_flat(name, floats(name, value, stream)), dtype=np.float64)


def indices(name: str, value: Any, stream: int = 0) -> Integers:
    """Row numbers, given as such or as a Boolean mask."""
    array = _flat(name, on_host(name, value, stream))
    if array.dtype.kind == "b":
        return np.flatnonzero(array)
    if array.dtype.kind not in "iu" and not _whole_numbers(array):
        raise InputError(f"{name} must hold row numbers")
    return np.ascontiguousarray(array, dtype=np.int64)


def _whole_numbers(array: NDArray[Any]) -> bool:
    return array.dtype.kind == "f" and bool(
        np.all((np.abs(array) < 2**53) & (array == array.round()))
    )


def labels(name: str, value: Any, stream: int = 0) -> Integers:
    """Labels that are whole numbers already."""
    return np.ascontiguousarray(_flat(name, on_host(name, value, stream)), dtype=np.int64)


def headings(value: Any) -> list[Any] | None:
    """The column names of a table of pandas, polars or pyarrow."""
    for attribute in ("column_names", "columns"):
        if hasattr(type(value), attribute):
            return list(getattr(value, attribute))
    return None


def column_names(value: Any) -> list[str] | None:
    """The same as text, unless they are mere positions."""
    names = headings(value)
    if names is None or names == list(range(len(names))):
        return None
    return [str(name) for name in names]


def csr(values: Floats, columns: Integers, indptr: Integers, width: int) -> Any:
    """A SciPy CSR array over the given memory."""
    if len(values) <= np.iinfo(np.int32).max:
        indptr = indptr.astype(np.int32)  # Or SciPy would widen, and so copy, the columns.
    return scipy.sparse.csr_array((values, columns, indptr), shape=(len(indptr) - 1, width))
