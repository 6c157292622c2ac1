"""An independent checker accepts the fits of real data, on each host backend and solver."""

import numpy as np
import pytest

from bench import workloads
from bench.program import fit_options

FAMILIES = {
    "leukemia_all": "binomial",
    "eeg_alcohol": "binomial",
    "haxby_facehouse": "binomial",
    "muse_p300": "binomial",
    "riboflavin": "gaussian",
    "scrna_counts": "poisson",
}


def resampled(x, y, family, alpha, thorough):
    """Permutations, bootstrap samples and training folds, in one batch."""
    rng = np.random.default_rng(0)
    n, each = len(y), 3 if thorough else 1
    responses = np.column_stack([workloads.permuted(rng, y, each), *[y] * (2 * each)])
    folds = rng.permutation(n)[:, None] % 5 != np.arange(each)
    weights = np.column_stack([np.ones((n, each)), workloads.bootstrapped(rng, n, each), folds])
    workload = workloads.Workload("test", x, responses.astype(float), weights, family, alpha)
    return workload.with_path(y, 50 if thorough else 4)


@pytest.mark.parametrize(
    ("backend", "solver"), [("cpu", "cd"), ("cpu", "admm"), ("reference", "admm")]
)
@pytest.mark.parametrize("alpha", [0, 0.25, 0.7, 1])
@pytest.mark.parametrize("name", FAMILIES)
def test_resamples_are_optimal(
    program, shared_data, certify, thorough, tmp_path, name, alpha, backend, solver
):
    x, y = (np.load(shared_data(name) / f"{array}.npy") for array in "Xy")
    if name == "muse_p300" and solver == "admm" and not thorough:
        x, y = x[:300], y[:300]  # A template of 1,161 × 1,024 is slow for three problems.
    if alpha == 0 and not thorough:
        x = x[:, :4000]  # The checker is slow on dense fits.
    workload = resampled(x, y, FAMILIES[name], alpha, thorough)
    out = tmp_path / "out"
    program("fit", **fit_options(workload), backend=backend, solver=solver, threads=1, out=out)
    model = {"family": workload.family, "alpha": alpha}
    certify(out, x, workload.y, workload.weights, **model, problems=workload.count)
