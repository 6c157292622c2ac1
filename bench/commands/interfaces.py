"""The same default commands through the program, Python, R and C.

The program is timed as a whole process, and the others from arrays in memory to a result. All get
doubles, as R has nothing else. `./dev bench` sets PKG_CONFIG_PATH and R_LIBS for C and R.
"""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path

import fastglz

from ..internals import output_of
from ..report import number, table
from ..run import Run
from ..timing import best_of, timed
from .peers import raw_doubles
from .rows import FMRI_CV, FMRI_TEST, SMALL_CV

HERE = Path(__file__).parent
FUNCTIONS: dict[str, Callable[..., object]] = {
    "cv": fastglz.cross_validate,
    "permute": fastglz.permutation_test,
}


def compile_caller(folder: Path) -> Path:
    flags = shlex.split(output_of("pkg-config", "--cflags", "--libs", "fastglz"))
    output_of(os.environ.get("CC", "cc"), "-O2", HERE / "call.c", "-o", folder / "call", *flags)
    return folder / "call"


def printed_seconds(*command: object) -> float:
    return best_of(lambda: float(output_of(*command)))


def interfaces(run: Run) -> str:
    """Default cv and permute through the program, Python, R and C."""
    callers = ["Rscript", HERE / "call.R"], [compile_caller(run.program.scratch)]
    rows = []
    for row in SMALL_CV, FMRI_CV, FMRI_TEST:
        if not (loaded := row.load(run)):
            continue
        data = {name: values.astype(float) for name, values in loaded.items()}
        options = row.options(run)
        call = partial(FUNCTIONS[row.command], data["x"], data["y"], **options)
        times = [run.program.time(row.command, **options, **data)]
        times.append(timed(partial(call, threads=1, backend="cpu", progress=False))[0])
        with raw_doubles(data) as folder:
            arguments = [folder, *data["x"].shape, row.command, row.family, row.alpha]
            arguments.append(options.get("permutations", 0))
            times += [printed_seconds(*caller, *arguments) for caller in callers]
        rows.append([row.title, *map(number, times)])
    return table(["Seconds", "Program", "Python", "R", "C"], rows)
