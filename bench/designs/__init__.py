"""The rows of the calibration table. Every module in this folder is read.

A row is a function `(random, effect, **arguments) -> Errors` under `@design`. It draws one small
data set and tests it. `effect` is 0 for the null sets, and the row's own for the power.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import fastglz
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

LEVEL = 0.05
NULL_SETS = 2000
Values = NDArray[Any]
Errors = tuple[Any, ...]
"""Of one set: the share of its tests that reject; whether a corrected p-value of the feature map
does; and whether one of the marginal map does. NaN, or left out, where there is none."""


@dataclass(frozen=True)
class Design:
    simulate: Callable[..., Errors]
    effect: float
    data: str | None
    limit: float | None
    sets: int


DESIGNS: dict[str, Design] = {}


def design(
    name: str,
    effect: float = 0.7,
    data: str | None = None,
    limit: float | None = None,
    sets: int = NULL_SETS,
    **arguments: Any,
) -> Callable[[Callable[..., Errors]], Callable[..., Errors]]:
    """Adds a row. With `data`, the function also gets `folder`, that set's folder under --data.

    `limit` is the highest rate allowed to a test that is only approximate. A row whose sets
    each hold many independent tests can ask for fewer null `sets`.
    """

    def add(function: Callable[..., Errors]) -> Callable[..., Errors]:
        simulate = functools.partial(function, **arguments)
        DESIGNS[name] = Design(simulate, effect, data, limit, sets)
        return function

    return add


def noise(random: Generator, rows: int, features: int = 8) -> Values:
    return random.normal(size=(rows, features))


def two_classes(random: Generator, rows: int) -> Values:
    return random.permutation(rows) % 2


def planted(x: Values, y: Values, effect: float) -> Values:
    """X, with `effect` deviations added to its first column for each deviation of y."""
    x = x.copy()
    x[:, 0] += effect * x[:, 0].std() * (y - y.mean()) / y.std()
    return x


def cheap_options(random: Generator) -> dict[str, Any]:
    """With 19 permutations, an exact test rejects at 0.05 once in 20 times."""
    grid = {"folds": 3, "n_lambdas": 3, "lambda_min_ratio": 0.25}
    seed = int(random.integers(2**31))
    return grid | {"permutations": 19, "seed": seed, "threads": 1, "progress": False}


def rejections(test: fastglz.PermutationTest) -> Errors:
    maps = test.corrected_p_values, test.marginal_p_values
    return test.p_value <= LEVEL, *(np.nan if p is None else p.min() <= LEVEL for p in maps)


def permute(random: Generator, x: Values, y: Values, effect: float, **options: Any) -> Errors:
    """Plants the effect, and runs a permutation test: a binomial one by default."""
    options = cheap_options(random) | {"family": "binomial"} | options
    test = fastglz.permutation_test(planted(x, y, effect) if effect else x, y, **options)
    return rejections(test)
