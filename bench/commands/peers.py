"""One call of each peer, without its start-up and the reading of the data."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

from ..glmnet import rscript
from ..timing import timed
from .data import Data
from .rows import Row


@dataclass(frozen=True, order=True)
class PeerTime:
    seconds: float
    name: str
    deviance: float  # The least on the held-out rows, on fastglz's scale.


@contextmanager
def raw_doubles(data: Data) -> Iterator[str]:
    """A folder with a file for each array, by columns."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in data.items():
            np.ascontiguousarray(values.T, dtype=float).tofile(Path(folder) / name)
        yield folder


def glmnet(row: Row, data: Data) -> PeerTime:
    """cv.glmnet if the data have `folds`, and otherwise one path."""
    with raw_doubles(data) as folder:
        script = Path(__file__).with_name("glmnet.R")
        printed = rscript(script, folder, len(data["x"]), row.family, row.alpha)
    seconds, deviance = map(float, printed.split())
    if row.family == "cox":  # glmnet 5 divides by the rows, and fastglz by the events.
        deviance /= data["events"].mean()
    return PeerTime(seconds, "cv.glmnet" if "folds" in data else "glmnet", deviance)


def lasso_cv(data: Data) -> PeerTime:
    x, model = data["x"].astype(float), LassoCV(cv=PredefinedSplit(data["folds"]))
    seconds, _ = timed(lambda: model.fit(x / x.std(axis=0), data["y"]))
    return PeerTime(seconds, "LassoCV", model.mse_path_.mean(axis=1).min())


def peer_times(row: Row, data: Data) -> list[PeerTime]:
    """glmnet's comes first. scikit-learn rivals it only on a tall lasso, by its Gram matrix."""
    samples, features = data["x"].shape
    tall_lasso = row.family == "gaussian" and row.alpha == 1 and samples > 2 * features
    return [glmnet(row, data), *([lasso_cv(data)] if tall_lasso else [])]
