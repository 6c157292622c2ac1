"""Whole commands beside their peers, on two threads, and beside an earlier program."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..glmnet import glmnet_version
from ..program import Program
from ..report import number, table
from ..run import Run
from .data import Data, permuted
from .peers import PeerTime, peer_times
from .rows import FMRI_CV, FMRI_TEST, HAXBY_TEST, ROWS, Row


@dataclass(frozen=True)
class Measured:
    title: str
    shape: str
    seconds: float  # Of the whole process.
    repeats: int
    unconverged: int
    peers: list[PeerTime]  # glmnet's comes first.
    deviance: float | None = None

    def lead(self, peer: PeerTime) -> float:
        return peer.seconds * self.repeats / self.seconds

    @property
    def least_lead(self) -> float:
        return self.lead(min(self.peers))

    def cells(self) -> list[str]:
        glmnet, fastest = self.peers[0], min(self.peers)
        return [
            self.title + f" ({self.unconverged} fits unconverged)" * bool(self.unconverged),
            self.shape,
            f"{self.repeats:,}",
            number(self.seconds),
            number(self.lead(glmnet)),
            number(self.least_lead) + f" ({fastest.name})" * (fastest is not glmnet),
            "" if self.deviance is None else f"{self.deviance / glmnet.deviance:.3f}",
        ]


def unconverged(program: Program) -> int:
    counts = program.summary()["status_counts"]
    return int(counts["iteration-limit"] + counts["numerical-failure"])


def peer_data(program: Program, row: Row, data: Data) -> Data:
    """What a peer fits in one call: the latest run's folds, a permutation, or a resample."""
    random, count = np.random.default_rng(0), len(data["x"])
    if row.command == "bootstrap":
        return data | {"weights": random.multinomial(count, np.full(count, 1 / count))}
    data = data | {"folds": np.load(program.out / "folds.npy").reshape(count)}
    return permuted(random, data) if row.command == "permute" else data


def measure(run: Run, row: Row, data: Data) -> Iterator[Measured]:
    """A default run. For `cv`, one that only tunes, as the peers do, comes before it."""
    program, options = run.program, row.options(run) | data
    seconds = program.time(row.command, **options)
    peers = peer_times(row, peer_data(program, row, data))
    shape = "{:,} × {:,}".format(*data["x"].shape)
    default = Measured(row.title, shape, seconds, row.repeats(run), unconverged(program), peers)
    if row.command == "cv":
        yield replace(
            default,
            title=f"{row.title}, --no-nested",
            seconds=program.time("cv", no_nested=True, **options),
            unconverged=unconverged(program),
            deviance=program.summary()["best"]["score"],
        )
    yield default


def commands(run: Run) -> str:
    """Default permute, bootstrap and cv on data of every shape, beside the fastest peer."""
    found = []
    for row in ROWS:
        if data := row.load(run):
            for each in measure(run, row, data):
                found.append(each)
                print(*each.cells(), sep="\t", flush=True)
    if not found:
        return "No row matches."
    worst = min(found, key=lambda each: each.least_lead)
    header = ["Command", "Shape", "Peer's calls", "Seconds", "× glmnet", "× fastest peer"]
    return (
        f"{table([*header, 'Deviance ÷ glmnet'], [each.cells() for each in found], 2)}\n\n"
        f"The peer is glmnet {glmnet_version()} unless another is named. "
        f"The worst row is {worst.title} ({worst.shape}), "
        f"at {number(worst.least_lead)} times its fastest peer."
    )


def threads(run: Run) -> str:
    """Default permute and cv on two threads and on one."""
    rows = []
    for row in FMRI_TEST, FMRI_CV:
        if data := row.load(run):
            options = row.options(run) | data
            one, two = (run.program.time(row.command, threads=n, **options) for n in (1, 2))
            rows.append([row.title, *map(number, (one, two, one / two))])
    return table(["Command", "Seconds on 1 thread", "On 2", "Ratio"], rows)


def earlier(run: Run) -> str:
    """The eight-class Haxby test beside an earlier program (needs --data and --earlier)."""
    if not run.earlier or not (data := HAXBY_TEST.load(run)):
        return "Not measured: this needs haxby_timeseries and an earlier program."
    few = replace(HAXBY_TEST, resamples=3)
    now, before = (
        program.time("permute", **row.options(run), **data) / row.repeats(run)
        for program, row in ((run.program, HAXBY_TEST), (run.earlier, few))
    )
    header = ["Command", f"Seconds a permutation, of {HAXBY_TEST.resamples}"]
    header += [f"Earlier, of {few.resamples}", "× earlier"]
    return table(header, [[few.title, *map(number, (now, before, before / now))]])
