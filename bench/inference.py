"""What covariates cost."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from typing import Any

import fastglz
import numpy as np
from numpy.typing import NDArray

from .report import number, table
from .run import Run

REAL = {"riboflavin": "gaussian", "haxby_facehouse": "binomial", "eeg_alcohol": "binomial"}


def data_sets(run: Run) -> Iterator[tuple[str, NDArray[Any], NDArray[Any], str]]:
    random = np.random.default_rng(0)
    x = random.normal(size=(200, run.count(2000)))
    y = x[:, :5].sum(axis=1) + 2 * random.normal(size=200)
    yield "simulated", x, y, "gaussian"
    yield "simulated", x, 1.0 * (y > 0), "binomial"
    for name, family in REAL.items():
        if folder := run.real(name):
            yield name, np.load(folder / "X.npy"), np.load(folder / "y.npy"), family


def covariates(run: Run) -> str:
    """a permutation test with ten covariates, beside one without"""
    rows = []
    for name, x, y, family in data_sets(run):
        random = np.random.default_rng(1)
        # Two of them are related to y, and two to X.
        related = np.c_[y, y, x[:, :100].sum(axis=1), x[:, -100:].sum(axis=1)]
        z = random.normal(size=(len(y), 10))
        z[:, :4] += 0.4 * related / related.std(axis=0)
        for alpha in 1, 0.5, 0:
            label = f"{name}, {family}, α = {alpha}"
            if not run.wants(label):
                continue
            options = {"family": family, "alpha": alpha, "permutations": 19, "progress": False}
            seconds = []
            for given in None, z:
                start = time.process_time()
                with warnings.catch_warnings(action="ignore"):
                    fastglz.permutation_test(x, y, covariates=given, threads=1, **options)
                seconds.append(time.process_time() - start)
            rows.append([label, *map(number, seconds), number(seconds[1] / seconds[0])])
    return (
        "Processor time for 19 permutations with the default options, on one thread.\n\n"
        + table(["Data", "No covariates (s)", "Ten (s)", "Ratio"], rows)
    )
