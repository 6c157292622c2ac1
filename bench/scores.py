"""The scores that cv, permute and scan show: their means on noise, and their coverage."""

from __future__ import annotations

import functools
import multiprocessing
import os
import warnings
import zlib
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import fastglz
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax, xlogy
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

from .report import table
from .run import Run

Values = NDArray[Any]
NOISE_SETS = 1000
STUDIES = 400
SIZES = 60, 100, 400
NEW_ROWS = 4000
FEATURES, CAUSES = 100, 6
SIGNALS = {"weak": 0.3, "strong": 1.0}  # Each cause's coefficient.


@dataclass(frozen=True)
class Population:
    """`block` rows in a row share a shift of X, and one of the link."""

    family: str
    options: dict[str, Any] = field(default_factory=dict)
    block: int = 1
    intercept: float = 0

    def draw(self, random: np.random.Generator, rows: int, effect: float) -> dict[str, Any]:
        blocks = np.arange(rows) // self.block
        x = random.normal(size=(rows, FEATURES))
        shift = np.full((rows, 3), self.intercept)
        if self.block > 1:
            x = (x + random.normal(size=x.shape)[blocks]) / np.sqrt(2)
            shift = shift + random.normal(size=shift.shape)[blocks]
        link = effect * x[:, :CAUSES].sum(axis=1) + shift[:, 0]
        data = {"X": x, "blocks": blocks if self.block > 1 else None}
        if self.family == "gaussian":
            return data | {"y": link + random.normal(size=rows)}
        if self.family == "binomial":
            return data | {"y": 1.0 * (random.random(rows) < expit(link))}
        if self.family == "poisson":
            return data | {"y": random.poisson(np.exp(0.5 + link / 3))}
        if self.family == "cox":
            time, end = random.exponential(np.exp(-link)), random.exponential(2, rows)
            return data | {"y": np.minimum(time, end), "events": time <= end}
        links = 1.5 * effect * (x[:, :3] + x[:, 3:6]) + shift
        return data | {"y": (links + random.gumbel(size=links.shape)).argmax(axis=1)}

    def settings(self) -> dict[str, Any]:
        shared = {"family": self.family, "n_lambdas": 20, "threads": 1, "progress": False}
        return shared | self.options


COVERAGE = {
    "Binomial, by AUC": Population("binomial", {"metric": "auc"}),
    "Binomial, by deviance": Population("binomial"),
    "Binomial, one in five": Population("binomial", {"metric": "auc"}, intercept=-1.8),
    "Binomial ridge, one λ": Population("binomial", {"alpha": 0, "lambdas": [1], "metric": "auc"}),
    "Binomial, blocks of 5": Population("binomial", {"metric": "auc"}, block=5),
    "Multinomial": Population("multinomial", {"metric": "accuracy", "lambda_min_ratio": 0.03}),
    "Gaussian": Population("gaussian"),
    "Gaussian ridge": Population("gaussian", {"alpha": 0}),
    "Gaussian, blocks of 5": Population("gaussian", block=5),
    "Poisson": Population("poisson"),
    "Cox": Population("cox", {"metric": "concordance"}),
}
SUBJECTS = np.arange(60) // 10
NOISE = {
    "Binomial": Population("binomial", {"metric": "auc"}),
    "Binomial, by balanced accuracy": Population("binomial", {"metric": "balanced-accuracy"}),
    "Binomial, leave-one-out": Population("binomial", {"metric": "auc", "folds": "loo"}),
    "Binomial, blocks of 5": Population("binomial", {"metric": "auc"}, block=5),
    "Binomial, 6 blocks of one class": Population(
        "binomial", {"metric": "auc", "blocks": SUBJECTS}
    ),
    "Multinomial": Population("multinomial", {"metric": "auc", "lambda_min_ratio": 0.03}),
    "Gaussian": Population("gaussian", {"metric": "r2"}),
    "Gaussian, leave-one-out": Population("gaussian", {"metric": "r2", "folds": "loo"}),
    "Cox": Population("cox", {"metric": "concordance"}),
    "Cox, leave-one-out": Population(
        "cox", {"metric": "concordance", "folds": "loo", "lambda_min_ratio": 0.05}
    ),
}


def auc(members: Values, values: Values) -> float:
    count = members.sum()
    return float((rankdata(values)[members].mean() - (count + 1) / 2) / (len(values) - count))


def partial_deviance(time: Values, event: Values, link: Values) -> float:
    """Summed over the rows of these arrays, each of which is a data set."""
    order = np.argsort(-time)
    event, link = np.take_along_axis(event, order, 1), np.take_along_axis(link, order, 1)
    return float(2 * (np.log(np.exp(link).cumsum(axis=1)) - link)[event].sum())


def cox_scores(new: dict[str, Any], link: Values, rows: int) -> dict[str, float]:
    """The deviance is what the last fifth adds, in sets of the study's size."""
    time, event = new["y"], new["events"]
    sets = np.arange(len(time) // rows * rows).reshape(-1, rows)
    whole = np.concatenate([np.roll(sets, fold * rows // 5, axis=1) for fold in range(5)])
    most = whole[:, : rows - rows // 5]
    added = partial_deviance(time[whole], event[whole], link[whole])
    added -= partial_deviance(time[most], event[most], link[most])
    one, other = np.random.default_rng(0).integers(len(time), size=(2, 100_000))
    ordered = event[one] & (time[other] > time[one])
    concordance = (np.sign(link[one] - link[other])[ordered].mean() + 1) / 2
    return {"deviance": added / event[sets].sum(), "concordance": concordance}


def true_scores(family: str, new: dict[str, Any], link: Values, rows: int) -> dict[str, float]:
    y = new["y"]
    if family == "cox":
        return cox_scores(new, link, rows)
    scores: dict[str, float] = {}
    if family != "multinomial":
        mean = {"gaussian": np.asarray, "poisson": np.exp, "binomial": expit}[family](link)
        error = np.mean((y - mean) ** 2)
        scores = {"deviance": error, "mse": error, "r2": 1 - error / y.var()}
    if family == "poisson":
        scores["deviance"] = 2 * np.mean(xlogy(y, y / mean) - y + mean)
    if family in ("binomial", "multinomial"):
        chances = softmax(np.c_[0 * link, link] if link.ndim == 1 else link, axis=1)
        members = [y == one for one in range(chances.shape[1])]
        hits = chances.argmax(axis=1) == y
        scores |= {
            "deviance": -2 * np.log(chances[np.arange(len(y)), y.astype(int)]).mean(),
            "auc": sum(own.mean() * auc(own, chances[:, at]) for at, own in enumerate(members)),
            "accuracy": hits.mean(),
            "balanced-accuracy": float(np.mean([hits[own].mean() for own in members])),
        }
    return scores


def generator(name: str, *numbers: int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(name.encode()), *numbers])


@functools.lru_cache(1)
def new_rows(name: str, signal: str) -> dict[str, Any]:
    population = COVERAGE[name]
    return population.draw(generator(name), NEW_ROWS * population.block, SIGNALS[signal])


def study(name: str, signal: str, rows: int, number: int) -> dict[str, tuple[bool, float]]:
    """By metric, whether its interval covers the model's true score, and how wide it is."""
    population = COVERAGE[name]
    data = population.draw(generator(name, rows, number), rows, SIGNALS[signal])
    with warnings.catch_warnings(action="ignore"):
        cv = fastglz.cross_validate(**data, **population.settings())
    new = new_rows(name, signal)
    truth = true_scores(population.family, new, new["X"] @ cv.coef.T + cv.intercept, rows)
    ends = {metric: one.interval or (np.nan, np.nan) for metric, one in cv.scores.items()}
    return {key: (low <= truth[key] <= high, high - low) for key, (low, high) in ends.items()}


def on_noise(name: str, number: int) -> list[float]:
    """The tuned score, and those that the three analyses show."""
    population = NOISE[name]
    data = population.draw(generator(name, number), 60, 0) | population.settings()
    if "blocks" in population.options:
        data["y"] = SUBJECTS % 2
    with warnings.catch_warnings(action="ignore"):
        cv = fastglz.cross_validate(**data)
        test = fastglz.permutation_test(**data, permutations=1, feature_map=False)
        part = fastglz.scan(**data, permutations=0, sets=[range(FEATURES // 2)])
    return [cv.best.score, cv.score, test.score, part.scores[0]]


def noise_table(run: Run, workers: Executor) -> str:
    rows = []
    sets = run.count(NOISE_SETS)
    for name in filter(run.wants, NOISE):
        metric = NOISE[name].options["metric"]
        found = np.array(
            list(workers.map(functools.partial(on_noise, name), range(sets), chunksize=20))
        )
        means = found.mean(axis=0)
        excess = means[1:] if metric == "r2" else abs(means[1:] - 0.5)
        fails = not run.quick and excess.max() > 0.02
        error = found[:, 1:].std(axis=0).max() / np.sqrt(sets)
        cells = [f"{value:.3f}" for value in (*means, error)]
        rows.append([name + " **off chance**" * bool(fails), metric, *cells])
        print(*rows[-1], flush=True)
    header = ["Noise", "Metric", "Tuned", "`cv`", "`permute`", "`scan`", "Standard error"]
    return f"Mean scores over {sets:,} sets of 60 × {FEATURES} noise.\n\n" + table(header, rows, 2)


def coverage_table(run: Run, workers: Executor) -> str:
    rows = []
    studies = run.count(STUDIES)
    for name in filter(run.wants, COVERAGE):
        for signal in SIGNALS:
            cells, width = [], ""
            for size in SIZES:
                job = functools.partial(study, name, signal, size)
                found = list(workers.map(job, range(studies), chunksize=20))
                means = {key: np.mean([one[key] for one in found], axis=0) for key in found[0]}
                least = min(covered for covered, _ in means.values())
                cells.append(f"{least:.2f}" + " **too low**" * bool(not run.quick and least < 0.9))
                if size == 100 and "auc" in means:
                    width = f"{means['auc'][1]:.2f}"
            rows.append([name, signal, *cells, width])
            print(*rows[-1], flush=True)
    header = ["Model", "Signal", *(f"n = {size}" for size in SIZES), "AUC's width at 100"]
    return (
        f"The share of {studies} studies in which the interval holds the refitted model's score on "
        f"new rows, for the metric that does worst. {CAUSES} of {FEATURES} features have an "
        "effect.\n\n" + table(header, rows, 2)
    )


def scores(run: Run) -> str:
    """the shown scores on noise, and their intervals' coverage, for docs/resampling.md"""
    cores = len(os.sched_getaffinity(0))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores, context, threadpool_limits, (1,)) as workers:
        return noise_table(run, workers) + "\n\n" + coverage_table(run, workers)
