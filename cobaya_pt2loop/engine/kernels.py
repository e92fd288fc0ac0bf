"""Einstein-de Sitter kernels in real and redshift space, by recursion over subsets of the legs.

Kernels are n! times the symmetrised ones: D = n! F_n for the density and T = n! G_n for the velocity
divergence. A subset of the legs is a bit mask. Momenta are in units of the external k, which points
along z, and the line of sight lies in the x-z plane.

The last axis of every array runs over a batch of independent samples. It is the innermost loop, `i`,
so that it vectorises.
"""

from typing import NamedTuple

import numpy as np
from numba import config, njit

from ..arrays import Array
from .terms import Operator

BATCH = 64  # large enough to hide loop overheads, small enough to stay in cache
MAX_LEGS = 5

THREADS = config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]  # all cores, unless the user sets it

compiled = njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp", "nsz"})


class Subsets(NamedTuple):
    """The state of the recursion, indexed by subset first and by sample last."""

    momentum: Array  # K, [subset, 3, sample]
    density: Array  # D
    divergence: Array  # T
    velocity: Array  # v = K T / K^2, [subset, 3, sample]
    mapping: Array  # E, [subset, monomial, sample]


def empty_subsets() -> Subsets:
    """Working space for one thread."""
    shapes = [(3,), (), (), (3,), (monomial.py_func(MAX_LEGS + 1, 0),)]
    return Subsets(*(np.zeros((2**MAX_LEGS, *shape, BATCH)) for shape in shapes))


@compiled
def monomial(degree: int, transverse: int) -> int:
    """The place of a^(degree - transverse) b^transverse, where a = f mu^2 and b = f mu sqrt(1 - mu^2)."""
    return degree * (degree + 1) // 2 + transverse


@compiled
def _size(subset: int) -> int:
    size = 0
    for leg in range(MAX_LEGS):
        size += subset >> leg & 1
    return size


@compiled
def _splits(subset: int, part: int) -> bool:
    """True for one side of each way to cut `subset` in two: the side with its first leg."""
    return part & subset == part and part & subset & -subset != 0


@compiled
def _dot(left: Array, a: int, right: Array, b: int, i: int) -> float:
    return left[a, 0, i] * right[b, 0, i] + left[a, 1, i] * right[b, 1, i] + left[a, 2, i] * right[b, 2, i]


@compiled
def recurse(legs: np.ndarray, p: Array, q: Array, state: Subsets) -> None:
    """Fill `state` for every subset of `legs`.

    Each leg is a row of integers (c, a, b), meaning c k + a p + b q, so that legs which cancel
    sum to exactly zero.
    """
    for subset in range(1, 1 << len(legs)):
        c = a = b = 0
        for leg in range(len(legs)):
            if subset >> leg & 1:
                c, a, b = c + legs[leg, 0], a + legs[leg, 1], b + legs[leg, 2]
        momentum = state.momentum
        for axis in range(3):
            for i in range(BATCH):
                momentum[subset, axis, i] = c * (axis == 2) + a * p[axis, i] + b * q[axis, i]
        _fluid(subset, momentum, state.density, state.divergence, state.velocity)
        _mapping(subset, state.velocity, state.mapping)


@compiled
def _fluid(s: int, K: Array, D: Array, T: Array, v: Array) -> None:
    """Continuity and Euler equations for a subset of n legs, summed over its cuts into A and B:

        alpha = sum K.v_A D_B + K.v_B D_A                 beta = K^2 sum v_A.v_B
        D = [(2n+1) alpha + 2 beta] / [(2n+3)(n-1)]       T = [3 alpha + 2n beta] / [(2n+3)(n-1)]

    A subset without momentum has no velocity.
    """
    n = _size(s)
    alpha, beta = np.zeros(BATCH), np.zeros(BATCH)
    for a in range(1, s):
        if _splits(s, a):
            b = s ^ a
            for i in range(BATCH):
                alpha[i] += _dot(K, s, v, a, i) * D[b, i] + _dot(K, s, v, b, i) * D[a, i]
            for i in range(BATCH):
                beta[i] += _dot(v, a, v, b, i)
    norm, linear = (0.0, 1.0) if n == 1 else (1 / ((2 * n + 3) * (n - 1)), 0.0)
    potential = np.empty(BATCH)
    for i in range(BATCH):
        squared = _dot(K, s, K, s, i)
        D[s, i] = linear + norm * ((2 * n + 1) * alpha[i] + 2 * squared * beta[i])
        T[s, i] = linear + norm * (3 * alpha[i] + 2 * n * squared * beta[i])
        potential[i] = T[s, i] / squared if squared > 0 else 0.0
    for axis in range(3):
        for i in range(BATCH):
            v[s, axis, i] = K[s, axis, i] * potential[i]


@compiled
def _mapping(s: int, v: Array, E: Array) -> None:
    """exp(f mu n.v) over set partitions: E_S = sum u_A E_(S-A), with u = a v_z + b v_x and E_empty = 1."""
    for m in range(1, monomial(_size(s) + 1, 0)):
        for i in range(BATCH):
            E[s, m, i] = 0.0
    for i in range(BATCH):
        E[0, 0, i] = 1.0
    for a in range(1, s + 1):
        if _splits(s, a):
            b = s ^ a
            for degree in range(min(b, 1), _size(b) + 1):
                for m in range(monomial(degree, 0), monomial(degree + 1, 0)):
                    times_a, times_b = m + degree + 1, m + degree + 2
                    for i in range(BATCH):
                        E[s, times_a, i] += v[a, 2, i] * E[b, m, i]
                    for i in range(BATCH):
                        E[s, times_b, i] += v[a, 0, i] * E[b, m, i]


@compiled
def to_redshift_space(n: int, operator: Array, E: Array, out: Array) -> None:
    """The kernel Z_n = sum_A O_A E_(S-A) of an operator O [subset, sample], as out[monomial, sample]."""
    everything = (1 << n) - 1
    for m in range(monomial(n + 1, 0)):
        for i in range(BATCH):
            out[m, i] = 0.0
    for a in range(1, everything + 1):
        b = everything ^ a
        for m in range(monomial(_size(b) + 1, 0)):
            for i in range(BATCH):
                out[m, i] += operator[a, i] * E[b, m, i]


@compiled
def matter_kernels(legs: np.ndarray, p: Array, q: Array, state: Subsets, out: Array) -> None:
    """Z_n of the operators UNIFORM and DELTA, as out[operator, monomial, sample]."""
    n, E = len(legs), state.mapping
    recurse(legs, p, q, state)
    for m in range(monomial(n + 1, 0)):
        for i in range(BATCH):
            out[0, m, i] = E[(1 << n) - 1, m, i]
    to_redshift_space(n, state.density, E, out[1])


def tracer_kernels(legs: np.ndarray, p: Array, state: Subsets) -> Array:
    """Z_n of every `Operator`, [operator, monomial, sample], for legs made of k and p.

    With s = cos^2(K_A, K_B) - 1, and sums over the cuts of a subset into A and B:

        delta^2/2 = sum D_A D_B        G2 = 2 sum s D_A D_B        Gamma3 = 2 sum s (D_A D_B - T_A T_B)
    """
    out = np.zeros((len(Operator), *state.mapping.shape[1:]))
    matter_kernels(legs, p, p, state, out)
    K, D, T = state.momentum, state.density, state.divergence
    squared = (K**2).sum(axis=1)
    composite = np.zeros((3, *D.shape))
    for s in range(1, 2 ** len(legs)):
        for a, b in ((a, s ^ a) for a in range(1, s) if _splits.py_func(s, a)):
            if squared[[s, a, b]].all():  # an operator's mean, at zero momentum, is subtracted
                tidal = 2 * ((K[a] * K[b]).sum(axis=0) ** 2 / (squared[a] * squared[b]) - 1)
                composite[:, s] += D[a] * D[b], tidal * D[a] * D[b], tidal * (D[a] * D[b] - T[a] * T[b])
    for operator, kernel in zip(composite, out[Operator.DELTA_SQUARED :], strict=True):
        to_redshift_space(len(legs), operator, state.mapping, kernel)
    return out
