"""How fits end, and the warnings that a result brings."""

import enum
import os
import sys
import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from ._types import Integers


class Status(enum.IntEnum):
    """The values of a result's `status` array."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    FEATURE_LIMIT = 2
    CONSTANT_RESPONSE = 3
    NO_WEIGHT = 4
    NUMERICAL_FAILURE = 5


Status.__module__ = "fastglz"  # As pickles name it.


class ConvergenceWarning(UserWarning):
    """Some fits are degenerate or did not reach the tolerance. The result has them all."""


class AnalysisWarning(UserWarning):
    """The result may mislead. The text, which the result keeps in `warnings`, says what to do."""


_CAUSES = {
    Status.ITERATION_LIMIT: "reached max_iterations",
    Status.FEATURE_LIMIT: "reached max_features",
    Status.CONSTANT_RESPONSE: "had a constant response or one class (Cox: no event to outlast)",
    Status.NO_WEIGHT: "had no weight",
    Status.NUMERICAL_FAILURE: "failed numerically",
}


def named(counts: Iterable[int]) -> dict[Status, int]:
    """Counts indexed by status, as a dict of those that are not 0."""
    return {Status(code): int(count) for code, count in enumerate(counts) if count}


def tally(status: Integers) -> dict[Status, int]:
    return named(np.bincount(status.ravel()))


def summarise(counts: Mapping[Status, int]) -> str:
    total = sum(counts.values())
    faults = [
        f"{counts[status]:,} {cause}" for status, cause in _CAUSES.items() if status in counts
    ]
    if not faults:
        return f"all {total:,} fits converged" if total != 1 else "the fit converged"
    return f"{counts.get(Status.CONVERGED, 0):,} of {total:,} fits converged; " + ", ".join(faults)


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Warns at the first line outside this package."""
    package = os.path.dirname(__file__)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def pass_on(texts: Iterable[str]) -> None:
    """Raises each of the library's warnings once."""
    for text in dict.fromkeys(texts):
        warn(text, AnalysisWarning)


def warn_of_faults(
    counts: Mapping[Status, int], category: type[Warning] = ConvergenceWarning
) -> None:
    if counts.keys() - {Status.CONVERGED}:
        warn(summarise(counts), category)
