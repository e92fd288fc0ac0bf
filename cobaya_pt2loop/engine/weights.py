"""The angular weights, each set built on first use and then read from the cache.

The reduced weights are the fast path. The full ones, from which they are made, serve spectra that they do not
suit. Each kind comes in two sets: one whose two-loop term has linear bias, and a complete one.
"""

from functools import cache as once
from functools import lru_cache
from typing import Any

import numpy as np

from .. import cache
from ..arrays import Array
from . import basis, lattice
from .cubic import Packing
from .tabulation import build
from .terms import ONE_LOOP, TWO_LOOP, Terms

VERSION = 2  # raise it with any change to the kernels, their tabulation or the compression
RANK = 44  # directions of the reduced basis
DEPTH = 16  # a product of three coefficients is dropped unless one is among this many, the large ones
SENTINELS = 12  # further directions, computed only to see that they are small


class Weights:
    """How P_lin on the lattice becomes coefficients, and how those become the terms of each loop.

    Column j of the projector reads P_lin, smoothed over widths[j] points, at offsets[j] points from k.
    """

    def __init__(self, arrays: cache.Arrays, packing: Packing, grid: lattice.Grid) -> None:
        self._arrays, self._packing, self.grid = arrays, packing, grid
        widths, levels = np.unique(arrays["widths"], return_inverse=True)
        self._widths, self._columns = tuple(widths), (arrays["offsets"] * len(widths) + levels)[:, None]
        self._summed = lru_cache(maxsize=8)(self._sum)  # spectra often come in runs with the same rows

    def project(self, p: Array, at: np.ndarray) -> Array:
        """[coefficient, point], from P_lin on the lattice and the places `at` in it of the wavenumbers."""
        smoothed = lattice.smoothed(p, self._widths)
        return self._arrays["projector"] @ smoothed.take(self._columns + at * len(self._widths))

    def contract(self, terms: Terms, rows: Array, coefficients: Array) -> Array:
        """[row, point]: the sums rows[row, term] of the terms of one loop, without the factor k^(3 loop)."""
        v = coefficients[: self._packing.size]
        if terms is ONE_LOOP:
            return _quadratic(self._summed(terms, rows.tobytes())[0], v)
        if terms is TWO_LOOP:
            return np.sum(self._packing.evaluate(self._summed(terms, rows.tobytes()), v), axis=0)
        if "mixing" not in self._arrays:
            return rows @ np.sum(
                self._packing.evaluate(self._packing.blocks(self._arrays["two_loop"]), v), axis=0
            )
        blocks = [self._arrays[name] for name in sorted(self._arrays) if name.startswith("block_")]
        return rows @ (self._arrays["mixing"] @ np.vstack(self._packing.evaluate(blocks, v)))

    def p15(self, coefficients: Array) -> Array:
        """[term, point]: P15 / (k^6 P_lin) of the complete terms."""
        return _quadratic(self._arrays["p15"], coefficients[: self._packing.size])

    def _sum(self, terms: Terms, row_bytes: bytes) -> list[Array]:
        tensors = self._arrays["one_loop" if terms is ONE_LOOP else "two_loop"].reshape(len(terms), -1)
        rows = np.frombuffer(row_bytes).reshape(-1, len(terms))
        forms = np.zeros((len(rows), tensors.shape[1]))
        for row, form in zip(rows, forms, strict=True):
            if len(used := np.flatnonzero(row)):  # most rows need few terms, and memory sets the pace
                span = slice(used[0], used[-1] + 1)
                np.matmul(row[span], tensors[span], out=form)
        return [forms] if terms is ONE_LOOP else [block.copy() for block in self._packing.blocks(forms)]


def _quadratic(forms: Array, v: Array) -> Array:
    """[form, point], from forms [form, a, b] and v [a, point]."""
    return np.einsum("fap,ap->fp", (forms.reshape(-1, len(v)) @ v).reshape(-1, *v.shape), v)


def _settings() -> dict[str, Any]:
    grid = [basis.X_MIN, basis.X_MAX, basis.COARSE, basis.FINE, basis.TURN, basis.TILT, lattice.STEP]
    return {"version": VERSION, "grid": grid}


def _full_arrays() -> cache.Arrays:
    return cache.cached("weights-full", _settings(), build.full)


def _complete_arrays() -> cache.Arrays:
    return cache.cached("weights-complete-full", _settings(), build.complete)


@once
def _load(complete: bool) -> Weights:
    def reduced() -> cache.Arrays:
        return build.reduced(_full_arrays(), packing, SENTINELS, _complete_arrays() if complete else None)

    packing, settings = (
        Packing(RANK, DEPTH),
        _settings() | {"rank": RANK, "depth": DEPTH, "sentinels": SENTINELS},
    )
    name = "weights-complete" if complete else "weights"
    return Weights(cache.cached(name, settings, reduced), packing, lattice.SPARSE_GRID)


@once
def _load_full(complete: bool) -> Weights:
    arrays = _full_arrays() | (_complete_arrays() if complete else {})
    return Weights(arrays, Packing(basis.SIZE), lattice.DENSE_GRID)


def load(complete: bool = False) -> Weights:
    """The reduced weights."""
    return _load(complete)


def load_full(complete: bool = False) -> Weights:
    """The full weights."""
    return _load_full(complete)
