import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from cobaya_pt2loop.model.parameters import LINEAR
from cobaya_pt2loop.survey import Sample
from cobaya_pt2loop.survey.gaussian import marginalise


def test_the_marginal_likelihood_is_the_brute_force_integral(options, survey, model, bias):
    """Two free parameters on a grid, with the model called at every point."""
    k, power, covariance = survey
    free = {"alpha0": {"loc": -5, "scale": 6}, "sn0": {"loc": 100, "scale": 300}}
    fixed = dict.fromkeys(LINEAR, 0) | {"alpha2": -20}
    sample = Sample(**options | {"k_max": 0.1, "priors": fixed | free})
    used = np.tile(k <= 0.1, 3)
    precision = np.linalg.inv(covariance[np.ix_(used, used)])

    alphas, noises = (np.linspace(-7, 7, 43) * prior["scale"] + prior["loc"] for prior in free.values())
    integrand = np.empty((len(alphas), len(noises)))
    for i, j in np.ndindex(integrand.shape):
        theory = model.multipoles(k, alpha0=alphas[i], sn0=noises[j], alpha2=-20, **bias)
        residual = (power - theory).ravel()[used]
        integrand[i, j] = np.exp(-residual @ precision @ residual / 2)
    integrand *= np.outer(norm.pdf(alphas, **free["alpha0"]), norm.pdf(noises, **free["sn0"]))
    integral = np.trapezoid(np.trapezoid(integrand, noises), alphas)

    fit = sample.fit(model, **bias)
    assert fit.log_likelihood == pytest.approx(np.log(integral), abs=1e-6)
    assert fit.parameters["alpha0"] == pytest.approx(integrand.sum(axis=1) @ alphas / integrand.sum())


def test_marginalising_is_adding_the_priors_to_the_covariance():
    rng = np.random.default_rng(0)
    residual, shapes, loc = rng.normal(size=9), rng.normal(size=(14, 9)), rng.normal(size=14)
    scale = np.append(rng.uniform(0.1, 3, 12), [0, 0])
    chi2, log_determinant, best = marginalise(residual, shapes, loc, scale)
    gaussian = multivariate_normal(loc @ shapes, np.eye(9) + shapes.T * scale**2 @ shapes)
    assert -(chi2 + log_determinant + 9 * np.log(2 * np.pi)) / 2 == pytest.approx(gaussian.logpdf(residual))
    assert (best[-2:] == loc[-2:]).all()


def test_very_wide_priors_on_degenerate_shapes_give_plain_least_squares():
    rng = np.random.default_rng(1)
    residual, shapes = rng.normal(size=30), rng.normal(size=(3, 30))
    degenerate = np.vstack([shapes, shapes.sum(axis=0)])
    result = marginalise(residual, degenerate, np.zeros(4), np.full(4, 1e9))
    assert result.chi2 == pytest.approx(np.linalg.lstsq(shapes.T, residual)[1][0], rel=1e-5)
