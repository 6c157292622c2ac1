"""Fitting paths, and predicting from them."""

import json
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from . import (
    _arguments,
    _arrays,
    _classes,
    _inputs,
    _names,
    _native,
    _plots,
    _progress,
    _status,
)
from ._design import Design
from ._native import InputError
from ._options import FitOptions, Named, spell_out
from ._pickles import Pickled
from ._status import Status
from ._types import Array, Fields, Floats, Folder, Integers, from_fields

Kind = Literal["response", "link", "class"]


class LastFits(NamedTuple):
    """Each problem's fit at the last lambda. `coef` and `intercepts` have a row for each link."""

    coef: Floats
    intercepts: Floats
    gaps: Floats


@dataclass(frozen=True, repr=False, eq=False)
class Paths(Pickled):
    """K problems, each fitted at L lambdas.

    lambdas: L.
    scale_y: whether y was scaled. To fit at one of the lambdas again, give this too.
    coef: a SciPy CSR array, K * L by p, with problem k's lambda l in row k * L + l.
    intercepts, objectives, gaps, status: K x L. A status of 0 is converged; see `Status`.
    classes: the labels that 0, 1, ... stand for, if y had others.
    routes: how many fits each route made; None if an earlier release made them.
    warnings: what may make the fits misleading, and what to do about it.
    covariate_coef, covariate_names: K x L x q, and q; None without covariates or names.

    A multinomial model has C classes. Class c is in row (k * L + l) * C + c of `coef`, and
    `intercepts`, `covariate_coef`, `dense` and `predict` gain an axis for the classes.
    """

    lambdas: Floats
    coef: Any
    intercepts: Floats
    objectives: Floats
    gaps: Floats
    status: Integers
    samples: int
    family: str
    backend: str
    solver: str
    certificate: str
    feature_names: list[str] | None
    classes: list[str] | None
    _newton_only: bool
    _has_offsets: bool
    _summary: str
    warnings: Sequence[str] = ()
    _survival: Fields | None = None  # A Cox model's baseline hazards, and its strata's names.
    covariate_coef: Floats | None = None
    covariate_names: list[str] | None = None
    _covariate_references: Sequence[str] = ()
    scale_y: bool = False
    routes: dict[str, int] | None = None

    @classmethod
    def _from_native(cls, fields: Fields) -> "Paths":
        shape = (fields["problems"], len(fields["lambdas"]))
        tables = ("objectives", "gaps", "status")
        by_class = (fields["links"],) if fields["links"] > 1 else ()
        kept = ("baseline", "baseline_indptr", "stratum_names")
        return from_fields(
            cls,
            fields | {name: fields[name].reshape(shape) for name in tables},
            intercepts=fields["intercepts"].reshape(*shape, *by_class),
            _survival={name: fields.get(name) for name in kept}
            if fields["family"] == "cox"
            else None,
            coef=_arrays.csr(
                fields["coefficients"], fields["indices"], fields["indptr"], fields["features"]
            ),
            feature_names=fields.get("feature_names") or None,
            classes=fields.get("classes") or None,
            covariate_coef=fields["covariate_coefficients"].reshape(*shape, *by_class, -1)
            if fields["covariates"]
            else None,
            covariate_names=fields.get("covariate_names") or None,
            _covariate_references=fields.get("covariate_references") or (),
            routes=fields["routes"] or None,
            _newton_only=fields["newton_only"],
            _has_offsets=fields.get("offsets", False),
            _summary=fields.get("summary", ""),
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The options that the fits were made with."""
        return dict(json.loads(self._summary or "{}").get("settings", {}))

    @property
    def nonzeros(self) -> Integers:
        """K x L: how many coefficients each fit has."""
        return np.asarray(np.diff(self.coef.indptr[:: self._links])).reshape(self.status.shape)

    @property
    def _links(self) -> int:
        return self.intercepts.size // self.status.size

    @property
    def status_counts(self) -> dict[Status, int]:
        return _status.tally(self.status)

    def _rows(self, problem: int | None, lambda_index: int | None) -> Integers:
        """Rows of `coef`: K x L (x C), less each axis for which an index is given."""
        chosen: list[Any] = []
        for name, index, size in zip(
            ("problem", "lambda_index"), (problem, lambda_index), self.status.shape, strict=True
        ):
            if index is not None and not -size <= operator.index(index) < size:
                raise IndexError(f"{name} is {index}, but there are only {size}")
            chosen.append(slice(None) if index is None else index)
        return np.asarray(
            np.arange(self.intercepts.size).reshape(self.intercepts.shape)[tuple(chosen)]
        )

    def _covariate_fields(self, rows: Integers | slice) -> Fields:
        """The library's account of the covariates, for some rows of `coef`."""
        if self.covariate_coef is None:
            return {}
        count = self.covariate_coef.shape[-1]
        return {
            "covariates": count,
            "covariate_coefficients": self.covariate_coef.reshape(-1, count)[rows],
            "covariate_references": self._covariate_references,
        }

    def dense(self, problem: int | None = None, lambda_index: int | None = None) -> Floats:
        """Coefficients as a K x L x p array, less each axis for which an index is given."""
        rows = self._rows(problem, lambda_index)
        values: Floats = self.coef[rows.ravel()].toarray()
        return values.reshape(*rows.shape, -1)

    def _last_fits(self) -> LastFits:
        coef = self.dense(lambda_index=-1).reshape(-1, self.coef.shape[1])
        return LastFits(coef, self.intercepts[:, -1].ravel(), self.gaps[:, -1])

    def _predict(self, X: Array, rows: Integers, means: bool, values: Fields) -> Floats:
        """For some rows of `coef`. Leaves the other inputs, `values`, coded."""
        values["family"] = self.family
        x, coef = _inputs.new_data(
            X,
            values,
            self.coef[rows.ravel()],
            self.feature_names,
            classes=self.classes,
            covariate_names=self.covariate_names,
            covariate_references=self._covariate_references,
            stratum_names=_stratum_names(self._survival or {}),
        )
        fits = self._covariate_fields(rows.ravel()) | {
            "links": self._links,
            "intercepts": self.intercepts.ravel()[rows.ravel()],
            "family": self.family if means else None,
            "new_covariates": values["covariates"],
        }
        with _names.in_errors(values):
            owners = np.indices(self.intercepts.shape)[0].ravel()[rows.ravel()]
            problems = owners, len(self.status)
            found = predictions(x, coef, values["offsets"], self._has_offsets, problems, **fits)
        return found.reshape(len(x), *rows.shape)

    def predict(
        self,
        X: Array,
        problem: int | None = None,
        lambda_index: int | None = None,
        *,
        kind: Kind = "response",
        offsets: Array | None = None,
        covariates: Array | Named | None = None,
        as_is: Sequence[str] = (),
    ) -> NDArray[Any]:
        """Predictions as an n x K x L array, less each axis for which an index is given.

        "response" is the mean, such as a probability or a relative risk, "link" the linear
        predictor, and "class" the likeliest label. A data frame's columns are matched by name,
        and it needs only those that have a coefficient. `offsets` has a value for each row, and
        each class if there are several: for all problems, or for each in turn. `covariates` are
        coded as they were for the fit, and `as_is` is as in `fit`.
        """
        if kind not in ("response", "link", "class"):
            raise InputError(f"kind is {kind!r}; choose from response, link, class")
        if kind == "class" and self.family not in ("binomial", "multinomial"):
            raise InputError(f"kind is 'class', but the model is {self.family}")
        rows = self._rows(problem, lambda_index)
        values = self._predict(
            X,
            rows,
            kind == "response",
            {"offsets": offsets, "covariates": covariates, "as_is": as_is},
        )
        if kind == "class":
            codes = values.argmax(axis=-1) if self._links > 1 else (values > 0).astype(np.int64)
            return _classes.decode(codes, self.classes or _names.texts(range(max(self._links, 2))))
        return values

    def survival(
        self,
        X: Array,
        times: Array,
        problem: int = 0,
        lambda_index: int = -1,
        *,
        strata: Array | None = None,
        offsets: Array | None = None,
        covariates: Array | Named | None = None,
        as_is: Sequence[str] = (),
    ) -> Floats:
        """One Cox fit's chance that each row of X survives past each time, as n x times."""
        if self._survival is None:
            raise InputError(f"survival curves need a cox model, and this one is {self.family}")
        rows = self._rows(problem, lambda_index)
        values = {"offsets": offsets, "covariates": covariates, "strata": strata, "as_is": as_is}
        link = self._predict(X, rows, False, values)
        fields = self._survival | {
            "family": "cox",
            "link": np.ascontiguousarray(link),
            "times": _arrays.vector("times", times),
            "strata": values["strata"],
        }
        return _native.survival(fields, int(rows)).reshape(len(link), -1)

    def plot(self, problem: int = 0, *, ax: Any = None) -> Any:
        """Draws one problem's coefficients against lambda, and returns the Matplotlib axes."""
        coef, names = self.dense(problem), self.feature_names or []
        if self._links > 1:
            features = names or _names.texts(range(self.coef.shape[1]))
            classes = self.classes or range(self._links)
            names = [f"{feature} ({label})" for label in classes for feature in features]
        return _plots.draw(ax, _native.path_chart(self.lambdas.tolist(), coef, names))

    def save(self, folder: Folder) -> None:
        """Writes the folder that `fastglz fit` writes. `fastglz.load` reads it."""
        fields = vars(self) | {
            **(self._survival or {}),
            "links": self._links,
            "problems": len(self.status),
            "newton_only": self._newton_only,
            "offsets": self._has_offsets,
            "summary": self._summary,
        }
        _native.save_paths(
            fields | _csr_fields(self.coef) | self._covariate_fields(slice(None)), folder
        )

    def __repr__(self) -> str:
        problems, lambdas = self.status.shape
        return (
            f"{self.family.capitalize()} paths on {self.samples:,} samples x "
            f"{self.coef.shape[1]:,} features ({self.backend}, {self.solver})\n"
            f"  problems  {problems:,}\n"
            f"  lambdas   {lambdas:,}, from {self.lambdas[0]:.4g} to {self.lambdas[-1]:.4g}"
            f"{', with scale_y' if self.scale_y else ''}\n"
            f"  features  {self.nonzeros.min():,} to {self.nonzeros.max():,} per fit\n"
            f"  status    {_status.summarise(self.status_counts)}; "
            f"largest gap {self.gaps.max():.1e}{_classes.summary_line(self.classes, self.family)}"
        )


def _stratum_names(survival: Fields) -> list[str]:
    """A model from before 0.2.0 has labels of bytes as Python prints them."""
    return [re.sub(r"^b'(.*)'$", r"\1", name) for name in survival.get("stratum_names") or ()]


def _csr_fields(coef: Any) -> Fields:
    parts = {"coefficients": coef.data, "indices": coef.indices, "indptr": coef.indptr}
    return parts | {"features": coef.shape[1]}


def predictions(
    x: Floats,
    coef: Any,
    offsets: Array | None,
    needed: bool,
    problems: tuple[Integers, int],
    **fits: Any,
) -> Floats:
    """One column for each row of the CSR array `coef`: the mean of a `family`, or else the link.
    `problems` has the problem of each row, ascending, and how many the model has."""
    links = fits.get("links", 1)
    owners, count = problems
    table = None if offsets is None else _arrays.floats("offsets", offsets)
    if table is not None and count > 1 and table.shape[1:] == (count * links,):
        chosen, starts = np.unique(owners, return_index=True)
        parts = []
        for problem, rows in zip(chosen, np.split(np.arange(len(owners)), starts[1:]), strict=True):
            sliced = fits.keys() & {"intercepts", "covariate_coefficients"}
            own = fits | {name: fits[name][rows] for name in sliced}
            own_offsets = table[:, problem * links : (problem + 1) * links]
            parts.append(predictions(x, coef[rows], own_offsets, needed, (owners[rows], 1), **own))
        return np.hstack(parts)
    if table is not None:
        fits["offsets"] = table if links > 1 else _arrays.vector("offsets", table)
    elif needed:
        raise InputError("the model was fitted with offsets, so predictions need them too")
    values = _native.predict(fits | _csr_fields(coef) | {"X": x}, fits["family"] is None)
    by_row = values.reshape(coef.shape[0] // links, len(x), links).transpose(1, 0, 2)
    return by_row.reshape(len(x), coef.shape[0])


def fit_quietly(X: Array | Design, y: Array, values: Fields) -> Paths:
    """`fit`, leaving any warning to the caller."""
    design = _inputs.posed(X, y, values)
    _inputs.code_for(design, values)
    with _progress.reporting("fitting", values.get("progress")) as report, _names.in_errors(values):
        arguments = _arguments.convert(values | {"progress": report})
        return Paths._from_native(_native.fit(design._prepared, arguments))


@spell_out(FitOptions)
def fit(X: Array | Design, y: Array, **options: Unpack[FitOptions]) -> Paths:
    """Fits a path of penalised GLMs to each column of y, all at once.

    X is n x p. y, `weights` and `offsets` are n or n x K, and a single column serves every
    problem.

    >>> paths = fastglz.fit(X, y, family="binomial", alpha=0.7)
    >>> paths.predict(new_X, problem=0, lambda_index=-1)
    """
    paths = fit_quietly(X, y, _arguments.given("fit", options, FitOptions))
    _status.pass_on(paths.warnings)
    _status.warn_of_faults(paths.status_counts)
    return paths


@spell_out(FitOptions)
def lambda_max(X: Array | Design, y: Array, **options: Unpack[FitOptions]) -> Floats:
    """For each problem, the smallest lambda at which every penalised coefficient is zero."""
    values = _arguments.given("lambda_max", options, FitOptions)
    design = _inputs.posed(X, y, values)
    _inputs.code_for(design, values)
    with _names.in_errors(values):
        return _native.lambda_max(design._prepared, _arguments.convert(values | {"progress": None}))
