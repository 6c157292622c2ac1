"""The keywords agree with the library's declarations."""

import inspect
import typing

import fastglz
import numpy as np
import pytest
from fastglz import _arguments, _native, _options

SET_THROUGH_OTHERS = {
    "block_names",
    "sample_names",
    "class_names",
    "covariate_names",
    "covariate_references",
    "y",
    "leave_one_out",
    "fold_labels",
    "splits",
    "interface",
    "name_remedy",
}


def test_every_declared_option_is_a_keyword_with_the_same_choices():
    keywords = fastglz.PermutationOptions.__annotations__ | fastglz.BootstrapOptions.__annotations__
    keywords |= fastglz.ScanOptions.__annotations__
    assert _native.fit_options.keys() - keywords.keys() == SET_THROUGH_OTHERS
    for name, option in _native.fit_options.items():
        if option["choices"] and name in keywords:
            assert list(typing.get_args(typing.get_args(keywords[name])[0])) == option["choices"]
    parameters = inspect.signature(fastglz.gls).parameters
    of_labels = {"categorical", "positive_class", "interface", "name_remedy"}
    assert _native.series_options.keys() - parameters.keys() == {"ridge", "f_labels"} | of_labels


def test_help_gives_limits_and_defaults():
    assert "It must be at least 1e-13 and below 1. Default: 0.0001." in _options.FitOptions.__doc__
    assert "how many (999)" in _options.PermutationOptions.__doc__
    assert "Default: 1e-10." in fastglz.gls.__doc__


@pytest.mark.parametrize(
    ("function", "options", "unused"),
    [
        (fastglz.fit, fastglz.FitOptions, set()),
        (fastglz.cross_validate, fastglz.CvOptions, {"raw_penalties"}),
        (fastglz.permutation_test, fastglz.PermutationOptions, {"raw_penalties"}),
        (fastglz.bootstrap, fastglz.BootstrapOptions, {"raw_penalties", "nested"}),
        (fastglz.scan, fastglz.ScanOptions, {"raw_penalties"}),
    ],
)
def test_the_signature_has_every_option_with_its_true_default(
    function, options, unused, regression
):
    parameters = inspect.signature(function).parameters.values()
    shown = {one.name: one.default for one in parameters if one.kind == one.KEYWORD_ONLY}
    assert shown.keys() == options.__optional_keys__ - unused
    assert [name for name in shown if f"\n{name}:" not in function.__doc__] == []
    assert (shown["n_lambdas"], shown["family"]) == (100, "gaussian")
    x, y = regression
    for name in unused:
        assert f"\n{name}:" not in function.__doc__
        with pytest.raises(TypeError, match=name):
            function(x, y, **{name: True})
    short = {"range": (0, 2)} if "range" in shown else {}
    spelled, plain = function(x, y, **(shown | short)), function(x, y, **short)
    assert spelled.settings == plain.settings


def test_the_programs_names_work(regression):
    x, y = regression
    rows = np.arange(len(y))
    model = {"lambdas": [1, 0.1], "blocks": rows % 6}
    orders = np.array([np.roll(rows, 6), np.roll(rows, 12)[::-1], rows[::-1]])
    draws = 1 + orders.T % 3
    for function, theirs, ours, field in [
        (fastglz.cross_validate, {"split_blocks": True}, {"whole_blocks": False}, "score"),
        (fastglz.bootstrap, {"at_lambda": 0.5}, {"lam": 0.5}, "mean"),
        (fastglz.bootstrap, {"draws": draws}, {"resamples": draws}, "mean"),
        (fastglz.permutation_test, {"orders": orders.T}, {"permutations": orders}, "null"),
    ]:
        one, other, plain = (
            getattr(function(x, y, **model, **given), field) for given in (theirs, ours, {})
        )
        assert np.array_equal(one, other)
        assert not np.array_equal(one, plain)
        with pytest.raises((TypeError, fastglz.InputError), match=next(iter(theirs))):
            function(x, y, **theirs, **ours)
    assert fastglz.gls(x[:, :2], y, ar=2, add_constant=True).order == 2


def test_every_flag_with_a_spelling_of_its_own_is_a_keyword():
    declared = {name: one for name, one in _options.DECLARED.items() if one["flag"]}
    assert len(declared) >= 4
    for name, option in declared.items():
        flag = option["flag"].removeprefix("--").replace("-", "_")
        switch = option["default"] is True
        keyword = {flag.removeprefix("no_"): not flag.startswith("no_") if switch else 3}
        found = _arguments.given("f", keyword, _options.ExecutionOptions, **{name: None})
        assert found == {name: False if switch else 3}


def test_what_your_own_resamples_replace_is_refused(regression):
    x, y = regression
    rows = np.arange(len(y))
    with pytest.raises(fastglz.InputError, match="exchange has no effect"):
        fastglz.permutation_test(x, y, permutations=[rows[::-1]], exchange="shifts")
    with pytest.raises(fastglz.InputError, match="sampling and stratify have no effect"):
        fastglz.bootstrap(x, y, resamples=np.c_[rows % 2, rows % 3], sampling="half")


def test_gls_refuses_an_iteration_that_it_would_not_run(regression):
    x, y = regression
    with pytest.raises(fastglz.InputError, match="tol applies only with filters"):
        fastglz.gls(x[:, :2], y, add_constant=True, tol=1e-3)
