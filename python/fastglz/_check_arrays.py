"""The part of `fastglz check-gpu` that passes PyTorch's or CuPy's own arrays to the library."""

import importlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import Gpu, fit, fit_on_device
from ._arrays import device_of


class Producer:
    """PyTorch or CuPy, working on a stream of its own."""

    def __init__(self, name: str) -> None:
        self.module: Any = importlib.import_module(name)
        cuda = self.module.cuda
        if not cuda.is_available():
            sys.exit(f"not available: {name} finds no GPU")
        torch = name == "torch"
        self.place = {"device": "cuda"} if torch else {}
        self.own, self.other = (
            cuda.Stream() if torch else cuda.Stream(non_blocking=True) for _ in range(2)
        )
        self.working = cuda.stream(self.own) if torch else self.own
        self.idle = self.own.query if torch else lambda: self.own.done

    def late(self, values: NDArray[Any]) -> Any:
        """An array that holds NaN for some milliseconds yet, unless its reader waits."""
        source = self.module.asarray(values, **self.place)
        if device_of("the array", source) is None:
            sys.exit("the array is not on a GPU")
        ballast = self.module.ones((4096, 4096), **self.place)
        for products in (16, 16, 256):  # The first round may stop to compile its kernels.
            array = self.module.full_like(source, np.nan)
            for _ in range(products):
                ballast @ ballast
            array[...] = source
            if not self.idle():
                return array
        sys.exit("the stream could not be kept busy, so its order cannot be tested")


def main(name: str) -> None:
    producer = Producer(name)
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 60))
    y = x[:, 0] - x[:, 2] + random.normal(size=40)
    everything, alternate = slice(None), slice(None, None, 2)
    cases: dict[str, tuple[str, slice, dict[str, Any]]] = {
        "its own stream": ("float32", everything, {"stream": producer.own}),
        "another stream": ("float64", everything, {"stream": producer.other}),
        "the default stream": ("float32", everything, {}),
        "the per-thread stream": ("float32", everything, {"stream": 2}),
        "alternate columns": ("float32", alternate, {"stream": producer.other}),
        "half precision": ("float16", everything, {"stream": producer.other}),
        "the cpu backend": ("float32", everything, {"backend": "cpu"}),
    }
    path: dict[str, Any] = {"lambdas": [0.5, 0.2], "tol": 1e-10}
    for case, (dtype, columns, options) in cases.items():
        print("trying", case, flush=True)
        values = x.astype(dtype)
        expected = fit(values[:, columns], y, backend="reference", **path)
        settings = {"backend": "cuda", **options, **path}
        # One at a time, as waiting for either would cover both.
        with producer.working:
            late_x = fit(producer.late(values)[:, columns], y, **settings)
            late_y = fit(values[:, columns], producer.late(y), **settings)
        for found in (late_x, late_y):
            np.testing.assert_allclose(found.dense(), expected.dense(), atol=1e-4)
    print("trying results on the device", flush=True)
    with producer.working:
        paths = fit_on_device(x, y, gpu=Gpu(stream=producer.own), **path)
        shared = producer.module.from_dlpack(paths.predict(producer.late(x)))
        np.testing.assert_allclose(
            shared.tolist(), fit(x, y, backend="reference", **path).predict(x), atol=1e-4
        )
    print(f"{len(cases) + 1} ways of passing arrays of {name} {producer.module.__version__} agree")


if __name__ == "__main__":
    main(sys.argv[1])
