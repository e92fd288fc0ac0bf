"""xi_ell(s) against plain quadrature."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.signal import savgol_filter
from scipy.special import ive, spherical_jn

import cobaya_pt2loop as pt

F, ELLS = 0.75, (0, 2, 4)
S = np.arange(20.0, 201)
GALAXIES = {"b1": 2.0, "b2": -0.7, "bG2": -0.3, "bGamma3": 0.5, "alpha0": 12.0, "beta2": 2.0, "gamma0": 50.0}


def quadrature(k, poles, s):
    return np.array(
        [
            (-1) ** (ell // 2)
            * simpson(k**2 * pole * spherical_jn(ell, np.outer(s, k)), x=k)
            / (2 * np.pi**2)
            for ell, pole in zip(ELLS, poles, strict=True)
        ]
    )


def test_linear_theory_against_quadrature_over_all_k(planck, within):
    model = pt.Model(*planck, f=F, loops=0, resum=False)
    k, s = np.linspace(1e-4, 12, 24_001), S[::9]
    kaiser = [1 + 2 * F / 3 + F**2 / 5, 4 * F / 3 + 4 * F**2 / 7, 8 * F**2 / 35]
    expected = s**2 * quadrature(k, np.outer(kaiser, model.linear(k) * np.exp(-((k / 5) ** 4))), s)
    within((s**2 * model.correlation(s) - expected) / abs(expected).max(), 3e-4)


@pytest.mark.parametrize("loops", [1, 2])
def test_the_full_model_against_quadrature(planck, loops, within):
    """Both sides are smoothed over 5 Mpc/h, since quadrature has no k above the model's."""
    model, options = pt.Model(*planck, f=F, loops=loops), {"q_par": 1.04, "q_perp": 1.01, **GALAXIES}
    k, r, s, width = np.linspace(1e-4, 1, 4001), np.linspace(10, 260, 1001), np.arange(40.0, 201, 8), 5.0
    expected = s**2 * quadrature(k, model.multipoles(k, **options) * np.exp(-((k * width) ** 2) / 2), s)
    for ell, xi, wanted in zip(ELLS, model.correlation(r, **options), expected, strict=True):
        x = np.outer(s, r) / width**2
        kernel = (
            np.sqrt(1 / x) * ive(ell + 0.5, x) * np.exp(-((s[:, None] - r) ** 2) / (2 * width**2)) / width**3
        )
        within((s**2 * simpson(r**2 * kernel * xi, x=r) - wanted) / abs(expected).max(), 3e-4)


@pytest.mark.parametrize("loops", [0, 1, 2])
def test_there_is_no_ringing(planck, loops, within):
    """Ringing from the end of the loops would have a period of 6 to 10 Mpc/h."""
    curves = S**2 * pt.Model(*planck, f=F, loops=loops).correlation(S, **GALAXIES)
    within((curves - savgol_filter(curves, 15, 5)) / abs(curves).max(), 5e-4)


def test_neither_shot_noise_nor_k_max_matters(planck):
    expected = pt.Model(*planck, f=F).correlation(S)
    np.testing.assert_array_equal(
        pt.Model(*planck, f=F, k_max=0.2).correlation(S, sn0=3e3, sn2=1e4), expected
    )
