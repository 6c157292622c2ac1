"""What a call says of its routes, and how it holds X."""

import gc
import pickle
import weakref

import fastglz
import numpy as np

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(40, 6))
Y = X[:, 0] + RANDOM.normal(size=40)


def test_explain_prints_once_and_only_when_asked(capsys):
    fastglz.fit(X, Y, n_lambdas=5)
    assert capsys.readouterr().out == ""
    fastglz.cross_validate(X, Y, n_lambdas=5, backend="cpu", explain=True)
    assert capsys.readouterr().out.count("backend cpu: it was asked for") == 1


def test_routes_are_kept_with_a_result(tmp_path):
    paths = fastglz.fit(X, Y, n_lambdas=5, solver="cd")
    paths.save(tmp_path)
    for copy in paths, fastglz.load(tmp_path), pickle.loads(pickle.dumps(paths)):
        assert copy.routes == {"descent": 5}
    cv = fastglz.cross_validate(X, Y, lambdas=[0.1], folds=4, solver="cd")
    assert pickle.loads(pickle.dumps(cv)).routes == {"descent": 4 + 1}


def test_a_design_copies_x_and_a_call_lets_go_of_it():
    x = X.copy()
    design = fastglz.Design(x)
    expected = fastglz.fit(x, Y, n_lambdas=5)
    x[:] = 0
    np.testing.assert_array_equal(fastglz.fit(design, Y, n_lambdas=5).dense(), expected.dense())
    held = weakref.ref(x)
    del x
    gc.collect()
    assert held() is None


def test_a_test_keeps_the_constant_that_stands_for_an_intercept():
    x = np.c_[np.full(40, 2.5), X]
    options = {"lambdas": [0.1], "folds": np.arange(40) % 4, "standardize": "none", "tol": 1e-10}
    test = fastglz.permutation_test(
        x, Y + 7, intercept=False, penalty_factors=[0, *[1] * 6], permutations=3, **options
    )
    usual = fastglz.cross_validate(X, Y + 7, **options)
    np.testing.assert_allclose(test.predictions, usual.predictions, atol=1e-4)
