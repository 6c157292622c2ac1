"""Scans against MNE and nilearn, and the forms that their inputs take."""

import pickle
from pathlib import Path

import fastglz
import nibabel
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
RIDGE = {"family": "binomial", "alpha": 0, "lambdas": [0.05]}


def real(name):
    if not (DATA / name).is_dir():
        pytest.skip(f"the optional data set ../shared/data/{name} is absent")
    x, y, blocks = (np.load(DATA / name / f"{part}.npy") for part in ("X", "y", "blocks"))
    return x.astype(float), y.astype(int), blocks


def logistic(training_rows):
    """The model of RIDGE."""
    penalty = {"C": 1 / (0.05 * training_rows), "solver": "newton-cholesky", "tol": 1e-10}
    return make_pipeline(StandardScaler(), LogisticRegression(**penalty))


@pytest.fixture
def epochs():
    random = np.random.default_rng(0)
    y = random.permutation(40) % 2
    x = random.normal(size=(40, 3, 8))
    x[:, :2, 3:6] += 1.6 * y[:, None, None]
    return x, y


def test_the_p300_time_course_and_its_generalisation_match_mne():
    decoding = pytest.importorskip("mne.decoding")
    x, y, _ = real("muse_p300")
    x, y, folds = x[:1160].reshape(1160, 4, 256)[:, :, 8::24], y[:1160], KFold(4)
    found = fastglz.scan(x, y, folds=folds, permutations=0, generalise=True, tol=1e-10, **RIDGE)
    for kind, ours in (
        (decoding.SlidingEstimator, found.scores),
        (decoding.GeneralizingEstimator, found.generalisation),
    ):
        estimator = kind(logistic(870), scoring="roc_auc", verbose=False)
        theirs = decoding.cross_val_multiscore(estimator, x, y, cv=folds, verbose=False)
        assert_allclose(ours, theirs.mean(axis=0), atol=1e-4)
    assert found.scores.max() > 0.6


def test_the_face_searchlights_match_nilearn():
    from nilearn.decoding import SearchLight

    x, y, runs = real("haxby_facehouse")
    inside = np.load(DATA / "haxby_facehouse" / "mask.npy").astype(bool).reshape(40, 20, 1)
    affine = np.diag([3.1, 3.75, 3.75, 1])
    volumes, centres = np.zeros((*inside.shape, len(y))), np.zeros(inside.shape)
    volumes[inside], centres[inside] = x.T, np.arange(x.shape[1]) % 12 == 0
    mask, folds = nibabel.Nifti1Image(inside.astype(np.uint8), affine), GroupKFold(4)
    theirs = SearchLight(
        mask, nibabel.Nifti1Image(centres, affine), 7, logistic(162), scoring="roc_auc", cv=folds
    ).fit(nibabel.Nifti1Image(volumes, affine), y, runs)
    options = {"blocks": runs, "folds": folds, "permutations": 0, "tol": 1e-10}
    found = fastglz.scan(x, y, coordinates=mask, radius=7, **options, **RIDGE)
    assert_allclose(found.scores[::12], theirs.scores_[inside][::12], atol=4e-4)
    assert found.scores.max() > 0.95


def test_cluster_p_values_follow_from_the_permuted_maps():
    random = np.random.default_rng(1)
    mask = np.ones((4, 3, 2), bool)
    mask[1, 1] = False
    y = random.normal(size=30)
    x = random.normal(size=(30, mask.sum())) + np.outer(y, np.arange(mask.sum()) < 3)
    orders = [random.permutation(30) for _ in range(9)]
    options = {"coordinates": mask, "radius": 1, "lambdas": [0.1], "folds": 3}

    def clusters(response):
        margins = np.zeros(mask.shape)
        margins[mask] = fastglz.scan(x, response, permutations=0, **options).scores + 0.2
        labels, count = ndimage.label(margins > 0)
        return labels[mask], np.r_[0, ndimage.sum_labels(margins, labels, range(1, count + 1))]

    labels, masses = clusters(y)
    null = np.array([clusters(y[order])[1].max() for order in orders])
    found = fastglz.scan(x, y, permutations=orders, cluster_threshold=-0.2, **options)
    assert_array_equal(found.clusters, labels - 1)
    assert_allclose(found.null_cluster_masses, null, atol=1e-9)
    assert_allclose(found.cluster_p_values, (1 + (null >= masses[labels, None]).sum(axis=1)) / 10)
    assert null.max() > 0 and found.cluster_p_values.min() == 0.1


def test_epochs_bring_their_times_and_the_result_is_kept_and_drawn(epochs, tmp_path):
    mne = pytest.importorskip("mne")
    x, y = epochs
    recorded = mne.EpochsArray(x, mne.create_info(3, 100.0, "eeg"), tmin=-0.02, verbose=False)
    found = fastglz.scan(recorded, y, permutations=19, generalise=True, **RIDGE)
    assert_allclose(found.times[found.cluster_p_values <= 0.05], [0.01, 0.02, 0.03])
    found.save(tmp_path)
    parts = [
        fastglz.scan(x, y, permutations=19, generalise=True, range=part, **RIDGE)
        for part in ((7, 19), (0, 7))
    ]
    for copy in (fastglz.load(tmp_path), pickle.loads(pickle.dumps(found)), fastglz.merge(parts)):
        assert_array_equal(copy.cluster_p_values, found.cluster_p_values)
        assert_array_equal(copy.generalisation, found.generalisation)
    assert_array_equal(found.plot().lines[-1].get_ydata(), found.scores)
    assert_array_equal(
        found.plot(generalisation=True).collections[0].get_array(), found.generalisation
    )
    with pytest.raises(fastglz.InputError, match="run it with generalise"):
        fastglz.scan(x, y, permutations=0, **RIDGE).plot(generalisation=True)


def test_sets_come_in_many_forms(epochs):
    x, y = pd.DataFrame(epochs[0][:, :, 4], columns=["a", "b", "c"]), epochs[1]

    def scan(sets):
        return fastglz.scan(x, y, sets=sets, permutations=0, **RIDGE)

    expected = scan([[0, 1], [2]])
    assert expected.test_names is None and expected.p_values is None
    for sets in (
        ["in", "in", "out"],
        {"in": {"b", "a"}, "out": [False, False, True]},
        {"in": [1, 1, 0], "out": pd.Series({"c": True, "b": False, "a": False})},
        pd.Series({"c": "out", "a": "in", "b": "in"}),
        pd.DataFrame({"in": [0, 1, 1], "out": [1, 0, 0]}, index=["c", "b", "a"]),
    ):
        assert_array_equal(scan(sets).scores, expected.scores)
        assert scan(sets).test_names == ["in", "out"]
    for sets, words in (
        ({"in": [0], "out": []}, "set 'out' is empty"),
        ({"in": ["z"]}, "no set names a column of X"),
        ([], "sets is empty"),
        ([0, 1], "has 3 columns"),
    ):
        with pytest.raises(fastglz.InputError, match=words):
            scan(sets)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial", "cox"])
@pytest.mark.parametrize("adjusted", [False, True])
def test_each_set_gets_the_permutation_test_of_its_own_columns(family, adjusted):
    random = np.random.default_rng(3)
    x, z = random.normal(size=(60, 5)), random.normal(size=(60, 1))
    link = x[:, 0] + z[:, 0] + random.normal(size=60)
    y = {"gaussian": link, "binomial": link > 0, "multinomial": np.digitize(link, [-1, 1])}
    y = y.get(family, np.round(np.exp(link / 2)) + (family == "cox"))
    options = {"family": family, "lambdas": [0.1, 0.03], "permutations": 9, "tol": 1e-9}
    options |= {"metric": "deviance", "covariates": z if adjusted else None}
    options |= {"events": np.arange(60) % 4 > 0} if family == "cox" else {}
    sets = [[0, 1], [2, 3, 4]]
    found = fastglz.scan(x, y, sets=sets, **options)
    alone = [fastglz.permutation_test(x[:, one], y, **options) for one in sets]
    assert_allclose(found.statistics, [test.observed for test in alone], atol=1e-4)
    assert_allclose(found.scores, [one.gain if adjusted else one.score for one in alone], atol=1e-4)
    assert_array_equal(found.p_values, [test.p_value for test in alone])


@pytest.mark.parametrize("alpha", [0, 0.5])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("standardize", ["per-problem", "global", "none"])
def test_sets_of_one_size_share_nothing_that_was_derived_from_x(alpha, family, standardize):
    random = np.random.default_rng(0)
    x = random.normal(size=(60, 5, 4))
    y = 2 * x[:, 0, 2] + random.normal(size=60)
    y = y > 0 if family == "binomial" else y
    options = {"family": family, "alpha": alpha, "standardize": standardize, "lambdas": [1, 0.1]}
    options |= {"metric": "deviance", "permutations": 19, "threads": 1, "tol": 1e-8}
    found = fastglz.scan(x, y, **options)
    alone = [fastglz.permutation_test(x[:, :, t], y, **options) for t in range(4)]
    assert np.argmin(found.scores) == 2
    assert_allclose(found.statistics, [test.observed for test in alone], rtol=1e-3)
    assert_allclose(found.scores, [test.score for test in alone], rtol=1e-3)


def test_the_choice_is_that_of_cross_validation():
    random = np.random.default_rng(0)
    y = random.permutation(80) % 2
    x = random.normal(size=(80, 8, 2))
    x[y == 1, :3] += 1
    model = {"family": "binomial", "alpha": 0, "metric": "deviance", "choice": "1se"}
    model["lambdas"] = np.logspace(1, -3, 20)
    scan = fastglz.scan(x, y, permutations=0, **model)
    cv = fastglz.cross_validate(x[:, :, 0], y, **model)
    assert scan.lambdas[0] == cv.one_standard_error.lam > cv.best.lam
    assert (scan.scores[0], scan.statistics[0]) == pytest.approx((cv.score, cv.best.score), 1e-3)


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_small_batches_score_as_the_reference_backend_does(family, alpha):
    random = np.random.default_rng(3)
    x = random.normal(size=(70, 9, 3)) + random.normal(size=(70, 1, 3))
    link = x[:, 0, 1] - x[:, 1, 1]
    y = {"gaussian": link + random.normal(size=70), "poisson": random.poisson(np.exp(link / 2))}
    options = {"y": y.get(family, link > random.logistic(size=70)), "family": family}
    options |= {"alpha": alpha, "n_lambdas": 12, "metric": "deviance", "permutations": 5}
    options |= {"weights": random.uniform(0.5, 2, 70)}
    found = fastglz.scan(x, **options, backend="cpu")
    exact = fastglz.scan(x, **options, backend="reference", tol=1e-9)
    assert "small-batch" in found.routes
    assert_allclose(found.statistics, exact.statistics, rtol=3e-3)


@pytest.mark.parametrize("alpha", [0, 0.7])
def test_a_null_model_ties_with_every_permutation(alpha):
    x = np.random.default_rng(0).normal(size=(33, 3))
    x[:, 0] = 1
    y = np.random.default_rng(1).permutation(np.arange(33) < 11)
    options = {"family": "binomial", "metric": "deviance", "folds": 3, "permutations": 19}
    sets = [[0], [1, 2]] if alpha > 0 else [[0]]
    result = fastglz.scan(x, y, sets=sets, alpha=alpha, lambdas=[9, 5], **options)
    assert_array_equal(result.p_values, 1)
