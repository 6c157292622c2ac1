"""What timing any solver gives."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from .objective import SolutionPath

SAMPLE = 4  # At most this many problems are given to a peer, and have their objective checked.
Result = TypeVar("Result")


def best_of(seconds: Callable[[], float]) -> float:
    """One measurement, or the least of three if it is under a second."""
    first = seconds()
    return first if first >= 1 else min(first, seconds(), seconds())


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The seconds of a call by `best_of`, and what it returned."""
    results: list[Result] = []

    def seconds() -> float:
        results.clear()
        start = time.perf_counter()
        results.append(work())
        return time.perf_counter() - start

    return best_of(seconds), results[0]


@dataclass(frozen=True)
class Timing:
    solver: str
    seconds: float  # Per problem. A lower bound if the run was cut short.
    problems: int  # How many were timed.
    paths: list[SolutionPath]  # Of the first problems.
    cut_short: bool = False  # The first path did not reach its last lambda.
    fixed_seconds: float = 0.0  # glmnet's call with one lambda.
    unconverged: int = 0  # Fits that fastglz did not mark as converged.

    @property
    def net_seconds(self) -> float:
        return self.seconds - self.fixed_seconds
