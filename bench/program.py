"""Runs the fastglz program, and measures it from outside as a whole process."""

from __future__ import annotations

import json
import os
import runpy
import shutil
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from .objective import SolutionPath
from .timing import SAMPLE, Timing, best_of
from .workloads import Array, Workload

TOLERANCE = 1e-5
SHORT_RUN = 1.5  # Seconds.
SOME_FITS_UNCONVERGED = 3  # The program's exit status.


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int
    printed: str


def read_paths(folder: Path, features: int, count: int) -> list[SolutionPath]:
    """The first `count` problems of an output folder."""
    intercepts, data, indices, indptr = (
        np.load(folder / f"{name}.npy", mmap_mode="r")
        for name in ("intercepts", "coef_data", "coef_indices", "coef_indptr")
    )
    length = intercepts.shape[1]
    paths = []
    for k in range(min(count, len(intercepts))):
        rows = indptr[k * length : (k + 1) * length + 1]
        span = slice(rows[0], rows[-1])
        parts = np.array(data[span], dtype=float), np.array(indices[span]), rows - rows[0]
        paths.append(SolutionPath(np.array(intercepts[k]), csr_matrix(parts, (length, features))))
    return paths


def fit_options(workload: Workload) -> dict[str, object]:
    """The options of `fastglz fit` that pose a workload."""
    groups = np.arange(workload.x.shape[1]) // workload.group_size
    return {
        "x": workload.x,
        "y": workload.y,
        "weights": workload.weights,
        "groups": groups if workload.group_size > 1 else None,
        "lambdas": workload.lambdas,
        "family": workload.family,
        "alpha": workload.alpha,
    }


class Program:
    def __init__(self, path: Path, scratch: Path) -> None:
        self.path = path
        self.scratch = scratch
        self.out = scratch / "out"  # The latest run's results.

    def run(self, command: str, under: Sequence[str] = (), **options: object) -> Usage:
        """Runs a command, with arrays passed as files, optionally under a tool such as perf."""
        shutil.rmtree(self.out, ignore_errors=True)
        arguments = [str(self.path), command, "--out", str(self.out)]
        for name, value in options.items():
            if isinstance(value, np.ndarray):
                np.save(self.scratch / f"{name}.npy", value)
                value = self.scratch / f"{name}.npy"
            flag = "--" + name.replace("_", "-")
            if value is not None:
                arguments += [flag] if value is True else [flag, str(value)]
        # A direct child's peak memory would count this process's, so GNU time stands between.
        report = self.scratch / "peak"
        arguments = ["time", "--quiet", "--format=%M", f"--output={report}", *under, *arguments]
        os.sync()  # Or the program's own fsync would wait for the files that were just saved.
        start = time.perf_counter()
        done = subprocess.run(arguments, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - start
        if done.returncode not in (0, SOME_FITS_UNCONVERGED):
            raise RuntimeError(f"fastglz {command} failed: {done.stderr.strip()}")
        return Usage(seconds, 1024 * int(report.read_text()), done.stdout)

    def time(self, command: str, **options: object) -> float:
        """The seconds of a command by `best_of`, by default on one CPU thread."""
        options = {"threads": 1, "backend": "cpu"} | options
        return best_of(lambda: self.run(command, (), **options).seconds)

    def summary(self) -> Any:
        """That of the latest run."""
        return json.loads((self.out / "summary.json").read_text())

    def run_fit(self, workload: Workload, **settings: object) -> float:
        """The seconds of one `fastglz fit`, by default on one CPU thread."""
        options = {"tol": TOLERANCE, "threads": 1, "backend": "cpu", **settings}
        return self.run("fit", (), **options, **fit_options(workload)).seconds

    def time_fit(self, workload: Workload, **settings: object) -> Timing:
        """The time and results of `run_fit`. A short run is the median of three."""
        times = [self.run_fit(workload, **settings)]
        if times[0] < SHORT_RUN:
            times += [self.run_fit(workload, **settings) for _ in range(2)]
        status: Array = np.load(self.out / "status.npy")
        return Timing(
            "fastglz",
            float(np.median(times)) / workload.count,
            workload.count,
            read_paths(self.out, workload.x.shape[1], SAMPLE),
            unconverged=int(np.count_nonzero(status)),
        )

    def faults(self, workload: Workload, checker: Path) -> list[str]:
        """What the `certify` function of a checker's script finds wrong with the latest fits."""
        posed = fit_options(workload)
        model = {name: posed[name] for name in ("family", "alpha", "groups")}
        certify = runpy.run_path(str(checker))["certify"]
        _, faults = certify(self.out, workload.x, workload.y, workload.weights, problems=1, **model)
        return list(faults)

    def cuda_failure(self) -> str | None:
        """Why `--backend cuda` does not run here, or None if it does."""
        try:
            x, y = np.eye(4), np.arange(4.0)
            self.run("fit", x=x, y=y, family="gaussian", alpha=1, n_lambdas=2, backend="cuda")
        except RuntimeError as error:
            return str(error)
        return None
