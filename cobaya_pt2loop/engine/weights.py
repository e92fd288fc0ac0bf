"""The two sets of angular weights, each built on first use and then read from the cache.

The reduced set is the fast path. The full set, from which it is made, serves spectra that it does not suit.
"""

from functools import cache as once
from functools import lru_cache
from typing import Any

import numpy as np

from .. import cache
from ..arrays import Array
from . import basis, lattice
from .cubic import Packing
from .terms import ONE_LOOP

VERSION = 2  # raise it with any change to the kernels, their tabulation or the compression
RANK = 44  # directions of the reduced basis
DEPTH = 16  # a product of three coefficients is dropped unless one is among this many, the large ones
SENTINELS = 12  # further directions, computed only to see that they are small


class Weights:
    """How P_lin on the lattice becomes coefficients, and how those become the terms of each loop.

    Column j of the projector reads P_lin, smoothed over widths[j] points, at offsets[j] points from k.
    """

    def __init__(self, arrays: cache.Arrays, packing: Packing, grid: lattice.Grid) -> None:
        self._packing, self.grid = packing, grid
        self._projector, self._offsets = arrays["projector"], arrays["offsets"]
        self._widths, self._levels = np.unique(arrays["widths"], return_inverse=True)
        self._tensors = {1: arrays["one_loop"].reshape(len(ONE_LOOP), -1), 2: arrays["two_loop"]}
        self._summed = lru_cache(maxsize=4)(self._sum)  # spectra often come in runs with the same rows

    def project(self, p: Array, at: np.ndarray) -> Array:
        """[coefficient, point], from P_lin on the lattice and the places `at` in it of the wavenumbers."""
        smoothed = lattice.smoothed(p, tuple(self._widths))
        columns = self._offsets * len(self._widths) + self._levels
        return self._projector @ smoothed.take(columns[:, None] + at * len(self._widths))

    def contract(self, loop: int, rows: Array, coefficients: Array) -> Array:
        """[row, point]: the sums rows[row, term] of the terms of one loop, without the factor k^(3 loop)."""
        summed, v = self._summed(loop, rows.tobytes()), coefficients[: self._packing.size]
        if loop == 2:
            return self._packing.evaluate(summed, v)
        return np.einsum("rap,ap->rp", (summed[0] @ v).reshape(-1, *v.shape), v)

    def _sum(self, loop: int, row_bytes: bytes) -> list[Array]:
        tensors = self._tensors[loop]
        rows = np.frombuffer(row_bytes).reshape(-1, len(tensors))
        forms = np.zeros((len(rows), tensors.shape[1]))
        for row, form in zip(rows, forms, strict=True):
            if len(used := np.flatnonzero(row)):  # most rows need few terms, and memory sets the pace
                terms = slice(used[0], used[-1] + 1)
                np.matmul(row[terms], tensors[terms], out=form)
        return self._packing.blocks(forms) if loop == 2 else [forms.reshape(-1, self._packing.size)]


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
        return reduce(_full_arrays(), Packing(RANK, DEPTH), SENTINELS)


@once
def load() -> Weights:
    """The reduced weights."""
    settings = {**_settings(), "rank": RANK, "depth": DEPTH, "sentinels": SENTINELS}
    return Weights(
        cache.cached("weights", settings, _build_reduced), Packing(RANK, DEPTH), lattice.SPARSE_GRID
    )


@once
def load_full() -> Weights:
    """The full weights."""
    return Weights(_full_arrays(), Packing(basis.SIZE), lattice.DENSE_GRID)
