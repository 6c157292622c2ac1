"""Generated data of each shape. A data set is its arrays, under the names of their options."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from .. import workloads
from ..workloads import Array

Data = dict[str, Array]
Maker = Callable[[Generator, bool], Data]
"""Takes whether a tiny set is wanted."""


def paper(recipe: workloads.Recipe) -> Maker:
    return lambda random, small: dict(zip("xy", recipe(random, small), strict=True))


def real(folder: Path) -> Data:
    names = {"x": "X", "y": "y", "events": "events", "blocks": "blocks"}
    files = {option: folder / f"{name}.npy" for option, name in names.items()}
    data = {option: np.load(file) for option, file in files.items() if file.exists()}
    return data | {"y": data["y"].reshape(len(data["x"]), -1)[:, 0]}


def without_class(data: Data, label: int) -> Data:
    return {name: values[data["y"] != label] for name, values in data.items()}


def permuted(random: Generator, data: Data) -> Data:
    """All but X is shuffled as one, inside any blocks."""
    count = len(data["x"])
    blocks = data.get("blocks", np.zeros(count))
    order = np.empty(count, int)
    order[np.argsort(blocks)] = np.lexsort((random.random(count), blocks))
    return {name: values if name == "x" else values[order] for name, values in data.items()}


def response(random: Generator, x: Array, family: str, effects: int = 20) -> Data:
    """A few features, of falling importance, explain about half of the link."""
    count = min(effects, x.shape[1] // 2)

    def link() -> Array:
        chosen = x[:, random.choice(x.shape[1], count, replace=False)]
        signal: Array = chosen @ (random.standard_normal(count) / np.sqrt(1 + np.arange(count)))
        return np.asarray((signal - signal.mean()) / signal.std())

    n = len(x)
    if family == "multinomial":
        links = np.column_stack([1.5 * link() for _ in range(4)])
        return {"y": np.argmax(links + random.gumbel(size=(n, 4)), axis=1)}
    if family == "cox":
        times, ends = random.exponential(np.exp(-link())), random.exponential(2, n)
        return {"y": np.minimum(times, ends), "events": (times < ends).astype(float)}
    if family == "binomial":
        return {"y": (random.random(n) < expit(1.5 * link())).astype(float)}
    if family == "poisson":
        return {"y": random.poisson(np.exp(0.5 + link() / 2)).astype(float)}
    return {"y": link() + random.standard_normal(n)}


def factors(samples: int, features: int, family: str) -> Maker:
    """Features that share five factors."""

    def make(random: Generator, small: bool) -> Data:
        n, p = (min(samples, 80), min(features, 30)) if small else (samples, features)
        x = random.standard_normal((n, p))
        x += random.standard_normal((n, 5)) @ random.standard_normal((5, p)) / 3
        return {"x": x} | response(random, x, family)

    return make


def linked(random: Generator, small: bool) -> Data:
    """Genotypes whose two haplotypes are mosaics of eight founders."""
    n, p = (60, 200) if small else (1200, 8000)
    founders = random.random((8, p)) < random.uniform(0.15, 0.5, p)
    x = np.zeros((n, p))
    for _ in range(2):
        piece = np.cumsum(random.random((n, p)) < 0.005, axis=1)
        x += founders[np.take_along_axis(random.integers(8, size=(n, p)), piece, 1), np.arange(p)]
    return {"x": x} | response(random, x, "gaussian", 50)


def separable(random: Generator, small: bool) -> Data:
    """Methylation of three tissues, which never overlap."""
    sizes, p = ((20, 25, 10), 100) if small else ((85, 113, 19), 1400)
    y = np.repeat(np.arange(3), sizes)
    x = random.standard_normal((3, p))[y] + random.normal(0, 2, p)
    x += random.standard_normal((len(y), 5)) @ random.normal(0, 0.2, (5, p))
    return {"x": expit(x + 0.3 * random.standard_t(3, x.shape)), "y": y}
