"""Permutation tests on the designs that people bring."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import detrend

from . import Errors, Values, design, noise, permute, planted, two_classes


def stratified_folds(random: Generator, y: Values, count: int) -> Values:
    """Deals the rows out in the order of y."""
    return np.argsort(np.lexsort((random.random(len(y)), y))) % count


@design("Independent rows, default grid")
def independent(random: Generator, effect: float) -> Errors:
    return permute(random, noise(random, 40), two_classes(random, 40), effect, lambda_min_ratio=0)


@design("Early ends and shared folds: two classes", 0.45, family="binomial", classes=2)
@design("Early ends and shared folds: three classes", 0.45, family="multinomial", classes=3)
@design("Early ends: Gaussian", 0.45, family="gaussian", classes=90)
def ending_early(random: Generator, effect: float, family: str, classes: int) -> Errors:
    y = random.permutation(90) % classes
    defaults = {"folds": 5, "n_lambdas": 100, "lambda_min_ratio": 0}
    return permute(random, noise(random, 90, 30), y, effect, family=family, **defaults)


@design("Skewed Gaussian y, R² on folds of two", family="gaussian", rows=10, folds=5)
@design("Overdispersed counts", family="poisson", rows=40, folds=3)
def skewed(random: Generator, effect: float, family: str, rows: int, folds: int) -> Errors:
    mean = random.lognormal(size=rows)
    y = random.poisson(2 * mean) if family == "poisson" else mean
    return permute(random, noise(random, rows), y, effect, family=family, folds=folds)


@design("Low weights for rows with noisy X and y", noisy_x=True)
@design("Low weights for a noisy y", noisy_x=False)
def weighted(random: Generator, effect: float, noisy_x: bool) -> Errors:
    scale = random.lognormal(0, 0.6, 40)
    x, y = noise(random, 40) * scale[:, None] ** noisy_x, random.normal(0, scale)
    return permute(random, x, y, effect, family="gaussian", weights=scale**-2)


@design("Your 5 stratified folds, repeated twice", count=5, repeats=2)
@design("Your 20 stratified folds", count=20, repeats=1)
def own_folds(random: Generator, effect: float, count: int, repeats: int) -> Errors:
    y = two_classes(random, 40)
    labels = [stratified_folds(random, y, count) for _ in range(repeats)]
    tested = [one == fold for one in labels for fold in range(count)]
    splits = [(np.flatnonzero(~rows), np.flatnonzero(rows)) for rows in tested]
    return permute(random, noise(random, 40, 5), y, effect, folds=splits)


@design("Your own orders, with your 20 stratified folds")
def own_orders(random: Generator, effect: float) -> Errors:
    y = two_classes(random, 40)
    orders = np.array([random.permutation(40) for _ in range(19)])
    folds = stratified_folds(random, y, 20)
    options = {"folds": folds, "permutations": orders, "metric": "accuracy"}
    return permute(random, noise(random, 40, 5), y, effect, **options)


@design("Folds that are conditions")
def conditions(random: Generator, effect: float) -> Errors:
    run, second = np.arange(64) // 16, np.arange(64) // 8 % 2 == 1
    x = noise(random, 64) * np.where(second, 1, 2)[:, None]
    folds = [(np.flatnonzero(~second), np.flatnonzero(second))]
    y = random.normal(size=64)
    return permute(random, x, y, effect, family="gaussian", blocks=run, folds=folds)


@design("Leave-one-out, two classes")
def leave_one_out(random: Generator, effect: float) -> Errors:
    return permute(random, noise(random, 20), two_classes(random, 20), effect, folds="loo")


@design("Your folds, across subjects")
def leaking_folds(random: Generator, effect: float) -> Errors:
    subject = np.arange(48) // 4
    x = noise(random, 12)[subject] + noise(random, 48)
    return permute(random, x, subject % 2, effect, blocks=subject, folds=np.arange(48) % 3)


@design("One mistyped label in a subject")
def mistyped(random: Generator, effect: float) -> Errors:
    subject = np.arange(48) // 4
    y = subject % 2 ^ (np.arange(48) == random.integers(48))
    return permute(
        random, noise(random, 12)[subject] + noise(random, 48), y, effect, blocks=subject
    )


@design("Rows that share a name")
def named(random: Generator, effect: float) -> Errors:
    patient = random.permutation(48) // 2
    x = planted(noise(random, 24)[patient] + noise(random, 48) / 3, patient % 2, effect)
    table = pd.DataFrame(x, index=[f"P{one}" for one in patient])
    return permute(random, table, patient % 2, 0)


@design("42 single rows and 9 pairs as blocks", effect=0.5)
def siblings(random: Generator, effect: float) -> Errors:
    family = np.r_[np.arange(42), 42 + np.arange(18) // 2]
    x, y = noise(random, 51)[family] + noise(random, 60), random.normal(size=51)[family]
    return permute(random, x, y + random.normal(size=60), effect, family="gaussian", blocks=family)


@design("Runs that shift both X and y")
def runs(random: Generator, effect: float) -> Errors:
    run = np.arange(48) // 8
    y = np.concatenate([random.permutation(8) < ones for ones in (2, 6) * 3])
    return permute(random, 2 * noise(random, 6)[run] + noise(random, 48), y, effect, blocks=run)


@design("Subject size depends on class, accuracy", limit=0.085, smaller=2, metric="accuracy")
@design("Subject size depends on class, AUC", smaller=2, metric="auc")
@design("Subjects of unequal size, deviance", smaller=0, metric="deviance")
def subjects(random: Generator, effect: float, smaller: int, metric: str) -> Errors:
    label = two_classes(random, 16)
    subject = np.repeat(np.arange(16), random.integers(3, 6, 16) - smaller * label)
    x = noise(random, 16)[subject] + noise(random, len(subject))
    return permute(random, x, label[subject], effect, blocks=subject, metric=metric)


@design("Subject size depends on a count", limit=0.085)
def counts_and_sizes(random: Generator, effect: float) -> Errors:
    high = random.permutation(16) < 4
    subject = np.repeat(np.arange(16), np.where(high, 1, random.integers(5, 8, 16)))
    x = noise(random, 16)[subject] + noise(random, len(subject))
    y = random.poisson(3 + 12 * high)[subject]
    return permute(random, x, y, effect, family="poisson", blocks=subject)


@design("Trials of unequal length, `--trials`")
def unequal_trials(random: Generator, effect: float) -> Errors:
    label = np.concatenate([two_classes(random, 6) for _ in range(3)])
    trial = np.repeat(np.arange(18), random.integers(2, 5, 18))
    x = noise(random, 18)[trial] + noise(random, len(trial))
    return permute(random, x, label[trial], effect, blocks=trial // 6, trials=trial)


@design("An unpenalised column that predicts y")
def covariate_in_x(random: Generator, effect: float) -> Errors:
    x = noise(random, 40)
    y = x[:, 1] + random.normal(size=40)
    return permute(random, x, y, effect, family="gaussian", penalty_factors=np.arange(8) != 1)


@functools.cache
def rest_volumes(folder: Path) -> list[Values]:
    """For each run, the first five volumes of each rest: rests x 5 x voxels, detrended."""
    x, y, run = (np.load(folder / f"{name}.npy") for name in ("X", "y", "blocks"))
    stretches = []
    for number in np.unique(run):
        volumes, rest = detrend(x[run == number].astype(float), axis=0), y[run == number] == 0
        starts = np.flatnonzero(np.diff(rest, prepend=False) & rest)
        windows = [np.arange(at, at + 5) for at in starts if rest[at : at + 5].sum() == 5]
        stretches.append((volumes / volumes.std(axis=0))[windows])
    return stretches


@design("Haxby rest volumes, `--trials`", data="haxby_timeseries", trials=True)
@design("Haxby rest volumes, five to a label", data="haxby_timeseries", trials=False)
def haxby_rest(random: Generator, effect: float, folder: Path, trials: bool) -> Errors:
    """Two rests from each of 12 runs get a class each, on 20 voxels."""
    x = np.concatenate([random.choice(run, 2, replace=False) for run in rest_volumes(folder)])
    x = x.reshape(-1, x.shape[-1])[:, random.choice(x.shape[-1], 20, replace=False)]
    trial = np.arange(len(x)) // 5
    return permute(
        random, x, trial % 2, effect, blocks=trial // 2, trials=trial if trials else None
    )
