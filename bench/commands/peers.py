"""One call of each peer, without its start-up and the reading of the data."""

from __future__ import annotations

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

from ..glmnet import rscript
from .data import Data
from .rows import Row


@dataclass(frozen=True, order=True)
class PeerTime:
    seconds: float
    name: str
    deviance: float  # The least on the held-out rows.


def glmnet(row: Row, data: Data) -> PeerTime:
    """cv.glmnet if the data have `folds`, and otherwise one path."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in data.items():
            np.ascontiguousarray(values.T, dtype=float).tofile(Path(folder) / name)
        script = Path(__file__).with_name("glmnet.R")
        printed = rscript(script, folder, len(data["x"]), row.family, row.alpha)
    seconds, deviance = map(float, printed.split())
    return PeerTime(seconds, "cv.glmnet" if "folds" in data else "glmnet", deviance)


def lasso_cv(data: Data) -> PeerTime:
    start = time.perf_counter()
    x = data["x"].astype(float)
    model = LassoCV(cv=PredefinedSplit(data["folds"])).fit(x / x.std(axis=0), data["y"])
    return PeerTime(time.perf_counter() - start, "LassoCV", model.mse_path_.mean(axis=1).min())


def peer_times(row: Row, data: Data) -> list[PeerTime]:
    """glmnet's comes first. scikit-learn rivals it only on a tall lasso, by its Gram matrix."""
    samples, features = data["x"].shape
    tall_lasso = row.family == "gaussian" and row.alpha == 1 and samples > 2 * features
    return [glmnet(row, data), *([lasso_cv(data)] if tall_lasso else [])]
