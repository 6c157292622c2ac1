"""R's glmnet, as a peer and as an oracle for the tests."""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

from .objective import SolutionPath
from .timing import SAMPLE, Timing
from .workloads import Array, Workload


def rscript(*arguments: object, program: str | None = None) -> str:
    """Runs R on one thread, and returns what it prints. FASTGLZ_PEER_R names its Rscript."""
    command = [program or os.environ.get("FASTGLZ_PEER_R", "Rscript"), *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return subprocess.check_output(command, env=environment, text=True)


def glmnet_version() -> str:
    return rscript("-e", 'cat(format(packageVersion("glmnet")))')


def time_glmnet(workload: Workload, seconds: float, thresh: float = 1e-7) -> Timing:
    """Fits the first two problems, and as many more as fit in `seconds`."""
    samples, features = workload.x.shape
    problems = [workload.problem(k) for k in range(min(SAMPLE, workload.count))]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs = {
            "x": workload.x.T,
            "y": [y for y, _ in problems],
            "weights": [weights for _, weights in problems],
            "lambdas": workload.lambdas,
        }
        for key, values in inputs.items():
            np.ascontiguousarray(values, dtype=float).tofile(folder / key)
        script = Path(__file__).with_suffix(".R")
        rscript(script, folder, samples, workload.family, workload.alpha, seconds, thresh)

        def read(key: str, k: int) -> Array:
            return np.fromfile(folder / f"{key}{k}")

        def path(k: int) -> SolutionPath:
            intercepts = read("intercepts", k)
            parts = read("data", k), read("indices", k).astype(int), read("indptr", k).astype(int)
            return SolutionPath(intercepts, csr_matrix(parts, shape=(len(intercepts), features)))

        done = range(len(list(folder.glob("seconds*"))))
        paths = [path(k) for k in done]
        whole, fixed = np.mean([read("seconds", k) for k in done], axis=0)
    cut_short = len(paths[0].intercepts) < len(workload.lambdas)
    return Timing("glmnet", whole, len(paths), paths, cut_short, fixed)
