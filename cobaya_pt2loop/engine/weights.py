"""The two sets of angular weights, each built on first use and then read from the cache.

The reduced set is the fast path. The full set, from which it is made, serves spectra that it does not suit.
"""

from functools import cache as once
from typing import Any

import numpy as np

from ..arrays import Array
from . import basis, cache, lattice
from .cubic import Packing

VERSION = 1  # raise it with any change to the kernels, their tabulation or the compression
RANK = 48
SENTINELS = 16  # further directions of the reduced basis, computed only to see that they are small


class Weights:
    """How P_lin on the lattice becomes coefficients, and how those become the terms of each loop.

    Column j of the projector reads P_lin, smoothed over widths[j] points, at offsets[j] points from k.
    """

    def __init__(self, arrays: cache.Arrays, grid: lattice.Grid) -> None:
        self.grid = grid
        self._projector, self._offsets = arrays["projector"], arrays["offsets"]
        self._widths, self._levels = np.unique(arrays["widths"], return_inverse=True)
        self._one_loop, self._two_loop = arrays["one_loop"], arrays["two_loop"]
        self._packing = Packing(self._one_loop.shape[-1])

    def project(self, p: Array, at: np.ndarray) -> Array:
        """[coefficient, point], from P_lin on the lattice and the places `at` in it of the wavenumbers."""
        smoothed = [np.convolve(p, lattice.smoothing_kernel(w), "same") if w else p for w in self._widths]
        samples = np.concatenate(smoothed).take((self._levels * len(p) + self._offsets)[:, None] + at)
        return self._projector @ samples

    def contract(self, loop: int, rows: Array, coefficients: Array) -> Array:
        """[row, point]: the sums rows[row, term] of the terms of one loop, without the factor k^(3 loop)."""
        used, v = np.flatnonzero(rows.any(axis=0)), coefficients[: self._packing.size]
        terms = slice(used[0], used[-1] + 1) if len(used) else slice(1)
        if loop == 2:
            return self._packing.evaluate(rows[:, terms] @ self._two_loop[terms], v)
        matrices = rows[:, terms] @ self._one_loop[terms].reshape(-1, len(v) ** 2)
        return np.einsum("rap,ap->rp", (matrices.reshape(-1, len(v)) @ v).reshape(-1, *v.shape), v)


def _settings() -> dict[str, Any]:
    grid = [basis.X_MIN, basis.X_MAX, basis.COARSE, basis.FINE, basis.TURN, basis.TILT, lattice.STEP]
    return {"version": VERSION, "grid": grid}


def _build_full() -> cache.Arrays:
    from threadpoolctl import threadpool_limits

    from . import tabulate  # imports numba

    with threadpool_limits(1):  # the last bits of a matrix product depend on its threads
        two_loop, offsets = tabulate.two_loop(), basis.offsets()
        return {
            "projector": basis.projector(),
            "widths": np.zeros_like(offsets),
            "offsets": offsets,
            "one_loop": tabulate.one_loop(),
            "two_loop": two_loop,
        }


def _full_arrays() -> cache.Arrays:
    return cache.cached("weights-full", _settings(), _build_full)


def _build_reduced() -> cache.Arrays:
    from threadpoolctl import threadpool_limits

    from .compress import reduce

    with threadpool_limits(1):
        return reduce(_full_arrays(), RANK, SENTINELS)


@once
def load() -> Weights:
    """The reduced weights."""
    settings = {**_settings(), "rank": RANK, "sentinels": SENTINELS}
    return Weights(cache.cached("weights", settings, _build_reduced), lattice.SPARSE_GRID)


@once
def load_full() -> Weights:
    """The full weights."""
    return Weights(_full_arrays(), lattice.DENSE_GRID)
