"""Cross-validation, permutation tests and bootstraps."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, Unpack

import numpy as np

from . import _arguments, _arrays, _dask, _folds, _inputs, _names, _native, _progress, _status
from ._design import Design
from ._options import BootstrapOptions, CvOptions, PermutationOptions, spell_out
from ._results import Analysis, Bootstrap, CrossValidation, PermutationTest, Resampled
from ._status import Status
from ._types import Array, Fields

_Mergeable = TypeVar("_Mergeable", bound=Resampled)
_Output = TypeVar("_Output")


def prepare(
    X: Array | Design, y: Array, values: Fields, x: Fields | None = None, **others: Fields
) -> Design:
    """Completes `values` with y, the folds and any sets, and returns the design. `x` and `others`
    are as in `_inputs.code_for`."""
    design = _inputs.posed(X, y, values)
    if "groups" in values and "blocks" not in values:
        samples, features = design.shape
        if len(values["groups"]) == samples != features:
            raise _native.InputError(
                "groups labels the features, for the group lasso; pass each sample's run or "
                "subject as blocks"
            )
    values["sample_names"] = _names.repeated_rows(design._rows, y)
    splitter = values.pop("folds") if _folds.is_splitter(values.get("folds")) else None
    values.update(_folds.resolve(values.pop("folds", None), design.values, None, None))
    blocks = values.get("blocks")
    coded = _inputs.code_for(design, values, x, **others)
    for sets in (coded[role] for role in others):
        values["sets"] = sets["members"]
        values.setdefault("test_names", sets["column_names"] or None)
    if splitter is not None:
        labels = values["y"] if values.get("family") == "cox" else _folds.as_given("y", y, coded)
        values.update(
            _folds.resolve(
                splitter, design.values, labels, _folds.as_given("blocks", blocks, coded)
            )
        )
    return design


def run(
    title: str,
    here: Callable[[_native.Design, Fields], _Output],
    on_cluster: Callable[[Any, Design, Fields, _progress.Report | None], _Output],
    design: Design,
    values: Fields,
) -> _Output:
    client = values.pop("client", None)
    with (
        _progress.reporting(title, values.pop("progress", None)) as report,
        _names.in_errors(values),
    ):
        if client is not None:
            return on_cluster(client, design, values, report)
        return here(design._prepared, _arguments.convert(values | {"progress": report}))


def warn_of(*results: Analysis, category: type[Warning] = _status.ConvergenceWarning) -> None:
    """Raises the results' warnings, and one of `category` if any fit ended badly."""
    _status.pass_on(text for result in results for text in result.warnings)
    counts = Counter[Status]()
    for result in results:
        counts.update(result.status_counts)
    _status.warn_of_faults(counts, category)


@spell_out(CvOptions)
def cross_validate(X: Array | Design, y: Array, **options: Unpack[CvOptions]) -> CrossValidation:
    """Scores a grid of lambdas and alphas on held-out rows, chooses a point and refits there.

    >>> cv = fastglz.cross_validate(X, y, family="binomial", alphas=[0.5, 1], metric="auc")
    >>> cv.predict(new_X)
    """
    values = _arguments.given("cross_validate", options, CvOptions)
    design = prepare(X, y, values)
    encoded = run("cross-validating", _native.run_cv, _dask.cross_validate, design, values)
    result = CrossValidation._decode(encoded)
    warn_of(result)
    return result


def cross_validate_quietly(X: Array | Design, y: Array, values: Fields) -> list[CrossValidation]:
    """`cross_validate_each`, leaving any warning to the caller."""
    design = prepare(X, y, values)
    packed = run("cross-validating", _native.run_cv_each, _dask.cross_validate_each, design, values)
    return [CrossValidation._unopened(result) for result in packed]


@spell_out(CvOptions)
def cross_validate_each(
    X: Array | Design, y: Array, **options: Unpack[CvOptions]
) -> list[CrossValidation]:
    """`cross_validate` for each column of y, as one batch. Each has its own grid and choice."""
    values = _arguments.given("cross_validate_each", options, CvOptions)
    results = cross_validate_quietly(X, y, values)
    warn_of(*results)
    return results


def _is_table(value: Any) -> bool:
    return isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0


def take_orders(values: Fields) -> None:
    """The library takes the permutations that the caller lists as `orders`, one after another."""
    if "orders" in values:
        if "permutations" in values:
            raise _native.InputError("orders and permutations cannot be given together")
        name, orders = "orders", _arrays.on_host("orders", values["orders"]).T
    elif _is_table(values.get("permutations")):
        name, orders = "permutations", _arrays.on_host("permutations", values.pop("permutations"))
    else:
        return
    values["orders"] = [_arrays.indices(name, order) for order in np.atleast_2d(orders)]


@spell_out(PermutationOptions)
def permutation_test(
    X: Array | Design, y: Array, **options: Unpack[PermutationOptions]
) -> PermutationTest:
    """Tests whether X predicts y, by repeating the whole cross-validation on permuted responses.

    The choice of lambda and alpha is repeated too, so tuning favours no labelling.

    >>> test = fastglz.permutation_test(X, y, family="binomial", blocks=runs)
    >>> test.p_value
    """
    values = _arguments.given("permutation_test", options, PermutationOptions)
    take_orders(values)
    design = prepare(X, y, values)
    encoded = run("permuting", _native.run_permute, _dask.permutation_test, design, values)
    result = PermutationTest._decode(encoded)
    warn_of(result)
    return result


@spell_out(BootstrapOptions)
def bootstrap(X: Array | Design, y: Array, **options: Unpack[BootstrapOptions]) -> Bootstrap:
    """Fits the path to resamples of the rows, for the estimates' spread and stability selection.

    >>> resampled = fastglz.bootstrap(X, y, sampling="half")
    >>> resampled.stable_features
    """
    values = _arguments.given("bootstrap", options, BootstrapOptions)
    if "draws" in values and "resamples" in values:
        raise _native.InputError("draws and resamples cannot be given together")
    if _is_table(values.get("resamples")):
        values["draws"] = values.pop("resamples")
    design = prepare(X, y, values)
    encoded = run("resampling", _native.run_bootstrap, _dask.bootstrap, design, values)
    result = Bootstrap._decode(encoded)
    warn_of(result)
    return result


def merge(parts: Iterable[_Mergeable]) -> _Mergeable:
    """Joins results that ran different `range`s of one run. Refuses other data or settings."""
    results = list(parts)
    kinds = {type(result) for result in results}
    if len(kinds) != 1 or not isinstance(results[0], Resampled):
        raise _native.InputError(
            "merge needs permutation tests, bootstraps or scans, all of one kind"
        )
    first = results[0]
    merged = first._decode(first._codec.merge([result._encoded for result in results]))
    _status.pass_on(merged.warnings)
    return merged
