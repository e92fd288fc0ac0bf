import mpmath
import numpy as np
import pytest
import sympy
from scipy.integrate import simpson
from scipy.special import eval_gegenbauer, eval_legendre, sph_harm_y, spherical_jn

from cobaya_pt2loop.series import (
    addition_weights,
    decoupling_integral,
    decoupling_sum,
    eigenfunction,
    gegenbauer_series,
)
from cobaya_pt2loop.series.expansions import summed_over_L

P1, P2, COSINE = np.array([0.4, 2.5, 1.0, 0.7]), np.array([1.3, 0.9, 0.6, 3.0]), np.array([0.3, -0.8, -1, 1])


def inverse_power(power):
    return (P1**2 + P2**2 + 2 * P1 * P2 * COSINE) ** (-power / 2)


@pytest.mark.parametrize("power", [1, 2, 4])
def test_gegenbauer_series_sums_to_the_inverse_power(power):
    assert gegenbauer_series(P1, P2, COSINE, power=power, L_max=90) == pytest.approx(
        inverse_power(power), rel=1e-12
    )


@pytest.mark.parametrize("power", [1, 2, 4])
def test_double_series_sums_to_the_inverse_power(power):
    p1, p2, cosine = np.array([0.8, 2.5]), np.array([2.6, 0.7]), np.array([0.3, -0.6])
    series = gegenbauer_series(p1, p2, cosine, power=power, L_max=12, n_max=100_000)
    assert series == pytest.approx((p1**2 + p2**2 + 2 * p1 * p2 * cosine) ** (-power / 2), rel=1e-3)


@pytest.mark.parametrize("lam", [sympy.S.Half, 1, 2, sympy.Rational(3, 10)])
@pytest.mark.parametrize("L", [0, 1, 4, 7, 30])
def test_addition_weights_are_sympys_projections(L, lam):
    x = sympy.Symbol("x")
    gegenbauer = sympy.Poly(sympy.gegenbauer(L, lam, x), x)
    primitives = [(gegenbauer * sympy.legendre_poly(J, x, polys=True)).integrate() for J in range(L + 1)]
    expected = [2 * np.pi * float(primitive(1) - primitive(-1)) for primitive in primitives]
    assert addition_weights(L, float(lam)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("lam", [0.5, 1, 2])
@pytest.mark.parametrize("L", [3, 8, 60])
def test_mixed_addition_theorem(L, lam):
    (theta_a, phi_a), (theta_b, phi_b) = (0.7, 0.2), (2.1, 4.0)
    cosine = np.cos(theta_a) * np.cos(theta_b) + np.sin(theta_a) * np.sin(theta_b) * np.cos(phi_a - phi_b)
    total = sum(
        weight * sph_harm_y(J, S, theta_a, phi_a) * sph_harm_y(J, S, theta_b, phi_b).conjugate()
        for J, weight in enumerate(addition_weights(L, lam))
        for S in range(-J, J + 1)
    )
    assert total == pytest.approx(eval_gegenbauer(L, lam, cosine), rel=1e-9)


@pytest.mark.parametrize("power", [1, 2, 4])
@pytest.mark.parametrize("L", [0, 1, 4])
@pytest.mark.parametrize(("p1", "p2"), [(0.8, 1.3), (2.0, 1.1)])
def test_decoupling_integral_is_the_integral_of_the_eigenfunctions(p1, p2, L, power):
    x = np.linspace(0, 500, 20_001)
    if power == 1:
        integrand = (2 * L + 1) * eigenfunction(x, L, p1, power=1) * eigenfunction(x, L, p2, power=1)
    else:
        plus, minus = ([eigenfunction(x, L, p, power=power, sign=s) for p in (p1, p2)] for s in (1, -1))
        integrand = x * (plus[0] * minus[1] + plus[1] * minus[0])
    integral = 2 / np.pi * simpson(integrand * np.exp(-((x / 300) ** 8)), x=x)  # damps the oscillating tail
    assert decoupling_integral(L, p1, p2, power=power) == pytest.approx(integral, rel=1e-5)


@pytest.mark.parametrize("power", [1, 2, 4])
@pytest.mark.parametrize("L", [0, 1, 3])
@pytest.mark.parametrize("p_max", [np.pi, 7.0])
def test_decoupling_sum_tends_to_the_integral(p_max, L, power):
    p1, p2 = np.array([0.8, 2.9, 1.5]), np.array([1.3, 1.6, 1.5])
    total = decoupling_sum(L, p1, p2, power=power, n_max=50_000, p_max=p_max)
    assert total == pytest.approx(decoupling_integral(L, p1, p2, power=power), rel=1e-3)


def test_eigenfunctions_have_no_square_root():
    assert eigenfunction(3, 2, 0.7) == spherical_jn(2, 3 * 0.7)
    assert eigenfunction(3, 2, 0.7, sign=+1) == spherical_jn(3, 3 * 0.7)
    assert eigenfunction(3, 2, 0.7, power=4) == spherical_jn(2, 3 * 0.7) / 0.7


@pytest.mark.parametrize("J", [0, 5, 128])
@pytest.mark.parametrize("ratio", [0.3, 0.95, 0.999])
def test_sum_over_L_is_a_legendre_function_of_the_second_kind(J, ratio):
    second_kind = float(mpmath.legenq(J, 0, (ratio + 1 / ratio) / 2, type=3).real)
    assert summed_over_L(J, np.array(ratio)) == pytest.approx(
        (J + 0.5) * second_kind / ratio, rel=1e-8, abs=0
    )


def test_sums_over_L_are_the_multipoles_of_the_inverse_square():
    ratio, greater = np.minimum(P1, P2) / np.maximum(P1, P2), np.maximum(P1, P2)
    total = sum(summed_over_L(J, ratio) * eval_legendre(J, -COSINE) for J in range(70)) / greater**2
    assert total == pytest.approx(inverse_power(2), rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gegenbauer_series(1, 2, 0.5, L_max=4, power=3), "power = 3"),
        (lambda: gegenbauer_series(1, 2, 1.5, L_max=4), "cosine holds 1.5"),
        (lambda: gegenbauer_series(1, 2, 0.5, L_max=2.5), "L_max = 2.5"),
        (lambda: decoupling_integral(1, [1, 0], 2), "p1 holds 0"),
        (lambda: decoupling_integral(1, 1, np.nan), "p2 holds nan"),
        (lambda: decoupling_sum(1, 1, 4, n_max=10), "up to 3.14159, and one is 4"),
        (lambda: eigenfunction(1, 0, 1, power=1, sign=1), "sign = 1"),
        (lambda: eigenfunction(-1, 0, 1), "n holds -1"),
        (lambda: addition_weights(3, 0), "lam = 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
