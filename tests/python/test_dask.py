"""Runs on a two-worker cluster on the loopback interface match those of one process."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import distributed
import fastglz
import numpy as np
import pytest
from fastglz import _dask_cluster, _dask_worker
from numpy.testing import assert_allclose, assert_array_equal

MODEL = {"family": "binomial", "n_lambdas": 6, "lambda_min_ratio": 0.1}
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
LOCAL |= {"scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, **LOCAL) as it:
        yield it


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@contextlib.contextmanager
def cluster_of_threads(workers, **options):
    options |= {"processes": False, "protocol": "tcp", "n_workers": workers}
    with distributed.LocalCluster(**LOCAL, **options) as it, distributed.Client(it) as client:
        yield client


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_permutations_match_and_each_worker_gets_x_once(client, classification):
    def count_preparations():
        native = fastglz._native
        native.prepared, prepare = [], native.prepare
        native.prepare = lambda arguments: native.prepared.append(1) or prepare(arguments)

    client.run(count_preparations)
    options = MODEL | {"permutations": 60, "batch": 4, "blocks": np.arange(40) % 4}
    spread = fastglz.permutation_test(*classification, client=client, **options)
    alone = fastglz.permutation_test(*classification, **options)
    assert_array_equal(spread.null, alone.null)
    assert_array_equal(spread.corrected_p_values, alone.corrected_p_values)
    assert (spread.p_value, spread.status_counts) == (alone.p_value, alone.status_counts)
    assert list(client.run(lambda: len(fastglz._native.prepared)).values()) == [1, 1]
    wait_until(lambda: not any(client.has_what().values()))


def test_a_range_of_bootstraps_matches_with_default_batches(client, classification):
    options = MODEL | {"resamples": 40, "range": (3, 37), "tol": 1e-8}
    spread = fastglz.bootstrap(*classification, client=client, **options)
    alone = fastglz.bootstrap(*classification, **options)
    assert spread.ranges == [(3, 37)]
    assert_allclose(spread.resampled_coef.toarray(), alone.resampled_coef.toarray(), atol=1e-3)


@pytest.mark.parametrize("permutations", [0, 12])
def test_a_scan_matches(client, classification, permutations):
    x, y = classification
    options = MODEL | {"permutations": permutations, "batch": 4}
    spread = fastglz.scan(x.reshape(40, 3, 4), y, client=client, **options)
    assert spread._encoded == fastglz.scan(x.reshape(40, 3, 4), y, **options)._encoded


@pytest.mark.parametrize("family", ["multinomial", "cox"])
def test_coupled_families_with_covariates_match(client, regression, family):
    x, y = regression
    options = {"family": family, "covariates": x[:, -1], "lambdas": [0.2, 0.1], "permutations": 8}
    if family == "cox":
        y, options["events"] = np.exp(y / 4), np.arange(len(y)) % 4 > 0
    else:
        y = np.array(["low", "middle", "high"])[np.digitize(y, np.quantile(y, [0.3, 0.7]))]
    here = fastglz.permutation_test(x[:, :-1], y, **options)
    there = fastglz.permutation_test(x[:, :-1], y, client=client, batch=3, **options)
    np.testing.assert_array_equal(there.null, here.null)
    assert there.classes == here.classes


def test_cross_validation_matches(client, regression):
    x, y = regression
    columns = np.column_stack([y, 2 * y, y + x[:, 7]])
    options = {"n_lambdas": 5, "tol": 1e-8}
    spread = fastglz.cross_validate_each(x, columns, client=client, **options)
    spread.append(fastglz.cross_validate(x, y, client=client, **options))
    for result, column in zip(spread, [*columns.T, y], strict=True):
        assert_allclose(result.coef, fastglz.cross_validate(x, column, **options).coef, atol=1e-3)


def test_each_column_has_the_folds_that_it_has_among_all(client):
    """Leave-one-out holds out one of the rarest class of any column, with its share of the rest."""
    random = np.random.default_rng(1)
    x = random.normal(size=(24, 5))
    y = np.column_stack([random.permutation(24) < ones for ones in (4, 12, 8)])
    options = MODEL | {"folds": "loo", "tol": 1e-8}
    spread = fastglz.cross_validate_each(x, y, client=client, **options)
    for there, here in zip(spread, fastglz.cross_validate_each(x, y, **options), strict=True):
        assert len(np.unique(there.fold_labels)) == 4
        assert_array_equal(there.fold_labels, here.fold_labels)
        assert_allclose(there.score, here.score, atol=1e-5)


def test_columns_of_events_are_divided_too(client, regression):
    x, y = regression
    events = np.arange(40)[:, None] % [3, 4, 5] > 0
    options = {"family": "cox", "events": events, "lambdas": [0.2, 0.1]}
    spread = fastglz.cross_validate_each(x, np.exp(y / 4), client=client, **options)
    alone = fastglz.cross_validate_each(x, np.exp(y / 4), **options)
    assert_allclose([one.coef for one in spread], [one.coef for one in alone], atol=1e-3)


def test_an_error_counts_the_columns_of_all_y(client, regression):
    x, y = regression
    columns = np.column_stack([y] * 5)
    columns[2, 4] = np.inf
    with pytest.raises(fastglz.InputError, match="column 4"):
        fastglz.cross_validate_each(x, columns, client=client)


@pytest.mark.parametrize(("alpha", "batch"), [(1, 7), (0, 7), (1, 500)])
def test_stopping_early_matches_and_starts_few_ranges(client, regression, alpha, batch):
    x = regression[0]
    y = np.random.default_rng(2).permutation(["ill", "well"] * 20)
    options = MODEL | {"permutations": 10**6, "stop_after": 12, "batch": batch, "alpha": alpha}
    spread = fastglz.permutation_test(x, y, client=client, **options)
    alone = fastglz.permutation_test(x, y, **options)
    assert 7 < alone.stopped_at < 500
    assert spread._encoded == alone._encoded


def test_a_workers_memory_limit_holds(client):
    def set_limit(limit, dask_worker):
        manager = dask_worker.memory_manager
        before, manager.memory_limit = manager.memory_limit, limit
        return before

    def peak():
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

    x = np.random.default_rng(0).normal(size=(20, 100_000)).astype(np.float32)
    # The tile that is asked for would take the worker past 600 MB.
    options = {"permutations": 100, "batch": 100, "tile_size": 500, "feature_map": False}
    options |= {"solver": "admm", "alpha": 0.5, "lambdas": [50], "backend": "cpu"}
    before, *_ = client.run(set_limit, 450e6).values()
    try:
        fastglz.permutation_test(x, x[:, :9].sum(axis=1), client=client, **options)
    finally:
        client.run(set_limit, before)
    assert max(client.run(peak).values()) < 450e6


def test_errors_come_back_as_they_are(client, classification, tmp_path):
    x, y = classification
    with pytest.raises(fastglz.InputError, match="row"):
        fastglz.permutation_test(x, y - 2, client=client, family="poisson")
    with pytest.raises(fastglz.InputError, match="permutations"):
        fastglz.permutation_test(x, y, permutations=-1, client=client, **MODEL)
    with pytest.raises(fastglz.InputError, match="checkpoint"):
        fastglz.bootstrap(x, y, checkpoint=tmp_path / "run", client=client, **MODEL)


def test_an_interrupted_run_frees_the_workers(client, regression):
    def interrupt(done, total):
        raise KeyboardInterrupt

    def record_failures():
        native = fastglz._native
        native.failures, permute = [], native.run_permute

        def run(*arguments):
            try:
                return permute(*arguments)
            except fastglz.RunError as error:
                native.failures.append(str(error))
                raise

        native.run_permute = run

    def failures():
        lists = client.run(lambda: fastglz._native.failures).values()
        return [failure for failures in lists for failure in failures]

    client.run(record_failures)
    # The first range is 20 permutations, and the second is millions of fits.
    uneven = {"permutations": 10000, "batch": 5000, "range": (4980, 10000)}
    with pytest.raises(KeyboardInterrupt):
        fastglz.permutation_test(*regression, client=client, progress=interrupt, **uneven)
    wait_until(
        lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())
    )
    assert failures() == ["the run was cancelled"]


@pytest.mark.parametrize("victims", [1, 2])
def test_killed_workers_change_nothing(client, classification, victims):
    alive = list(client.run(os.getpid).values())[:victims]

    def kill(done, total):
        while done == 3 and alive:
            os.kill(alive.pop(), signal.SIGKILL)

    options = MODEL | {"permutations": 200, "batch": 4}
    spread = fastglz.permutation_test(*classification, client=client, progress=kill, **options)
    alone = fastglz.permutation_test(*classification, **options)
    assert not alive
    assert_array_equal(spread.null, alone.null)
    assert_array_equal(spread.feature_p_values, alone.feature_p_values)


def test_only_losses_with_nothing_finished_between_them_end_a_run(client, classification):
    def lose_the_data(done, total):
        if done in (2, 8, 14, 20):
            client.cancel([distributed.Future(key, client) for key in client.futures])

    options = MODEL | {"permutations": 120, "batch": 4}
    spread = fastglz.permutation_test(
        *classification, client=client, progress=lose_the_data, **options
    )
    assert_array_equal(spread.null, fastglz.permutation_test(*classification, **options).null)


def test_a_run_that_is_always_lost_ends_with_an_error(classification, monkeypatch):
    with cluster_of_threads(1) as client:
        scatter = client.scatter

        def scatter_and_lose(*arguments, **options):
            sent = scatter(*arguments, **options)
            client.cancel(sent)
            return sent

        monkeypatch.setattr(client, "scatter", scatter_and_lose)
        with pytest.raises(fastglz.RunError, match="3 times with nothing finished"):
            fastglz.permutation_test(*classification, client=client, **MODEL)


def test_an_empty_adaptive_cluster_is_woken(classification):
    options = MODEL | {"permutations": 8, "batch": 4}
    with cluster_of_threads(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        spread = fastglz.permutation_test(*classification, client=client, **options)
    assert_array_equal(spread.null, fastglz.permutation_test(*classification, **options).null)


def test_a_worker_that_joins_gets_work(classification):
    def grow(done, total):
        if done == 1:
            client.cluster.scale(2)
            client.wait_for_workers(2, timeout=120)

    with cluster_of_threads(1) as client:
        test = fastglz.permutation_test(
            *classification, permutations=60, client=client, progress=grow, **MODEL
        )
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert test.ranges == [(0, 60)]
    assert len(counts) == 2
    assert min(counts.values()) > 0


def test_each_worker_gets_its_own_gpu():
    shared = dict.fromkeys("abc", ("first", "", 2))
    dask_cuda = {"d": ("second", "0,1", 2), "e": ("second", "1,0", 2)}
    assigned = _dask_cluster.assign_gpus(shared | dask_cuda | {"f": ("third", "", 0)})
    assert assigned == {"a": 0, "b": 1, "c": 0, "d": 0, "e": 0}


def test_workers_that_share_a_card_take_turns_even_if_one_dies(monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    code = "from fastglz._dask_worker import gpu_turn\n"
    code += "with gpu_turn('a', 0): print(flush=True); input()"
    other = os.environ | {"CUDA_VISIBLE_DEVICES": "5,3", "TMPDIR": str(tmp_path)}

    def has_turn(device):
        entered = threading.Event()

        def enter():
            with _dask_worker.gpu_turn("a", device):
                entered.set()

        threading.Thread(target=enter, daemon=True).start()
        return entered

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], env=other, **pipes) as holder:
        assert holder.stdout.readline() == b"\n"
        same_card = has_turn(1)
        assert has_turn(0).wait(60)
        assert not same_card.wait(0.2)
        holder.kill()
    assert same_card.wait(60)
