"""Two classes, however they are coded, give the fit of 0 and 1 and keep their labels."""

import json
import pickle

import fastglz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

MODEL = {"family": "binomial", "lambdas": [0.1, 0.05]}


def ordered(labels):
    return lambda values: pd.Series(pd.Categorical(values, [labels[0], *labels[2:], labels[1]]))


@pytest.mark.parametrize(
    ("labels", "wrap", "positive"),
    [
        (["healthy", "ill"], list, None),
        (["control", "case"], pd.Series, "case"),
        (["control", "case"], ordered(["control", "case", "unused"]), None),
        (["control", "case"], lambda y: ordered(["control", "case"])(y).to_frame(), None),
        ([1, 2], np.array, None),
        ([2, 1], np.array, 1),
        ([2, 1], ordered([2, 1]), None),
        ([-1, 1], np.float32, None),
        ([1, 0], np.bool_, False),
        ([7, 3], np.array, 3.0),
    ],
)
def test_any_coding_gives_the_same_fit_and_its_own_labels(
    classification, labels, wrap, positive, tmp_path
):
    x, codes = classification
    y, options = wrap(np.array(labels)[codes.astype(int)]), MODEL | {"positive_class": positive}
    paths, plain = fastglz.fit(x, y, **options), fastglz.fit(x, codes, **MODEL)
    assert_array_equal(paths.dense(), plain.dense())
    assert plain.classes is None
    cv = fastglz.cross_validate(x, y, **options)
    expected = np.array(labels)[(fastglz.cross_validate(x, codes, **MODEL).predict(x) > 0.5) * 1]
    cv.save(tmp_path)
    for result in (cv, fastglz.load(tmp_path), pickle.loads(pickle.dumps(cv))):
        assert result.classes == result.model.classes == paths.classes == list(map(str, labels))
        assert_array_equal(result.predict(x, kind="class"), expected)
        assert f"Class '{labels[1]}' is 1" in repr(result)
    assert json.loads((tmp_path / "summary.json").read_text())["classes"] == cv.classes


@pytest.mark.parametrize(
    ("function", "count"),
    [(fastglz.permutation_test, "permutations"), (fastglz.bootstrap, "resamples")],
)
def test_merged_results_keep_their_classes(classification, function, count):
    x, y = classification
    parts = [function(x, y + 1, range=part, **MODEL, **{count: 6}) for part in ((0, 3), (3, 6))]
    merged = fastglz.merge(parts)
    assert merged.classes == ["1", "2"]
    assert_array_equal(merged.coef, function(x, y, **MODEL, **{count: 6}).coef)


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (["a", "b"], {"positive_class": "c"}, "the classes are 'a', 'b'"),
        ([1, 2], {"positive_class": 0}, "the classes are '1', '2'"),
        ([1, 2], {"positive_class": 1, "family": "poisson"}, 'needs family="binomial"'),
        (["a", "b", "a", np.nan], {}, "missing value.* at row 3"),
    ],
)
def test_unclear_classes_are_refused(classification, y, options, cause):
    with pytest.raises(fastglz.InputError, match=cause):
        fastglz.fit(classification[0], y * (40 // len(y)), **(MODEL | options))


@pytest.mark.parametrize("name", ["GLMClassifier", "GLMClassifierCV"])
@pytest.mark.parametrize("missing", [np.nan, None])
def test_a_classifier_refuses_a_missing_label(classification, name, missing):
    with pytest.raises(ValueError, match="missing value.* at row 3"):
        getattr(fastglz, name)().fit(classification[0], ["a", "b", "a", missing] * 10)
