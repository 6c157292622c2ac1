"""scikit-learn regressors and classifiers."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.sparse
import scipy.special
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import column_or_1d
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from . import _arrays, _inputs, _names, _options, _tables
from ._estimator_base import (
    _CV_PARAMETERS,
    _GLM,
    _ONE_LAMBDA_PARAMETERS,
    Results,
    _AtOneLambda,
    _CrossValidated,
)
from ._native import InputError
from ._types import Array, Fields, Floats


@dataclass(kw_only=True, repr=False, eq=False)
class _Regressor(RegressorMixin, _GLM):
    family: _options.Family = "gaussian"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags

    def _targets(self, y: NDArray[Any], weights: Floats | None) -> Fields:
        if self.family in ("multinomial", "cox"):
            raise InputError(f"for the {self.family} family, use GLMClassifier or CoxRegressor")
        self._one_target = y.ndim == 1
        return {"y": _arrays.floats("y", y), "weights": weights, "family": self.family}

    def _keep(self, results: Results) -> None:
        super()._keep(results)
        self._fitted_family = self.family
        if self._one_target:
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])

    def predict(self, X: Array, offset: Array | None = None) -> Floats:
        """The fitted mean of each sample."""
        check_is_fitted(self, "coef_")
        mean = self._predict(X, offset, self._fitted_family)
        return mean[:, 0] if self._one_target else mean

    def score(
        self, X: Array, y: Array, sample_weight: Array | None = None, offset: Array | None = None
    ) -> float:
        """The R2 of the fitted means."""
        self._compare_rows(X, y=y, weights=sample_weight)
        return float(
            r2_score(self._by_target("y", y), self.predict(X, offset), sample_weight=sample_weight)
        )


@dataclass(kw_only=True, repr=False, eq=False)
class _Classifier(ClassifierMixin, _GLM):
    class_weight: dict[Any, float] | str | None = None
    multi_class: Literal["ovr", "multinomial"] = "ovr"
    group_classes: bool = False

    def _targets(self, y: NDArray[Any], weights: Floats | None) -> Fields:
        y = column_or_1d(y, warn=True)
        if y.dtype.kind != "f" or np.array_equal(y, y.round()):
            labels = _tables.by_sample("y", y, labels=True) | {"subject": "y"}
            _inputs.coded_tables({"blocks": labels}, {"as_is": self.as_is})
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise InputError(f"y has only one class, {classes[0]}")
        shared: Fields = {"weights": weights}
        if self.class_weight is not None:
            with np.errstate(divide="ignore"):  # A class with no weight has none to balance.
                factors = compute_class_weight(
                    self.class_weight, classes=classes, y=y, sample_weight=weights
                )
            shared["fit_factors"] = np.nan_to_num(factors, posinf=0.0)[codes]
            weights = shared["fit_factors"] * (1.0 if weights is None else weights)
        if weights is not None and len(np.unique(codes[weights != 0])) < 2:
            raise InputError("only one class has any weight")
        if self.multi_class not in ("ovr", "multinomial"):
            raise InputError(f"multi_class is {self.multi_class!r}; choose from ovr, multinomial")
        if self.group_classes and self.multi_class == "ovr":
            raise InputError("group_classes needs multi_class='multinomial'")
        self.classes_, self._target_names = classes, _names.texts(classes)
        if self.multi_class == "multinomial" and len(classes) > 2:
            shared["group_classes"] = self.group_classes
            return {
                "y": _tables.Factor(codes, _names.texts(classes)),
                "family": "multinomial",
                **shared,
            }
        positives = [1] if len(classes) == 2 else np.arange(len(classes))
        names = _names.texts(classes) if len(classes) == 2 and classes.tolist() != [0, 1] else None
        indicators = codes[:, np.newaxis] == positives
        return {"y": indicators, "classes": names, "family": "binomial", **shared}

    def decision_function(self, X: Array, offset: Array | None = None) -> Floats:
        """The log-odds of the second class or, with more than two, each class's link."""
        link = self._predict(X, offset)
        return link[:, 0] if link.shape[1] == 1 else link

    def predict_log_proba(self, X: Array, offset: Array | None = None) -> Floats:
        """The logarithm of `predict_proba`."""
        link = self._predict(X, offset)
        if self._links > 1:
            return np.asarray(scipy.special.log_softmax(link, axis=1))
        if link.shape[1] == 1:
            link = np.hstack([-link, link])
        return np.asarray(scipy.special.log_softmax(scipy.special.log_expit(link), axis=1))

    def predict_proba(self, X: Array, offset: Array | None = None) -> Floats:
        """The probability of each of `classes_`, scaled to sum to 1."""
        return np.exp(self.predict_log_proba(X, offset))

    def predict(self, X: Array, offset: Array | None = None) -> NDArray[Any]:
        """The most probable class of each sample."""
        scores = self.decision_function(X, offset)
        winners = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[winners])

    def score(
        self, X: Array, y: Array, sample_weight: Array | None = None, offset: Array | None = None
    ) -> float:
        """The share of the samples whose class is predicted."""
        self._compare_rows(X, y=y, weights=sample_weight)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))


_REGRESSOR = """Several columns of y are fitted as one batch.

    Parameters
    ----------
    family : "gaussian", "poisson" or "binomial", default="gaussian"
        The distribution of y."""

_CLASSIFIER = """Parameters
    ----------
    multi_class : "ovr" or "multinomial", default="ovr"
        More than two classes are fitted each against the rest, as one batch, or as one model.
    group_classes : bool, default=False
        A multinomial model selects a feature for all classes at once.
    class_weight : dict or "balanced", default=None
        Multiplies the weight of each class's samples in the fits. Scores keep `sample_weight`."""


@dataclass(kw_only=True, repr=False, eq=False)
class GLMRegressor(_Regressor, _AtOneLambda):
    __doc__ = f"A penalised GLM at one lambda.\n\n    {_REGRESSOR}{_ONE_LAMBDA_PARAMETERS}"


@dataclass(kw_only=True, repr=False, eq=False)
class GLMClassifier(_Classifier, _AtOneLambda):
    __doc__ = f"Logistic regression at one lambda.\n\n    {_CLASSIFIER}{_ONE_LAMBDA_PARAMETERS}"


@dataclass(kw_only=True, repr=False, eq=False)
class GLMRegressorCV(_Regressor, _CrossValidated):
    __doc__ = f"A penalised GLM with a cross-validated lambda.\n\n    {_REGRESSOR}{_CV_PARAMETERS}"


@dataclass(kw_only=True, repr=False, eq=False)
class GLMClassifierCV(_Classifier, _CrossValidated):
    __doc__ = f"Cross-validated logistic regression.\n\n    {_CLASSIFIER}{_CV_PARAMETERS}"
