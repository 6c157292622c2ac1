"""Rows that are alike because they are neighbours, with no trials given."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from . import Errors, Values, design, noise, permute, two_classes


def smooth(random: Generator, rows: int, features: int, memory: float = 0.7) -> Values:
    return np.asarray(lfilter([1], [1, -memory], noise(random, rows + 30, features), axis=0))[30:]


@design("Labels that persist at random", order="markov")
@design("Labels in stretches of 3 to 7", order="jittered")
@design("Labels in stretches of 5, alternating", order="periodic")
@design("Labels in stretches of 5", order="random")
def stretches(random: Generator, effect: float, order: str) -> Errors:
    y = {
        "random": np.repeat(two_classes(random, 20), 5),
        "periodic": np.arange(100) // 5 % 2,
        "jittered": np.repeat(two_classes(random, 20), random.integers(3, 8, 20)),
        "markov": np.cumsum(random.random(100) < 0.25) % 2,
    }[order]
    return permute(random, smooth(random, len(y), 12), y, 1.5 * effect)


@design("Two long conditions in a series", effect=2, limit=0.085, sizes=None)
@design("Replicates of 2 to 8, sorted by class", effect=1.5, limit=0.085, sizes=(2, 9))
@design("Replicates of 5, sorted by class", effect=1.5, limit=0.085, sizes=(5, 6))
@design("Independent rows, sorted by class", effect=0.4, sizes=(1, 2))
def sorted_rows(random: Generator, effect: float, sizes: tuple[int, int] | None) -> Errors:
    if sizes is None:
        return permute(random, smooth(random, 100, 12), np.arange(100) // 50, effect)
    count = 100 if sizes[0] == 1 else 20
    subject = np.repeat(np.arange(count), random.integers(*sizes, count))
    x = noise(random, count, 12)[subject] + noise(random, len(subject), 12)
    return permute(random, x, subject // (count // 2), effect)


@design("Replicates of 1 to 4, sorted by a measurement", limit=0.085, ordered=True)
@design("Replicates of 1 to 4, in any order", ordered=False)
def replicates(random: Generator, effect: float, ordered: bool) -> Errors:
    subject = np.repeat(np.arange(30), random.integers(1, 5, 30))
    x, y = noise(random, 30, 12)[subject] + noise(random, len(subject), 12), random.normal(size=30)
    return permute(random, x, (np.sort(y) if ordered else y)[subject], effect, family="gaussian")


@design("Your trials of 2 rows, in stretches of 10")
def trials_in_stretches(random: Generator, effect: float) -> Errors:
    y = np.repeat(two_classes(random, 16), 10)
    return permute(random, smooth(random, 160, 12), y, effect, trials=np.arange(160) // 2)


@design("Autocorrelated y, with a covariate", effect=0.5, runs=1, adjusted=True)
@design("Autocorrelated y, in four runs", effect=0.5, runs=4, adjusted=False)
@design("Autocorrelated y, in one run", effect=0.5, runs=1, adjusted=False)
def series(random: Generator, effect: float, runs: int, adjusted: bool) -> Errors:
    x, (y, drift) = smooth(random, 240, 8, 0.8), smooth(random, 240, 2).T
    blocks = np.arange(240) * runs // 240 if runs > 1 else None
    if adjusted:
        x, y = x + drift[:, None], y + drift
    options = {"family": "gaussian", "blocks": blocks, "covariates": drift if adjusted else None}
    return permute(random, x, y, effect, **options)


@design("A trend in counts and in X", limit=0.085, kind="counts")
@design("A trend in y and in X", kind="trend")
@design("A block regressor as y, in four short runs", kind="regressor")
@design("Random walks, with one as a covariate", effect=2, kind="adjusted")
@design("Random walks", effect=2, kind="walks")
def slow_series(random: Generator, effect: float, kind: str) -> Errors:
    walks = noise(random, 160, 14).cumsum(axis=0)
    x, y, options = walks[:, 2:], walks[:, 0], {"family": "gaussian"}
    if kind == "adjusted":
        z = walks[:, 1]
        return permute(random, x + z[:, None], y + z, effect, covariates=z, **options)
    if kind == "regressor":
        y = np.convolve(np.arange(160) // 10 % 2, [0.2, 0.3, 0.3, 0.2])[:160]
        x = np.vstack([smooth(random, 40, 12) for _ in range(4)])
        return permute(random, x, y, effect, blocks=np.arange(160) // 40, **options)
    if kind in ("trend", "counts"):
        time = np.linspace(-1, 1, 160)
        x = noise(random, 160, 12) + np.outer(time, random.normal(size=12))
        y = time + random.normal(size=160)
    if kind == "counts":
        y, options = random.poisson(np.exp(1 + time / 2)), {"family": "poisson"}
    return permute(random, x, y, effect, **options)


@design("Replicates of 1 to 6, each with a noisy y", limit=0.085)
def noisy_replicates(random: Generator, effect: float) -> Errors:
    subject = np.repeat(np.arange(24), random.integers(1, 7, 24))
    x = noise(random, 24, 30)[subject] + noise(random, len(subject), 30)
    y = random.normal(size=24)[subject] + random.normal(0, 0.4, len(subject))
    return permute(random, x, y, effect, family="gaussian")


@design("Autocorrelated hazard", kind="cox")
@design("Autocorrelated counts, with a covariate", kind="poisson")
@design("Autocorrelated y, under a strong covariate", effect=0.5, kind="hidden")
@design("Autocorrelated y, in your trials of 4", effect=0.5, kind="trials")
def veiled_series(random: Generator, effect: float, kind: str) -> Errors:
    x, own, z = smooth(random, 200, 8, 0.8), smooth(random, 200, 1)[:, 0], random.normal(size=200)
    link = own + effect * x[:, 0] / 2
    if kind == "trials":
        return permute(random, x, link, 0, family="gaussian", trials=np.arange(200) // 4)
    if kind == "cox":
        time, events = random.exponential(np.exp(link)), random.random(200) < 0.8
        return permute(random, x, time, 0, family="cox", events=events)
    y = link + 5 * z if kind == "hidden" else random.poisson(np.exp(1.5 + z / 2 + link / 3))
    family = "gaussian" if kind == "hidden" else kind
    return permute(random, x + z[:, None], y, 0, family=family, covariates=z)
