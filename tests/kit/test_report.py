"""What the kit reports of a sound node, a faulty one, and one with no GPU."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

TOOLS = {"memcheck", "synccheck", "racecheck", "ncu-kernels", "ncu-descent"}
# The features of each tiny workload. The emulation plants its faults in products of that height.
FMRI, EEG, RIDGE, PROJECTION_TEST = 112, 99, 27, 1001
# A tool that runs the program at the end of its command line.
RUNS_ITS_PROGRAM = 'while [ "${1##*/}" != fastglz ]; do shift; done; "$@" || exit'


def save_data(folder, **arrays):
    folder.mkdir(parents=True)
    for name, values in arrays.items():
        np.save(folder / name, values)


def test_every_stage_passes_on_a_sound_node(node):
    node.install("compute-sanitizer", RUNS_ITS_PROGRAM + "; echo ERROR SUMMARY: 0 errors")
    node.install("ncu", RUNS_ITS_PROGRAM + "; echo gpu__time_duration.sum Duration")
    report = node.check()
    assert report.stages == ["passed"] * 5 and report.json["status"] == "passed"
    assert report.names("passed") >= TOOLS | {
        "torch",
        "cupy",
        "gpu_pipeline",
        "CudaKernels.ProjectionsMatchTheReference",
        "cox-descent/toy/cuda",
        "eeg-admm/cuda",
    }
    timing = report.checks["fmri-admm/cuda"]["timing"]
    assert {"uploading X", "factorising X", "the feature map"} <= set(timing["phases"])
    assert sum(timing["phases"].values()) == pytest.approx(timing["seconds"])
    assert "an emulation on the host" in report.markdown


def test_a_crash_a_hang_and_a_wrong_number_each_fail_alone(node):
    report = node.check(
        "--time-limit",
        200,
        expect=1,
        FASTGLZ_EMULATE_CRASH=FMRI,
        FASTGLZ_EMULATE_WRONG=EEG,
        FASTGLZ_EMULATE_HANG=RIDGE,
    )
    causes = {
        "screening-fmri/cuda": "it crashed",
        "full-tile/cuda": "it crashed",
        "fmri-descent/cuda": "it crashed",
        "fmri-admm/cuda": "it crashed",
        "screening-eeg/cuda": "of their bound",
        "eeg-descent/cuda": "",
        "eeg-admm/cuda": "",
        "ridge/cuda": "it hung",
    }
    assert report.names("failed") == set(causes)
    for name, cause in causes.items():
        assert cause in report.checks[name]["note"]
        assert f"| {name} | FAILED |" in report.markdown
    assert report.names("passed") == set(report.checks) - set(causes) - TOOLS
    assert report.stages == ["passed", "failed", "failed", "failed", "partly run"]


@pytest.mark.parametrize(
    ("fault", "cause"), [("WRONG", "an assertion failed"), ("CRASH", "it crashed")]
)
def test_one_cuda_test_fails_alone(node, fault, cause):
    report = node.check("--stages", 2, expect=1, **{f"FASTGLZ_EMULATE_{fault}": PROJECTION_TEST})
    assert report.names("failed") == {"CudaKernels.ProjectionsMatchTheReference"}
    assert cause in report.checks["CudaKernels.ProjectionsMatchTheReference"]["note"]
    assert "CudaKernels.EigendecompositionReadsTheLowerTriangle" in report.names("passed")


def test_a_full_device_does_not_end_the_report(node):
    report = node.check("--stages", 4, expect=1, FASTGLZ_EMULATE_MEMORY=1000)
    assert "out of memory" in report.checks["ridge/cuda"]["note"]
    assert report.names("failed") >= {"ridge/cuda", "scan/cuda"}
    assert "scan/cpu" in report.names("passed")


@pytest.mark.parametrize(
    ("script", "status"),
    [
        ("echo ERROR SUMMARY: 3 errors; printf '\\377|\\n'; exit 9", "failed"),
        ("echo No kernels were profiled", "failed"),
        ("echo Error: Device not supported; echo ERR_NVGPUCTRPERM; exit 1", "left out"),
    ],
    ids=["finds faults", "does nothing", "is barred"],
)
def test_a_tool_passes_only_if_it_did_its_work(node, script, status):
    for name in ("compute-sanitizer", "ncu"):
        node.install(name, script)
    (node.folder / "site/cupy.py").write_text("import cupy_is_broken")
    report = node.check("--stages", 5, expect=1)
    assert report.names(status) >= TOOLS
    assert "No module named 'cupy_is_broken'" in report.checks["cupy"]["output"]


def test_the_kit_holds_the_peers(node):
    (node.folder / "site/torch.py").write_text(
        "class cuda:\n    is_available = staticmethod(lambda: False)"
    )
    process = subprocess.run(
        [sys.executable, "-m", "bench.gpu_peers", "fista"],
        cwd=node.kit / "python",
        env=node.environment,
        capture_output=True,
        text=True,
    )
    assert process.stderr == "not available: torch finds no GPU\n"


def test_a_gpu_that_vanishes_is_a_failure(node):
    process = node.start("run", "--small", "--stages", "3,4", "--out", "out")
    next(line for line in process.stdout if "fmri-descent/cpu" in line)
    (node.nvidia / "libfastglz_emulated_cublas.so").unlink()
    process.communicate()
    assert "could no longer be used" in node.report().checks["scan/cuda"]["note"]
    assert node.report().names("no gpu") == set()


def test_with_no_gpu_the_cpu_half_runs(bare_node):
    report = bare_node.check(expect=1)
    assert "only the CPU half ran" in report.json["conclusion"]
    cpu_half = {name for name in report.checks if name.endswith("/cpu")} | {"host", "build"}
    assert len(cpu_half) > 30
    assert report.names("no gpu") == set(report.checks) - cpu_half - {"torch", "cupy"}
    assert "without --python" in report.checks["torch"]["note"]
    assert report.names("passed") >= cpu_half - {"build"}
    build = report.checks["build"]
    is_quick = build["facts"]["CUDA code"] == "sm_80" and "FASTGLZ_QUICK_CUDA" in os.environ
    assert not is_quick or (build["status"] == "failed" and "quick build" in build["note"])
    assert "passed" not in report.stages


def is_running(marker):
    for file in Path("/proc").glob("[0-9]*/environ"):
        try:
            if marker.encode() in file.read_bytes():
                return True
        except OSError:
            continue
    return False


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_a_true_report_and_no_process(node, how):
    marker = f"marker-{node.folder}"
    words = ["--small", "--stages", "3,4", "--out", "out"]
    process = node.start("run", *words, FASTGLZ_EMULATE_HANG=EEG, MARKER=marker)
    next(line for line in process.stdout if "eeg-descent/cpu" in line)
    process.send_signal(how)
    assert process.wait() == -how
    report = node.report()
    assert report.json["status"] == "unfinished" and report.stages[2:4] == ["partly run", "not run"]
    assert "was running" in report.checks["eeg-descent/cuda"]["note"]
    for _ in range(100):
        if is_running(marker):
            time.sleep(0.1)
    assert not is_running(marker)


def test_a_stage_that_hangs_throughout_leaves_the_next_its_time(node):
    for name in ("compute-sanitizer", "ncu"):
        node.install(name, "echo ERR_NVGPUCTRPERM Device not supported; exit 1")
    report = node.check("--time-limit", 40, expect=1, FASTGLZ_EMULATE_HANG=80)
    assert "time ran out" in report.checks["gpu_pipeline"]["note"]
    assert "fmri-descent/cpu" in report.names("passed")


def test_data_sets_are_tested_or_refused_by_name(node):
    x = np.random.default_rng(0).normal(size=(30, 20))
    save_data(node.folder / "sets/two | classes", X=np.asfortranarray(x), y=1 + (x[:, 0] > 0))
    save_data(node.folder / "sets/numbers", X=x, y=x[:, 0] + x[:, 1], blocks=np.arange(30) % 5)
    save_data(node.folder / "sets/flat", X=0 * x, y=x[:, 0] > 0)
    refused = {
        "short": ({"X": x, "y": x[:9, 0]}, "9 rows"),
        "missing": ({"X": x, "y": np.r_[0, 1, np.nan, x[3:, 0] > 0]}, "y has NaN at row 2"),
        "codes": ({"X": x, "y": np.arange(30) % 3}, "y has 3 labels"),
        "words": ({"X": x, "y": np.array(["lo", "mid", "hi"] * 10)}, "y has 3 labels"),
        "tiny": ({"X": x[:6], "y": x[:6, 0]}, "X has 6 rows"),
        "alone": ({"X": x}, "y.npy"),
    }
    for name, (arrays, _) in refused.items():
        save_data(node.folder / "sets" / name, **arrays)
    report = node.check("--stages", 3, "--data", "sets/", expect=3)
    for name, (_, cause) in refused.items():
        assert report.checks[f"data/{name}/cuda"]["status"] == "unfinished"
        assert cause in report.checks[f"data/{name}/cuda"]["note"]
    assert "the data were refused" in report.json["conclusion"]
    assert str(node.folder / "sets") not in report.markdown
    assert report.checks["data/two | classes/cuda"]["note"].startswith("binomial, 30 x 20: AUC")
    assert r"| data/two \| classes/cuda | passed |" in report.markdown
    assert report.checks["data/numbers/cuda"]["note"].startswith("gaussian")
    assert "data/flat/cuda" in report.names("passed")
    assert "has no X.npy" in node.call("run", "--data", "tools", expect=2)


def test_a_wrong_device_number_is_the_conclusion(node):
    report = node.check("--stages", 4, "--device", 5, expect=1)
    assert "devices here are 0 to 1" in report.json["conclusion"]
    assert report.names("failed") == set()


def test_only_an_earlier_report_is_replaced(node):
    node.check("--stages", 1)
    assert node.check("--stages", 1).stages == ["passed"] + ["not run"] * 4
    edited = (node.folder / "out/report.md").read_text() + "my notes"
    (node.folder / "out/report.md").write_text(edited)
    assert "is not a report of check-gpu" in node.call("run", "--out", "out", expect=2)
    assert (node.folder / "out/report.md").read_text() == edited
