"""Multinomial and Cox paths beside glmnet's."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import logsumexp, xlogy

from .glmnet import rscript
from .program import TOLERANCE
from .report import number, table
from .run import Run
from .workloads import Array

ALPHA = 0.7


@dataclass(frozen=True)
class Coupled:
    """K problems, as the columns of `y` and `events`. Without events they are multinomial."""

    name: str
    x: Array
    y: Array
    events: Array | None = None
    grouped: bool = False
    lambdas: Array | None = None

    @property
    def family(self) -> str:
        return "multinomial" if self.events is None else "cox"

    def options(self) -> dict[str, object]:
        """Those of `fastglz fit`."""
        data = {"x": self.x, "y": self.y, "events": self.events, "lambdas": self.lambdas}
        return data | {"family": self.family, "alpha": ALPHA, "group_classes": self.grouped or None}

    def permuted(self, count: int) -> Coupled:
        rng = np.random.default_rng(0)
        orders = np.stack([rng.permutation(len(self.y)) for _ in range(count)], axis=1)
        events = None if self.events is None else self.events[orders, 0]
        return replace(self, y=self.y[orders, 0], events=events)

    def with_path(self, length: int, ratio: float = 0.01) -> Coupled:
        """Adds lambdas, from the one at which a first feature enters the first problem."""
        y, spread = self.y[:, 0], self.x.std(axis=0, dtype=float)
        if self.events is None:
            residuals = (y[:, None] == np.unique(y)).astype(float)
        else:
            at_risk = y[:, None] >= y
            expected = at_risk @ (self.events[:, 0] / at_risk.sum(axis=0))
            residuals = (self.events[:, 0] - expected)[:, None]
        scores = (
            (residuals - residuals.mean(axis=0)).T @ self.x / np.where(spread > 0, spread, np.inf)
        )
        top = np.linalg.norm(scores, axis=0).max() if self.grouped else np.abs(scores).max()
        return replace(self, lambdas=top / len(y) / ALPHA * np.geomspace(1, ratio, length))

    def objectives(self, k: int, fits: Array) -> Array:
        """From the definition. `fits` is L x C x (1 + p), with the intercept first."""
        assert self.lambdas is not None
        x, y = self.x.astype(float), self.y[:, k]
        links = fits[:, :, :1] + fits[:, :, 1:] @ x.T
        if self.events is None:
            own = links[:, np.unique(y, return_inverse=True)[1], np.arange(len(y))]
            loss = (logsumexp(links, axis=1) - own).mean(axis=1)
        else:
            died = self.events[:, k] > 0
            sums = logsumexp(links, b=y >= y[died, None], axis=2)
            ties = np.unique(y[died], return_counts=True)[1]
            loss = ((sums - links[:, 0, died]).sum(axis=1) - xlogy(ties, ties).sum()) / len(y)
        u = fits[:, :, 1:] * x.std(axis=0)
        norm = np.linalg.norm(u, axis=1).sum(axis=1) if self.grouped else abs(u).sum(axis=(1, 2))
        penalty = ALPHA * norm + (1 - ALPHA) / 2 * (u**2).sum(axis=(1, 2))
        return np.asarray(loss + self.lambdas[: len(fits)] * penalty)


def read_fits(folder: Path, features: int, k: int = 0) -> Array:
    """One problem of an output folder, as `Coupled.objectives` takes it."""
    intercepts = np.load(folder / "intercepts.npy")[k]
    parts = tuple(np.load(folder / f"coef_{name}.npy") for name in ("data", "indices", "indptr"))
    coef = csr_matrix(parts, (len(parts[2]) - 1, features))
    rows = coef[k * intercepts.size : (k + 1) * intercepts.size].toarray()
    return np.column_stack([intercepts.ravel(), rows]).reshape(len(intercepts), -1, features + 1)


def glmnet(task: Coupled, count: int, thresh: float = 1e-7) -> tuple[float, list[Array]]:
    """The mean seconds of the first paths, less those of a call with one lambda, and their fits."""
    samples, features = task.x.shape
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key in ("x", "y", "events", "lambdas"):
            if (values := getattr(task, key)) is not None:
                chosen = values[:, :count] if key in ("y", "events") else values
                np.ascontiguousarray(chosen.T, dtype=float).tofile(folder / key)
        script = Path(__file__).with_suffix(".R")
        # glmnet 5.0 had not finished the permuted Cox paths of the genes after ten minutes.
        arguments = script, folder, samples, task.family, ALPHA, task.grouped, thresh
        rscript(*arguments, program="Rscript")
        found = [np.fromfile(folder / f"fit{k}") for k in range(count)]
    fits = [one[2:].reshape(int(one[1]), -1, features + 1).transpose(1, 0, 2) for one in found]
    return float(np.mean([one[0] for one in found])), fits


def real_task(folder: Path, grouped: bool = False) -> Coupled:
    x, y = np.load(folder / "X.npy"), np.load(folder / "y.npy").astype(float)[:, None]
    events = folder / "events.npy"
    died = np.load(events).astype(float)[:, None] if events.exists() else None
    return Coupled(folder.name + ", grouped" * grouped, x, y, died, grouped)


def tasks(run: Run) -> Iterator[Coupled]:
    rng = np.random.default_rng(0)
    x = run.genes().x
    signal = (x[:, :50] - x[:, :50].mean(axis=0)).sum(axis=1, keepdims=True)
    signal = signal / signal.std() + 0.5 * rng.standard_normal((len(x), 1))
    classes = np.digitize(signal, np.quantile(signal, [0.25, 0.5, 0.75])).astype(float)
    yield Coupled("genes, 4 classes", x, classes)
    yield Coupled("genes, 4 classes, grouped", x, classes, grouped=True)
    times = rng.exponential(np.exp(-signal))
    yield Coupled("genes, Cox", x, times, (rng.random(times.shape) < 0.7).astype(float))
    for name in ("khan_tumours", "pbmc_celltypes", "haxby_timeseries", "sorlie_survival"):
        if folder := None if run.quick else run.real(name):
            yield real_task(folder)


def coupled(run: Run) -> str:
    """Multinomial and Cox permutations beside glmnet."""
    rows = []
    for task in (each for each in tasks(run) if run.wants(each.name)):
        count = run.count(128)
        batch = task.with_path(100).permuted(count)
        options = batch.options() | {"tol": TOLERANCE, "threads": 1, "backend": "cpu"}
        ours = run.program.run("fit", (), **options).seconds / count
        unconverged = np.count_nonzero(np.load(run.program.out / "status.npy"))
        found = batch.objectives(0, read_fits(run.program.out, task.x.shape[1]))
        seconds, fits = glmnet(batch, 1 if ours > 0.05 else 3)
        excess = np.max(found[: len(fits[0])] / batch.objectives(0, fits[0]) - 1)
        time = number(1000 * ours) + f" ({unconverged} fits unconverged)" * bool(unconverged)
        shape = "{:,} × {:,}".format(*task.x.shape)
        rows.append([task.name, shape, time, number(seconds / ours), f"{max(excess, 0):.0e}"])
        print(*rows[-1], sep="\t", flush=True)
    return table(["Workload", "Shape", "ms each", "× glmnet", "Excess over glmnet"], rows, 2)
