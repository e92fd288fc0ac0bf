"""The angular weights: the loop integrands, integrated over angles and the radial basis.

With v_a(k) the value on node a of the spline fit to x^TILT P_lin(k x),

    P_1loop(k) = k^3 sum_ab W_ab v_a v_b,        P_2loop(k) = k^6 sum_abc W_abc v_a v_b v_c.

The kernels have no scale, so W depends neither on k nor on cosmology.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import linalg
from scipy.stats import qmc

from ..arrays import Array
from ..output import progress_bar
from . import basis, integrand
from .cubic import Packing
from .kernels import BATCH, THREADS, compiled, empty_subsets
from .terms import ONE_LOOP, TWO_LOOP, Operator, Term

SEED = 2018
CHUNK = 512  # samples integrated at a time, so that their values stay in cache


@compiled
def _add_splines(values: Array, factor: Array, t: Array, out: Array) -> None:
    """out[a, term] += B_a(t) factor values, over every batch, slot and sample, for quintic B-splines B_a."""
    batches, slots, terms, _ = values.shape
    sample, spline = np.empty(terms), np.empty(6)
    for batch in range(batches):
        for slot in range(slots):
            for i in range(BATCH):
                cell = math.floor(t[batch, slot, i])
                u = t[batch, slot, i] - cell
                for side, w in ((0, 1 - u), (1, u)):
                    spline[5 * side] = w**5 / 120
                    spline[1 + 3 * side] = ((1 + w) ** 5 - 6 * w**5) / 120
                    spline[2 + side] = ((2 + w) ** 5 - 6 * (1 + w) ** 5 + 15 * w**5) / 120
                for term in range(terms):
                    sample[term] = values[batch, slot, term, i]
                for a in range(max(cell - 2, 0), min(cell + 4, len(out))):
                    weight = spline[a - cell + 2] * factor[batch, slot, i]
                    for term in range(terms):
                        out[a, term] += weight * sample[term]


def _spread(values: Array, last: Array, out: Array) -> None:
    """Share the samples out over the splines that carry P_lin at their last momentum."""
    _add_splines(values, last**-basis.TILT, basis.coordinate(last), out)


def _measure(x: Array) -> Array:
    """d^3x / (2 pi)^3 per unit t, with the tilt taken out again."""
    return integrand.SHELL * x ** (3 - basis.TILT) / basis.density(x)


def _splines_from_nodes() -> Array:
    return linalg.inv(basis.splines(np.arange(basis.SIZE, dtype=float)))


def one_loop() -> Array:
    """W[term, a, b], by Gauss's rule in all three dimensions."""
    roots, weights = np.polynomial.legendre.leggauss(3)
    t = (np.arange(basis.SIZE - 1)[:, None] + (1 + roots) / 2).ravel()
    x = basis.position(t)
    radial = basis.splines(t) * (_measure(x) * np.tile(weights / 2, basis.SIZE - 1))[:, None]

    # The cosine is 1 - s^2, which crowds the points where |k - q| is small.
    roots, weights = np.polynomial.legendre.leggauss(BATCH)
    s, turns = (1 + roots) / 2, 3  # three azimuths are exact up to the fourth power of their cosine
    azimuth = np.repeat(np.pi * (np.arange(turns) + 0.5) / turns, BATCH)
    angular = np.zeros((len(x), basis.SIZE, len(ONE_LOOP)))
    for radius, out in zip(x, angular, strict=True):
        values, last = integrand.one_loop(radius, np.tile(1 - s**2, turns), azimuth)
        _spread(values * (s * weights / turns), last, out)
    # The b2^2 term loses its value at k = 0, the integral of P_lin^2 / 2, which is shot noise.
    squared = Term(Operator.DELTA_SQUARED, Operator.DELTA_SQUARED, 0, 0, "22")
    angular[:, :, ONE_LOOP.index(squared)] -= basis.splines(t) / (2 * x[:, None] ** basis.TILT)

    from_nodes = _splines_from_nodes()
    tensor = np.einsum("xa,xbt->tab", radial @ from_nodes, from_nodes.T @ angular, optimize=True)
    return (tensor + tensor.swapaxes(1, 2)) / 2


def _sample_count(larger: float, smaller: float) -> int:
    """Angular samples for a pair of radii: about the cube root of the pair's share of the variance.

    Most variance is where both loops are somewhat softer than k, or both are hard and alike.
    """
    if smaller < 0.01 or larger > 3000 * smaller:
        return BATCH
    if smaller < 0.04 or larger > 200 * smaller:
        return 256
    both_soft, both_hard = smaller > 0.1 and larger < 0.8, smaller > 6 and larger < 20 * smaller
    return 8192 if both_soft or both_hard else 2048


def two_loop() -> Array:
    """W[term, packed abc]: the trapezoid rule in the two radii, and Sobol points in the four angles."""
    x = basis.position(np.arange(basis.SIZE, dtype=float))
    measure, from_nodes = _measure(x), _splines_from_nodes()
    counts = [[_sample_count(x[a], x[b]) for b in range(a + 1)] for a in range(basis.SIZE)]

    def row(a: int) -> Array:
        """[b <= a, c, term]. Every pair has its own seed, so the result does not depend on the threads."""
        state, sums = empty_subsets(), np.zeros((a + 1, basis.SIZE, len(TWO_LOOP)))
        for b, count in enumerate(counts[a]):
            sobol = qmc.Sobol(4, rng=np.random.default_rng([SEED, a, b]))
            p, q = integrand.loop_momenta(x[a], x[b], sobol.random(count).T)
            for start in range(0, len(p), CHUNK // BATCH):
                chunk = slice(start, start + CHUNK // BATCH)
                values, last = integrand.two_loop(p[chunk], q[chunk], state)
                _spread(values, last, sums[b])
            sums[b] *= (1 if a == b else 2) * measure[a] * measure[b] / count
        return from_nodes.T @ sums

    packing = Packing(basis.SIZE)
    tensor = np.zeros((packing.length, len(TWO_LOOP)))
    with (
        ThreadPoolExecutor(THREADS) as pool,
        progress_bar("Two-loop weights (built once)", sum(map(sum, counts))) as bar,
    ):
        for a, sums in enumerate(pool.map(row, range(basis.SIZE))):
            for b in range(a + 1):
                tensor[packing.index(a, b, np.arange(basis.SIZE))] += sums[b]
            bar.update(sum(counts[a]))
    return np.ascontiguousarray(tensor.T)
