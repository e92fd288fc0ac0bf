import numpy as np
import pytest
from scipy.special import eval_legendre

from cobaya_pt2loop.series import hierarchical_multipole

R1, R2 = np.array([20.0, 90.0, 60.0]), np.array([50.0, 40.0, 75.0])


def projected(ell):
    cosine, weights = np.polynomial.legendre.leggauss(200)
    xi1, xi2, xi3 = R1**-2, R2**-2, 1 / (R1**2 + R2**2 - 2 * R1 * R2 * cosine[:, None])
    return (ell + 0.5) * (weights * eval_legendre(ell, cosine)) @ (xi1 * xi2 + xi2 * xi3 + xi3 * xi1)


@pytest.mark.parametrize("ell", [0, 1, 2, 5])
@pytest.mark.parametrize(
    ("options", "rel"),
    [({}, 1e-9), ({"L_max": 120}, 1e-9), ({"L_max": 36, "n_max": 20_000, "r_max": 100}, 1e-2)],
)
def test_multipoles_are_projections_of_the_hierarchical_form(ell, options, rel):
    assert hierarchical_multipole(ell, R1, R2, **options) == pytest.approx(projected(ell), rel=rel, abs=0)


def test_equal_sides_are_infinite_unless_the_series_is_cut():
    assert hierarchical_multipole(2, 30, 30) == np.inf
    assert 0 < hierarchical_multipole(2, 30, 30, L_max=10) < hierarchical_multipole(2, 30, 30, L_max=20) < 1


def test_double_series_needs_all_its_limits():
    with pytest.raises(ValueError, match="L_max, n_max and r_max"):
        hierarchical_multipole(0, 10, 20, L_max=4, n_max=10)
