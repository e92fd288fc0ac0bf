"""The loop integrands, made finite in the infrared sample by sample.

In terms of the kernels K_n = n! Z_n,

    P13 = K3 K1        P22 = K2 K2 / 2
    P15 = K5 K1 / 4    P24 = K4 K2 / 2    P33 = K3 K3 / 6 + K3 K3' / 4.

A smooth partition of unity moves every pole to p = 0 or q = 0, and the sign flips of p and q are
summed at each sample, so the poles cancel before any integration. A sample then has several slots.
Each weighs P_lin at the loop momenta and at one more, the last momentum, which differs by slot.
"""

import numpy as np

from ..arrays import Array
from .kernels import BATCH, Subsets, compiled, empty_subsets, matter_kernels, monomial, tracer_kernels
from .terms import ONE_LOOP, TWO_LOOP, Terms

SHELL = 1 / (2 * np.pi**2)  # d^3q / (2 pi)^3 = SHELL q^3 d ln q, times the mean over directions
TWO_LOOP_SLOTS = 9  # one whose last momentum is k itself, four of P24 and four of P33

_LEGS_15 = np.array([[1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
_LEGS_24 = np.array([[[0, s, 0], [1, -s, 0], [0, 0, 1], [0, 0, -1]] for s in (1, -1)])
_LEGS_33 = np.array([[[0, s, 0], [0, 0, t], [1, -s, -t]] for s in (1, -1) for t in (1, -1)])


def _products(terms: Terms, diagram: str, n_left: int, n_right: int) -> np.ndarray:
    """Which coefficients of two kernels multiply into which term.

    Rows are (term, left operator, left monomial, right operator, right monomial). Odd powers of the
    transverse line of sight average to zero, and have no term.
    """

    def coefficients(n: int, operator: int) -> list[tuple[int, int]]:
        degrees = range(1, n + 1) if operator == 0 else range(n)
        return [(degree, transverse) for degree in degrees for transverse in range(degree + 1)]

    rows = [
        (index, i, monomial.py_func(*left), j, monomial.py_func(*right))
        for index, term in enumerate(terms)
        if term.diagram in ("", diagram)
        for i, j in sorted({(term.left, term.right), (term.right, term.left)})
        for left in coefficients(n_left, i)
        for right in coefficients(n_right, j)
        if (left[0] + right[0], left[1] + right[1]) == (term.velocities, 2 * term.transverse)
    ]
    return np.array(rows)


_PRODUCTS_13, _PRODUCTS_22 = _products(ONE_LOOP, "13", 3, 1), _products(ONE_LOOP, "22", 2, 2)
_PRODUCTS_15, _PRODUCTS_24 = _products(TWO_LOOP, "15", 5, 1), _products(TWO_LOOP, "24", 4, 2)
_PRODUCTS_33 = _products(TWO_LOOP, "33", 3, 3)
_N_TERMS = len(TWO_LOOP)


@compiled
def _add_product(products: np.ndarray, weight: Array, left: Array, right: Array, out: Array) -> None:
    for row in range(len(products)):
        term, a, m, b, n = products[row]
        for i in range(BATCH):
            out[term, i] += weight[i] * left[a, m, i] * right[b, n, i]


@compiled
def _share(legs: int, momentum: Array, factor: float, weight: Array, last: Array) -> None:
    """factor q_last^4 / sum q^4 over the first `legs` legs: the part where the last leg is not soft."""
    total = np.zeros(BATCH)
    for leg in range(legs):
        s = 1 << leg
        for i in range(BATCH):
            last[i] = momentum[s, 0, i] ** 2 + momentum[s, 1, i] ** 2 + momentum[s, 2, i] ** 2
            total[i] += last[i] ** 2
    for i in range(BATCH):
        weight[i] = factor * last[i] ** 2 / total[i]
        last[i] = np.sqrt(last[i])


@compiled
def _two_loop_batch(p: Array, q: Array, state: Subsets, values: Array, last: Array) -> None:
    left, right = np.empty((2, state.mapping.shape[1], BATCH)), np.empty((2, state.mapping.shape[1], BATCH))
    weight = np.full(BATCH, 1 / 4)
    values.fill(0.0)

    last[0].fill(1.0)
    matter_kernels(_LEGS_15, p, q, state, left)
    matter_kernels(_LEGS_15[:1], p, q, state, right)
    _add_product(_PRODUCTS_15, weight, left, right, values[0])
    matter_kernels(_LEGS_15[:3], p, q, state, left)
    matter_kernels(_LEGS_15[:3], q, p, state, right)
    _add_product(_PRODUCTS_33, weight, left, right, values[0])

    for flip in range(4):
        # P24: either momentum may be the one that joins the two kernels, with either sign.
        legs, slot = _LEGS_24[flip % 2], 1 + flip
        joining, closed = (p, q) if flip < 2 else (q, p)
        matter_kernels(legs, joining, closed, state, left)
        matter_kernels(legs[:2], joining, closed, state, right)
        _share(2, state.momentum, 2 / 2 / 4, weight, last[slot])
        _add_product(_PRODUCTS_24, weight, left, right, values[slot])

        slot = 5 + flip
        matter_kernels(_LEGS_33[flip], p, q, state, left)
        _share(3, state.momentum, 3 / 6 / 4, weight, last[slot])
        _add_product(_PRODUCTS_33, weight, left, left, values[slot])


def _vectors(length: Array, cosine: Array, azimuth: Array) -> Array:
    """[batch, 3, sample]"""
    across = length * np.sqrt(1 - cosine**2)
    vectors = np.array([across * np.cos(azimuth), across * np.sin(azimuth), length * cosine])
    return np.ascontiguousarray(vectors.reshape(3, -1, BATCH).swapaxes(0, 1))


def loop_momenta(x1: Array, x2: Array, angles: Array) -> tuple[Array, Array]:
    """p and q in batches, from their lengths and four rows of uniform numbers in (0, 1).

    The sign flips and a mirror symmetry supply the directions that are left out.
    """
    azimuth = np.pi * angles[3]
    return _vectors(x1, angles[0], azimuth), _vectors(x2, angles[1], azimuth + np.pi * angles[2])


@compiled
def two_loop(p: Array, q: Array, state: Subsets) -> tuple[Array, Array]:
    """The two-loop integrand [batch, slot, term, sample] and its last momenta [batch, slot, sample]."""
    values = np.empty((len(p), TWO_LOOP_SLOTS, _N_TERMS, BATCH))
    last = np.empty((len(p), TWO_LOOP_SLOTS, BATCH))
    for batch in range(len(p)):
        _two_loop_batch(p[batch], q[batch], state, values[batch], last[batch])
    return values, last


def one_loop(x: Array, cosine: Array, azimuth: Array) -> tuple[Array, Array]:
    """The one-loop integrand [batch, slot, term, sample] and its last momenta [batch, slot, sample]."""
    momenta, state = _vectors(x, cosine, azimuth), empty_subsets()
    values, last = np.zeros((len(momenta), 3, len(ONE_LOOP), BATCH)), np.ones((len(momenta), 3, BATCH))
    for batch, p in enumerate(momenta):
        weight = np.ones(BATCH)
        third, first = tracer_kernels(_LEGS_15[:3], p, state), tracer_kernels(_LEGS_15[:1], p, state)
        _add_product(_PRODUCTS_13, weight, third, first, values[batch, 0])
        for slot, legs in enumerate(_LEGS_24, start=1):
            second = tracer_kernels(legs[:2], p, state)
            _share(2, state.momentum, 2 / 2 / 2, weight, last[batch, slot])
            _add_product(_PRODUCTS_22, weight, second, second, values[batch, slot])
    return values, last
