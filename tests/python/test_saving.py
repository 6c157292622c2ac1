"""`save` and `load` keep the promises of the program's folders."""

import fcntl
import json
import subprocess

import fastglz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(30, 4))
Y = X[:, 0] + RANDOM.normal(size=30)
MODEL = {"family": "gaussian", "alpha": 1, "n_lambdas": 3, "threads": 1}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_save_replaces_only_its_like(tmp_path):
    first, second = (
        fastglz.permutation_test(X, Y, **MODEL, permutations=6, range=part)
        for part in ((0, 3), (3, 6))
    )
    first.save(tmp_path)
    before = contents(tmp_path)
    for other in (second, fastglz.fit(X, Y, **MODEL), fastglz.cross_validate(X, Y, **MODEL)):
        with pytest.raises(fastglz.InputError, match="permute --range 0:3"):
            other.save(tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / "null.csv").write_text("mine")
    first.save(tmp_path)
    assert contents(tmp_path) == before | {"null.csv.orig": b"mine"}


def test_a_checkpoint_serves_one_run_at_a_time(tmp_path):
    options = MODEL | {"permutations": 6, "checkpoint": tmp_path / "kept", "resume": True}
    with (tmp_path / ".kept.fastglz-lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(fastglz.RunError, match="another run"):
            fastglz.permutation_test(X, Y, **options)
    fastglz.permutation_test(X, Y, **options)
    assert list(contents(tmp_path)) == ["kept"]


def test_a_loaded_model_is_saved_without_the_folders_of_its_inputs(tmp_path):
    fastglz.fit(X, Y, **MODEL).save(tmp_path / "first")
    file = tmp_path / "first/summary.json"
    stored = json.loads(file.read_text())
    del stored["checksums"]
    stored |= {"inputs": {"y": "/home/me/y.csv:age"}, "warnings": ["/home/me/y.csv: odd"]}
    file.write_text(json.dumps(stored))
    fastglz.load(tmp_path / "first").save(tmp_path / "second")
    found = json.loads((tmp_path / "second/summary.json").read_text())
    assert (found["inputs"], found["warnings"]) == ({"y": "y.csv:age"}, ["y.csv: odd"])


@pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")
def test_more_responses_than_subfolders_load_whole(build_folder, tmp_path):
    x = pd.DataFrame(X, columns=list("abcd"))
    x.to_csv(tmp_path / "x.csv", index=False)
    y = X @ RANDOM.normal(size=(4, 65)) + RANDOM.normal(size=(30, 65))
    np.save(tmp_path / "y.npy", y)
    words = "cv --x x.csv --y y.npy --family gaussian --alpha 1 --n-lambdas 3 --quiet --out out"
    if not (program := build_folder / "fastglz").is_file():
        pytest.skip("this build has no program")
    subprocess.run([program, *words.split()], cwd=tmp_path, check=True)
    loaded = fastglz.load(tmp_path / "out")
    for found, expected in zip(loaded, fastglz.cross_validate_each(x, y, **MODEL), strict=True):
        assert found.feature_names == list("abcd")
        assert_allclose(found.predict(x), expected.predict(x))
        assert found.score == pytest.approx(expected.score)


def test_a_model_that_was_shared_without_its_archive_loads(regression, tmp_path):
    cv = fastglz.cross_validate(*regression, lambdas=[1, 0.1])
    cv.save(tmp_path)
    (tmp_path / "result.bin").unlink()
    shared = fastglz.load(tmp_path).predict(regression[0], 0, 0)
    np.testing.assert_allclose(shared, regression[0] @ cv.coef + cv.model.intercepts[0, 0])
