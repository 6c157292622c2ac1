"""Importing, progress, interruption and threads."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import fastglz
import numpy as np
import pytest
from fastglz import _library, _progress
from numpy.testing import assert_array_equal


def test_importing_loads_no_optional_or_slow_package(python):
    loaded = python("-c", "import sys, fastglz; print(*sys.modules)").split()
    assert "fastglz._native" in loaded
    assert not {"sklearn", "matplotlib", "distributed", "pandas", "tqdm"} & set(loaded)


def test_a_missing_system_library_is_named_with_its_package():
    failure = "libhwy.so.1: cannot open shared object file: No such file or directory"
    assert "libhwy.so.1" in _library.explain(failure)
    assert "sudo apt-get install libhwy-dev" in _library.explain(failure)
    assert _library.explain("undefined symbol: dgemm_") is None


def test_asking_for_an_absent_gpu_says_why(regression):
    reason = fastglz.cuda_unavailable_reason()
    if not reason:
        pytest.skip("CUDA is available")
    with pytest.raises(fastglz.RunError) as caught:
        fastglz.fit(*regression, backend="cuda")
    assert reason in str(caught.value)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_run_that_has_released_the_gil(regression, threads):
    # The timer's thread can send its signal only if the GIL is free, and the run would take hours.
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            fastglz.permutation_test(*regression, permutations=10**7, threads=threads)
    finally:
        timer.join()
    assert fastglz.fit(*regression, n_lambdas=2).status_counts == {fastglz.Status.CONVERGED: 2}


def test_progress_rises_to_the_total_on_the_calling_thread(regression):
    calls = []

    def record(done, total):
        calls.append((done / total, threading.get_ident()))

    fastglz.permutation_test(*regression, permutations=20, batch=5, threads=2, progress=record)
    fractions, threads = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == 1
    assert set(threads) == {threading.get_ident()}


def test_what_a_progress_function_raises_comes_through(regression):
    with pytest.raises(ZeroDivisionError):
        fastglz.fit(*regression, progress=lambda done, total: 1 / 0)


@pytest.mark.parametrize(
    ("progress", "watcher", "shown"),
    [
        (True, None, True),
        (None, None, False),
        (None, "terminal", True),
        (None, "notebook", True),
        (False, "terminal", False),
    ],
)
def test_the_bar_shows_when_wanted(regression, capsys, monkeypatch, progress, watcher, shown):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: watcher == "terminal")
    if watcher == "notebook":
        monkeypatch.setitem(_progress.sys.modules, "ipykernel", object())
    fastglz.fit(*regression, progress=progress)
    assert ("fitting: 100%" in capsys.readouterr().err) == shown


def test_threads_share_a_design(regression):
    x, y = regression
    design = fastglz.Design(x)

    def solve(shift):
        return fastglz.fit(design, np.roll(y, shift), n_lambdas=20).dense()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, range(8)))
    assert_array_equal(together, [solve(shift) for shift in range(8)])


@pytest.mark.parametrize("progress", ["None", "lambda *_: started.set()"])
def test_python_exits_cleanly_during_a_run_in_a_daemon_thread(python, progress):
    code = f"""
import sys, threading, time, fastglz, numpy as np
x = np.random.default_rng(0).normal(size=(100, 200))
started = threading.Event()
def run():
    fastglz.permutation_test(x, x.sum(1) > 0, family="binomial", alpha=0, threads=2,
                             permutations=10**7, progress={progress})
class Lingering:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)
sys.lingering = Lingering()
threading.Thread(target=run, daemon=True).start()
started.wait(0.5)
"""
    python("-c", code)


def test_omp_num_threads_counts_only_at_import(python):
    code = """
import os
os.environ["OMP_NUM_THREADS"] = "1"
import fastglz, numpy as np
del os.environ["OMP_NUM_THREADS"]
x = np.random.default_rng(0).normal(size=(40, 30))
counts = {len(os.listdir("/proc/self/task"))}
look = lambda *_: counts.add(len(os.listdir("/proc/self/task")))
fastglz.permutation_test(x, x.sum(1), n_lambdas=10, backend="cpu", progress=look)
print(len(counts))
"""
    assert python("-c", code) == "1\n"


def test_a_run_can_be_stopped_while_it_draws_distinct_permutations(classification):
    """Twenty of each class have 7e10 labellings, so these would take minutes to draw."""
    calls = []

    def stop(done, total):
        calls.append(done)
        if len(calls) == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fastglz.permutation_test(
            *classification, family="binomial", permutations=10**8, progress=stop
        )
    assert not any(calls)
