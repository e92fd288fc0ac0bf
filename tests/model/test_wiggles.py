"""The split into a broad band and oscillations."""

import numpy as np
import pytest

import cobaya_pt2loop as pt

K = np.geomspace(1e-3, 1, 500)


def bbks(k):
    """A spectrum without baryons, of another functional form than the filter's prior."""
    q = k / 0.17
    polynomial = 1 + 3.89 * q + (16.1 * q) ** 2 + (5.46 * q) ** 3 + (6.71 * q) ** 4
    return 2e6 * k**0.96 * (np.log1p(2.34 * q) / (2.34 * q)) ** 2 / np.sqrt(polynomial)


def test_a_smooth_spectrum_is_left_alone(planck):
    model = pt.Model(planck[0], bbks(planck[0]), f=0.7)
    np.testing.assert_allclose(model.nowiggle(K), bbks(K), rtol=3e-3)


@pytest.mark.parametrize("scale", [90, 100, 110])
def test_added_oscillations_are_taken_out_again(planck, scale):
    k = planck[0]
    wiggles = 0.08 * np.sin(scale * k) * np.exp(-((0.05 / k) ** 2) - (k / 0.18) ** 1.4)
    model = pt.Model(k, bbks(k) * (1 + wiggles), f=0.7)
    assert abs(model.nowiggle(K) / bbks(K) - 1).max() < 0.2 * abs(wiggles).max()


def test_a_real_spectrum_keeps_its_ends_and_its_displacement(planck):
    model = pt.Model(*planck, f=0.7)
    ends = np.array([1e-4, 1e-3, 5e-3, 1, 10])
    np.testing.assert_allclose(model.nowiggle(ends), model.linear(ends), rtol=1e-4)
    assert np.trapezoid(model.nowiggle(K), K) == pytest.approx(np.trapezoid(model.linear(K), K), rel=3e-3)
    slope = np.gradient(np.log(model.nowiggle(K)), np.log(K))
    assert (np.diff(slope[::5]) < 0).all()
