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
from .forms import Forms, Packing, quadratic
from .tabulation import build

VERSION = 2  # raise it with any change to the kernels or their tabulation
LAYOUT = 3  # raise it with any change to the compression, which rebuilds the reduced weights alone
RANK = 44  # directions of the reduced basis
DEPTH = 16  # a product of three coefficients is dropped unless one is among this many, the large ones
SENTINELS = 12  # further directions, computed only to see that they are small
_WORK_SPACE = 2**21  # numbers: more than one spectrum needs at a time


class Weights:
    """How P_lin on the lattice becomes coefficients, and the `forms` that turn those into terms.

    Column j of the projector reads P_lin, smoothed over widths[j] points, at offsets[j] points from k. The
    forms are "one_loop" and "two_loop", without their factors k^3 and k^6. The complete set has "p15" too,
    which is P15 / (k^6 P_lin).
    """

    def __init__(self, arrays: cache.Arrays, forms: dict[str, Forms], size: int, grid: lattice.Grid) -> None:
        self._projector, self._forms, self._size, self.grid = arrays["projector"], forms, size, grid
        widths, levels = np.unique(arrays["widths"], return_inverse=True)
        self._widths, self._columns = tuple(widths), (arrays["offsets"] * len(widths) + levels)[:, None]
        self._summed = lru_cache(maxsize=8)(self._sum)  # spectra often come in runs with the same rows

    def project(self, p: Array, at: np.ndarray) -> Array:
        """[coefficient, point], from P_lin on the lattice and the places `at` in it of the wavenumbers."""
        return self._projector @ lattice.smoothed(p, self._widths).take(
            self._columns + at * len(self._widths)
        )

    def contract(self, name: str, coefficients: Array, rows: Array | None = None) -> Array:
        """[point, term] of one set of forms, or [point, row] of their sums rows[row, term]."""
        forms = self._forms[name] if rows is None else self._summed(name, rows.tobytes(), len(rows))
        return forms(coefficients[: self._size])

    def _sum(self, name: str, rows: bytes, count: int) -> Forms:
        return self._forms[name].summed(np.frombuffer(rows).reshape(count, -1))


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

    packing = Packing(RANK, DEPTH)
    settings = _settings() | {"rank": RANK, "depth": DEPTH, "sentinels": SENTINELS, "layout": LAYOUT}
    arrays = cache.cached("weights-complete" if complete else "weights", settings, reduced)

    def listed(stem: str) -> list[Array]:
        return [arrays[name] for name in sorted(arrays) if name.startswith(stem)]

    forms = {
        name: Forms(
            listed(f"{name}_block"), packing if name == "two_loop" else None, listed(f"{name}_mixing")
        )
        for name in ("one_loop", "two_loop", "p15")
    }
    # Once glibc has seen a block this large come and go, it keeps smaller ones for reuse. Otherwise it takes
    # the work arrays of each spectrum afresh from the system, which costs a fifth of the time.
    np.empty(_WORK_SPACE)
    return Weights(arrays, forms, RANK, lattice.SPARSE_GRID)


@once
def _load_full(complete: bool) -> Weights:
    arrays, packing = _full_arrays() | (_complete_arrays() if complete else {}), Packing(basis.SIZE)
    forms = {name: quadratic(arrays[name]) for name in arrays.keys() & {"one_loop", "p15"}}
    forms["two_loop"] = Forms(packing.blocks(arrays["two_loop"]), packing)
    return Weights(arrays, forms, basis.SIZE, lattice.DENSE_GRID)


# These two pass their flag by position, since `once` would load again for each way of writing it.
def load(complete: bool = False) -> Weights:
    """The reduced weights."""
    return _load(complete)


def load_full(complete: bool = False) -> Weights:
    """The full weights."""
    return _load_full(complete)
