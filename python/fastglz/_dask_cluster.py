"""Hands tasks to the workers of a Dask cluster, which may come and go."""

import contextlib
import queue
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from ._dask_worker import Job, Task, visible_gpus, work
from ._native import RunError

# One runs and one waits, which an adaptive cluster takes as a call for more workers.
_TASKS_PER_THREAD = 2
_FRUITLESS_LOSSES = 3
_SECONDS_BETWEEN_LOOKS = 0.5

# Makes the next task for a cluster of so many threads, or None if there are no more.
Source = Callable[[int], Task | None]


def assign_gpus(visible: dict[str, tuple[str, str, int]]) -> dict[str, int]:
    """Deals out the GPUs among the workers that see the same ones in the same order.

    dask-cuda gives each worker its own order, so there every worker gets its device 0.
    """
    peers = defaultdict(list)
    for address, view in sorted(visible.items()):
        peers[view].append(address)
    return {
        address: rank % count
        for (_, _, count), addresses in peers.items()
        for rank, address in enumerate(addresses)
        if count > 0
    }


class Dispatcher:
    """Runs the tasks of one job. Each is made only when a worker is nearly ready for it."""

    def __init__(self, client: Any, job: Job) -> None:
        if not hasattr(client, "scatter"):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}")
        self._client, self._job = client, job
        self._name = f"fastglz-{uuid.uuid4().hex}"
        self._sent: Any = None
        self._holders: list[Any] = []
        self._views: dict[str, tuple[str, str, int]] = {}
        self._open: dict[int, Task] = {}  # The unfinished tasks, by number.
        self._running: dict[Any, tuple[int, str]] = {}  # Each future's task and intended worker.
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.made = 0

    def close(self) -> None:
        """Stops the tasks, and frees the workers' copies of the job."""
        self._recall()
        if self._sent is not None:
            self._client.cancel([*self._holders, self._sent])
            self._sent, self._holders = None, []

    def results(self, source: Source) -> Iterator[tuple[int, Any]]:
        """Yields each task's number and result as it ends. Lost tasks run again."""
        from distributed import KilledWorker

        self._recall()
        self._open, self.made = {}, 0
        losses = 0
        while True:
            try:
                if not self._fill(source):
                    return
                for future in self._wait():
                    result = future.result()
                    losses = 0
                    number, _ = self._running.pop(future)
                    del self._open[number]
                    yield number, result
            except (CancelledError, KilledWorker) as error:
                losses += 1
                if losses == _FRUITLESS_LOSSES:
                    raise RunError(
                        f"the cluster lost or cancelled the run {losses} times with nothing "
                        "finished in between; give its workers more memory or time, or give a "
                        "smaller batch"
                    ) from error
                self.close()

    def result(self, task: Task) -> Any:
        left = [task]
        ((_, result),) = self.results(lambda _threads: left.pop() if left else None)
        return result

    def _recall(self) -> None:
        if self._running:
            self._client.cancel(list(self._running))
            self._running = {}

    def _send(self) -> None:
        # An adaptive cluster starts a worker only for a task.
        awake = self._client.submit(int, pure=False)
        awake.result()
        try:
            (self._sent,) = self._client.scatter([self._job], broadcast=True, hash=False)
        except OSError as error:  # A worker has gone meanwhile.
            raise CancelledError from error

    def _hold(self, copies: int) -> None:
        """Dask drops the copies of data that outnumber the tasks waiting for it. These tasks wait
        to the end, as the first needs a resource that no worker has."""
        if not self._holders:
            self._holders = [self._client.submit(int, pure=False, resources={self._name: 1})]
        while len(self._holders) <= copies:
            self._holders.append(self._client.submit(max, self._holders[0], self._sent, pure=False))

    def _gpus(self, workers: dict[str, int]) -> dict[str, int]:
        if new := [address for address in workers if address not in self._views]:
            self._views |= self._client.run(visible_gpus, workers=new, on_error="ignore")
        return assign_gpus({name: view for name, view in self._views.items() if name in workers})

    def _fill(self, source: Source) -> bool:
        """Gives each worker its share of tasks. Returns whether any task is left."""
        if self._sent is None:
            self._send()
        workers = self._client.nthreads()
        self._hold(len(workers))
        gpus = self._gpus(workers)
        workers = workers or {"": 1}  # A task must wait in the cluster for a worker to be started.
        loads = Counter(address for _, address in self._running.values())
        lost = sorted(self._open.keys() - {number for number, _ in self._running.values()})
        places = sorted(
            (load / threads, address)
            for address, threads in workers.items()
            for load in range(loads[address], _TASKS_PER_THREAD * threads)
        )
        threads = sum(workers.values())
        for _, address in places:
            if lost:
                number = lost.pop(0)
            elif (task := source(threads)) is not None:
                number, self.made = self.made, self.made + 1
                self._open[number] = task
            else:
                break
            # Left to itself, Dask would pass over a new worker, which lacks the job.
            future = self._client.submit(
                work,
                self._sent,
                self._open[number],
                gpus,
                key=(self._name, uuid.uuid4().hex),
                workers=[address] if address else None,
                allow_other_workers=bool(address),
            )
            self._running[future] = number, address
            future.add_done_callback(self._ended.put)
        return bool(self._open)

    def _wait(self) -> list[Any]:
        """The futures that have ended, or none after a while, as workers may have joined."""
        ended = []
        with contextlib.suppress(queue.Empty):
            ended.append(self._ended.get(timeout=_SECONDS_BETWEEN_LOOKS))
            while True:
                ended.append(self._ended.get_nowait())
        return [future for future in ended if future in self._running]
