"""Pickles name nothing private, and a checkpoint is a whole result."""

import pickle
import pickletools

import fastglz
import numpy as np
import pytest
from numpy.testing import assert_array_equal


@pytest.fixture(scope="module")
def things():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(30, 4)), random.normal(size=30)
    survival = np.rec.fromarrays([np.arange(30) % 3 > 0, np.exp(y)], names="event,time")
    path = {"family": "gaussian", "alpha": 1, "lambdas": [0.5, 0.1], "threads": 1}
    test = fastglz.permutation_test(x, y, permutations=5, **path)
    return [
        fastglz.Design(x),
        fastglz.fit(x, y, **path),
        fastglz.cross_validate(x, y, **path).curves,
        fastglz.cross_validate_each(x, x[:, :2] + y[:, None], **path),
        test,
        test.best,
        test.status_counts,
        fastglz.bootstrap(x, y, resamples=5, **path),
        fastglz.scan(x, y, sets=[[0, 1], [2, 3]], permutations=5, **path),
        fastglz.gls(x, y[:, None], contrasts=[[1, 0, 0, 0]]),
        fastglz.least_squares(x, y),
        fastglz.GLMRegressorCV(n_lambdas=3).fit(x, y),
        fastglz.GLMClassifierCV(n_lambdas=3).fit(x, y > 0),
        fastglz.CoxRegressor(lam=0.1).fit(x, survival),
    ]


pytestmark = pytest.mark.filterwarnings("ignore::fastglz.AnalysisWarning")


def test_pickles_have_no_private_name(things):
    of_others = {"_reconstruct", "_frombuffer", "_shape"}  # NumPy's and SciPy's.
    for thing in things:
        stored = pickle.dumps(thing)
        words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
        assert {word for word in words if word.startswith(("_", "fastglz."))} <= of_others
        assert repr(pickle.loads(stored)) == repr(thing)


def test_a_pickle_of_a_later_release_is_refused(things):
    for thing in filter(lambda one: type(one).__module__ == "fastglz", things):
        later = thing.__getstate__() | {"fastglz_state": 2}
        with pytest.raises(fastglz.InputError, match=r"state version 2.*upgrade"):
            object.__new__(type(thing)).__setstate__(later)


def test_a_design_that_an_earlier_release_pickled_opens():
    x = np.arange(6.0).reshape(3, 2)

    class Earlier:
        def __reduce__(self):
            options = {"standardize": "none", "intercept": False, "feature_names": ["a", "b"]}
            return fastglz._design._rebuild, (x, options), {"_rows": None}

    design = pickle.loads(pickle.dumps(Earlier()))
    assert_array_equal(design.values, x)
    assert design.feature_names == ["a", "b"] and "intercept=False" in repr(design)


def test_a_checkpoint_loads_with_its_statistics(regression, tmp_path):
    options = {"family": "gaussian", "alpha": 1, "n_lambdas": 5, "checkpoint": tmp_path / "run"}
    test = fastglz.permutation_test(*regression, permutations=40, range=(0, 9), **options)
    stored = fastglz.load(tmp_path / "run")
    assert stored.p_value == (1 + np.sum(test.null >= test.observed)) / 10
    assert_array_equal(stored.corrected_p_values, test.corrected_p_values)
