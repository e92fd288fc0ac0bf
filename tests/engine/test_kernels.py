"""The recursion against the kernels' closed forms and limits."""

import math

import numpy as np
import pytest

from cobaya_pt2loop.engine import integrand, kernels
from cobaya_pt2loop.engine.terms import TWO_LOOP

K = np.array([0.0, 0.0, 1.0])[:, None]
P, Q = np.random.default_rng(3).normal(size=(2, 3, kernels.BATCH))
PAIR = [[0, 1, 0], [1, -1, 0]]  # p and k - p


def dot(a, b):
    return (a * b).sum(axis=0)


def fluid(legs, p=P, q=Q):
    """F_n and G_n."""
    state, n = kernels.empty_subsets(), len(legs)
    kernels.recurse(np.array(legs), p, q, state)
    return np.array([state.density[2**n - 1], state.divergence[2**n - 1]]) / math.factorial(n)


def second_order(a, b):
    shift, square = dot(a, b) / 2 * (1 / dot(a, a) + 1 / dot(b, b)), dot(a, b) ** 2 / dot(a, a) / dot(b, b)
    return 5 / 7 + shift + 2 / 7 * square, 3 / 7 + shift + 4 / 7 * square


def test_second_order_has_its_closed_form():
    np.testing.assert_allclose(fluid(PAIR), second_order(P, K - P), rtol=1e-10)


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_parallel_legs_follow_zeldovich(n):
    """In one dimension F_n = G_n = k^n / (n! q_1 ... q_n)."""
    legs = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 2, 0], [0, 1, 3]])[:n]
    lengths = legs @ np.array([np.ones(kernels.BATCH), abs(P[0]), abs(Q[0])])
    exact = lengths.sum(axis=0) ** n / math.factorial(n) / lengths.prod(axis=0)
    np.testing.assert_allclose(fluid(legs, K * abs(P[0]), K * abs(Q[0])) / exact, 1, rtol=1e-10)


def test_hard_pair_gives_the_known_sound_speeds():
    """The means of F3 and G3(k, q, -q) tend to -61/1890 and -1/10 of k^2/q^2."""
    mu, weights = np.polynomial.legendre.leggauss(kernels.BATCH)
    p = 300 * np.array([np.sqrt(1 - mu**2), 0 * mu, mu])
    means = fluid([[1, 0, 0], [0, 1, 0], [0, -1, 0]], p) @ weights / 2
    np.testing.assert_allclose(means * 300**2, [-61 / 1890, -1 / 10], rtol=1e-4)


@pytest.mark.parametrize("hard", [[[1, 0, 0]], PAIR, [[1, 0, 0], [0, 1, 0], [0, -1, 0]], [*PAIR, *PAIR]])
def test_a_soft_leg_only_displaces(hard):
    """F_(n+1) tends to F_n k.q / q^2 / (n + 1)."""
    soft, total = 1e-9 * Q, np.sum(hard, axis=0)[0] * K
    expected = fluid(hard) * dot(total, soft) / dot(soft, soft) / (len(hard) + 1)
    np.testing.assert_allclose(fluid([*hard, [0, 0, 1]], q=soft), expected, rtol=1e-4)


def test_redshift_space_second_order_has_its_closed_form():
    f, b1, b2, bG2, mu = 0.7, 1.9, -0.6, 0.4, 0.55
    sight, a, b = np.array([math.sqrt(1 - mu**2), 0, mu])[:, None], P, K - P
    density, divergence = second_order(a, b)
    velocity = [dot(sight, leg) / dot(leg, leg) for leg in (a, b)]
    kaiser = [b1 + f * dot(sight, leg) ** 2 / dot(leg, leg) for leg in (a, b)]
    tidal = dot(a, b) ** 2 / dot(a, a) / dot(b, b) - 1
    expected = b1 * density + f * mu**2 * divergence + b2 / 2 + bG2 * tidal
    expected += f * mu / 2 * (velocity[0] * kaiser[1] + velocity[1] * kaiser[0])

    polynomials = kernels.tracer_kernels(np.array(PAIR), P, kernels.empty_subsets())
    along, across = f * mu * sight[[2, 0], 0]
    monomials = [along ** (degree - r) * across**r for degree in range(6) for r in range(degree + 1)]
    found = np.einsum("o,m,oms->s", [1, b1, b2, bG2, 0], monomials, polynomials) / 2
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_diagrams_cancel_sample_by_sample_in_the_infrared():
    """Each diagram has a double pole in a soft momentum. For a flat spectrum their sum has none."""
    angles = np.random.default_rng(1).random((4, kernels.BATCH))

    def sizes(soft):
        values, _ = integrand.two_loop(*integrand.loop_momenta(soft, 1e-2, angles), kernels.empty_subsets())
        terms = values.sum(axis=1)[0]
        return [abs(TWO_LOOP.real_space("dd", diagram) @ terms).mean() for diagram in ("15", None)]

    single, total = np.divide(sizes(1e-5), sizes(1e-4))
    assert single == pytest.approx(100, rel=0.01)
    assert total < 1.5
