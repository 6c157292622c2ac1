"""A DLPack producer on the emulated device, which behaves as CuPy and PyTorch do."""

import contextlib
import ctypes
from ctypes import byref, c_int, c_int32, c_int64, c_size_t, c_uint8, c_uint16, c_uint64, c_void_p

import numpy as np

HOST_TO_DEVICE, DEVICE_TO_HOST = 1, 2
NON_BLOCKING = 1
NO_TIMING = 2
DLPACK_CUDA = 2

Deleter = ctypes.CFUNCTYPE(None, c_void_p)
new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p, ctypes.c_char_p, c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)
capsule_pointer = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class ManagedTensor(ctypes.Structure):
    _fields_ = [
        ("data", c_void_p),
        ("device_type", c_int32),
        ("device_id", c_int32),
        ("ndim", c_int32),
        ("type_code", c_uint8),
        ("bits", c_uint8),
        ("lanes", c_uint16),
        ("shape", ctypes.POINTER(c_int64)),
        ("strides", ctypes.POINTER(c_int64)),
        ("byte_offset", c_uint64),
        ("context", c_void_p),
        ("deleter", Deleter),
    ]


class Runtime:
    """The emulator's CUDA runtime. It owns every array made through it."""

    def __init__(self, library):
        self.library = ctypes.CDLL(str(library))
        self.arrays = []

    def call(self, name, *arguments):
        status = getattr(self.library, name)(*arguments)
        assert status == 0, f"{name} returned {status}"

    def stream(self):
        stream = c_void_p()
        self.call("cudaStreamCreateWithFlags", byref(stream), NON_BLOCKING)
        return stream.value

    def free_bytes(self):
        free, total = c_size_t(), c_size_t()
        self.call("cudaMemGetInfo", byref(free), byref(total))
        return free.value

    def array(self, values, **options):
        self.arrays.append(DeviceArray(self, np.asarray(values), **options))
        return self.arrays[-1]

    def read(self, exporter):
        """What a consumer on a stream of its own finds in a dense array of doubles."""
        stream = c_void_p(self.stream())
        capsule = exporter.__dlpack__(stream=stream.value)
        tensor = ManagedTensor.from_address(capsule_pointer(capsule, b"dltensor"))
        assert (tensor.device_type, tensor.device_id) == exporter.__dlpack_device__()
        assert (tensor.type_code, tensor.bits) == (2, 64)
        values = np.empty(tensor.shape[: tensor.ndim])
        assert [8 * step for step in tensor.strides[: tensor.ndim]] == list(values.strides)
        places = c_void_p(values.ctypes.data), c_void_p(tensor.data + tensor.byte_offset)
        self.call("cudaMemcpyAsync", *places, c_size_t(values.nbytes), DEVICE_TO_HOST, stream)
        self.call("cudaStreamSynchronize", stream)
        return values

    def close(self):
        for array in self.arrays:
            self.call("cudaSetDevice", array.device)
            self.call("cudaStreamSynchronize", array.producer)
            self.call("cudaFree", array.pointer)
        self.call("cudaSetDevice", 0)


class DeviceArray:
    """Its upload is pending on a private stream, so a consumer that does not wait reads NaN."""

    def __init__(self, runtime, values, device=0, orders_streams=True):
        self.runtime, self.device, self.orders_streams = runtime, device, orders_streams
        self.host = values.copy(order="K")
        self.shape, self.dtype = values.shape, values.dtype
        self.consumer_streams, self.tensors, self.released = [], [], 0
        self.pointer = c_void_p()
        runtime.call("cudaSetDevice", c_int(device))
        self.producer = c_void_p(runtime.stream())
        self.ready = c_void_p()
        size = c_size_t(self.host.nbytes)
        source = c_void_p(self.host.ctypes.data)
        runtime.call("cudaMalloc", byref(self.pointer), size)
        runtime.call("cudaMemcpyAsync", self.pointer, source, size, HOST_TO_DEVICE, self.producer)
        runtime.call("cudaEventCreateWithFlags", byref(self.ready), NO_TIMING)
        runtime.call("cudaEventRecord", self.ready, self.producer)
        runtime.call("cudaSetDevice", c_int(0))

    def astype(self, dtype):
        return self.runtime.array(self.host.astype(dtype), device=self.device)

    def __array__(self, *arguments, **options):
        raise TypeError("a device array is not converted implicitly")

    def __dlpack_device__(self):
        return DLPACK_CUDA, self.device

    def __dlpack__(self, *, stream=None):
        assert stream not in (None, 0), "the consumer must name its stream"
        self.consumer_streams.append(stream)
        if self.orders_streams:
            self.runtime.call("cudaSetDevice", c_int(self.device))
            self.runtime.call("cudaStreamWaitEvent", c_void_p(stream), self.ready, 0)
            self.runtime.call("cudaSetDevice", c_int(0))
        extents = c_int64 * self.host.ndim
        tensor = ManagedTensor(
            data=self.pointer,
            device_type=DLPACK_CUDA,
            device_id=self.device,
            ndim=self.host.ndim,
            type_code="iuf".index(self.dtype.kind),
            bits=8 * self.dtype.itemsize,
            lanes=1,
            shape=extents(*self.shape),
            strides=extents(*(stride // self.dtype.itemsize for stride in self.host.strides)),
            deleter=Deleter(self.release),
        )
        self.tensors.append(tensor)
        return new_capsule(ctypes.addressof(tensor), b"dltensor", None)

    def release(self, _tensor):
        self.released += 1


class TorchLike:
    """A tensor that refuses export while it requires a gradient, from another device, or to the
    per-thread stream."""

    current_device = 0

    @classmethod
    @contextlib.contextmanager
    def on_device(cls, device):
        before, cls.current_device = cls.current_device, device
        try:
            yield
        finally:
            cls.current_device = before

    def __init__(self, array, requires_grad=False):
        self.array, self.requires_grad = array, requires_grad
        self.shape, self.dtype = array.shape, f"torch.{array.dtype}"
        self.device = array.device

    def detach(self):
        return TorchLike(self.array)

    def double(self):
        return TorchLike(self.array.astype("float64"))

    def float(self):
        return TorchLike(self.array.astype("float32"))

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, *, stream=None):
        if self.requires_grad:
            raise BufferError("cannot export a tensor that requires a gradient")
        if stream == 2:
            raise BufferError("the per-thread default stream is not supported")
        if self.device != self.current_device:
            raise BufferError("cannot export a tensor that is not on the current device")
        return self.array.__dlpack__(stream=stream)
