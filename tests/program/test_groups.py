"""Group fits of the program on real data, against an independent checker and adelie."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix


def load(shared_data, name):
    """X, y, the groups, and the weights of two problems: all rows, and a bootstrap sample."""
    folder = shared_data(name)
    x, y = np.load(folder / "X.npy"), np.load(folder / "y.npy")
    n, p = x.shape
    rng = np.random.default_rng(0)
    if name == "eeg_alcohol":
        groups = np.repeat(np.arange(64), 256)  # Channels.
    else:
        sizes = rng.integers(1, 40, p)  # Scattered, of unequal size, with gaps between labels.
        groups = rng.permutation(np.repeat(3 * np.arange(p), sizes)[:p])
    return x, y, groups, np.c_[np.ones(n), rng.multinomial(n, np.ones(n) / n)]


CASES = [("eeg_alcohol", 1.0), ("eeg_alcohol", 0.5), ("leukemia_all", 1.0), ("leukemia_all", 0.5)]


@pytest.mark.parametrize("backend", ["cpu", "reference", "cuda"])
@pytest.mark.parametrize(("name", "alpha"), CASES)
def test_group_fits_are_certified(
    request, shared_data, certify, thorough, tmp_path, name, alpha, backend
):
    program = request.getfixturevalue("emulated_program" if backend == "cuda" else "program")
    x, y, groups, weights = load(shared_data, name)
    if backend == "cuda" and not thorough:  # An emulated GPU is slow.
        x, groups = x[:, :1024], groups[:1024]
    model = {"family": "binomial", "alpha": alpha, "groups": groups}
    short = {"n_lambdas": 2, "lambda_min_ratio": 0.6}
    path = {"n_lambdas": 20} if backend == "cpu" or thorough else short
    program("fit", x=x, y=y, weights=weights, **model, **path, backend=backend, out=tmp_path)
    certify(tmp_path, x, y, weights, **model)

    # Groups enter whole, and the largest lambda_max is the first lambda.
    parts = [np.load(tmp_path / f"coef_{part}.npy") for part in ("data", "indices", "indptr")]
    fits = csr_matrix(tuple(parts), (2 * path["n_lambdas"], x.shape[1]))
    last = fits[path["n_lambdas"] - 1].indices
    assert 0 < len(last) < x.shape[1]
    np.testing.assert_array_equal(last, np.flatnonzero(np.isin(groups, groups[last])))
    assert fits[0].nnz == fits[path["n_lambdas"]].nnz == 0
    assert fits[1].nnz + fits[path["n_lambdas"] + 1].nnz > 0


@pytest.mark.parametrize(("name", "alpha"), CASES)
def test_objectives_agree_with_adelie(program, shared_data, thorough, tmp_path, name, alpha):
    adelie = pytest.importorskip("adelie")
    x, y, groups, _ = load(shared_data, name)
    order = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    # adelie's penalty weight multiplies the squared term too, which is what a factor does here.
    factors = np.sqrt(sizes)
    model = {"alpha": alpha, "groups": groups, "penalty_factors": factors}
    model["group_weights"] = np.ones(len(sizes))
    path = {"n_lambdas": 10, "lambda_min_ratio": 0.05}
    if name == "eeg_alcohol" and not thorough:  # adelie takes minutes on groups this large.
        path = {"n_lambdas": 3, "lambda_min_ratio": 0.6}
    program("fit", x=x, y=y, family="binomial", **model, **path, out=tmp_path)
    lambdas = np.load(tmp_path / "lambdas.npy")

    x = x[:, order].astype(float)
    x = np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0))
    peer = adelie.grpnet(
        x,
        adelie.glm.binomial(y.astype(float)),
        groups=starts,
        alpha=alpha,
        penalty=factors,
        lmda_path=lambdas,
        tol=1e-10,
        irls_tol=1e-10,
        early_exit=False,
        progress_bar=False,
    )
    w = peer.betas.toarray()
    eta = peer.intercepts[:, None] + w @ x.T
    squares = np.add.reduceat(w**2, starts, axis=1)
    penalties = (alpha * np.sqrt(squares) + (1 - alpha) / 2 * squares) @ factors
    expected = (np.logaddexp(0, eta) - y * eta).mean(axis=1) + lambdas * penalties
    assert np.load(tmp_path / "objectives.npy")[0] == pytest.approx(expected, rel=1e-4)
