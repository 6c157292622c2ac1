"""As much of CuPy as check-gpu uses, on the emulated device."""

import contextlib
from types import SimpleNamespace

import fastglz  # noqa: F401  (it loads the emulation)
import numpy as np
from emulated_arrays import Runtime

__version__ = "stand-in"
runtime = Runtime("libfastglz_emulation.so")


class Array:
    """Keeps its values on the host, and sends them when it is exported."""

    def __init__(self, values):
        self.values, self.dtype, self.shape = values, values.dtype, values.shape

    def __getitem__(self, where):
        return type(self)(self.values[where])

    def __setitem__(self, where, source):
        self.values[where] = source.values

    def __matmul__(self, other):
        return self

    def astype(self, dtype):
        return type(self)(self.values.astype(dtype))

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, *, stream):
        return runtime.array(self.values).__dlpack__(stream=stream)


class Stream(contextlib.nullcontext):
    done = False

    def __init__(self, non_blocking):
        super().__init__()
        self.ptr = runtime.stream()


def asarray(values):
    return Array(np.array(values))


def full_like(array, value):
    return type(array)(np.full_like(array.values, value))


def from_dlpack(array):
    return runtime.read(array)


def ones(shape):
    return Array(np.broadcast_to(1.0, shape))


cuda = SimpleNamespace(is_available=lambda: True, Stream=Stream)
