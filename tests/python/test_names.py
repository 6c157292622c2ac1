"""Rows, features and contrasts are matched by name, and errors give names."""

import pickle

import fastglz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupShuffleSplit

pytestmark = pytest.mark.filterwarnings("error::fastglz.AnalysisWarning")
FIT = {"lambdas": [0.2], "tol": 1e-9}
IDS = [f"TCGA-A1-{row}" for row in range(40)]
GENES = list("abcdefghijkl")


@pytest.fixture
def frame(regression):
    return pd.DataFrame(regression[0], IDS, GENES)


@pytest.fixture
def y(regression):
    return pd.Series(regression[1], IDS)


def shuffled(table):
    return table.sample(frac=1, random_state=0)


def coef(*data, **options):
    return fastglz.fit(*data, **FIT, **options).dense()


def refused(text):
    return pytest.raises(fastglz.InputError, match=text)


@pytest.mark.parametrize(
    "index",
    [
        IDS,
        range(40),
        range(1000, 1400, 10),
        pd.MultiIndex.from_product([range(4), list("abcdefghij")]),
    ],
    ids=["text", "default", "integers", "levels"],
)
def test_rows_in_another_order_are_refused_until_they_are_aligned(frame, y, regression, index):
    frame.index = y.index = index
    for x in (frame, pickle.loads(pickle.dumps(fastglz.Design(frame)))):
        with refused("y is in a different order from X.*align=True"):
            coef(x, shuffled(y))
        as_they_stand = coef(frame, shuffled(y).to_numpy())
        assert_array_equal(coef(x, shuffled(y), by_position=True), as_they_stand)
        assert_array_equal(coef(x, shuffled(y), align=True), coef(*regression))


@pytest.mark.parametrize("name", ["weights", "offsets", "blocks", "folds"])
def test_every_per_sample_input_is_aligned(frame, y, name):
    given = pd.Series(np.arange(40) % 4 + 1, IDS)

    def predictions(x, value, **options):
        return fastglz.cross_validate(x, y, **FIT, **{name: value}, **options).predictions

    expected = predictions(frame, given.to_numpy())
    assert_array_equal(predictions(frame, shuffled(given), align=True), expected)
    with refused(f"{name} is in a different order from y"):
        predictions(frame.to_numpy(), shuffled(given))


def test_a_splitter_sees_the_labels_as_they_were_given(frame, y):
    blocks, splitter = (
        pd.Series(["10", "9", "8", "11"] * 10, IDS),
        GroupShuffleSplit(3, random_state=0),
    )
    own = fastglz.cross_validate(
        frame, y, folds=list(splitter.split(frame, y, blocks)), blocks=blocks, **FIT
    )
    for given, align in ((blocks, False), (shuffled(blocks), True)):
        found = fastglz.cross_validate(frame, y, folds=splitter, blocks=given, align=align, **FIT)
        assert found.best == own.best


def test_aligning_takes_the_samples_of_x(frame, y):
    assert_array_equal(coef(frame[5:], shuffled(y), align=True), coef(frame[5:], y[5:]))
    with refused("y has 40 rows, but X has 35; align=True"):
        coef(frame[5:], y)
    with refused("'TCGA-A1-0' of X is not in y"):
        coef(frame, y[1:], align=True)
    with refused("occurs twice"):
        coef(frame, pd.concat([y, y]), align=True)
    with refused("X has no row names"):
        coef(frame.to_numpy(), y, align=True)


def test_respelled_rows_match_and_unknown_ones_are_refused(frame, y):
    respelled = shuffled(y.rename(lambda name: name.replace("-", ".")))
    assert_array_equal(coef(frame, respelled, align=True), coef(frame, y))
    files = shuffled(y.rename(lambda name: f"bam/{name}_sorted.bam"))
    assert_array_equal(coef(frame, files, align=True), coef(frame, y))
    with refused("'TCGA-A1-0' of X is not in y"):
        coef(frame, y.rename(lambda name: f"other{name}"))
    coef(frame, y.reset_index(drop=True))


def test_numbers_under_a_heading_are_names_even_if_they_count(frame, y):
    frame.index = pd.RangeIndex(1, 41, name="subject_id")
    with refused("'5' of X is not in y"):
        coef(frame, y.set_axis([1, 2, 3, 4, *range(6, 42)]))
    dressed = y.set_axis([f"sub-{number:02d}" for number in frame.index])
    assert_array_equal(coef(frame, shuffled(dressed), align=True), coef(frame, y.to_numpy()))
    with refused("X repeats its numbers, and y only counts"):
        coef(frame.set_axis([*range(20)] * 2), y.reset_index(drop=True), align=True)


def test_columns_that_go_with_those_of_y_are_matched_by_name(frame):
    x, both = frame[["a", "b"]], frame[["c", "d"]]
    noise = pd.DataFrame({"d": [0.7, 0.1], "c": [-0.3, 0.2]})
    results = [
        fastglz.gls(x, both, add_constant=True, ar_coefficients=one)
        for one in (noise, noise.to_numpy()[:, ::-1])
    ]
    assert_array_equal(results[0].coef, results[1].coef)
    offset = frame[["e", "f"]].set_axis(["d", "c"], axis=1)
    models = [
        fastglz.GLMRegressor().fit(x, both, offset=one)
        for one in (offset, offset.to_numpy()[:, ::-1])
    ]
    assert_array_equal(models[0].coef_, models[1].coef_)
    model = fastglz.GLMRegressor().fit(x, both)
    assert model.score(x, both[["d", "c"]]) == model.score(x, both.to_numpy())
    times = both.abs().set_axis(["OS_MONTHS", "DFS_MONTHS"], axis=1)
    events = (frame[["g", "h"]] > 0).set_axis(["DFS_STATUS", "OS_STATUS"], axis=1)
    plain = events.to_numpy()[:, ::-1]
    assert_array_equal(
        coef(x, times, events=events, family="cox"), coef(x, times, events=plain, family="cox")
    )


def test_the_other_interfaces_compare_rows(frame, y):
    design, series = frame[["a", "b"]].assign(one=1.0), frame[["c", "d"]]
    for function in (fastglz.gls, fastglz.least_squares):
        with refused("different order"):
            function(design, shuffled(series))
        aligned = function(design, shuffled(series), align=True)
        assert_allclose(aligned.coef, function(design, series).coef)
    for estimator in (fastglz.GLMRegressor(), fastglz.GLMRegressorCV(n_lambdas=3, choice="1se")):
        with refused("different order.*to_numpy"):
            estimator.fit(frame, y.iloc[[1, 0, *range(2, 40)]])
    # A design indexed by its frame times, as nilearn makes it.
    fastglz.gls(design.set_axis(np.arange(40) * 1.5), series.reset_index(drop=True))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("penalty_factors", np.arange(12.0)),
        ("upper", np.arange(12) / 10),
        ("lower", -np.arange(12) / 10),
        ("groups", np.arange(12) // 3),
    ],
)
def test_features_are_matched_by_name(frame, y, name, values):
    named, expected = shuffled(pd.Series(values, GENES)), coef(frame, y, **{name: values})
    assert not np.allclose(coef(frame, y, **{name: named.to_numpy()}), expected)
    for value in (named, named.to_dict(), named.to_frame(), named.to_frame().T, pd.Series(values)):
        assert_array_equal(coef(frame, y, **{name: value}), expected)
    with refused("'c' of X is not in " + name):
        coef(frame, y, **{name: named.drop("c")})
    parameter = {"groups": "feature_groups"}.get(name, name)
    model = fastglz.GLMRegressor(lam=0.2, tol=1e-9, **{parameter: named}).fit(frame, y)
    assert_allclose(model.coef_, expected[0, 0], atol=1e-4)


@pytest.mark.parametrize("name", ["penalty_factors", "group_weights"])
def test_groups_are_matched_by_label(frame, y, name):
    groups = {"groups": np.repeat(["x", "y", "z"], 4)}
    named = coef(frame, y, **groups, **{name: pd.Series({"z": 0.1, "x": 3, "y": 1})})
    assert_array_equal(named, coef(frame, y, **groups, **{name: [3, 1, 0.1]}))
    for labels in ([1, 2, 3], [1.1, 1.2, 2.1]):
        by_label = {name: dict(zip(labels, [3, 1, 0.1], strict=True))}
        assert_array_equal(named, coef(frame, y, groups=np.repeat(labels, 4), **by_label))
    halves = {"groups": np.arange(12) > 5}
    assert_array_equal(
        coef(frame, y, **halves, **{name: {True: 3, False: 1}}),
        coef(frame, y, **halves, **{name: [1, 3]}),
    )


def test_new_data_may_respell_its_columns(frame, y):
    paths = fastglz.fit(frame, y, **FIT)
    respelled = frame.rename(columns=str.upper).iloc[:, ::-1]
    assert_allclose(paths.predict(respelled), paths.predict(frame))


@pytest.fixture
def design(frame):
    return frame.iloc[:, :4].set_axis(["face", "house", "face 2", "non-word"], axis=1)


@pytest.mark.parametrize(
    ("contrasts", "weights"),
    [
        ("face - house", [[1, -1, 0, 0]]),
        ("(face+face 2)/2 - .5*non-word", [[0.5, 0, 0.5, -0.5]]),
        (["-house", [0, 0, 1, 0]], [[0, -1, 0, 0], [0, 0, 1, 0]]),
        ({"house": -1, "face": 1}, [[1, -1, 0, 0]]),
        ({"one": "house * 2", "two": {"non-word": 1}}, [[0, 2, 0, 0], [0, 0, 0, 1]]),
        (pd.Series({"non-word": 0, "house": -1, "face 2": 0, "face": 1}), [[1, -1, 0, 0]]),
        (pd.DataFrame({"one": {"house": -1, "face": 1}}), [[1, -1, 0, 0]]),
        (pd.DataFrame({"house": [1, 0], "face": [2, 3]}), [[2, 1, 0, 0], [3, 0, 0, 0]]),
    ],
)
def test_contrasts_are_matched_by_name(design, y, contrasts, weights):
    result = fastglz.gls(design, y, ar_order=0, zero_mean=True, contrasts=contrasts)
    assert_allclose(result.contrasts.values[0], weights @ np.linalg.pinv(design) @ y)


@pytest.mark.parametrize(
    ("contrast", "cause"),
    [
        ("face - huose", "names 'huose'"),
        ({"face": 1, "huose": -1}, "'huose' of contrasts is not in the design"),
        *((text, "not a sum") for text in ("face * house", "face - 1", "face / 0", "face(", "")),
    ],
)
def test_a_bad_contrast_is_refused(design, y, contrast, cause):
    with refused(cause):
        fastglz.gls(design, y, contrasts=contrast)


def test_gls_keeps_its_names(design, frame, tmp_path):
    fastglz.gls(design, frame[["k", "l"]], add_constant=True, contrasts="face - house").save(
        tmp_path
    )
    result = fastglz.load(tmp_path)
    assert (result.regressor_names, result.series_names) == (list(design), ["k", "l"])
    assert result.plot().get_xlabel() == "t of face - house"
    assert fastglz.gls(design, frame["k"], add_constant=True).plot(1).get_xlabel() == "t of house"


@pytest.mark.parametrize("value", [np.nan, np.inf, "n/a", pd.NA, pd.Timestamp(2020, 1, 1)])
def test_errors_name_the_row_and_column(frame, y, value):
    paths, bad = fastglz.fit(frame, y, **FIT), frame.astype(object)
    bad.iloc[5, 2] = value
    for call in (
        lambda: fastglz.fit(bad, y),
        lambda: fastglz.fit(frame + 1, bad),
        lambda: fastglz.fit(frame, y, offsets=bad),
        lambda: fastglz.gls(bad, y),
        lambda: fastglz.gls(frame, bad),
        lambda: fastglz.least_squares(bad, y),
        lambda: fastglz.GLMRegressor().fit(bad, y),
        lambda: paths.predict(bad),
    ):
        with refused(r"row 5 \('TCGA-A1-5'\), column 2 \('c'\)"):
            call()


@pytest.mark.parametrize("levels", [["1", "2"], [1, 2, 3], ["north", "south"]])
def test_a_categorical_column_is_refused(frame, y, levels):
    frame["site"] = pd.Categorical(np.resize(levels, 40))
    for call in (fastglz.fit, fastglz.gls, fastglz.GLMRegressor().fit):
        with refused("'site' is categorical"):
            call(frame, y)


def test_what_is_not_a_table_is_named(y):
    with refused("only one dict$"):
        fastglz.fit({"a": y}, y)
    for call in (fastglz.fit, fastglz.GLMRegressor().fit):
        with refused(r"AnnData; pass its \.X"):
            call(type("AnnData", (), {"obs_names": IDS})(), y)


def test_a_column_of_identifiers_is_refused(frame, y):
    with refused("'eid' of X looks like identifiers"):
        coef(frame.assign(eid=range(1000, 1040)), y)


def test_labels_that_look_alike_are_refused(frame, y):
    with refused("blocks has .*'Sub1' and 'sub1'"):
        fastglz.cross_validate(frame, y, blocks=["sub1", "Sub1", "sub2", "sub3"] * 10, **FIT)
