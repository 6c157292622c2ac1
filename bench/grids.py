"""How much the default grid of lambda loses to a very long, fine one."""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np

from .report import table
from .run import Run
from .workloads import Array

ALPHAS = (0, 0.05, 0.5, 1)
REAL_SETS = {
    "riboflavin": "gaussian",
    "wheat_yield": "gaussian",
    "leukemia_all": "binomial",
    "eeg_alcohol": "binomial",
    "haxby_facehouse": "binomial",
    "muse_p300": "binomial",
    "scrna_counts": "poisson",
}
Case = tuple[str, str, Array, Array, Array | None]


def cases(run: Run) -> Iterator[Case]:
    """Each one's name, family, X, y and blocks."""
    rng = np.random.default_rng(0)
    for n, p, shared in (
        [(200, 50, 0)] if run.quick else [(1000, 5, 0), (200, 50, 0), (600, 30, 10)]
    ):
        x = rng.standard_normal((n, p)) + shared * rng.standard_normal((n, 1))
        weights = rng.standard_normal(p)
        signal = x @ (weights - weights.mean())
        signal /= signal.std()
        name = f"{n:,} × {p}{', correlated' if shared else ''}"
        yield name, "gaussian", x, signal + 0.3 * rng.standard_normal(n), None
        yield name, "binomial", x, 1.0 * (4 * signal > rng.logistic(size=n)), None
        yield name, "poisson", x, 1.0 * rng.poisson(np.exp(1 + signal)), None
    for name, family in REAL_SETS.items():
        if not run.quick and (folder := run.real(name)):
            x, y = np.load(folder / "X.npy"), np.load(folder / "y.npy")
            blocks = np.load(folder / "blocks.npy") if (folder / "blocks.npy").exists() else None
            yield name, family, x, y.reshape(len(y), -1)[:, 0].astype(float), blocks


def loss(run: Run, case: Case, alpha: float, unit: float) -> float:
    """The default grid's shortfall in R², or its excess of deviance."""
    _, family, x, y, blocks = case
    metric = "r2" if family == "gaussian" else "deviance"
    options = {"x": x, "y": unit * y, "blocks": blocks, "family": family, "metric": metric}

    def score(**grid: object) -> float:
        run.program.run("cv", **options, **grid, alpha=alpha, no_nested=True, threads=1, quiet=True)
        return json.loads((run.program.out / "summary.json").read_text())["score"]

    default = score()
    lambdas = np.load(run.program.out / "cv_lambdas.npy")
    first, last = 100 * lambdas.max(), lambdas.min() / 100
    longer = score(lambdas=np.geomspace(first, last, int(25 * np.log10(first / last))))
    return longer - default if metric == "r2" else default - longer


def grids(run: Run) -> str:
    """the default lambda grid's score against a longer one's (real data with --data)"""
    rows = []
    for case in cases(run):
        if not run.wants(f"{case[0]} {case[1]}"):
            continue
        units = (1, 1e-3, 1e3) if case[1] == "gaussian" else (1,)
        worst = [max(0, *(loss(run, case, alpha, unit) for unit in units)) for alpha in ALPHAS]
        rows.append([*case[:2], *(f"{value:.3f}" for value in worst)])
        print(*rows[-1], flush=True)
    return table(["Data", "Family", *(f"α = {alpha}" for alpha in ALPHAS)], rows, text_columns=2)
