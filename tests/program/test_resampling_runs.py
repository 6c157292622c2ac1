"""Long runs of permute and bootstrap: killing, resuming, merging and running out of disk."""

import resource
import signal
import subprocess
import time

import numpy as np
import pytest


class Job:
    """One analysis, small but of many batches."""

    def __init__(self, program, command, folder):
        random = np.random.default_rng(0)
        y = np.arange(40) % 2 * 1.0
        np.save(folder / "x.npy", random.normal(size=(40, 60)) + np.outer(y, np.arange(60) < 3))
        np.save(folder / "y.npy", y)
        self.program, self.command = program, command
        self.count = 120 if command == "permute" else 600
        self.options = {"x": folder / "x.npy", "y": folder / "y.npy", "family": "binomial"}
        self.options |= {"alpha": 0.7, "n_lambdas": 8, "lambda_min_ratio": 0.1, "threads": 1}
        self.options["permutations" if command == "permute" else "resamples"] = self.count
        self.options["batch"] = self.count // 30
        self.whole = folder / "whole"
        self.run(self.whole)

    def run(self, out, **changes):
        return self.program(self.command, out=out, **self.options | changes)

    def arguments(self, out, **changes):
        return self.program.command(self.command, out=out, **self.options | changes)

    def stop(self, out, how, delay=0):
        """Signals a run once it has a checkpoint. Returns what it wrote to standard error."""
        arguments = self.arguments(out, resume=True)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(arguments, **pipes) as process:
            while process.poll() is None and not (out / "checkpoint.bin").exists():
                time.sleep(0.001)
            time.sleep(delay)
            process.send_signal(how)
            return process.communicate()[1].decode()


def contents(folder, but=()):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name not in but}


@pytest.fixture(scope="module", params=["permute", "bootstrap"])
def job(request, program, tmp_path_factory):
    return Job(program, request.param, tmp_path_factory.mktemp(request.param))


@pytest.fixture
def interrupted(job, tmp_path):
    """A folder with the checkpoint of a run that is a third done."""
    job.run(tmp_path / "part", range=f"0:{job.count // 3}")
    (tmp_path / "out").mkdir()
    (tmp_path / "part" / "result.bin").rename(tmp_path / "out" / "checkpoint.bin")
    return tmp_path / "out"


def test_two_threads_give_the_same_files(job, tmp_path):
    job.run(tmp_path, threads=2)
    assert contents(tmp_path, ["summary.json"]) == contents(job.whole, ["summary.json"])


def test_a_killed_run_resumes_to_the_same_files(job, tmp_path):
    for delay in np.random.default_rng(1).uniform(0, 0.1, 4):
        job.stop(tmp_path, signal.SIGKILL, delay)
    for _ in range(2):  # The second time, nothing is left to do.
        job.run(tmp_path, resume=True)
        assert contents(tmp_path) == contents(job.whole)


def test_ctrl_c_says_how_to_continue(job, tmp_path):
    job.options, saved = job.options | {"n_lambdas": 2000}, job.options
    try:
        assert "add --resume to continue" in job.stop(tmp_path, signal.SIGINT)
    finally:
        job.options = saved


def test_resume_refuses_changes_and_damage_and_destroys_nothing(job, interrupted):
    before = contents(interrupted)
    y = np.load(job.options["y"])
    assert "resume it, or delete it" in job.run(interrupted, expect=2).stderr
    assert '"tol": 1e-05' in job.run(interrupted, resume=True, tol=1e-5, expect=2).stderr
    assert "data differ" in job.run(interrupted, resume=True, y=1 - y, expect=2).stderr
    assert contents(interrupted) == before

    truncated = before["checkpoint.bin"][:-20]
    (interrupted / "checkpoint.bin").write_bytes(truncated)
    assert "checkpoint.bin is truncated" in job.run(interrupted, resume=True, expect=2).stderr
    assert contents(interrupted) == {"checkpoint.bin": truncated}


def test_a_full_disk_keeps_the_checkpoint(job, interrupted):
    before = contents(interrupted)
    size = len(before["checkpoint.bin"])

    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    done = subprocess.run(job.arguments(interrupted, resume=True), preexec_fn=limit_file_size,
                          capture_output=True, text=True, check=False)  # fmt: skip
    assert done.returncode == 1
    assert "cannot write" in done.stderr
    assert contents(interrupted) == before
    job.run(interrupted, resume=True)
    assert contents(interrupted) == contents(job.whole)


def test_merged_ranges_match_one_run(job, program, tmp_path):
    cut = job.count // 3
    first, second, merged = tmp_path / "first", tmp_path / "second", tmp_path / "merged"
    job.run(first, range=f"0:{cut}")
    job.run(second, range=f"{cut}:{job.count}")
    assert f"only {cut} of the {job.count}" in program("merge", first, out=merged).stderr
    program("merge", second, first, out=merged)
    assert contents(merged, ["summary.json"]) == contents(job.whole, ["summary.json"])

    assert "both hold" in program("merge", first, job.whole, out=merged, expect=2).stderr
    assert "another folder" in program("merge", first, second, out=first, expect=2).stderr
    assert "another range" in job.run(first, resume=True, expect=2).stderr
    assert "FIRST:END" in job.run(first, range="5", expect=2).stderr
