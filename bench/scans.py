"""Scans with permutations, beside MNE's sliding estimator and nilearn's SearchLight.

The peers are timed on the observed labels alone, as each permutation would cost them the same.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import nibabel
import numpy as np
from mne.decoding import SlidingEstimator, cross_val_multiscore
from nilearn.decoding import SearchLight
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .report import number, table
from .run import Run
from .workloads import Array

LAMBDA = 0.05
FOLDS = 3
Case = tuple[dict[str, object], Callable[[], Array]]


def logistic(samples: int) -> Any:
    strength = LAMBDA * samples * (FOLDS - 1) / FOLDS
    return make_pipeline(StandardScaler(), LogisticRegression(C=1 / strength))


def time_course(x: Array, y: Array, folds: Array) -> Case:
    epochs = x.reshape(len(x), 4, -1)

    def peer() -> Array:
        sliding = SlidingEstimator(logistic(len(y)), scoring="roc_auc", verbose=False)
        cv = PredefinedSplit(folds)
        return cross_val_multiscore(sliding, epochs, y, cv=cv, verbose=False).mean(axis=0)

    return {"x": epochs}, peer


def searchlights(x: Array, y: Array, folds: Array, inside: Array) -> Case:
    volumes = np.zeros((*inside.shape, len(y)))
    volumes[inside] = x.T

    def peer() -> Array:
        mask, images = (nibabel.Nifti1Image(one, np.eye(4)) for one in (1.0 * inside, volumes))
        options = {"estimator": logistic(len(y)), "scoring": "roc_auc", "radius": 2.1}
        light = SearchLight(mask, cv=PredefinedSplit(folds), **options)
        return light.fit(images, y).scores_[inside]

    return {"x": x, "coordinates": 1.0 * np.argwhere(inside), "radius": 2.1}, peer


def memory_growth(run: Run) -> str:
    random = np.random.default_rng(0)
    data = {"x": random.normal(size=(60, 8, 20)), "y": random.normal(size=60), "threads": 1}
    model = {"family": "gaussian", "alpha": 0, "lambdas": LAMBDA}
    counts = run.count(500), run.count(5000)
    few, many = (run.program.run("scan", permutations=n, **data, **model) for n in counts)
    ratio = many.peak_bytes / few.peak_bytes
    return f"At ten times the permutations, a small scan takes {ratio:.2f} times the memory."


def scans(run: Run) -> str:
    """A time course beside MNE's and searchlights beside nilearn's (needs --data)."""
    rows = []
    for name, peer_name in ("muse_p300", "MNE"), ("haxby_facehouse", "nilearn"):
        if not (folder := run.real(name)) or not run.wants(name):
            continue
        x, y, runs = (np.load(folder / f"{part}.npy") for part in ("X", "y", "blocks"))
        folds = runs.astype(int) % FOLDS
        if peer_name == "MNE":
            own, peer = time_course(x, y, folds)
        else:
            inside = np.load(folder / "mask.npy").astype(bool).reshape(40, 20, 1)
            own, peer = searchlights(x, y, folds, inside)
        start = time.perf_counter()
        expected = peer()
        theirs = time.perf_counter() - start
        options = {"y": y, "folds": folds, "family": "binomial", "alpha": 0, "lambdas": LAMBDA}
        options |= own
        count = run.count(100)
        ours = run.program.time("scan", permutations=count - 1, **options)
        assert run.program.summary()["metric"] == "auc"
        difference = np.abs(np.load(run.program.out / "scores.npy") - expected).max()
        rows.append([name, peer_name, number(1000 * ours / count)])
        rows[-1] += [number(theirs * count / ours), f"{difference:.0e}"]
        if run.earlier:
            earlier = run.earlier.time("scan", permutations=count - 1, **options)
            rows[-1].append(number(earlier / ours))
    header = ["Scan", "Peer", "ms a permutation", "× peer", "AUC differs by"]
    header += ["× earlier"] * bool(run.earlier)
    return f"{table(header, rows, 2)}\n\n{memory_growth(run)}"
