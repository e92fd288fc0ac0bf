"""The angular weights, which depend on no spectrum and are kept in the cache."""

import numpy as np

from ..arrays import Array
from ..cache import Arrays, cached
from .checks import as_order

MAX_ORDER = 160  # the table then takes 66 MB
SIZE_STEP = 32  # tables come in a few sizes, so that the cache holds a few files
VERSION = 1  # of the cached table: raise it when `_tabulate` changes


def angular_weights(order: int) -> Array:
    """The Gaunt couplings of three Legendre series, with all spins summed.

        W[a, b, c] = (a b c; 0 0 0)^2 = 4 pi / [(2a + 1)(2b + 1)(2c + 1)] sum_spins Gaunt(a, b, c)^2

    The bracket is a Wigner 3j symbol. W is also the average of P_a P_b P_c over the sphere.

    Returns
    -------
    Shape [order + 1, order + 1, 2 order + 1], which holds every c that a and b can couple to.
    """
    order = as_order("order", order, highest=MAX_ORDER)
    size = SIZE_STEP * max(1, -(-order // SIZE_STEP))
    table = cached("series_weights", {"order": size, "version": VERSION}, lambda: _tabulate(size))["weights"]
    table.setflags(write=False)
    return table[: order + 1, : order + 1, : 2 * order + 1]


def _tabulate(order: int) -> Arrays:
    """W = A(s - a) A(s - b) A(s - c) / [(2s + 1) A(s)], with 2s = a + b + c and A(m) = (2m)!/(2^m m!)^2."""
    m = np.arange(1, 2 * order + 1)
    central = np.cumprod(np.r_[1, 1 - 0.5 / m])
    a, b, c = np.ogrid[: order + 1, : order + 1, : 2 * order + 1]
    allowed = (a % 2 ^ b % 2 == c % 2) & (abs(a - b) <= c) & (c <= a + b)
    a, b, c = np.nonzero(allowed)
    s = (a + b + c) // 2
    weights = np.zeros(allowed.shape)
    weights[allowed] = central[s - a] * central[s - b] * central[s - c] / ((2 * s + 1) * central[s])
    return {"weights": weights}
