"""scikit-learn estimators of Cox's proportional hazards model."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted

from . import _arrays, _estimator_base, _inputs, _native
from ._paths import Paths
from ._types import Array, Fields, Floats


@dataclass(kw_only=True, repr=False, eq=False)
class _Cox(_estimator_base._GLM):
    ties: Literal["breslow", "efron"] = "breslow"
    positive_class: bool | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _validated(self, X: Array, y: Array | None) -> tuple[Array, NDArray[Any]]:
        _inputs.survival_fields(y)  # Refuses any other y.
        _arrays.refuse_masked("y", y)
        X, _ = super()._validated(X, np.zeros(np.shape(np.asarray(y))))
        return X, np.asarray(y)

    def _targets(self, y: NDArray[Any], weights: Floats | None) -> Fields:
        own = {"family": "cox", "ties": self.ties, "positive_class": self.positive_class}
        return _inputs.survival_fields(y) | own | {"weights": weights}

    def _keep(self, results: _estimator_base.Results) -> None:
        super()._keep(results)
        self.coef_, self.intercept_ = self.coef_[0], 0.0
        result = results[0]
        self._model = result if isinstance(result, Paths) else result.model

    def predict(self, X: Array, offset: Array | None = None) -> Floats:
        """Each sample's risk score: the logarithm of its relative hazard."""
        return self._predict(X, offset)[:, 0]

    def predict_survival_function(
        self, X: Array, times: Array, strata: Array | None = None, offset: Array | None = None
    ) -> Floats:
        """The chance that each sample survives past each time, as n x times."""
        check_is_fitted(self, "coef_")
        return self._model.survival(X, times, strata=strata, offsets=offset, as_is=self.as_is)

    def score(
        self, X: Array, y: Array, sample_weight: Array | None = None, offset: Array | None = None
    ) -> float:
        """Harrell's concordance index, over the pairs within each stratum."""
        self._compare_rows(X, y=y, weights=sample_weight)
        given, risk = _inputs.survival_fields(y), self.predict(X, offset)
        check_consistent_length(risk, y)
        weights = _estimator_base._checked_weights(sample_weight, len(risk))
        given |= {"family": "cox", "as_is": self.as_is, "positive_class": self.positive_class}
        _inputs.code(given, {})
        times, events = (_arrays.vector(name, given[name]) for name in ("y", "events"))
        if not np.all((times >= 0) & np.isfinite(times)):
            raise _native.InputError("y has a time that is negative or not finite")
        return _native.concordance(
            np.where(events, times, -times).tolist(),
            [1.0] * len(risk) if weights is None else weights.tolist(),
            risk.tolist(),
            list(given.get("strata", ())),
        )


_COX = """y is a structured array of a Boolean event and a time, as in scikit-survival. A third
    field, if there is one, holds each sample's stratum.

    Parameters
    ----------
    ties : "breslow" or "efron", default="breslow"
        How events at one time are treated.
    positive_class : bool, default=None
        The value that marks an event: False for a field that marks the censored."""


@dataclass(kw_only=True, repr=False, eq=False)
class CoxRegressor(_Cox, _estimator_base._AtOneLambda):
    __doc__ = f"A Cox model at one lambda.\n\n    {_COX}{_estimator_base._ONE_LAMBDA_PARAMETERS}"


@dataclass(kw_only=True, repr=False, eq=False)
class CoxRegressorCV(_Cox, _estimator_base._CrossValidated):
    __doc__ = f"A cross-validated Cox model.\n\n    {_COX}{_estimator_base._CV_PARAMETERS}"
