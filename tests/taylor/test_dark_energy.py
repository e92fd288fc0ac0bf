import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from cobaya_pt2loop.taylor.dark_energy import DarkEnergy
from cobaya_pt2loop.taylor.wanted import Wanted

OMEGA_M, Z = 0.3, [0.0, 0.6, 2.5]


@pytest.mark.parametrize(("w0", "wa"), [(-1, 0), (-0.6, 0.1), (-1.1, -1.5)])
def test_growth_and_distances_meet_direct_integration(w0, wa):
    def hubble(a):
        """Over that of the matter alone."""
        return np.sqrt(1 + (1 / OMEGA_M - 1) * a ** (-3 * (w0 + wa)) * np.exp(-3 * wa * (1 - a)))

    def slopes(ln_a, y):
        """Of D, and of a^2 H dD/dt."""
        a = np.exp(ln_a)
        return y[1] / (hubble(a) * a**0.5), 1.5 * y[0] * a**0.5 / hubble(a)

    a, start = 1 / (1 + np.array(Z)), 1e-7
    solved = solve_ivp(slopes, (np.log(start), 0), [start, start**1.5], rtol=1e-9, atol=0, dense_output=True)
    growth, momentum = solved.sol(np.log(a))
    distance = quad(lambda x: 1 / (hubble(x) * x**0.5), a[-1], 1)[0] / (2 - 2 * a[-1] ** 0.5)

    functions = {"Hubble": Z, "fsigma8": Z, "comoving_radial_distance": Z[-1:]}
    ln_p, factors = DarkEnergy(Wanted(Z, 2, functions, []))(np.array([10.0]), OMEGA_M, 67, w0, wa)
    assert np.exp(ln_p[:, 0] / 2) == pytest.approx(growth / a, rel=1e-4)
    assert factors["Hubble"] == pytest.approx(hubble(a), rel=1e-4)
    assert factors["fsigma8"] == pytest.approx(momentum / (hubble(a) * a**0.5) / growth, rel=1e-4)
    assert factors["comoving_radial_distance"] == pytest.approx(distance, rel=1e-4)
