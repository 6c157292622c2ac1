"""Times the Python package beside scikit-learn's permutation test, and prints a Markdown table.

PYTHONPATH=build/release/python python bench/python_overhead.py [--leukemia DIR] [--quick]
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import fastglz
import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

Array = NDArray[Any]
Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def load_data(folder: Path | None, features: int) -> tuple[str, Array, Array]:
    if folder is not None:
        return folder.name, np.load(folder / "X.npy"), np.load(folder / "y.npy").astype(float)
    random = np.random.default_rng(0)
    x = random.normal(size=(128, features)).astype(np.float32)
    return "generated data", x, (x[:, :3].sum(axis=1) > 0.8).astype(float)


def peer_row(x: Array, y: Array, alpha: float, ours: int, theirs: int) -> str:
    """Both test one lambda by AUC on the same four folds, standardising within each."""
    folds = list(KFold(4, shuffle=True, random_state=0).split(x))
    lam = 0.1 * float(fastglz.lambda_max(x, y, family="binomial")[0]) if alpha else 1.0
    # liblinear is the fastest for the lasso. It penalises the intercept, unless that is scaled up.
    solver = {"solver": "liblinear", "intercept_scaling": 100} if alpha else {"solver": "lbfgs"}
    model = LogisticRegression(
        C=1 / (lam * len(folds[0][0])), l1_ratio=alpha, max_iter=1000, random_state=0, **solver
    )
    pipeline = make_pipeline(StandardScaler(), model)
    pipeline.fit(x, y)
    peer_time, (peer_score, _, _) = timed(
        lambda: permutation_test_score(
            pipeline, x, y, cv=folds, n_permutations=theirs, scoring="roc_auc"
        )
    )
    own_time, test = timed(
        lambda: fastglz.permutation_test(
            x,
            y,
            family="binomial",
            alpha=alpha,
            lambdas=[lam],
            folds=folds,
            permutations=ours,
            feature_map=False,
            threads=1,
            backend="cpu",
            progress=False,
        )
    )
    own, peer = 1000 * own_time / (ours + 1), 1000 * peer_time / (theirs + 1)
    return (
        f"| {'lasso' if alpha else 'ridge'}, λ = {lam:.3g} | {solver['solver']} | {peer:.0f} "
        f"| {own:.2f} | {peer / own:.0f}× | {peer_score:.3f}, {test.observed:.3f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leukemia", type=Path, help="a folder with X.npy and y.npy")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    arguments = parser.parse_args()
    name, x, y = load_data(arguments.leukemia, 300 if arguments.quick else 12625)
    ours, theirs = (19, 2) if arguments.quick else (999, 14)

    with threadpool_limits(1):
        print(
            f"On {name} ({x.shape[0]} × {x.shape[1]:,}, binomial) and one thread, beside "
            "scikit-learn's `permutation_test_score`, for the same model and four folds, "
            f"timed over {theirs} permutations for scikit-learn and {ours} for fastglz:\n\n"
            "| Model | Its solver | scikit-learn (ms per permutation) | fastglz | Ratio "
            "| Observed AUC of each |\n|---|---|---|---|---|---|"
        )
        for alpha in (1.0, 0.0):
            print(peer_row(x, y, alpha, ours, theirs))


if __name__ == "__main__":
    main()
