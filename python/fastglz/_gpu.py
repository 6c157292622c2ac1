"""What a GPU keeps between calls, and the arrays that stay on it."""

import math
from typing import Any

import numpy as np

from . import _arrays, _native
from ._types import Floats


class Gpu:
    """Keeps library handles, buffers and each Design's X on one GPU. Give it to calls as `gpu`.

    device: the CUDA device. Default: the current one.
    stream: the CUDA stream that its calls work on. Default: the default stream.

    >>> gpu, design = fastglz.Gpu(), fastglz.Design(X)
    >>> tests = [fastglz.permutation_test(design, y, gpu=gpu) for y in responses]
    """

    def __init__(self, device: int | None = None, stream: Any = None) -> None:
        if not isinstance(device, int | np.integer | None):
            raise TypeError(f"device must be the number of a GPU, such as 0, not {device!r}")
        self.stream = _arrays.stream_handle(stream or 0)
        self._state = _native.Gpu(-1 if device is None else int(device), self.stream, stream)
        self.device = self._state.device()

    def release_memory(self) -> None:
        """Frees all device memory that no result holds. That may wait for the whole device."""
        self._state.release_memory()

    def __repr__(self) -> str:
        return f"<Gpu: device {self.device}, stream {self.stream:#x}>"


class DeviceArray:
    """A finished float64 result on a GPU. `torch.from_dlpack` and `cupy.from_dlpack` share it.

    Its memory returns to the Gpu with the last array that shares it, so work that was queued on
    another stream must be over by then.
    """

    dtype = np.dtype(np.float64)

    def __init__(self, held: _native.DeviceArray, shape: tuple[int, ...], gpu: Gpu) -> None:
        self._held, self.shape, self._gpu = held, shape, gpu

    def __dlpack_device__(self) -> tuple[int, int]:
        return _arrays.DLPACK_CUDA[0], self._gpu.device

    def __dlpack__(self, **options: Any) -> Any:
        return self._held.shaped(self.shape).__dlpack__(**options)

    def __array__(self, *_arguments: Any, **_options: Any) -> Floats:
        raise TypeError("the array is on a GPU; its get() makes a NumPy copy")

    def get(self) -> Floats:
        """A copy in host memory."""
        flat = DeviceArray(self._held, (math.prod(self.shape),), self._gpu)
        return _arrays.on_host("the array", flat, self._gpu.stream).reshape(self.shape)

    def __repr__(self) -> str:
        return f"<DeviceArray: {' x '.join(map(str, self.shape))} on GPU {self._gpu.device}>"
