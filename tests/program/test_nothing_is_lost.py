"""Random commands, edits, kills and full disks, in one folder that also holds the inputs.

The test knows nothing of checksums or journals. It keeps the bytes that the user wrote, and those
of the last finished result and checkpoint, and looks for them after every step.
"""

import io
import json
import random
import resource
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

ROWS, COLUMNS = 24, 4
MODEL = "--family gaussian --alpha 1 --n-lambdas 3 --threads 1 --backend cpu --quiet --out ."
RUNS = [
    "fit",
    "cv",
    "bootstrap --resamples 4",
    "permute --permutations 4",
    "permute --permutations 4 --range 0:2",
    "permute --permutations 4 --range 2:4",
]
X_NAMES = ["X.npy", "X.npy", "X.npy", "X.npy", "features.csv", "status.npy", "upper.npy"]
OTHER_NAMES = ["summary.json", "result.bin", "features.csv", "features.csv.orig", "lambdas.npy"]
OTHER_NAMES += ["gaps.npy.orig", "response_1/curve.csv", "responses.csv", "notes.txt"]


def read_all(hidden):
    paths = (path for path in Path().rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in paths if hidden or not str(path).startswith(".")}


class Folder:
    """The current folder, and what must be in it."""

    def __init__(self, program, failing_disk, seed):
        self.program, self.failing_disk = program, failing_disk
        self.random, self.numbers = random.Random(seed), np.random.default_rng(seed)
        self.users, self.result, self.checkpoint = set(), set(), set()
        self.owner = self.unfinished = None
        self.summaries = set()
        self.inputs = {}
        self.steps, self.seen = [], Counter()

    def remove(self, path):
        """The user may destroy what they like."""
        for kept in (self.users, self.result, self.checkpoint):
            kept.discard(path.read_bytes())
        path.unlink()

    def write(self, name, content):
        self.steps.append(f"write {name}")
        path = Path(name)
        if path.exists():
            self.remove(path)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        self.users.add(content)
        if path == Path("summary.json"):
            self.summaries.add(self.summary_stamp())

    def write_input(self, name, columns):
        save = np.save if name.endswith(".npy") else np.savetxt
        save(stream := io.BytesIO(), self.numbers.normal(size=(ROWS, columns)))
        self.write(name, stream.getvalue())

    def edit(self):
        files = read_all(hidden=False)
        note = f"note {len(self.steps)}\n".encode()
        action = self.random.choice(["append", "append", "create", "create", "restore", "clear"])
        spares = sorted(path for path in files if path.suffix == ".orig")
        if action == "append" and files:
            path = self.random.choice(sorted(files))
            self.write(path, files[path] + note)
        elif action == "restore" and spares:
            path = self.random.choice(spares)
            self.remove(path)
            self.write(path.with_suffix(""), files[path])
        elif action == "clear":
            self.steps.append("remove the result")
            ours = self.result | self.checkpoint
            for path, content in files.items():
                if content in ours or path.name == "summary.json":
                    self.remove(path)
        else:
            self.write(self.random.choice(OTHER_NAMES), note)

    def summary_stamp(self):
        status = Path("summary.json").stat() if Path("summary.json").exists() else None
        return status and (status.st_ino, status.st_mtime_ns)

    def run(self):
        run = self.random.choice(RUNS)
        if self.random.random() < 0.65:
            run = self.unfinished if self.checkpoint else self.owner if self.result else run
        resume = bool(self.checkpoint) and run.split()[0] == self.unfinished.split()[0]
        if not resume:
            self.inputs = {"--x": self.random.choice(X_NAMES), "--y": "y.npy"}
            self.write_input(self.inputs["--x"], COLUMNS)
            self.write_input("y.npy", self.random.choice([1, 2, 3]) if run == "cv" else 1)
        given = [word for pair in self.inputs.items() for word in pair]
        words = [*run.split(), *given, *MODEL.split(), *["--resume"] * resume]
        fault = self.random.choice(["", "", "KILLED_AT", "KILLED_AT", "FULL_AT", "size"])
        at = self.random.randint(1, 150 if run == "cv" else 60)
        limit = 40 * at if fault == "size" else resource.RLIM_INFINITY
        self.steps.append(f"{' '.join(words)} {fault} {at}")

        before = read_all(hidden=False)
        status = subprocess.run(
            self.program.command(*words),
            env=self.failing_disk(**{fault or "NO_FAULT": at}),
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
            capture_output=True,
            check=False,
        ).returncode
        self.steps[-1] += f" -> {status}"
        self.seen[status] += 1
        assert status in (0, 2) or (fault and status in (1, -9)), self.story()

        after = read_all(hidden=False)
        for path in map(Path, self.inputs.values()):
            assert after.get(path) == before.get(path) or path not in before, self.story()
        self.account_for(run, resume, after)
        self.look_for_everything(hidden=status != 0)

    def account_for(self, run, resume, after):
        """A run may replace the result of its command and range, and a checkpoint it resumes."""
        stamp = self.summary_stamp()
        if stamp and stamp not in self.summaries:
            self.summaries.add(stamp)
            if run != self.owner:
                self.users |= self.result
            names = [*json.loads(after[Path("summary.json")])["files"], "summary.json"]
            self.result, self.owner = {after[Path(name)] for name in names}, run
            self.seen["finished"] += 1
        found = {content for path, content in after.items() if path.name == "checkpoint.bin"}
        if (resume or not self.checkpoint) and not found & (self.users | self.checkpoint):
            self.checkpoint, self.unfinished = found, run

    def look_for_everything(self, hidden):
        """Only a run that failed may leave something hidden, for the next to put back."""
        present = set(read_all(hidden).values())
        lost = (self.users | self.result | self.checkpoint) - present
        assert not lost, f"{[content[:40] for content in lost]} went\n{self.story()}"

    def story(self):
        return "\n".join(self.steps[-20:])


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_lost_without_asking(
    program, failing_disk, thorough, tmp_path, monkeypatch, seed
):
    monkeypatch.chdir(tmp_path)
    folder = Folder(program, failing_disk, seed)
    for _ in range(400 if thorough else 80):
        folder.run() if folder.random.random() < 0.6 else folder.edit()
    assert all(folder.seen[outcome] for outcome in ("finished", 0, 1, 2, -9)), folder.seen
