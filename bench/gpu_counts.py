"""Counts what the CUDA backend does in whole commands, on the emulated device."""

from __future__ import annotations

import os
import re
import subprocess
import sysconfig
from collections import defaultdict
from pathlib import Path

import numpy as np

from . import workloads
from .program import Program
from .report import number, table
from .run import Run

ROOT = Path(__file__).resolve().parents[1]
HOT = re.compile("HalfDescent|Shortlist|PlanSegment|PlainVerify|StageHalves|AdmmTurn|SolveSegment")
H100_BYTES, H100_WARPS = 80 * 10**9, 2600
STAGED_WIDTH = 8  # The coordinates that step together.
Counts = dict[str, list[float]]


def counting_program() -> Path:
    quiet = {"cwd": ROOT, "check": True, "stdout": subprocess.DEVNULL}
    subprocess.run(["cmake", "--preset", "cuda-emulated"], **quiet)
    subprocess.run(["cmake", "--build", "build/cuda-emulated", "--target", "bench_gpu"], **quiet)
    return ROOT / "build" / "cuda-emulated" / "bench_gpu"


def count(program: Program, command: str, **options: object) -> Counts:
    memory = ["env", f"FASTGLZ_EMULATE_MEMORY={H100_BYTES}"]
    usage = program.run(command, memory, threads=1, **options)
    counts: Counts = defaultdict(list)
    for name, value in re.findall(r"^count (\w+) (\S+)$", usage.printed, re.MULTILINE):
        counts[name].append(float(value))
    if not any(counts["launches"]):
        raise RuntimeError(f"{command} did not use the emulated GPU")
    return counts


def jobs(run: Run, program: Program) -> dict[str, Counts]:
    random = np.random.default_rng(0)
    x, y = workloads.fmri(random, run.quick)
    fmri = {"x": x.astype(np.float32), "y": y, "family": "binomial", "alpha": 0.7}
    x, y = workloads.eeg(random, run.quick)
    eeg = {"x": x.astype(np.float32), "y": y, "family": "binomial", "alpha": 0.5}
    y = random.permutation(np.arange(120) % 2.0)
    scan = {"x": random.standard_normal((120, 16, run.count(100))), "y": y, "alpha": 0.5}
    x = random.standard_normal((1200, 300))
    y = x[:, :20] @ random.standard_normal((20, run.count(10_000)))
    ridge = {"x": x, "y": y + 5 * random.standard_normal(y.shape), "family": "gaussian", "alpha": 0}
    cuda = {"backend": "cuda"}
    auto = cuda if run.quick else {}
    admm = {"solver": "admm", "lambda_min_ratio": 0.01, "no_nested": True, "no_feature_map": True}
    return {
        "`fmri`": count(program, "permute", **fmri, **auto, permutations=run.count(999)),
        "`eeg`": count(program, "bootstrap", **eeg, **auto, resamples=run.count(1000)),
        "Scan": count(program, "scan", **scan, **cuda, family="binomial", permutations=99),
        "Ridge": count(program, "cv", **ridge, **cuda, no_nested=True),
        "ADMM": count(program, "permute", **fmri, **admm, **auto, permutations=run.count(200)),
    }


def filled(warps: list[float]) -> tuple[str, str]:
    """The rounds that fill the card, and their share of all rounds' warps."""
    full = [one for one in warps if one >= H100_WARPS]
    return (f"{len(full)} of {len(warps)}", f"{sum(full) / sum(warps):.0%}") if warps else ("", "")


def dump(program: Path, *options: str) -> str:
    tools = next(Path(sysconfig.get_path("platlib")).glob("nvidia/*/bin/cuobjdump")).parent
    places = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    command = ["cuobjdump", *options, str(program)]
    return subprocess.run(command, capture_output=True, text=True, env=places).stdout


def coordinate_step(program: Path) -> str:
    """The loop of HalfTeam::walk is the shortest that broadcasts a step for each coordinate."""
    kernel = re.findall(r"Function (\S*HalfDescent\S*):", dump(program, "-res-usage"))[0]
    text = dump(program, "-sass", "-arch", "sm_90", "-fun", kernel)
    code = {int(at, 16): line for at, line in re.findall(r"/\*(\w{4,6})\*/\s+(.*?);", text)}
    lengths = []
    for end, line in code.items():
        if jump := re.search(r"BRA.*0x(\w+)", line):
            body = [code[at] for at in range(int(jump[1], 16), end + 1, 16)]
            if sum("SHFL.IDX" in one for one in body) == STAGED_WIDTH:
                lengths.append(len(body))
    if not lengths:
        return "The build has no code for sm_90."
    return (
        f"In the sm_90 code, a step of {STAGED_WIDTH} coordinates is a loop of {min(lengths)} "
        f"instructions, or {min(lengths) / STAGED_WIDTH:.0f} for each."
    )


def registers(program: Path) -> str:
    """For each architecture that nvcc built: the most that a hot kernel takes."""
    usage = dump(program, "-res-usage")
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
    """Launches, waits, bytes, instructions and registers of the CUDA backend, with no GPU."""
    found = jobs(run, Program(counting_program(), run.program.scratch))
    whole = {"Launches and products": "launches", "Waits": "waits", "Allocations": "allocations"}
    scaled = {
        "Reads of X, GB": ("bytes_of_x", 1e9),
        "Sent to the device, MB": ("bytes_to_device", 1e6),
        "Sent to the host, MB": ("bytes_to_host", 1e6),
        "Device memory, GB": ("peak_bytes", 1e9),
        "Host time on one thread, s": ("host_seconds", 1),
    }
    rows = [
        [label, *(f"{one[name][0]:,.0f}" for one in found.values())]
        for label, name in whole.items()
    ]
    for label, (name, unit) in scaled.items():
        values = (one[name][0] / unit for one in found.values())
        # Every job reads X, so a 0 is a kernel whose reads are not counted.
        rows.append([label, *(number(value) if value else "" for value in values)])
    rounds, shares = zip(*(filled(one["warps"]) for one in found.values()), strict=True)
    rows += [
        [f"Rounds of {H100_WARPS:,} warps or more", *rounds],
        ["Their share of the work", *shares],
    ]
    code = run.program.path
    return "\n\n".join([table(["Count", *found], rows), coordinate_step(code), registers(code)])
