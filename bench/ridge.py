"""Cross-validated ridge beside himalaya and scikit-learn's RidgeCV.

Each solver runs in a process of its own, so that its memory can be told apart. A peer's time and
memory leave out Python's start, its imports and the reading of the files.
"""

from __future__ import annotations

import itertools
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import fastglz
import numpy as np
from himalaya.kernel_ridge import KernelRidgeCV
from himalaya.ridge import RidgeCV
from sklearn import linear_model
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from .report import number, table
from .run import Run
from .timing import timed
from .workloads import Array

LAMBDAS = np.geomspace(100, 0.01, 20)
PEERS = {"5 folds": "himalaya", "leave-one-out": "RidgeCV"}


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def solve(solver: str, folds: str, x: Array, y: Array) -> Array:
    """Tunes each response, refits it, and returns the coefficients of the first."""
    rows = len(x)
    if solver == "RidgeCV":
        return linear_model.RidgeCV(rows * LAMBDAS, alpha_per_target=True).fit(x, y).coef_[0]
    if solver == "himalaya":
        kind = KernelRidgeCV if x.shape[1] > rows else RidgeCV
        model = kind(0.8 * rows * LAMBDAS, fit_intercept=True, cv=KFold(5)).fit(x, y)
        return (model.get_primal_coef() if kind is KernelRidgeCV else model.coef_)[:, 0]
    options = {"alpha": 0, "lambdas": LAMBDAS, "threads": 1, "progress": False}
    options["nested"] = False  # The peers only choose lambda.
    options["folds"] = "loo" if folds == "leave-one-out" else KFold(5)
    results = fastglz.cross_validate_each(x, y, standardize="none", **options)
    for result in reversed(results):  # A result is opened only as far as it is read.
        coefficients = result.coef
    return coefficients


def measure(solver: str, folds: str, folder: Path) -> tuple[float, int, Array]:
    x, y = np.load(folder / "x.npy"), np.load(folder / "y.npy")
    with threadpool_limits(1):
        before = peak_bytes()
        seconds, coefficients = timed(lambda: solve(solver, folds, x, y))
        return seconds, peak_bytes() - before, np.ravel(coefficients)


def ridge(run: Run) -> str:
    """Ridge for few and many responses: by folds beside himalaya, leave-one-out beside RidgeCV."""
    shapes = (1200, 300), (400, 4000)
    rows = []
    for (folds, peer), (n, p), full in itertools.product(PEERS.items(), shapes, (4, 100, 10_000)):
        count = max(2, run.count(full))
        name = f"{n:,} × {p:,}, {count:,} responses, {folds}"
        if not run.wants(name):
            continue
        random = np.random.default_rng(0)
        x = random.standard_normal((n, p), np.float32)
        x += x[:, :10] @ random.standard_normal((10, p), np.float32) / 5
        x = (x - x.mean(axis=0)) / x.std(axis=0)
        y = x @ random.standard_normal((p, count), np.float32) / np.float32(np.sqrt(p))
        np.save(run.program.scratch / "x.npy", x)
        np.save(run.program.scratch / "y.npy", y + random.standard_normal(y.shape, np.float32))
        found = []
        for solver in "fastglz", peer:
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
                found.append(process.submit(measure, solver, folds, run.program.scratch).result())
        (ours, our_bytes, coefficients), (theirs, their_bytes, expected) = found
        if np.corrcoef(coefficients, expected)[0, 1] < 0.95:
            raise RuntimeError(f"{name}: the two models differ")
        memory = number(our_bytes / max(their_bytes, 1)) if full > 100 else ""
        rows.append([name, peer, number(ours), number(theirs / ours), memory])
        print(*rows[-1], sep="\t", flush=True)
    return table(["Ridge, 20 λ", "Peer", "Seconds", "× peer", "Memory ÷ peer's"], rows, 2)
