"""Cuts the resampling functions into tasks for a `dask.distributed` cluster."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import _arguments, _arrays, _native
from ._dask_cluster import Dispatcher
from ._dask_worker import Job, Task
from ._design import Design
from ._native import InputError
from ._options import DEFAULTS
from ._progress import Report
from ._types import Fields

_RANGES_PER_THREAD = 3  # Enough to even out the load; each range repeats the observed fit.
_FEWEST_THREADS = 4  # A smaller cluster is cut for this many, which leaves work for newcomers.
_LONGEST_RANGE = 250  # The most that a lost worker's thread takes with it.


def _portable(values: Fields) -> Fields:
    """The options with their device arrays on the host, as workers cannot share this stream."""
    if "checkpoint" in values or values.get("resume"):
        raise InputError("checkpoint and resume do not work with a client; Dask redoes lost work")
    if "gpu" in values:
        raise InputError(
            "gpu does not work with a client, as each worker has its own; leave it out"
        )
    stream = _arguments.stream_of(values)
    portable = {}
    for name, value in values.items():
        if name == "y" or _arrays.device_of(name, value) is not None:
            portable[name] = _arrays.on_host(name, value, stream)
        elif name not in ("stream", "device") and value is not None:
            portable[name] = value
    return portable


def _dispatching(
    client: Any, function: str, design: Design, values: Fields
) -> contextlib.closing[Dispatcher]:
    job = Job(function, design.values, design._prepared.options(), values)
    return contextlib.closing(Dispatcher(client, job))


class _Cutter:
    """Cuts first to last into ranges, each sized for the cluster as it then is."""

    def __init__(self, first: int, last: int, size: Callable[[int], int]) -> None:
        self._next, self._last, self._size_for = first, last, size
        self._size = 1

    def cut(self, threads: int) -> tuple[int, int] | None:
        """Ends at a multiple of the size, as the batches of one process do."""
        self._size = self._size_for(max(threads, _FEWEST_THREADS))
        first = self._next
        self._next = min(first - first % self._size + self._size, self._last)
        return (first, self._next) if first < self._last else None

    def in_order(self, dispatcher: Dispatcher, name: str, report: Report | None) -> Iterator[Any]:
        """The results of tasks that each get a range as their argument `name`."""

        def source(threads: int) -> Task | None:
            return Task({name: cut}) if (cut := self.cut(threads)) else None

        early: dict[int, Any] = {}
        due = 0
        for done, (number, result) in enumerate(dispatcher.results(source), 1):
            early[number] = result
            if report is not None:
                report(done, dispatcher.made + _ceiling(self._last - self._next, self._size))
            while due in early:
                yield early.pop(due)
                due += 1


def _ceiling(total: int, parts: int) -> int:
    return -(-total // parts)


def _until_stopped(dispatcher: Dispatcher, parts: Iterator[bytes]) -> bytes:
    """The permutations up to the one at which `stop_after` ends the test."""
    earlier = next(parts)
    if _native.permute.decode(earlier)["stopped_at"]:
        return earlier
    for part in parts:
        merged = _native.permute.merge([earlier, part])
        if _native.permute.decode(merged)["stopped_at"]:
            # That part knew nothing of the matches before it, so its maps count too many.
            return bytes(dispatcher.result(Task(earlier=earlier)))
        earlier = merged
    return earlier


def _in_ranges(
    function: str,
    codec: "_native.MergingCodec",
    count: Callable[[Fields], Any],
    per_thread: int = _RANGES_PER_THREAD,
) -> Callable[[Any, Design, Fields, Report | None], bytes]:
    def run(client: Any, design: Design, values: Fields, report: Report | None) -> bytes:
        values = _portable(values)
        planned, batch = count(values), values.get("batch", 0)
        wanted = _arguments.convert({"range": values.get("range", (0, planned))})["range"]
        first, last = wanted["first"], wanted["last"]
        integers = all(isinstance(n, int | np.integer) for n in (first, last, batch, planned))

        def size(threads: int) -> int:
            return int(batch or min(_ceiling(last - first, per_thread * threads), _LONGEST_RANGE))

        with _dispatching(client, function, design, values) as dispatcher:
            if not integers or not 0 <= first < last <= planned or batch < 0:
                # There is nothing to cut, or the library explains what is wrong.
                return bytes(dispatcher.result(Task(alone=True)))
            parts = _Cutter(int(first), int(last), size).in_order(dispatcher, "range", report)
            if values.get("stop_after"):
                return _until_stopped(dispatcher, parts)
            return codec.merge(list(parts))

    return run


def _permutations(values: Fields) -> Any:
    return (
        len(values["orders"])
        if "orders" in values
        else values.setdefault("permutations", DEFAULTS["permutations"])
    )


def _resamples(values: Fields) -> Any:
    if "draws" in values:
        return (*np.shape(values["draws"]), 1)[1]
    return values.setdefault("resamples", DEFAULTS["resamples"])


permutation_test = _in_ranges("run_permute", _native.permute, _permutations)
bootstrap = _in_ranges("run_bootstrap", _native.bootstrap, _resamples)
# Each range also repeats the permutations that set the cluster threshold.
scan = _in_ranges("run_scan", _native.scan, _permutations, per_thread=1)


def cross_validate(client: Any, design: Design, values: Fields, report: Report | None) -> bytes:
    """All folds form one batch, so one worker runs them."""
    with _dispatching(client, "run_cv", design, _portable(values)) as dispatcher:
        encoded = bytes(dispatcher.result(Task(alone=True)))
    if report is not None:
        report(1, 1)
    return encoded


def cross_validate_each(
    client: Any, design: Design, values: Fields, report: Report | None
) -> list[_native.PackedCv]:
    """Each task checks and plans for all of y, as one process does, and fits some columns."""
    values = _portable(values)
    count = max(1, *((*np.shape(values.get(name, ())), 1, 1)[1] for name in ("y", "events")))
    cutter = _Cutter(0, count, lambda threads: _ceiling(count, _RANGES_PER_THREAD * threads))
    with _dispatching(client, "run_cv_each", design, values) as dispatcher:
        parts = cutter.in_order(dispatcher, "columns", report)
        return [packed for part in parts for packed in part]
