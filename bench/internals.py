"""The section on the kernels, and those that other scripts measure."""

from __future__ import annotations

import json
import subprocess
import sys
from collections import defaultdict
from operator import itemgetter
from pathlib import Path

from .report import number, table
from .run import Run

KERNELS = {
    "peak": "Peak, with {}",
    "screen": "16-bit screening of 375 × 42,000, tile of {}",
    "sgemm": "The same product by BLAS in float32, tile of {}",
    "dots": "Dot products with 400 columns",
    "combine": "A combination of 400 columns",
}


def output_of(*command: object) -> str:
    arguments = list(map(str, command))
    return subprocess.run(arguments, stdout=subprocess.PIPE, text=True, check=True).stdout


def kernels(run: Run) -> str:
    """The hot kernels beside BLAS and beside the core's peak."""
    repeats, seconds = (1, 0.001) if run.quick else (15, 0.05)
    report = output_of(
        run.program.path.with_name("bench_kernels"),
        "--benchmark_format=json",
        "--benchmark_enable_random_interleaving=true",  # A slow spell then falls on all alike.
        f"--benchmark_repetitions={repeats}",
        f"--benchmark_min_time={seconds}",
    )
    rates: dict[tuple[str, str], list[float]] = defaultdict(list)
    results = json.loads(report)["benchmarks"]
    for result in sorted(results, key=itemgetter("family_index", "per_family_instance_index")):
        if result["run_type"] == "iteration":
            name, _, argument = result["run_name"].partition("/")
            rate = result["flops"] / 1e9
            rates[name, argument or result.get("label", "")].append(rate)
    peak = next(max(values) for (name, _), values in rates.items() if name == "peak")
    rows = []
    for (name, argument), values in rates.items():
        rate = max(values)
        rows.append([KERNELS[name].format(argument), number(rate), f"{rate / peak:.0%}"])
    return table(["Kernel", "10⁹ operations a second", "Share of peak"], rows)


def script(run: Run, name: str, *arguments: object) -> str:
    path = Path(__file__).with_name(name)
    quick = ["--quick"] if run.quick else []
    return output_of(sys.executable, path, *quick, *arguments)


def gls(run: Run) -> str:
    """Time-series regression beside nilearn."""
    return script(run, "gls.py", "--program", run.program.path)


def python(run: Run) -> str:
    """The Python package beside scikit-learn's permutation test."""
    data = ["--leukemia", run.leukemia] if run.leukemia and not run.quick else []
    return script(run, "python_overhead.py", *data)
