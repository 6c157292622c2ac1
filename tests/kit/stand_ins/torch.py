"""As much of PyTorch as check-gpu uses, on the emulated device."""

import contextlib
from types import SimpleNamespace

import cupy
import numpy as np

__version__ = "stand-in"


class Tensor(cupy.Array):
    device = 0

    def __dlpack__(self, *, stream):
        if stream == 2:
            raise BufferError("the per-thread default stream is not supported")
        return super().__dlpack__(stream=stream)


def asarray(values, device):
    return Tensor(np.array(values))


def ones(shape, device):
    return cupy.ones(shape)


full_like, from_dlpack = cupy.full_like, cupy.from_dlpack
cuda = SimpleNamespace(
    is_available=lambda: True,
    Stream=lambda: SimpleNamespace(cuda_stream=cupy.runtime.stream(), query=lambda: False),
    stream=contextlib.nullcontext,
    device=contextlib.nullcontext,
)
