"""What runs on a Dask worker."""

import contextlib
import fcntl
import hashlib
import os
import socket
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from . import _arguments, _native
from ._design import Design
from ._native import RunError
from ._progress import Report
from ._types import Fields

_USABLE_MEMORY = 0.8  # Dask pauses a worker beyond this share of its limit.


@dataclass(frozen=True)
class Task:
    """One call of the library.

    values: its own arguments, beside the job's.
    alone: whether it has the whole worker, and not one of its threads.
    earlier: an encoded result that it continues.
    """

    values: Fields = field(default_factory=dict)
    alone: bool = False
    earlier: bytes | None = None


class Job:
    """What all tasks of a run share. A worker receives one copy, and prepares X once."""

    def __init__(self, function: str, x: NDArray[Any], options: Fields, values: Fields) -> None:
        self._function, self._x, self._options, self._values = function, x, options, values
        self._design: Design | None = None
        self._held_bytes = 0
        self._preparing = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self._function, self._x, self._options, self._values)

    def __sizeof__(self) -> int:
        return self._x.nbytes

    def run(self, worker: Any, task: Task, device: int | None) -> Any:
        threads = worker.state.nthreads if task.alone else 1
        values: Fields = {"threads": threads, "device": device} | self._values | task.values
        with self._preparing:
            if self._design is None:
                self._design = Design(self._x, **self._options, threads=values["threads"])
                self._held_bytes = worker.monitor.get_process_memory()
        if limit := worker.memory_manager.memory_limit:
            free = max(int(_USABLE_MEMORY * limit) - self._held_bytes, 0)
            values["allowed_bytes"] = free * threads // worker.state.nthreads
        values["progress"] = _stop_if_cancelled(worker)
        with contextlib.ExitStack() as stack:
            if values.get("backend", "auto") in ("auto", "cuda") and _native.cuda_device_count():
                stack.enter_context(gpu_turn(worker.scheduler.address, device or 0))
            if task.earlier is not None:
                folder = stack.enter_context(
                    tempfile.TemporaryDirectory(dir=worker.local_directory)
                )
                values |= {"checkpoint": Path(folder, "checkpoint"), "resume": True}
                values["checkpoint"].write_bytes(task.earlier)
            function = getattr(_native, self._function)
            return function(self._design._prepared, _arguments.convert(values))


@contextlib.contextmanager
def gpu_turn(cluster: str, device: int) -> Iterator[None]:
    """Waits until no other thread or worker of the cluster runs on this GPU, as each run sizes its
    tiles from the free memory. The lock is a file's, so a worker that dies gives it up."""
    visible = [card.strip() for card in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")]
    card = visible[device] if device < len(visible) and visible[device] else str(device)
    key = hashlib.sha256(f"{os.getuid()} {cluster} {card}".encode()).hexdigest()[:16]
    path = os.path.join(tempfile.gettempdir(), f"fastglz-gpu-{key}.lock")
    file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield
    finally:
        os.close(file)


def _stop_if_cancelled(worker: Any) -> Report:
    """Dask cannot interrupt a running task, so the task looks for itself."""
    key = worker.get_current_task()

    def check(_done: int, _total: int) -> None:
        if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise RunError("the run was cancelled")

    return check


def work(job: Job, task: Task, gpus: dict[str, int]) -> Any:
    from distributed import get_worker

    worker = get_worker()
    return job.run(worker, task, gpus.get(worker.address))


def visible_gpus() -> tuple[str, str, int]:
    return (
        socket.gethostname(),
        os.environ.get("CUDA_VISIBLE_DEVICES", ""),
        _native.cuda_device_count(),
    )
