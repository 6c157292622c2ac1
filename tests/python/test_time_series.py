"""`gls` and `least_squares` against dense solves."""

import fastglz
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose


@pytest.fixture
def study():
    random = np.random.default_rng(0)
    return np.column_stack([np.ones(30), random.normal(size=(30, 2))]), random.normal(size=(30, 4))


def test_given_ar_noise_matches_dense_gls(study):
    design, series = study
    phi = np.array([[0.2, 0.5, -0.4, 0.9]])
    contrast = np.array([0, 1, -1])
    result = fastglz.gls(
        design, series, ar_coefficients=phi, runs=["a"] * 10 + ["b"] * 20, contrasts=contrast
    )
    for k in range(4):
        runs = [scipy.linalg.toeplitz(phi[0, k] ** np.arange(length)) for length in (10, 20)]
        precision = np.linalg.inv(scipy.linalg.block_diag(*runs))
        covariance = np.linalg.inv(design.T @ precision @ design)
        coef = covariance @ design.T @ precision @ series[:, k]
        residual = series[:, k] - design @ coef
        error = np.sqrt(residual @ precision @ residual / 27 * (contrast @ covariance @ contrast))
        assert_allclose(result.coef[k], coef, atol=1e-8)
        assert_allclose(result.contrasts.t[k], [contrast @ coef / error], rtol=1e-6)
    assert_allclose(result.ar_coefficients, phi)
    assert "given AR(1)" in repr(result)


@pytest.mark.parametrize("noise", [{"ar_order": 0}, {"filters": [1.0]}])
def test_white_noise_is_ordinary_least_squares(study, noise):
    result = fastglz.gls(*study, standard_errors=False, **noise)
    assert_allclose(result.coef, np.linalg.lstsq(*study, rcond=None)[0].T, atol=1e-8)
    assert result.coefficients.t is None


def test_a_flat_series_warns(study):
    design, series = study
    series[:, 2] = 5
    with pytest.warns(fastglz.ConvergenceWarning, match="3 of 4"):
        result = fastglz.gls(design, series, ar_order=2)
    assert result.status[2] == fastglz.Status.CONSTANT_RESPONSE
    assert result.ar_coefficients.shape == (2, 4)


def test_two_noise_models_are_refused(study):
    with pytest.raises(fastglz.InputError, match="at most one"):
        fastglz.gls(*study, ar_order=2, filters=[1, -0.5])


def test_a_list_that_could_be_either_noise_model_is_refused(study):
    with pytest.raises(fastglz.InputError, match="give one row"):
        fastglz.gls(*study, ar_coefficients=[0.1, 0.3, 0.2, 0.25])


def test_least_squares_solves_the_normal_equations(study):
    x, y = study
    weights = np.random.default_rng(1).uniform(size=y.shape)
    result = fastglz.least_squares(x, y, weights=weights, ridge=[0, 1, 2, 3])
    for k in range(4):
        weighted = x.T * weights[:, k]
        expected = np.linalg.solve(weighted @ x + k * np.eye(3), weighted @ y[:, k])
        assert_allclose(result.coef[k], expected, atol=1e-8)


def test_f_and_z_match_nilearn_for_given_noise(tmp_path):
    glm = pytest.importorskip("nilearn.glm")
    random = np.random.default_rng(1)
    design = np.column_stack([np.ones(80), random.normal(size=(80, 3))])
    series = design @ random.normal(size=(4, 30)) * 0.3 + random.normal(size=(80, 30))
    # nilearn leaves the first point unscaled. That is exact once it is this much smaller.
    first = np.r_[np.sqrt(1 - 0.4**2), np.ones(79)][:, np.newaxis]
    whiten = np.eye(80) - 0.4 * np.eye(80, k=-1)
    adjust = np.linalg.solve(whiten, first * whiten)
    fitted = {0: glm.ARModel(adjust @ design, 0.4).fit(adjust @ series)}
    tests = {"any": np.eye(4)[1:], "differ": [[0, 1, -1, 0], [0, 0, 1, -1]]}
    result = fastglz.gls(
        design, series, ar_coefficients=[0.4], contrasts=[0, 1, -1, 0], f_contrasts=tests
    )
    result.save(tmp_path / "glm")
    for ours in result, fastglz.load(tmp_path / "glm"):
        assert ours.f_names == ["any", "differ"]
        assert ours.f_tests.ranks.tolist() == [3, 2]
        for at, rows in enumerate(tests.values()):
            theirs = glm.compute_contrast(np.zeros(30), fitted, np.array(rows), "F")
            assert_allclose(ours.f_tests.f[:, at], theirs.stat(), rtol=1e-8)
            assert_allclose(ours.f_tests.p_values[:, at], theirs.p_value(), rtol=1e-7)
            assert_allclose(ours.f_tests.z[:, at], theirs.z_score(), atol=1e-8)
        theirs = glm.compute_contrast(np.zeros(30), fitted, np.array([0, 1, -1, 0]), "t")
        assert_allclose(ours.contrasts.z[:, 0], theirs.z_score(), atol=1e-8)
    one = fastglz.gls(design, series, ar_coefficients=[0.4], f_contrasts=tests["differ"])
    assert_allclose(one.f_tests.f, result.f_tests.f[:, 1:])
