"""The CUDA backend beside a peer on the same card: `python -m bench.gpu_peers fista|himalaya`.

The GPU kit runs both where a node has PyTorch.
"""

from __future__ import annotations

import importlib
import sys
import time
from collections.abc import Callable
from typing import Any

import fastglz
import numpy as np

from .workloads import Array, fmri

torch: Any = importlib.import_module("torch")  # Only this benchmark needs it.
ALPHA, FOLDS, TOLERANCE = 0.7, 5, 1e-4
RATIOS = np.geomspace(1, 0.01, 100)


class Fista:
    """Logistic elastic nets on one X, a column to a problem, by FISTA with adaptive restarts.

    Each problem is standardised under its own weights, and has its own step and lambda_max.
    """

    def __init__(self, x: Array, y: Array, weights: Array, device: str) -> None:
        arrays = x, y, weights / weights.sum(axis=0)
        self.x, self.y, self.weights = (torch.tensor(a, device=device).float() for a in arrays)
        self.mean = self.x.T @ self.weights
        self.inverse = (self.x.square().T @ self.weights - self.mean.square()).rsqrt()
        share = (self.weights * self.y).sum(0)
        self.w, self.intercept = torch.zeros_like(self.mean), share.logit()
        self.largest = self.scores(self.weights * (self.y - share)).abs().amax(0) / ALPHA
        v = torch.randn_like(self.w)
        for _ in range(20):
            v = self.scores(self.weights * self.links(v / v.norm(dim=0)))
        self.step = 4 / (1.05 * v.norm(dim=0))

    def links(self, w: Any) -> Any:
        scaled = w * self.inverse
        return self.x @ scaled - (self.mean * scaled).sum(0)

    def scores(self, vector: Any) -> Any:
        return (self.x.T @ vector - self.mean * vector.sum(0)) * self.inverse

    def gaps(self, l1: Any, l2: Any) -> Any:
        """Relative duality gaps, at the gradient that the intercept's Newton step would leave."""
        link = self.links(self.w) + self.intercept
        mean = link.sigmoid()
        slope = mean * (1 - mean)
        mean -= slope * (self.weights * (mean - self.y)).sum(0) / (self.weights * slope).sum(0)
        loss = (self.weights * (torch.nn.functional.softplus(link) - self.y * link)).sum(0)
        primal = loss + l1 * self.w.abs().sum(0) + l2 / 2 * self.w.square().sum(0)
        excess = (self.scores(self.weights * (mean - self.y)).abs() - l1).clamp(min=0)
        entropy = torch.special.entr(mean) + torch.special.entr(1 - mean)
        return 1 - ((self.weights * entropy).sum(0) - excess.square().sum(0) / (2 * l2)) / primal

    def solve(self, ratio: float, deadline: float) -> bool:
        """Moves every problem to the next lambda. Returns whether that was done in time."""
        l1, l2 = ALPHA * ratio * self.largest, (1 - ALPHA) * ratio * self.largest
        ahead, age = self.w, torch.zeros_like(l1)
        while not (self.gaps(l1, l2) <= TOLERANCE).all():
            if time.perf_counter() > deadline:
                return False
            for _ in range(20):
                residual = self.weights * ((self.links(ahead) + self.intercept).sigmoid() - self.y)
                target = ahead - self.step * self.scores(residual)
                w = (target - target.clamp(-self.step * l1, self.step * l1)) / (1 + self.step * l2)
                moved = w - self.w
                age = torch.where(((ahead - w) * moved).sum(0) > 0, 0, age + 1)
                ahead, self.w = w + age / (age + 3) * moved, w
                self.intercept -= 4 * residual.sum(0)
        return True


def warm_seconds(run: Callable[[], object]) -> float:
    """The median of three calls, after one that loads what it needs."""
    times = []
    for _ in range(4):
        start = time.perf_counter()
        run()
        torch.cuda.synchronize()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def permutations(random: np.random.Generator, count: int = 40, limit: float = 10) -> str:
    x, labels = fmri(random, False)
    x = x.astype(np.float32)
    design = fastglz.Design(x)
    options = {"family": "binomial", "alpha": ALPHA, "gpu": fastglz.Gpu(), "progress": False}
    ours = warm_seconds(lambda: fastglz.permutation_test(design, labels, nested=False, **options))
    options["gpu"].release_memory()

    y = np.repeat([random.permutation(labels) for _ in range(count)], FOLDS, axis=0).T
    trains = (np.arange(len(x))[:, None] - np.arange(count * FOLDS)) % FOLDS != 0
    fista = Fista(x, y, trains, "cuda")
    start, done = time.perf_counter(), 0
    while done < len(RATIOS) and fista.solve(RATIOS[done], start + limit):
        done += 1
    seconds = time.perf_counter() - start
    return (
        f"999 permutations of fmri take fastglz {ours:.2f} s. The first {done} lambdas of {count} "
        f"take FISTA {seconds:.1f} s, so of 999 {seconds * 999 / count / ours:.0f} times as long"
    )


def ridge(random: np.random.Generator) -> str:
    from himalaya.backend import set_backend
    from himalaya.ridge import RidgeCV
    from sklearn.model_selection import KFold

    x = random.standard_normal((1200, 300), np.float32)
    y = x @ random.standard_normal((300, 10_000), np.float32) / 17
    y += random.standard_normal(y.shape, np.float32)
    lambdas, folds = np.geomspace(100, 0.01, 20), KFold(FOLDS)
    set_backend("torch_cuda")
    peer = RidgeCV(0.8 * len(x) * lambdas, fit_intercept=True, cv=folds)
    theirs = warm_seconds(lambda: peer.fit(x, y))
    options = {"alpha": 0, "lambdas": lambdas, "nested": False, "standardize": "none"}
    options |= {"folds": folds, "backend": "cuda", "gpu": fastglz.Gpu(), "progress": False}
    ours = warm_seconds(lambda: fastglz.cross_validate_each(x, y, **options))
    return (
        f"Ridge of 10,000 responses takes fastglz {ours:.2f} s, and himalaya {theirs:.2f} s, or "
        f"{theirs / ours:.2g} times as long"
    )


if __name__ == "__main__":
    if not torch.cuda.is_available():
        sys.exit("not available: torch finds no GPU")
    print({"fista": permutations, "himalaya": ridge}[sys.argv[1]](np.random.default_rng(0)))
