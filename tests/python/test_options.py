"""The keywords agree with the library's declarations."""

import inspect
import typing

import fastglz
import pytest
from fastglz import _native, _options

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
    "orders",
    "draws",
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
    assert _native.series_options.keys() - parameters.keys() == {"ridge", "f_labels"}


def test_help_gives_limits_and_defaults():
    assert "It must be at least 1e-13 and below 1. Default: 0.0001." in _options.FitOptions.__doc__
    assert "how many (999)" in _options.PermutationOptions.__doc__
    assert "Default: 1e-10." in fastglz.gls.__doc__


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (fastglz.fit, fastglz.FitOptions),
        (fastglz.cross_validate, fastglz.CvOptions),
        (fastglz.permutation_test, fastglz.PermutationOptions),
        (fastglz.bootstrap, fastglz.BootstrapOptions),
        (fastglz.scan, fastglz.ScanOptions),
    ],
)
def test_the_signature_has_every_option_with_its_true_default(function, options, regression):
    parameters = inspect.signature(function).parameters.values()
    shown = {one.name: one.default for one in parameters if one.kind == one.KEYWORD_ONLY}
    assert shown.keys() == options.__optional_keys__
    assert [name for name in shown if f"\n{name}:" not in function.__doc__] == []
    assert (shown["n_lambdas"], shown["family"]) == (100, "gaussian")
    x, y = regression
    short = {"range": (0, 2)} if "range" in shown else {}
    spelled, plain = function(x, y, **(shown | short)), function(x, y, **short)
    assert spelled.settings == plain.settings
