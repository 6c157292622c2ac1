"""Tables and arrays of other libraries, and the estimators, are read as plain arrays would be."""

import dataclasses

import fastglz
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV

FIT = {"lambdas": [0.05], "tol": 1e-9}
SCAN = {"alpha": 0, "lambdas": [0.1], "permutations": 0}


def refused(text):
    return pytest.raises(fastglz.InputError, match=text)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table, pd.DataFrame])
def test_any_table_keeps_its_names(regression, make):
    x, y = regression
    columns = {name: x[:, at] for at, name in enumerate("abc")}
    site = ["n", "n", "s", "w"] * 10
    paths = fastglz.fit(make(columns), y, covariates=make({"site": site, "age": x[:, 3]}), **FIT)
    assert paths.feature_names == list("abc")
    assert paths.covariate_names == ["site=s", "site=w", "age"]
    plain = np.c_[np.equal(site, "s"), np.equal(site, "w"), x[:, 3]]
    expected = fastglz.fit(x[:, :3], y, covariates=plain, **FIT).predict(x[:, :3], covariates=plain)
    new = make({"age": x[:, 3], "site": site} | dict(reversed(columns.items())))
    assert_allclose(paths.predict(new, covariates=new), expected)


def test_only_a_type_with_an_order_of_its_own_orders_the_classes(classification):
    x, codes = classification
    labels = np.where(codes == codes[0], "well", "ill").tolist()
    for y, classes in (
        (pl.Series(labels, dtype=pl.Categorical), ["ill", "well"]),
        (pa.array(labels).dictionary_encode(), ["ill", "well"]),
        (pl.Series(labels, dtype=pl.Enum(["well", "ill"])), ["well", "ill"]),
    ):
        assert fastglz.fit(x, y, family="binomial", **FIT).classes == classes
    thirds = pd.qcut(pd.Series(x[:, 0] + x[:, 5] * 3), 3)
    paths = fastglz.fit(x, thirds, family="multinomial", **FIT)
    assert paths.classes == [str(one) for one in thirds.cat.categories]


@pytest.mark.skipif(not hasattr(np.dtypes, "StringDType"), reason="needs NumPy 2")
def test_numpys_own_strings_are_text(regression):
    site = np.array(["a", "a", "b", "c"] * 10, dtype=np.dtypes.StringDType())
    paths = fastglz.fit(*regression, covariates={"site": site}, **FIT)
    assert paths.covariate_names == ["site=b", "site=c"]


def test_large_integers_stay_apart(regression):
    x, y = regression
    blocks = np.arange(40) // 10
    for given in (2**60 + blocks, [2**70 + int(one) for one in blocks]):
        folds = fastglz.cross_validate(x, y, blocks=given, folds="loo", **FIT).fold_labels
        assert_array_equal(np.ravel(folds), blocks)


def test_large_integers_are_still_amounts_and_dates_still_labels(regression):
    x, y = regression
    days = np.arange(40) % 4
    expected = fastglz.fit(x, y, covariates=days, **FIT).dense()
    assert_allclose(
        fastglz.fit(x, y, covariates=10**18 + days * 10**14, **FIT).dense(), expected, atol=1e-6
    )
    dates = np.datetime64("2026-01-01") + (y > 3) * 1
    assert_array_equal(
        fastglz.GLMClassifier().fit(x, dates).coef_, fastglz.GLMClassifier().fit(x, y > 3).coef_
    )


def test_labels_as_an_earlier_release_spelled_them_still_match(regression):
    x, y = regression
    site, times = np.resize([b"a", b"a", b"b"], 40), np.exp(y / 9)
    given = {"covariates": {"lab": np.resize(["u", "u", "u", "v "], 40)}, "strata": site}
    paths = fastglz.fit(x, times, family="cox", events=np.ones(40), **given, **FIT)
    stored = paths._survival | {"stratum_names": ["b'a'", "b'b'"]}
    earlier = dataclasses.replace(paths, covariate_names=["lab=v "], _survival=stored)
    assert_array_equal(earlier.survival(x, [1.5], **given), paths.survival(x, [1.5], **given))


class OnGpu:
    """Integers that widen only to float32, as JAX's do."""

    dtype, shape = "int32", (40,)

    def __dlpack_device__(self):
        return 2, 0

    def astype(self, _dtype):
        return (2**24 + np.arange(40)).astype(np.float32)


def test_integers_that_a_gpu_would_round_are_refused(regression):
    with refused("blocks has integers that float32 would round"):
        fastglz.cross_validate(*regression, blocks=OnGpu())


def test_too_many_levels_are_refused():
    random = np.random.default_rng(0)
    site = [f"site{row % 2000}" for row in range(4000)]
    with refused("2000 levels, and the limit is 1000"):
        fastglz.fit(random.normal(size=(4000, 2)), random.normal(size=4000), covariates=site)


def test_integer_names_are_names(regression):
    frame, y = pd.DataFrame(regression[0][:, :4]), regression[1]
    ranked = frame[[2, 0, 3, 1]]
    for fitted, new in ((frame, ranked), (ranked, frame)):
        for model in (fastglz.fit(fitted, y, **FIT), fastglz.GLMRegressor(lam=0.05).fit(fitted, y)):
            assert_allclose(model.predict(new), model.predict(fitted.to_numpy()))
    genes = frame.set_axis([3, 1, 7157, 672], axis=1)
    with refused("could be positions or the names"):
        fastglz.scan(genes, y, sets={"a": [3, 1]}, **SCAN)
    for sets, options, columns in (
        (["3", "1"], {}, [0, 1]),
        ([3, 1], {"by_position": True}, [3, 1]),
    ):
        expected = fastglz.scan(frame.to_numpy()[:, columns], y, sets=[[0, 1]], **SCAN)
        assert_allclose(
            fastglz.scan(genes, y, sets={"a": sets}, **SCAN, **options).scores, expected.scores
        )


def test_weights_go_with_the_column_of_y_that_heads_them(regression):
    x, y = regression
    responses = pd.DataFrame({"u": y, "v": y[::-1]})
    weights = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["v", "u"])
    expected = fastglz.fit(x, responses.to_numpy(), weights=weights.to_numpy()[:, ::-1], **FIT)
    assert_allclose(fastglz.fit(x, responses, weights=weights, **FIT).dense(), expected.dense())


def test_epochs_give_their_good_data_channels(regression):
    mne = pytest.importorskip("mne")
    data, y = regression[0].reshape(40, 4, 3), regression[1]
    info = mne.create_info(["Fz", "trigger", "Cz", "Oz"], 100, ["eeg", "stim", "eeg", "eeg"])
    info["bads"] = ["Cz"]
    epochs = mne.EpochsArray(data, info, verbose=False)
    assert_allclose(
        fastglz.scan(epochs, y, **SCAN).scores, fastglz.scan(data[:, [0, 3]], y, **SCAN).scores
    )
    back = fastglz.scan(regression[0], y, sets=[[9, 10, 11]], **SCAN).scores
    assert_allclose(fastglz.scan(epochs, y, sets={"back": ["Oz"]}, **SCAN).scores, back)
    assert_allclose(fastglz.scan(data, y, sets=[[3]], **SCAN).scores, back)
    assert_allclose(fastglz.scan(data, y, sets=list("aaab"), **SCAN).scores[1:], back)
    epochs.metadata = pd.DataFrame({"y": y})
    with refused("different order"):
        fastglz.scan(epochs, epochs.metadata.sort_values("y")["y"], **SCAN)
    with refused(r"EpochsSpectrum; pass its \.get_data"):
        fastglz.scan(epochs.compute_psd(method="welch", n_fft=3, verbose=False), y)


def test_nan_is_outside_a_mask(regression):
    mask = np.zeros((3, 4, 2))
    mask[..., 0] = 1
    expected = fastglz.scan(*regression, coordinates=mask, radius=1, **SCAN)
    mask[..., 1] = np.nan
    assert_array_equal(
        fastglz.scan(*regression, coordinates=mask, radius=1, **SCAN).scores, expected.scores
    )


def test_estimators_refuse_masks_and_codes(regression):
    x, y = regression
    model = fastglz.GLMRegressor().fit(x, y)
    for call in (
        lambda: fastglz.GLMRegressor().fit(np.ma.masked_greater(x, 5), y),
        lambda: fastglz.GLMRegressorCV().fit(x, np.ma.masked_greater(y, 5)),
        lambda: model.predict(np.ma.masked_greater(x, 5)),
    ):
        with refused("masked"):
            call()
    with refused("-9999"):
        model.predict(np.where(x > 5, -9999, x))
    labels = np.where(y > 3, "ill", ["well", "Well"] * 20)
    with refused("'Well' and 'well'"):
        fastglz.GLMClassifier().fit(x, labels)
    assert len(fastglz.GLMClassifier(as_is="y").fit(x, labels).classes_) == 3


def test_a_lone_class_is_named_by_its_label(regression):
    with pytest.warns(fastglz.AnalysisWarning, match="class '7' has one sample"):
        fastglz.GLMClassifierCV(multi_class="multinomial", n_lambdas=3).fit(
            regression[0], [7, *[1, 2] * 19, 1]
        )


def test_a_selector_keeps_every_feature_of_a_lasso(regression):
    selector = SelectFromModel(fastglz.GLMRegressor(lam=0.02)).fit(*regression)
    sizes = np.abs(selector.estimator_.coef_)
    assert np.any((sizes > 0) & (sizes < sizes.mean()))
    assert_array_equal(selector.get_support(), sizes > 0)


def test_offsets_are_scored(regression):
    x, y = regression
    offset = np.linspace(0, 9, 40)
    model = fastglz.GLMRegressor(lam=0.1).fit(x, y + offset, offset=offset)
    expected = r2_score(y + offset, x @ model.coef_ + model.intercept_ + offset)
    assert model.score(x, y + offset, offset=offset) == pytest.approx(expected)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = fastglz.GLMRegressor().set_fit_request(offset=True).set_score_request(offset=True)
        search = GridSearchCV(routed, {"lam": [100, 0.1]}, cv=2).fit(x, y + offset, offset=offset)
    assert search.best_params_ == {"lam": 0.1}


def test_cox_refuses_intervals_and_negative_times(regression):
    x, y = regression
    event, time = np.arange(40) % 3 > 0, np.arange(40) * 7 % 40 + 1
    with refused("no start or entry times"):
        fastglz.CoxRegressor().fit(
            x, np.rec.fromarrays([event, time, time + 2], names="event,start,stop")
        )
    model = fastglz.CoxRegressor(lam=0.1).fit(
        x, np.rec.fromarrays([event, time], names="cens,days")
    )
    with refused("negative"):
        model.score(x, np.rec.fromarrays([event, y - 3]))
