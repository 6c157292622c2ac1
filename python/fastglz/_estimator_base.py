"""What the scikit-learn estimators share: their parameters, and fitting with or without tuning.

scikit-learn's `alpha` is a penalty's strength and glmnet's is its mix, so the estimators have
neither: the strength is `lam` and the mix is `l1_ratio`.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse
import scipy.special
import sklearn.exceptions
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _arrays, _folds, _inputs, _names, _options, _paths, _resampling, _status
from ._design import Design, take_design
from ._native import InputError
from ._pickles import Pickled
from ._results import CrossValidation
from ._types import Array, Fields, Floats

Results = list[_paths.Paths] | list[CrossValidation]
_SCORER_NAMES = {"roc_auc": "auc", "neg_log_loss": "deviance", "neg_mean_squared_error": "mse"}
_SPARSE_FORMATS = ["csr", "csc"]
_FLOAT_TYPES = [np.float64, np.float32]
_TOY_SAMPLES = 20  # On fewer, scikit-learn requires an estimator to fit a y that is a column of X.


class _FitWarning(_status.ConvergenceWarning, sklearn.exceptions.ConvergenceWarning):
    """Matches a filter for either library's warning."""


_FitWarning.__name__ = "ConvergenceWarning"


@contextlib.contextmanager
def _explained(X: Array) -> Iterator[None]:
    """Where scikit-learn refuses the values of a data frame, the library names the column."""
    _arrays.refuse_categories("X", X)
    _arrays.refuse_masked("X", X)
    try:
        yield
    except (TypeError, ValueError) as error:
        if "feature names" not in str(error) and (hasattr(X, "columns") or hasattr(X, "obs_names")):
            Design(X, backend="cpu")
        raise


def _checked_weights(sample_weight: Array | None, samples: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = _arrays.floats("sample_weight", sample_weight).astype(np.float64)
    if weights.shape not in ((), (samples,)):
        raise InputError(f"sample_weight has shape {weights.shape}, but X has {samples} rows")
    if not weights.any():
        raise InputError("every sample_weight is zero")
    return np.broadcast_to(weights, samples)


@dataclass(kw_only=True, repr=False, eq=False)
class _GLM(Pickled, BaseEstimator):
    """The parameters and the linear predictor that all the estimators share."""

    l1_ratio: Any = 1.0
    fit_intercept: bool = True
    standardize: _options.Standardize = "per-problem"
    penalty_factors: Array | None = None
    feature_groups: Array | None = None
    group_weights: Array | None = None
    l1_share: float = 0.0
    scale_y: bool | None = None
    allow_y_in_x: bool = False
    as_is: Sequence[str] = ()
    lower: Array | None = None
    upper: Array | None = None
    tol: float = 1e-7
    max_features: int | None = None
    max_iterations: int | None = None
    solver: _options.Solver = "auto"
    backend: _options.Backend = "auto"
    precision: _options.Precision = "float64"
    threads: int | None = None
    verbose: bool = False

    _links = 1  # Of each fit.
    _target_names = None  # Of y's columns, or of the classes.
    _columns = None  # Their names, which scikit-learn keeps only if they are text.

    @property
    def penalty(self) -> str:
        """Tells `SelectFromModel` whether to keep every feature that has a coefficient."""
        return "l1" if np.any(getattr(self, "l1_ratio_", self.l1_ratio)) else "l2"

    def _compare_rows(self, X: Any, **others: Any) -> None:
        """Refuses names that conflict, and masks, as scikit-learn drops both."""
        given = {"x": X} | {role: one for role, one in others.items() if one is not None}
        for role, one in given.items():
            _arrays.refuse_masked(role.replace("x", "X"), one)
        tables = {
            role: _inputs.outline(role.replace("x", "X"), one)
            for role, one in given.items()
            if _names.row_names(one) is not None and one.size > 0
        }
        if len(tables) > 1:
            first = next(iter(tables.values()))
            _inputs.coded_tables({"x": first} | tables, {"name_remedy": _inputs.REORDER})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _targets(self, y: NDArray[Any], weights: Floats | None) -> Fields:
        """The library's y, weights and family; and `fit_factors`, for weights in fits alone."""
        raise NotImplementedError

    def _validated(self, X: Array, y: Array | None) -> tuple[Array, NDArray[Any]]:
        if _arrays.device_of("y", y) is not None:
            y = _arrays.on_host("y", y)
        if _arrays.device_of("X", X) is None:
            with _explained(X):
                X, y = validate_data(
                    self, X, y, accept_sparse=_SPARSE_FORMATS, dtype=_FLOAT_TYPES, multi_output=True
                )
        else:  # The library checks it where it is.
            validate_data(self, X, y, skip_check_array=True)
            y = check_array(y, ensure_2d=False, dtype=None, input_name="y")
        return X, _arrays.on_host("y", y)

    def _by_target(self, name: str, table: Array | None) -> Any:
        return _inputs.by_response(name, table, self._target_names, self.as_is)

    def _problem(
        self,
        X: Array,
        y: Array | None,
        sample_weight: Array | None,
        offset: Array | None,
        groups: Array | None = None,
    ) -> tuple[Design, NDArray[Any], Fields]:
        """The design, y as it was given, and the library's options with its own y."""
        self._compare_rows(X, y=y, weights=sample_weight, offsets=offset, blocks=groups)
        self._columns, self._target_names = _arrays.column_names(X), _arrays.column_names(y)
        X, labels = self._validated(X, y)
        same_name = (
            "standardize penalty_factors group_weights l1_share lower upper tol max_features "
            "max_iterations solver backend precision threads scale_y as_is"
        )
        values = {name: getattr(self, name) for name in same_name.split()} | {
            "intercept": self.fit_intercept,
            "allow_y_in_x": self.allow_y_in_x or len(labels) < _TOY_SAMPLES,
            "groups": self.feature_groups,
            "progress": bool(self.verbose),
            "feature_names": self._columns,
            "name_remedy": _inputs.REORDER,
            **self._targets(labels, _checked_weights(sample_weight, len(labels))),
        }
        values["offsets"] = self._by_target("offset", offset)
        values = {name: value for name, value in values.items() if value is not None}
        self._needs_offset = offset is not None
        return take_design(X, values), labels, values

    def _keep(self, results: Results) -> None:
        """Stores the last fit of each problem, with a row of `coef_` for each of its links."""
        fits = (result._last_fits() for result in results)
        coef, intercepts, gaps = (np.concatenate(part) for part in zip(*fits, strict=True))
        self.coef_: Floats = coef
        self.intercept_: Any = intercepts
        self.dual_gap_: Any = _one_or_all(gaps)
        self._links = len(intercepts) // len(gaps)

    def _predict(self, X: Array, offset: Array | None, family: str | None = None) -> Floats:
        """The linear predictor or a family's mean, with one column for each problem."""
        check_is_fitted(self, "coef_")
        if _arrays.device_of("X", X) is not None:
            X = _arrays.on_host("X", X)
        with _explained(X):
            x = validate_data(
                self, X, accept_sparse=_SPARSE_FORMATS, dtype=_FLOAT_TYPES, reset=False
            )
        self._compare_rows(X, offsets=offset)
        coef = scipy.sparse.csr_array(np.atleast_2d(self.coef_))
        if scipy.sparse.issparse(x):  # Only the columns in use are made dense.
            used = np.unique([0, *coef.indices])
            x, coef = _arrays.floats("X", x[:, used]), coef[:, used]
        else:
            numbered = _arrays.headings(X) is not None and not hasattr(self, "feature_names_in_")
            x, coef = _inputs.new_data(
                X if numbered else x, {"as_is": self.as_is}, coef, self._columns
            )
        fits = {
            "intercepts": np.full(coef.shape[0], self.intercept_),
            "family": family,
            "links": self._links,
        }
        problems = np.arange(coef.shape[0]) // self._links, coef.shape[0] // self._links
        return _paths.predictions(
            x, coef, self._by_target("offset", offset), self._needs_offset, problems, **fits
        )


def _one_or_all(values: Any) -> Any:
    return float(values[0]) if len(values) == 1 else np.asarray(values)


@dataclass(kw_only=True, repr=False, eq=False)
class _AtOneLambda(_GLM):
    lam: float | None = None

    def fit(
        self,
        X: Array,
        y: Array,
        sample_weight: Array | None = None,
        offset: Array | None = None,
    ) -> Self:
        """Fits the model. `offset` is added to each sample's linear predictor."""
        design, _, values = self._problem(X, y, sample_weight, offset)
        if np.ndim(self.lam) != 0:  # type: ignore[arg-type, unused-ignore]
            raise InputError("lam must be one number; the CV estimators choose among several")
        # A short path reaches the default lambda sooner than a cold start does.
        path = {"n_lambdas": 10, "lambda_min_ratio": 0.01 if self.l1_ratio == 1 else 0.0}
        grid = path if self.lam is None else {"lambdas": self.lam}
        if "fit_factors" in values:
            values["weights"] = values.pop("fit_factors") * values.get("weights", 1.0)
        targets = values.pop("y")
        paths = _paths.fit_quietly(design, targets, values | grid | {"alpha": self.l1_ratio})
        _status.pass_on(paths.warnings)
        _status.warn_of_faults(_status.tally(paths.status[:, -1]), _FitWarning)
        self.lam_ = float(paths.lambdas[-1])
        self.scale_y_ = paths.scale_y
        self._keep([paths])
        return self


@dataclass(kw_only=True, repr=False, eq=False)
class _CrossValidated(_GLM):
    lambdas: Array | None = None
    n_lambdas: int = 100
    lambda_min_ratio: float = 0.0
    cv: Any = None
    scoring: str = "deviance"
    choice: _options.Choice = "best"
    random_state: Any = 0

    def fit(
        self,
        X: Array,
        y: Array,
        sample_weight: Array | None = None,
        groups: Array | None = None,
        offset: Array | None = None,
    ) -> Self:
        """Chooses lambda and refits there. Samples of one of the `groups` are held out together."""
        design, labels, values = self._problem(X, y, sample_weight, offset, groups)
        if len(labels) < 2:
            raise InputError("cross-validation needs more than 1 sample")
        if not isinstance(self.scoring, str):
            raise InputError(f"scoring must be the name of a metric, not {self.scoring!r}")
        if groups is not None:
            check_consistent_length(labels, groups)
        # A splitter must see the classes, and not their indicators.
        folds = _folds.resolve(self.cv, design.values, labels, groups)
        values |= {
            "blocks": None if "splits" in folds else groups,
            "whole_blocks": "splits" not in folds,  # A splitter is taken at its word.
            "alphas": self.l1_ratio,
            "lambdas": self.lambdas,
            "n_lambdas": self.n_lambdas,
            "lambda_min_ratio": self.lambda_min_ratio,
            "metric": _SCORER_NAMES.get(self.scoring, self.scoring),
            "choice": self.choice,
            "seed": self._seed(),
            "nested": False,
        }
        targets = values.pop("y")
        results = _resampling.cross_validate_quietly(design, targets, values | folds)
        _resampling.warn_of(*results, category=_FitWarning)
        self.cross_validations_ = results
        self.lam_ = _one_or_all([result.chosen.lam for result in results])
        self.l1_ratio_ = _one_or_all([result.chosen.alpha for result in results])
        self.scale_y_ = results[0].scale_y
        self._keep(results)
        return self

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))


_SHARED_PARAMETERS = """
    fit_intercept, standardize, penalty_factors, group_weights, l1_share, scale_y, lower, upper,
    allow_y_in_x, as_is, tol, max_features, max_iterations, solver, backend, precision, threads
        As in `fastglz.FitOptions`. Features are standardised by default, and `coef_` is on their
        original scale. Sparse X is made dense. The defaults tol=1e-7 and precision="float64" make
        weights equal to repeated rows; tol=1e-4 and precision="auto" are faster.
    feature_groups : array of shape (n_features,), default=None
        One label per feature, for the group lasso.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        Shaped as in scikit-learn's linear models.
    scale_y_ : bool
        Whether y was scaled. To fit at `lam_` again, give this as `scale_y`.
    dual_gap_ : float or ndarray
        The relative duality gap of each fit.
"""

_ONE_LAMBDA_PARAMETERS = f"""
    lam : float, default=None
        The penalty's strength: glmnet's lambda, and `ElasticNet`'s alpha. By default, the end of
        the default path; for the lasso, a hundredth of the least that keeps every feature out.
    l1_ratio : float, default=1.0
        1 is the lasso and 0 is ridge: glmnet's alpha.{_SHARED_PARAMETERS}\
    lam_ : float
        The strength used.
"""

_CV_PARAMETERS = f"""
    l1_ratio : float or list of float, default=1.0
        1 is the lasso and 0 is ridge: glmnet's alpha. The best of a list is chosen.
    lambdas, n_lambdas, lambda_min_ratio
        The strengths to try, as in `fastglz.FitOptions`.
    cv : int, splitter or iterable of (train, test), default=None
        A number of folds (five by default) shuffles them, and stratifies them for a classifier.
    scoring : str, default="deviance"
        Or "auc", "accuracy", "balanced_accuracy", "mse", "r2" or "concordance".
    choice : "best" or "1se", default="best"
        "1se" is the largest lambda within one standard error of the best score.
    random_state : int, RandomState or None, default=0
        Seeds the folds when `cv` is a number.{_SHARED_PARAMETERS}\
    lam_, l1_ratio_ : float or ndarray
        The choice; with several targets or more than two classes, one for each.
    cross_validations_ : list of fastglz.CrossValidation
        The curves behind each choice.
"""
