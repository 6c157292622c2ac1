"""Every option of `fit` reaches the library, and inputs may come in any usual form."""

import json
import pickle
import tracemalloc

import fastglz
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet, LogisticRegression, PoissonRegressor

# Centred columns with X'X / n = I, on which every penalty has a closed form in SLOPES.
ORTHONORMAL = scipy.linalg.hadamard(8)[:, 1:5].astype(float)
SLOPES = np.array([3.0, -4.0, 1.0, 0.5])
RESPONSE = ORTHONORMAL @ SLOPES + 2


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [2, -3, 0, 0]),
        ({"alpha": 0}, SLOPES / 2),
        ({"alpha": 0.5}, np.array([2.5, -3.5, 0.5, 0]) / 1.5),
        ({"penalty_factors": [0, 2, 0.5, np.inf]}, [3, -2, 0.5, 0]),
        ({"lower": 0}, [2, 0, 0, 0]),
        ({"lower": -1, "upper": [1.5, 1, 1, 1]}, [1.5, -1, 0, 0]),
        ({"groups": ["b", "b", "a", "a"], "group_weights": [2, 1]}, [2.4, -3.2, 0, 0]),
        ({"groups": [7, 7, 9, 9], "group_weights": [1, 1], "l1_share": 1}, [2, -3, 0, 0]),
        ({"offsets": ORTHONORMAL[:, 0]}, [1, -3, 0, 0]),
        ({"lambdas": None, "raw_penalties": [(8, 4)]}, [1, -1.5, 0, 0]),
        ({"solver": "admm", "correction": "stationary"}, [2, -3, 0, 0]),
        ({"solver": "cd", "precision": "float64", "threads": 2, "tile_size": 1}, [2, -3, 0, 0]),
        ({"backend": "reference", "memory_budget": 10**8}, [2, -3, 0, 0]),
    ],
    ids=str,
)
def test_options_give_the_closed_form(options, expected):
    paths = fastglz.fit(ORTHONORMAL, RESPONSE, **({"lambdas": 1, "tol": 1e-9} | options))
    assert_allclose(paths.dense(0, 0), expected, atol=2e-4)
    assert_allclose(paths.intercepts, [[2]], atol=2e-4)
    assert paths.solver == options.get("solver", paths.solver)
    assert paths.backend == options.get("backend", paths.backend)


def test_each_column_matches_scikit_learn(regression):
    x, y = regression
    weights = np.random.default_rng(1).integers(0, 4, size=(len(y), 3))
    paths = fastglz.fit(
        x, y, weights=weights, alpha=0.6, lambdas=[0.5, 0.1], standardize="none", tol=1e-9
    )
    assert scipy.sparse.issparse(paths.coef)
    assert paths.coef.shape == (6, 12)
    predictions = paths.predict(x)
    for problem, index in np.ndindex(3, 2):
        peer = ElasticNet(paths.lambdas[index], l1_ratio=0.6, tol=1e-12, max_iter=10**5)
        peer.fit(x, y, sample_weight=weights[:, problem])
        assert_allclose(paths.coef.toarray()[2 * problem + index], peer.coef_, atol=2e-4)
        assert_allclose(predictions[:, problem, index], peer.predict(x), atol=1e-3)
        assert paths.nonzeros[problem, index] == np.count_nonzero(peer.coef_)


def test_predictions_apply_the_inverse_link(classification):
    x, y = classification
    ridge = {"alpha": 0, "lambdas": 0.1, "standardize": "none", "tol": 1e-9, "intercept": False}
    logistic = LogisticRegression(C=1 / 4, fit_intercept=False, tol=1e-10).fit(x, y)
    paths = fastglz.fit(x, y, family="binomial", **ridge)
    assert_allclose(paths.predict(x, 0, 0), logistic.predict_proba(x)[:, 1], atol=1e-4)
    assert_allclose(paths.predict(x, 0, -1, kind="link"), logistic.decision_function(x), atol=1e-3)
    poisson = PoissonRegressor(alpha=0.1, fit_intercept=False, tol=1e-10).fit(x, 3 * y)
    paths = fastglz.fit(x, 3 * y, family="poisson", **ridge)
    assert_allclose(paths.predict(x, 0, 0), poisson.predict(x), rtol=1e-3)


@pytest.mark.parametrize("rows", [0, 1, 16, 37])
def test_predictions_are_the_dense_product(classification, rows):
    x, y = classification
    paths = fastglz.fit(x, np.column_stack([y, x[:, 0]]), n_lambdas=4, allow_y_in_x=True)
    new, offsets = x[:rows].astype(np.float32, order="F"), np.arange(rows) if rows else None
    expected = np.einsum("ij,klj->ikl", new, paths.dense()) + paths.intercepts
    expected += np.arange(rows)[:, None, None]
    assert_allclose(paths.predict(new, offsets=offsets), expected, atol=1e-12)
    assert_allclose(paths.predict(new, 1, 1, offsets=offsets), expected[:, 1, 1], atol=1e-12)


def test_a_model_with_offsets_needs_them_to_predict():
    paths = fastglz.fit(ORTHONORMAL, RESPONSE, offsets=np.full(8, 2.0), lambdas=10)
    assert_allclose(paths.predict(ORTHONORMAL, 0, 0, offsets=np.arange(8)), range(8), atol=1e-6)
    with pytest.raises(fastglz.InputError, match="offsets"):
        paths.predict(ORTHONORMAL)


def test_the_default_grid_starts_at_lambda_max():
    assert_allclose(fastglz.lambda_max(ORTHONORMAL, RESPONSE, alpha=0.5), [8], rtol=1e-5)
    paths = fastglz.fit(ORTHONORMAL, RESPONSE, n_lambdas=3, lambda_min_ratio=0.25)
    assert_allclose(paths.lambdas, [4, 2, 1], rtol=1e-5)


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)


def in_records(x):
    records = np.zeros(x.shape, dtype=[("value", "f8"), ("flag", "i4")])
    records["value"] = x
    return records["value"]


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        pd.DataFrame,
        scipy.sparse.csr_matrix,
        fastglz.Design,
        unaligned,
        in_records,
        lambda x: pd.DataFrame(x).astype("Float64"),
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
        lambda x: pickle.loads(pickle.dumps(fastglz.Design(x))),
        *(lambda x, t=t: x.astype(t) for t in (">f8", "f4", "f2", "i1", "i8", object)),
    ],
)
def test_any_form_of_x_gives_the_same_fit(form):
    paths = fastglz.fit(form(ORTHONORMAL), RESPONSE, lambdas=1, tol=1e-9)
    assert_allclose(paths.dense(0, 0), [2, -3, 0, 0], atol=2e-4)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_numpy_does_not_copy_x(order, dtype):
    x = np.random.default_rng(0).normal(size=(200, 2000)).astype(dtype, order=order)
    x.flags.writeable = False
    tracemalloc.start()
    fastglz.fit(x, x[:, 0], n_lambdas=2, lambda_min_ratio=0.9, allow_y_in_x=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 10


def test_a_design_outlives_its_input_and_keeps_its_options():
    x = ORTHONORMAL.copy()
    design = fastglz.Design(x, intercept=False)
    x[:] = np.nan
    assert fastglz.fit(design, RESPONSE, lambdas=1).intercepts[0, 0] == 0
    with pytest.raises(fastglz.InputError, match="intercept is True, but the Design"):
        fastglz.fit(design, RESPONSE, intercept=True)
    values = design.values
    del design
    assert_array_equal(values, ORTHONORMAL)
    assert not values.flags.writeable


def test_names_and_text_labels_are_kept(classification):
    x, y = classification
    frame = pd.DataFrame(x, columns=list("abcdefghijkl"))
    labels = pd.Series(np.where(y, "ill", "healthy"))
    paths = fastglz.fit(frame, labels, family="binomial", lambdas=0.1)
    assert paths.feature_names == list("abcdefghijkl")
    assert paths.classes == ["healthy", "ill"]
    expected = fastglz.fit(x, y, family="binomial", lambdas=0.1).predict(x)
    assert_allclose(paths.predict(frame.iloc[:, ::-1].assign(note="text")), expected, rtol=1e-4)
    with pytest.raises(fastglz.InputError, match="'c' of the model is not in X"):
        paths.predict(frame.drop(columns="c"))


def with_value(array, position, value):
    changed = array.astype(object if isinstance(value, str) else float)
    changed[position] = value
    return changed


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"X": with_value(ORTHONORMAL, (5, 2), np.nan)}, ValueError, "row 5, column 2"),
        ({"X": with_value(ORTHONORMAL, (1, 3), "n/a")}, ValueError, "'n/a' at row 1, column 3"),
        ({"X": ORTHONORMAL.T}, ValueError, "transpos"),
        ({"X": RESPONSE}, ValueError, r"X has shape \(8,\)"),
        ({"X": ORTHONORMAL[:0]}, ValueError, "(?i)x "),
        ({"X": None}, ValueError, "X "),
        ({"X": ORTHONORMAL + 1j}, ValueError, "real numbers"),
        ({"X": np.ma.masked_less(ORTHONORMAL, 0)}, ValueError, "masked"),
        ({"X": [[1, 2], [3]]}, ValueError, "rectangular"),
        ({"y": None}, ValueError, "y "),
        ({"y": np.zeros((8, 2, 2))}, ValueError, "needs 1 or 2 dimensions"),
        ({"y": list("abababab")}, ValueError, 'family="binomial"'),
        ({"y": list("abcabcab"), "family": "binomial"}, ValueError, "it has 3"),
        ({"y": [*"abababa", None], "family": "binomial"}, ValueError, "missing value at row 7"),
        ({"weights": with_value(np.ones(8), 6, -1)}, ValueError, "weights.*row 6"),
        ({"family": "gamma"}, ValueError, "choose from gaussian, binomial, poisson"),
        ({"lambdas": []}, ValueError, "lambdas is empty"),
        ({"lower": np.zeros((2, 2))}, ValueError, "must be a vector"),
        ({"groups": [0, 0, 1, np.nan]}, ValueError, "missing value"),
        ({"feature_names": ["a"]}, ValueError, "1 names, but X has 4"),
        ({"alpha": "high"}, TypeError, "alpha must be a number, not 'high'"),
        ({"n_lambdas": 2.5}, TypeError, "n_lambdas must be an integer"),
        ({"sample_weight": np.ones(8)}, TypeError, "did you mean 'weights'"),
    ],
)
def test_bad_input_names_its_cause(changes, error, message):
    with pytest.raises(error, match=message):
        fastglz.fit(**({"X": ORTHONORMAL, "y": RESPONSE} | changes))


def test_a_degenerate_problem_warns_here_and_spares_the_others():
    y = np.column_stack([RESPONSE, np.ones(8)])
    with pytest.warns(fastglz.ConvergenceWarning, match="1 of 2 .* constant response") as caught:
        paths = fastglz.fit(ORTHONORMAL, y, lambdas=1)
    assert caught[0].filename == __file__
    assert paths.status.tolist() == [[fastglz.Status.CONVERGED], [fastglz.Status.CONSTANT_RESPONSE]]
    assert "1 had a constant response" in repr(paths)
    assert_allclose(paths.dense(0, 0), [2, -3, 0, 0], atol=0.05)


@pytest.mark.parametrize("cap", ["max_iterations", "max_features"])
def test_a_cap_warns(classification, cap):
    with pytest.warns(fastglz.ConvergenceWarning, match=f"reached {cap}"):
        fastglz.fit(*classification, family="binomial", lambdas=[0.2, 1e-3], tol=1e-9, **{cap: 1})


@pytest.mark.parametrize("damaged", [None, 100, 128, -1])
@pytest.mark.parametrize("name", ["coef_data.npy", "coef_indices.npy"])
def test_a_large_folder_is_checked_in_its_header_and_its_values(tmp_path, name, damaged):
    random = np.random.default_rng(0)
    x, y = random.normal(size=(10, 3000)), random.normal(size=(10, 40))
    paths = fastglz.fit(x, y, alpha=0, n_lambdas=10)
    paths.save(tmp_path)
    assert "+" in json.loads((tmp_path / "summary.json").read_text())["checksums"][name]
    if damaged is None:
        assert (fastglz.load(tmp_path).coef != paths.coef).nnz == 0
        return
    content = bytearray((tmp_path / name).read_bytes())
    content[damaged] ^= 1
    (tmp_path / name).write_bytes(content)
    with pytest.raises(fastglz.InputError, match=f"{name} is damaged"):
        fastglz.load(tmp_path)


def test_each_problem_predicts_with_its_own_offsets():
    random = np.random.default_rng(0)
    x, (y, offsets), z = (
        random.normal(size=(40, 4)),
        random.normal(size=(2, 40, 3)),
        np.arange(40.0),
    )
    paths = fastglz.fit(x, y, offsets=offsets, covariates=np.sin(z), lambdas=[0.2, 0.05])
    expected = np.einsum("np,klp->nkl", x, paths.dense()) + paths.intercepts + offsets[:, :, None]
    expected += np.sin(z)[:, None, None] * paths.covariate_coef[:, :, 0]
    new = {"offsets": offsets, "covariates": np.sin(z)}
    np.testing.assert_allclose(paths.predict(x, **new), expected, atol=1e-12)
    np.testing.assert_allclose(paths.predict(x, 2, 0, **new), expected[:, 2, 0], atol=1e-12)
    model = fastglz.GLMRegressor(lam=0.1).fit(x, y, offset=offsets)
    expected = x @ model.coef_.T + model.intercept_ + offsets
    np.testing.assert_allclose(model.predict(x, offsets), expected, atol=1e-12)
