"""Thousands of penalised GLMs on one data matrix, each with a certificate.

>>> test = fastglz.permutation_test(X, y, family="binomial", alpha=0.7)
>>> test.p_value
"""

from typing import TYPE_CHECKING

from . import _library  # noqa: F401  (first, so that a missing system library is explained)
from ._design import Design
from ._device_paths import DevicePaths, fit_on_device
from ._files import load
from ._gpu import DeviceArray, Gpu
from ._native import InputError, RunError, cuda_unavailable_reason
from ._native import version as _version
from ._options import (
    BootstrapOptions,
    CvOptions,
    ExecutionOptions,
    FitOptions,
    PermutationOptions,
    ScanOptions,
)
from ._paths import Paths, fit, lambda_max
from ._resampling import bootstrap, cross_validate, cross_validate_each, merge, permutation_test
from ._results import Bootstrap, CrossValidation, PermutationTest
from ._scan import Scan, scan
from ._scores import Curve, GridPoint, Performance, Score
from ._series import Estimates, FTests, GlsResult, LeastSquaresResult, gls, least_squares
from ._status import AnalysisWarning, ConvergenceWarning, Status

if TYPE_CHECKING:
    from ._cox import CoxRegressor, CoxRegressorCV
    from ._estimators import GLMClassifier, GLMClassifierCV, GLMRegressor, GLMRegressorCV

__version__ = _version()

__all__ = [
    "AnalysisWarning",
    "Bootstrap",
    "BootstrapOptions",
    "ConvergenceWarning",
    "CoxRegressor",
    "CoxRegressorCV",
    "CrossValidation",
    "Curve",
    "CvOptions",
    "Design",
    "DeviceArray",
    "DevicePaths",
    "Estimates",
    "FTests",
    "ExecutionOptions",
    "FitOptions",
    "GLMClassifier",
    "GLMClassifierCV",
    "GLMRegressor",
    "GLMRegressorCV",
    "GlsResult",
    "Gpu",
    "GridPoint",
    "InputError",
    "LeastSquaresResult",
    "Paths",
    "Performance",
    "PermutationOptions",
    "PermutationTest",
    "RunError",
    "Scan",
    "ScanOptions",
    "Score",
    "Status",
    "bootstrap",
    "cross_validate",
    "cross_validate_each",
    "cuda_unavailable_reason",
    "fit",
    "fit_on_device",
    "gls",
    "lambda_max",
    "least_squares",
    "load",
    "merge",
    "permutation_test",
    "scan",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> type:
        # Importing scikit-learn takes about a second, so the estimators load on first use.
        if name in __all__:
            from . import _cox, _estimators

            return getattr(_cox if name.startswith("Cox") else _estimators, name)
        raise AttributeError(f"module 'fastglz' has no attribute {name!r}")
