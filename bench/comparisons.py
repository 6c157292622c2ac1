"""Sections that set fastglz beside its peers."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from . import workloads
from .glmnet import glmnet_version, time_glmnet
from .objective import objectives
from .peers import peers_for, time_peer
from .report import number, table
from .run import Run
from .timing import Timing
from .workloads import Workload


@dataclass(frozen=True)
class Comparison:
    workload: Workload
    ours: Timing
    peers: list[Timing]

    def excesses(self) -> list[float | None]:
        """Each solver's worst relative excess over the lowest objective that any solver found."""
        timings = [self.ours, *self.peers]
        checked = max(len(timing.paths) for timing in self.peers)
        values = np.full((len(timings), checked, len(self.workload.lambdas)), np.nan)
        for row, timing in zip(values, timings, strict=True):
            for k, path in enumerate(timing.paths[:checked]):
                found = objectives(self.workload, k, path)
                row[k, : len(found)] = np.nan_to_num(found, nan=np.inf)
        excess = values / np.nanmin(values, axis=0) - 1
        return [None if np.isnan(row).all() else float(np.nanmax(row)) for row in excess]

    def lead(self, other: Timing | None) -> str:
        """The other's time over that of fastglz."""
        if other is None:
            return ""
        return "> " * other.cut_short + number(other.net_seconds / self.ours.seconds)

    def milliseconds(self) -> str:
        failed = f" ({self.ours.unconverged} fits unconverged)" if self.ours.unconverged else ""
        return number(1000 * self.ours.seconds) + failed


def shown(excess: float | None) -> str:
    return "none found" if excess is None else f"{excess:.0e}" if excess else "0"


def versions(run: Run) -> str:
    names = ["adelie", *["skglm", "scikit-learn"] * run.all_peers]
    return ", ".join([f"glmnet {glmnet_version()}", *(f"{name} {version(name)}" for name in names)])


def headline_rows(run: Run) -> Iterator[Workload]:
    papers = ("fmri", run.fmri, 256), ("eeg", run.eeg, 256)
    for name, make, count in (
        *papers,
        ("leukemia_all" if run.leukemia else "genes", run.genes, 1000),
    ):
        if run.wants(name):
            yield make().first(count)
    others = workloads.variants(run.quick) + workloads.awkward(run.quick)
    for folder in filter(None, map(run.real, workloads.REAL_FAMILIES)):
        others += workloads.real_designs(folder)
    yield from (each for each in others if run.wants(each.name))


def peers(run: Run) -> str:
    """The headline table: every workload beside the peers, and beside an earlier commit."""
    names = ["glmnet", "adelie", *["skglm", "scikit-learn"] * run.all_peers]
    names += ["earlier"] * bool(run.earlier)
    rows, faults, excesses, last_shape = [], [], [], ""
    for whole in headline_rows(run):
        workload = whole.first(run.count(whole.count))
        ours = run.fit(workload, afresh=True)
        if run.checker:
            faults += [f"{whole.name}, {f}" for f in run.program.faults(workload, run.checker)]
        others = [time_glmnet(workload, run.cap / 2)] if workload.group_size == 1 else []
        others += [time_peer(p, workload, run.cap) for p in peers_for(workload, run.all_peers)]
        found = Comparison(workload, ours, others)
        excesses.append(found.excesses()[:2])
        timings = {t.solver: t for t in [*others, run.fit_earlier(workload)] if t}
        shape = "{:,} × {:,}".format(*workload.x.shape)
        row = [whole.name, shape * (shape != last_shape), found.milliseconds()]
        rows.append(row + [found.lead(timings.get(name)) for name in names])
        last_shape = shape
        print(*rows[-1], sep="\t", flush=True)
    if not rows:
        return "No row matches."
    ours_worst, their_worst = (
        shown(max(e or 0 for e in side)) for side in zip(*excesses, strict=True)
    )
    notes = [f"Worst objective excess: fastglz {ours_worst}, first peer {their_worst}."]
    if run.checker:
        notes.append(f"Faults found by an independent checker: {'; '.join(faults) or 'none'}.")
    header = ["Workload", "Shape", "ms each", *(f"× {name}" for name in names)]
    return f"{table(header, rows, 2)}\n\n{' '.join(notes)} Peers: {versions(run)}."


def cuda(run: Run) -> str:
    """The CUDA backend beside the CPU, where there is a device."""
    if run.program.cuda_failure():
        return "Not measured: this machine has no usable CUDA device."
    rows = []
    for whole in run.fmri(), run.eeg():
        workload = whole.first(run.count(1000))
        cpu = run.fit(workload, threads=0)
        gpu = run.program.time_fit(workload, backend="cuda", threads=0)
        found = Comparison(workload, gpu, [cpu])
        row = [workload.name, f"{gpu.problems:,}", found.milliseconds(), found.lead(cpu)]
        rows.append([*row, shown(found.excesses()[0])])
    command = ["nvidia-smi", "--query-gpu=name", "--format=csv,noheader"]
    devices = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    header = ["Workload", "Problems", "ms each", "× all cores", "Excess"]
    return f"{table(header, rows)}\n\nDevices: {', '.join(devices.splitlines())}."
