"""Counts what the CUDA backend does in a permutation test, on the emulated device."""

from __future__ import annotations

import re
import subprocess
import sysconfig
from collections import defaultdict
from pathlib import Path

import numpy as np

from .report import number, table
from .run import Run

ROOT = Path(__file__).resolve().parents[1]
FOLDS = 5
HOT = re.compile("HalfDescent|Shortlist|PlanSegment|PlainVerify|StageHalves|AdmmTurn|SolveSegment")
Counts = dict[str, dict[str, float]]


def counting_program() -> Path:
    quiet = {"cwd": ROOT, "check": True, "stdout": subprocess.DEVNULL}
    subprocess.run(["cmake", "--preset", "cuda-emulated"], **quiet)
    subprocess.run(["cmake", "--build", "build/cuda-emulated", "--target", "bench_gpu"], **quiet)
    return ROOT / "build" / "cuda-emulated" / "bench_gpu"


def count(run: Run, program: Path, solver: str, batch: int, skipped: int) -> Counts:
    """The counts of a "tile" of folds, of its whole "batch", and of the "run"."""
    workload = run.fmri()
    files = [ROOT / "build" / "bench" / name for name in ("x.float32", "y.float64")]
    workload.x.astype(np.float32).tofile(files[0])
    workload.y[:, 0].astype(np.float64).tofile(files[1])
    command = [program, *files, *workload.x.shape, solver, batch, skipped]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    counts: Counts = defaultdict(dict)
    for line in done.stdout.splitlines():
        span, _, rest = line.partition(" ")
        name, _, value = rest.rpartition(" ")
        counts[span][name] = float(value)
    return counts


def registers(program: Path) -> str:
    """For each architecture that nvcc built: the most that a hot kernel takes."""
    tool = next(Path(sysconfig.get_path("platlib")).glob("nvidia/*/bin/cuobjdump"))
    usage = subprocess.run([tool, "-res-usage", program], capture_output=True, text=True).stdout
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for part in usage.split("arch = ")[1:]:
        architecture = part.split()[0]
        for name, used in re.findall(r"Function (\S+):\s+REG:(\d+)", part):
            if step := HOT.search(name):
                found[step[0]][architecture] = max(found[step[0]].get(architecture, 0), int(used))
    architectures = list(next(iter(found.values())))
    rows = ([step, *(each[one] for one in architectures)] for step, each in found.items())
    return table(["Registers", *architectures], rows)


def gpu_counts(run: Run) -> str:
    """Launches, read-backs, bytes and registers of the CUDA backend, counted with no GPU."""
    program = counting_program()
    batch = run.count(200)
    paths = FOLDS * batch
    # ADMM is too slow here for a second batch, so its figures include the start-up.
    auto, admm = count(run, program, "auto", batch, 1), count(run, program, "admm", batch, 0)
    lines = {
        "Launches and products, a tile": ("tile", "launches", 1),
        "Blocking read-backs, a tile": ("tile", "read_backs", 1),
        "Allocations, a batch": ("batch", "allocations", 1),
        "Host time in a tile, µs a path": ("tile", "host_seconds", 1e-6 * paths),
        "Host time in a batch, µs a path": ("batch", "host_seconds", 1e-6 * (paths + batch)),
        "Reads of X, MB a path": ("tile", "bytes_of_x", 1e6 * paths),
        "Device memory, MB a path": ("run", "peak_bytes", 1e6 * paths),
        "Sent to the host, KB a path": ("tile", "bytes_to_host", 1e3 * paths),
    }
    rows = []
    for label, (span, name, unit) in lines.items():
        values = (counts[span][name] / unit for counts in (auto, admm))
        rows.append([label, *(f"{value:,.0f}" if unit == 1 else number(value) for value in values)])
    return table(["Count", "`auto`", "`admm`"], rows) + "\n\n" + registers(run.program.path)
