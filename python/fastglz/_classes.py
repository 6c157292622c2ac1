"""The labels that a result's classes stand for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._tables import spelled
from ._types import Integers


def decode(codes: Integers, classes: Sequence[str]) -> NDArray[Any]:
    """The labels that `codes` stand for: numbers, if they all are spelled as numbers."""
    for kind in (int, float):
        try:
            numbers = [kind(label) for label in classes]
        except ValueError:
            continue
        if [spelled(number) for number in numbers] == list(classes):
            return np.array(numbers)[codes]
    return np.array(classes)[codes]


def summary_line(classes: Sequence[str] | None, family: str) -> str:
    """What a printed result adds."""
    if classes and family == "multinomial":
        return f"\nThe classes are {', '.join(classes[:10])}{', ...' * (len(classes) > 10)}."
    return f"\nClass {classes[1]!r} is 1 and {classes[0]!r} is 0." if classes else ""
