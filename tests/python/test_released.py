"""What earlier releases stored opens whole, and shows what they showed."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

RELEASED = Path(__file__).parents[1] / "released"
RELEASES = sorted(path.parent for path in RELEASED.glob("*/commands.txt"))
FOLDERS = sorted({path.parent for path in RELEASED.rglob("*.npy")} - set(RELEASES))
OPTIONS = {"family": "binomial", "alpha": 0.7, "lambdas": [0.2, 0.1, 0.05], "threads": 1}
# The attribute that holds an array, where it is not named like the file.
ATTRIBUTES = {
    "coefficients": "coef",
    "folds": "fold_labels",
    "out_of_fold": "predictions",
    "cv_lambdas": "lambdas",
    "best_lambdas": "lambdas",
    "best_alphas": "alphas",
    "noise_variance": "noise_variances",
    "covariate_coef": "covariate_coef",
}
# The folder that was made like each pickled result, where it is not named like the key.
TWINS = {"paths": "fit", "permutation_test": "permute", "adjusted": "adjusted_permute"}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def objects(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_whole(result):
    """Every public attribute can be read."""
    for name in {*dir(result), *(field.name for field in dataclasses.fields(result))}:
        if not name.startswith("_"):
            getattr(result, name)
    assert repr(result)


def assert_shows(result, folder, tolerance=0.0):
    """The result has the arrays and the main numbers that are stored in the folder."""
    compared = 0
    for file in folder.glob("*.npy"):
        owner = result
        if isinstance(result, fastglz.CrossValidation) and file.stem not in ATTRIBUTES:
            owner = result if file.stem == "confusion" else result.model
        found = getattr(owner, ATTRIBUTES.get(file.stem, file.stem), None)
        if isinstance(found, np.ndarray):
            assert_allclose(found.ravel(), np.load(file).ravel(), 0, tolerance, err_msg=file.name)
            compared += 1
    assert compared >= 3
    for key in ("p_value", "observed", "stopped_at", "stability_lambdas", "nested_score"):
        if key in (stored := summary(folder)):
            assert getattr(result, key) == pytest.approx(stored[key], abs=tolerance), key


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: str(path.relative_to(RELEASED)))
def test_folders_load_whole_and_save_again(folder, tmp_path):
    loaded = fastglz.load(folder)
    loaded.save(tmp_path)
    for result in (loaded, fastglz.load(tmp_path), pickle.loads(pickle.dumps(loaded))):
        assert_whole(result)
        assert_shows(result, folder)
    for file in folder.glob("*.npy"):
        assert_array_equal(np.load(tmp_path / file.name), np.load(file), file.name)
    found, stored = summary(tmp_path), summary(folder)
    if (folder / "result.bin").exists():
        for key in set(stored) - {"inputs", "files", "checksums", "settings", "event_label"}:
            assert found[key] == stored[key], key


def test_a_folder_of_several_responses_gives_a_result_for_each():
    folder = RELEASED / "f346df5" / "responses"
    results = fastglz.load(folder)
    assert len(results) == 3
    for column, result in enumerate(results):
        assert_shows(result, folder / f"response_{column}")


def test_pickled_results_are_whole(release, objects, tmp_path):
    for key, stored in objects.items():
        if hasattr(stored, "get_params"):
            continue
        name = TWINS.get(key, key)
        twins = {name: stored}
        if key == "each":
            twins = {f"responses/response_{at}": one for at, one in enumerate(stored)}
        for name, result in twins.items():
            result.save(tmp_path / name)
            copies = pickle.loads(pickle.dumps(result)), fastglz.load(tmp_path / name)
            for copy in (result, *copies):
                assert_whole(copy)
                assert_shows(copy, tmp_path / name)
                if key != "cox":  # The folder has Efron's ties, and the pickle Breslow's.
                    assert_shows(copy, release / name, tolerance=1e-9)


@pytest.mark.parametrize(("folder", "key"), [("fit", "paths"), ("cv", "cv")])
def test_stored_models_predict_the_same(release, objects, folder, key):
    x, stored = np.load(release / "X.npy"), np.load(release / f"{folder}_predictions.npy")
    for model in (fastglz.load(release / folder), objects[key]):
        assert_allclose(model.predict(x).reshape(stored.shape), stored, rtol=1e-9)


def test_pickled_estimators_predict_and_refit(release, objects):
    from sklearn.base import clone

    x, y = np.load(release / "X.npy"), np.load(release / "y.npy")
    stored = np.load(release / "classifier_probabilities.npy")
    assert_allclose(objects["classifier"].predict_proba(x), stored, rtol=1e-12)
    assert_allclose(clone(objects["classifier"]).fit(x, y).predict_proba(x), stored, atol=5e-3)
    for key, old in objects.items():
        for estimator in (old, pickle.loads(pickle.dumps(old))) if hasattr(old, "fit") else ():
            link = x @ estimator.coef_.T + estimator.intercept_
            found = getattr(estimator, "decision_function", estimator.predict)(x)
            assert_allclose(found.ravel(), link.ravel(), atol=1e-12, err_msg=key)
            assert repr(estimator)
            for result in getattr(estimator, "cross_validations_", ()):
                assert_whole(result)
    assert objects["classifier_cv"].fit(x, y).predict(x).shape == y.shape


def test_a_pickled_cox_model_keeps_its_baseline_hazard():
    release = RELEASED / "f346df5"
    objects, x = pickle.loads((release / "objects.pickle").read_bytes()), np.load(release / "X.npy")
    times, events = np.load(release / "times.npy").ravel(), np.load(release / "events.npy").ravel()
    tuned, estimator = objects["cox"], pickle.loads(pickle.dumps(objects["cox_regressor"]))
    for coef, found in (
        (tuned.coef, tuned.survival(x, [6])),
        (estimator.coef_, estimator.predict_survival_function(x, [6])),
    ):
        risk = np.exp(x @ coef)
        breslow = sum(1 / risk[times >= time].sum() for time in times[(events > 0) & (times <= 6)])
        assert_allclose(found[:, 0], np.exp(-breslow * risk), rtol=1e-5)


@pytest.mark.parametrize("whole", ["8470e56/permute", "f346df5/permute", "f346df5/scan"])
def test_the_parts_of_a_stored_run_merge(whole):
    parts = [fastglz.load(RELEASED / f"{whole}_{part}") for part in ("rest.bin", "part")]
    merged = fastglz.merge(parts)
    # Fits within their tolerance can swap two ranks of an AUC.
    assert_shows(merged, RELEASED / whole, tolerance=0.02)
    assert merged.ranges == [(0, 40)]
    assert_array_equal(merged.null_maxima, [*parts[1].null_maxima, *parts[0].null_maxima])


def test_a_stored_part_is_refused_beside_a_new_one(release):
    x, y = np.load(release / "X.npy"), np.load(release / "y.npy")
    rest = fastglz.permutation_test(x, y, permutations=40, range=(20, 40), **OPTIONS)
    with pytest.raises(fastglz.InputError, match="the procedures differ"):
        fastglz.merge([rest, fastglz.load(release / "permute_part")])


def test_a_stopped_run_is_left_as_it_is_and_loads(release, tmp_path):
    x, y = np.load(release / "X.npy"), np.load(release / "y.npy")
    stored = release / "stopped" / "checkpoint.bin"
    checkpoint = Path(shutil.copy(stored, tmp_path / "any name"))
    options = OPTIONS | {"permutations": 3000, "checkpoint": checkpoint, "resume": True}
    with pytest.raises(fastglz.InputError, match=r"cannot be resumed.*fastglz\.load"):
        fastglz.permutation_test(x, y, **options)
    assert checkpoint.read_bytes() == stored.read_bytes()
    for result in (fastglz.load(checkpoint), fastglz.load(stored.parent)):
        assert_whole(result)
        assert (result.completed, result.planned, result.p_value) == (0, 3000, 1)
        assert result.observed == summary(release / "permute")["observed"]
