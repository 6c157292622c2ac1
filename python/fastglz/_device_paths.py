"""Paths that stay on a GPU."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Unpack

import numpy as np
import scipy.sparse

from . import _arguments, _arrays, _inputs, _names, _native, _progress, _status
from ._design import Design
from ._gpu import DeviceArray, Gpu
from ._native import InputError
from ._options import FitOptions, Named, spell_out
from ._types import Array, Fields, Floats, Integers


@dataclass(frozen=True, repr=False, eq=False)
class DevicePaths:
    """K problems, each fitted at L lambdas, with dense coefficients on a GPU.

    coef, intercepts, covariate_coef: DeviceArrays of K x L x p, K x L and K x L x q. A multinomial
        model has an axis for its classes after L. covariate_coef is None without covariates.

    The other fields are in host memory, and are those of `Paths`.
    """

    lambdas: Floats
    coef: DeviceArray
    intercepts: DeviceArray
    covariate_coef: DeviceArray | None
    objectives: Floats
    gaps: Floats
    status: Integers
    family: str
    backend: str
    feature_names: list[str] | None
    covariate_names: list[str] | None
    classes: list[str] | None
    gpu: Gpu
    _held: _native.DevicePaths
    _covariate_references: Sequence[str]

    def predict(
        self,
        X: Array,
        *,
        kind: Literal["response", "link"] = "response",
        offsets: Array | None = None,
        covariates: Array | Named | None = None,
        as_is: Sequence[str] = (),
    ) -> DeviceArray:
        """Every fit's predictions, as n x K x L (x C) on the GPU.

        If all inputs are on the GPU they stay there, and need only be finite. Otherwise they are
        matched by name and coded, as `Paths.predict` does.
        """
        if kind not in ("response", "link"):
            raise InputError(f"kind is {kind!r}; choose from response, link")
        if tuple(getattr(X, "shape", ()))[:1] == (0,):
            raise InputError("X has no rows")
        inputs: Fields = {"X": X, "offsets": offsets, "covariates": covariates}
        given = {name: one for name, one in inputs.items() if one is not None}
        if None in map(_arrays.device_of, given, given.values()):
            values = inputs | {"as_is": as_is, "family": self.family, "gpu": self.gpu}
            x, _ = _inputs.new_data(
                X,
                values,
                scipy.sparse.csr_array(np.ones((1, self.coef.shape[-1]))),
                self.feature_names,
                classes=self.classes,
                covariate_names=self.covariate_names,
                covariate_references=self._covariate_references,
            )
            inputs = {name: values[name] for name in inputs} | {"X": x}
        found = self._held.predict(_arguments.convert(inputs | {"gpu": self.gpu}), kind == "link")
        return DeviceArray(found, (found.rows(), *self.intercepts.shape), self.gpu)

    def __repr__(self) -> str:
        problems, lambdas = self.status.shape
        return (
            f"<DevicePaths: {problems:,} {self.family} problems x {lambdas:,} lambdas x "
            f"{self.coef.shape[-1]:,} features on GPU {self.gpu.device}; "
            f"{_status.summarise(_status.tally(self.status))}>"
        )


@spell_out(FitOptions)
def fit_on_device(X: Array | Design, y: Array, **options: Unpack[FitOptions]) -> DevicePaths:
    """As `fit`, but the coefficients and predictions stay on the GPU.

    >>> paths = fastglz.fit_on_device(X, y, family="binomial", gpu=gpu)
    >>> chances = torch.from_dlpack(paths.predict(new_X))
    """
    values = _arguments.given("fit_on_device", options, FitOptions)
    design = _inputs.posed(X, y, values)
    _inputs.code_for(design, values)
    own_gpu = "gpu" not in values
    if own_gpu:
        values["gpu"] = Gpu(_arguments.common_device(values), values.get("stream"))
    gpu = values["gpu"]
    with _progress.reporting("fitting", values.get("progress")) as report, _names.in_errors(values):
        arguments = _arguments.convert(values | {"progress": report})
        held = _native.DevicePaths(design._prepared, arguments)
    if own_gpu:
        gpu.release_memory()
    fields = held.summaries()
    shape = (fields["problems"], len(fields["lambdas"]))
    fits = (*shape, fields["links"]) if fields["links"] > 1 else shape
    coef, intercepts, covariate_coef = held.arrays()
    paths = DevicePaths(
        lambdas=fields["lambdas"],
        coef=DeviceArray(coef, (*fits, fields["features"]), gpu),
        intercepts=DeviceArray(intercepts, fits, gpu),
        covariate_coef=DeviceArray(covariate_coef, (*fits, fields["covariates"]), gpu)
        if fields["covariates"]
        else None,
        objectives=fields["objectives"].reshape(shape),
        gaps=fields["gaps"].reshape(shape),
        status=fields["status"].reshape(shape),
        family=fields["family"],
        backend=fields["backend"],
        feature_names=values["feature_names"],
        covariate_names=values.get("covariate_names") or None,
        classes=values.get("classes"),
        gpu=gpu,
        _held=held,
        _covariate_references=values.get("covariate_references") or (),
    )
    _status.pass_on(fields["warnings"])
    _status.warn_of_faults(_status.tally(paths.status))
    return paths
