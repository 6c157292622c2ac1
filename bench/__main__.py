"""Times fastglz and its peers, and writes the tables and figures of the manual."""

from __future__ import annotations

import argparse
import os
import re
import shutil
import sys
import tempfile
import time
import traceback
from pathlib import Path

from threadpoolctl import threadpool_limits

from . import calibration, comparisons, grids, hard_paths, inference, internals, scaling
from .commands import sections as commands
from .commands.interfaces import interfaces
from .coupled import coupled
from .earlier import earlier_program
from .gpu_counts import gpu_counts
from .program import Program
from .reading import reading
from .report import Page
from .ridge import ridge
from .run import Run
from .scans import scans
from .scores import scores

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = {
    "commands": commands.commands,
    "interfaces": interfaces,
    "threads": commands.threads,
    "earlier": commands.earlier,
    "peers": comparisons.peers,
    "coupled": coupled,
    "ridge": ridge,
    "scans": scans,
    "kernels": internals.kernels,
    "scaling": scaling.scaling,
    "memory": scaling.memory,
    "footprint": scaling.footprint,
    "long-runs": scaling.long_runs,
    "gls": internals.gls,
    "python": internals.python,
    "reading": reading,
    "together": scaling.together,
    "model-size": scaling.model_size,
    "grids": grids.grids,
    "hard-paths": hard_paths.hard_paths,
    "covariates": inference.covariates,
    "scores": scores,
    "cuda": comparisons.cuda,
    "gpu-counts": gpu_counts,
    "calibration": calibration.calibration,
}
OTHER_PAGES = {
    "calibration": "permutations.md",
    "scores": "resampling.md",
    "hard-paths": "method.md",
    "gpu-counts": "gpu.md",
    "gls": "time-series.md",
    **dict.fromkeys(
        ("scaling", "model-size", "together", "memory", "footprint", "kernels"), "scaling.md"
    ),
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./dev bench",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {k:12}{v.__doc__}" for k, v in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="default: all; the rest keep their results")
    add("--data", type=Path, metavar="DIR", help="real data: a folder (X.npy, y.npy) for each set")
    add("--earlier", metavar="COMMIT", help="also time this commit, or this ready program")
    add(
        "--rows",
        type=re.compile,
        metavar="REGEX",
        help="only these rows; timings go to build/bench",
    )
    add(
        "--certify", type=Path, metavar="FILE", help="a checker's script, to run on each row's fits"
    )
    add("--all-peers", action="store_true", help="also time skglm and scikit-learn")
    add("--cap", type=float, default=2, metavar="SECONDS", help="a peer's time for one path (2)")
    add("--quick", action="store_true", help="tiny shapes, written to build/bench and not to docs")
    add("--program", type=Path, default=ROOT / "build/release/fastglz", help="the one to time")
    args = parser.parse_args()
    if unknown := [name for name in args.sections if name not in SECTIONS]:
        parser.error(f"there is no section '{unknown[0]}'. The sections are: {' '.join(SECTIONS)}")
    if args.data and not any(args.data.glob("*/X.npy")):
        parser.error(f"--data: no folder in {args.data} holds an X.npy")
    if args.certify and not args.certify.is_file():
        parser.error(f"--certify: {args.certify} is not a file")
    try:
        args.earlier = args.earlier and earlier_program(args.earlier, ROOT)
    except ValueError as error:
        parser.error(f"--earlier: {error}")
    return args


def main() -> int:
    args = parse_arguments()
    folder = ROOT / "build" / "bench"
    folder.mkdir(parents=True, exist_ok=True)
    page = ROOT / "docs" / "performance.md"
    # The calibration table keeps the rows that are not run again.
    if args.quick or (args.rows and args.sections != ["calibration"]):
        page = Path(shutil.copy(page, folder))
        for other in OTHER_PAGES.values():
            shutil.copy(ROOT / "docs" / other, folder)
    if not args.quick and (load := os.getloadavg()[0]) > 0.5:
        print(f"The load average is {load:.1f}. Times mean little unless the machine is idle.")

    failed = []
    with tempfile.TemporaryDirectory(dir=folder) as scratch, threadpool_limits(1):
        program = Program(args.program.resolve(), Path(scratch))
        cap = min(args.cap, 0.5) if args.quick else args.cap
        earlier = Program(args.earlier, Path(scratch)) if args.earlier else None
        run = Run(program, Page(page), args.quick, cap, args.data, earlier, args.all_peers)
        run.rows, run.checker = args.rows, args.certify
        for name in args.sections or SECTIONS:
            print(f"\n## {name}", flush=True)
            start = time.perf_counter()
            try:
                body = SECTIONS[name](run)
                Page(page.with_name(OTHER_PAGES.get(name, page.name))).replace(name, body)
                print(f"{body}\n({time.perf_counter() - start:.0f} s)", flush=True)
            except Exception:  # The other sections are still worth their time.
                traceback.print_exc()
                failed.append(name)
    print(f"\nWrote the results in {page.parent.relative_to(ROOT)}")
    if failed:
        print(f"These sections failed, and keep their earlier results: {' '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
