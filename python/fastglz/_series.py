"""Time-series regression, and least squares on a shared matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from . import (
    _arguments,
    _arrays,
    _contrasts,
    _inputs,
    _names,
    _native,
    _plots,
    _progress,
    _status,
    _tables,
)
from ._options import DEFAULTS, Correction, ExecutionOptions, document, spell_out
from ._pickles import Pickled
from ._status import Status
from ._types import Array, Fields, Floats, Folder, Integers, from_fields

NAME_LISTS = ("regressor_names", "series_names", "contrast_names", "f_names")


@dataclass(frozen=True, eq=False)
class Estimates(Pickled):
    """One row per series. Without standard errors, all but `values` are None.

    p_values, z: two-sided, and the normal deviate with the same tail as t; for contrasts only.

    With estimated noise, t is adjusted to follow Student's distribution, and the standard errors
    are those whose 95% intervals cover.
    """

    values: Floats
    standard_errors: Floats | None
    t: Floats | None
    p_values: Floats | None = None
    z: Floats | None = None

    @classmethod
    def _from_native(cls, fields: Fields, series: int) -> "Estimates":
        shape = (series, fields["count"])
        rest = (
            fields[name].reshape(shape) if len(fields[name]) == len(fields["values"]) else None
            for name in ("standard_errors", "t", "p_values", "z")
        )
        return cls(fields["values"].reshape(shape), *rest)


@dataclass(frozen=True, eq=False)
class FTests(Pickled):
    """One row per series and one column per test. `ranks` counts each test's independent rows."""

    f: Floats
    p_values: Floats
    z: Floats
    ranks: Integers

    @classmethod
    def _from_native(cls, fields: Fields, series: int) -> "FTests | None":
        if len(fields["ranks"]) == 0:
            return None
        f, p_values, z = (fields[name].reshape(series, -1) for name in ("f", "p_values", "z"))
        return cls(f, p_values, z, np.asarray(fields["ranks"]))


@dataclass(frozen=True, repr=False, eq=False)
class GlsResult(Pickled):
    """K series regressed on m regressors.

    coefficients: K x m estimates; `coef` is short for `coefficients.values`.
    contrasts: K x c estimates.
    f_tests: None without `f_contrasts`.
    ar_coefficients: q x K, as used, with 0 beyond a series' own order; None with filters.
    noise_variances, status: K.
    regressor_names, series_names, contrast_names, f_names: None where the inputs had none.
    """

    coefficients: Estimates
    contrasts: Estimates
    ar_coefficients: Floats | None
    noise_variances: Floats
    status: Integers
    time_points: int
    runs: int
    degrees_of_freedom: int
    noise: str
    order: int
    backend: str
    regressor_names: list[str] | None = None
    series_names: list[str] | None = None
    contrast_names: list[str] | None = None
    f_tests: FTests | None = None
    f_names: list[str] | None = None

    @classmethod
    def _from_native(cls, fields: Fields) -> "GlsResult":
        series = fields["series"]
        filtered = fields["noise"] == "filters"
        return from_fields(
            cls,
            dict.fromkeys(NAME_LISTS) | fields,
            coefficients=Estimates._from_native(fields["coefficients"], series),
            contrasts=Estimates._from_native(fields["contrasts"], series),
            f_tests=FTests._from_native(fields["f_tests"], series),
            ar_coefficients=None
            if filtered
            else fields["ar_coefficients"].reshape(fields["order"], series),
        )

    @property
    def coef(self) -> Floats:
        return self.coefficients.values

    @property
    def status_counts(self) -> dict[Status, int]:
        return _status.tally(self.status)

    def plot(self, index: int = 0, *, ax: Any = None) -> Any:
        """Draws the t statistics of a contrast, or of a regressor if there are no contrasts."""
        has_contrasts = self.contrasts.values.size > 0
        t = (self.contrasts if has_contrasts else self.coefficients).t
        if t is None:
            raise _native.InputError("there are no t statistics, as standard_errors was False")
        names = self.contrast_names if has_contrasts else self.regressor_names
        subject = (
            names[index] if names else f"{'contrast' if has_contrasts else 'regressor'} {index}"
        )
        usable = t[self.status == Status.CONVERGED, index]
        return _plots.t_statistics(ax, usable, self.degrees_of_freedom, subject)

    def save(self, folder: Folder) -> None:
        """Writes the folder that `fastglz gls` writes. `fastglz.load` reads it."""
        fields: Fields = vars(self) | {"series": len(self.status)}
        for name in ("coefficients", "contrasts"):
            fields[name] = vars(fields[name]) | {"count": fields[name].values.shape[1]}
        fields["f_tests"] = self.f_tests and vars(self.f_tests)
        names = {key: fields[key] for key in NAME_LISTS if fields.get(key)}
        _native.save_gls(fields, names, folder)

    def __repr__(self) -> str:
        noise = {
            "filters": f"whitening filters of {self.order + 1} taps",
            "given-ar": f"given AR({self.order})",
        }.get(self.noise, f"estimated AR, of order at most {self.order}")
        return (
            f"GLS of {len(self.status):,} series on {self.coef.shape[1]} regressors "
            f"({self.backend})\n"
            f"  time points  {self.time_points:,}; runs {self.runs}; "
            f"degrees of freedom {self.degrees_of_freedom:,}\n"
            f"  noise        {noise}\n"
            f"  contrasts    {self.contrasts.values.shape[1]}\n"
            f"  status       {_status.summarise(self.status_counts)}"
        )


@dataclass(frozen=True, repr=False, eq=False)
class LeastSquaresResult(Pickled):
    """`coef` is K x p. The rest have one entry per problem; residuals are relative."""

    coef: Floats
    residuals: Floats
    iterations: Integers
    status: Integers
    backend: str

    @property
    def status_counts(self) -> dict[Status, int]:
        return _status.tally(self.status)

    def __repr__(self) -> str:
        return (
            f"Least squares of {self.coef.shape[0]:,} problems on {self.coef.shape[1]:,} features "
            f"({self.backend}): {_status.summarise(self.status_counts)}"
        )


def _match_inputs(name: str, values: Fields) -> None:
    """Compares the other inputs with the matrix of this name."""
    with _names.in_errors(values):
        _inputs.fetch(values, [name])
        matrix = values[name]
        table = _tables.by_sample(name, _arrays.floats(name, matrix)) | _tables.names_of(matrix)
    _inputs.code(values, {"design": table | {"subject": name}})


def gls(
    design: Array,
    series: Array,
    *,
    ar_order: int | None = None,
    ar_coefficients: Array | None = None,
    filters: Array | None = None,
    runs: Array | None = None,
    contrasts: Any = None,
    f_contrasts: Any = None,
    add_constant: bool = DEFAULTS["add_constant"],
    zero_mean: bool = DEFAULTS["zero_mean"],
    standard_errors: bool = DEFAULTS["standard_errors"],
    tol: float | None = None,
    max_iterations: int | None = None,
    correction: Correction | None = None,
    align: bool = False,
    by_position: bool = False,
    as_is: Sequence[str] = (),
    **options: Unpack[ExecutionOptions],
) -> GlsResult:
    """Regresses each column of `series` (T x K) on `design` (T x m), each with its own noise.

    The design needs a constant for each run: its own, or that of `add_constant`. Give at most one
    of `ar_order`, `ar_coefficients` and `filters`; with none, each series gets AR noise of an order
    chosen from its residuals. `tol`, `max_iterations` and `correction` govern the iteration that
    filters need.

    contrasts: c x m weights. With a data frame as the design, also a sum such as "face - house",
        weights by name in a dict, series or data frame, or a list or dict of such contrasts.
    f_contrasts: several such contrasts, to test together; or a dict or list of several tests.
    """
    noises = {"ar_order": ar_order, "ar_coefficients": ar_coefficients, "filters": filters}
    iteration = {"tol": tol, "max_iterations": max_iterations, "correction": correction}
    values = _arguments.given("gls", options, ExecutionOptions, **noises, **iteration)
    if len(values.keys() & noises.keys()) > 1:
        raise _native.InputError("give at most one of ar_order, ar_coefficients and filters")
    for name in iteration:
        if name in values and filters is None:
            raise _native.InputError(
                f"{name} applies only with filters: AR noise is solved exactly"
            )
    values |= {
        "design": design,
        "series": series,
        "runs": runs,
        "contrasts": contrasts,
        "add_constant": add_constant,
        "zero_mean": zero_mean,
        "standard_errors": standard_errors,
        "align": align,
        "by_position": by_position,
        "as_is": as_is,
    }
    _match_inputs("design", values)
    regressors, stream = _arrays.column_names(design), _arguments.stream_of(values)
    values["contrasts"], contrast_names = _contrasts.resolve(contrasts, regressors, stream)
    f_names = None
    if f_contrasts is not None:
        values["f_contrasts"], values["f_labels"], f_names = _contrasts.resolve_tests(
            f_contrasts, regressors, stream
        )
    names = regressors, _arrays.column_names(series), contrast_names, f_names
    with (
        _progress.reporting("regressing", values.get("progress")) as report,
        _names.in_errors(values),
    ):
        fields = _native.gls(_arguments.convert(values | {"progress": report}))
    result = GlsResult._from_native(fields | dict(zip(NAME_LISTS, names, strict=True)))
    _status.warn_of_faults(result.status_counts)
    return result


def least_squares(
    X: Array,
    y: Array,
    *,
    weights: Array | None = None,
    ridge: Array | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    correction: Correction | None = None,
    align: bool = False,
    by_position: bool = False,
    as_is: Sequence[str] = (),
    **options: Unpack[ExecutionOptions],
) -> LeastSquaresResult:
    """For each k, minimises sum(weights[:, k] * (y[:, k] - X @ w) ** 2) + ridge[k] * w @ w.

    y and `weights` are n or n x K, and `ridge` one number or K. All are used as given: there is
    no intercept, scaling or normalisation.
    """
    values: Fields = _arguments.given("least_squares", options, ExecutionOptions) | {
        "X": X,
        "y": y,
        "weights": weights,
        "ridge": ridge,
        "tol": tol,
        "max_iterations": max_iterations,
        "correction": correction,
        "align": align,
        "by_position": by_position,
        "as_is": as_is,
    }
    _match_inputs("X", values)
    with _progress.reporting("solving", values.get("progress")) as report, _names.in_errors(values):
        fields = _native.least_squares(_arguments.convert(values | {"progress": report}))
    coef = fields["coefficients"].reshape(fields["problems"], fields["features"])
    result = from_fields(LeastSquaresResult, fields, coef=coef)
    _status.warn_of_faults(result.status_counts)
    return result


for _function in (gls, least_squares):
    document(_function, _function.__annotations__, _native.series_options)
    spell_out(ExecutionOptions)(_function)
