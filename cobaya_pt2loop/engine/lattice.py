"""The lattice in ln k on which P_lin is sampled, and the wavenumbers on it where loops are computed.

A shift of k by a whole number of steps shifts x = q/k by as many, so one sampling of P_lin serves all k.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from ..arrays import Array

K_ANCHOR = (
    0.005  # h/Mpc, lattice point 0. Two loops are renormalised here, and take their limiting form below
)
K_MIN, K_MAX = 1e-4, 1.0  # h/Mpc, the wavenumbers that may be asked for
STEP = 0.01  # in ln k: a third of the finest spacing of the radial basis
POINTS_PER_K = 130  # per h/Mpc: eight to a period of the acoustic oscillations
STENCIL = 10  # points of the interpolating polynomial
_TILE = 16  # lattice points that are smoothed together


def wavenumber(points: np.ndarray) -> Array:
    """k in h/Mpc at lattice points."""
    return K_ANCHOR * np.exp(STEP * points)


def place(k: Array | float) -> Array:
    """The inverse of `wavenumber`."""
    return np.log(k / K_ANCHOR) / STEP


@lru_cache
def smoothing_kernel(width: int) -> Array:
    """A quintic B-spline of unit sum, with knots every `width` lattice points. Width 0 smooths nothing."""
    if width == 0:
        return np.ones(1)
    knots = width * np.arange(-3, 4)
    return BSpline.basis_element(knots)(np.arange(knots[0] + 1, knots[-1])) / width


def smoothed(p: Array, widths: tuple[int, ...]) -> Array:
    """[point, width]: p convolved with each kernel. One matrix product is faster than np.convolve."""
    toeplitz = _toeplitz(widths)
    reach, rows = (len(toeplitz) - _TILE) // 2, -(-len(p) // _TILE)
    padded = np.zeros(rows * _TILE + 2 * reach)
    padded[reach : reach + len(p)] = p
    tiles = np.ndarray((rows, len(toeplitz)), buffer=padded, strides=(_TILE * p.itemsize, p.itemsize))
    return (tiles.copy() @ toeplitz).reshape(-1, len(widths))


@lru_cache
def _toeplitz(widths: tuple[int, ...]) -> Array:
    """[point read, (point of a tile, width)]"""
    reach = 3 * max(widths)
    units = np.eye(_TILE, _TILE + 2 * reach, reach)
    return np.array(
        [np.convolve(unit, smoothing_kernel(w), "same") for unit in units for w in widths]
    ).T.copy()


class Grid:
    """Lattice points from below K_ANCHOR to above K_MAX, and local polynomial interpolation between them.

    The result at one k depends on the nearest STENCIL points only, and so not on what else is asked for.
    """

    def __init__(self, widest: float, finest: float) -> None:
        """Steps in ln k shrink from `widest` to `finest`, as k rises."""
        points, top = [0], place(K_MAX)
        while len(points) < STENCIL or points[-STENCIL // 2] <= top:
            spacing = 1 / (1 / widest + POINTS_PER_K * K_ANCHOR * math.exp(STEP * points[-1]))
            points.append(points[-1] + round(max(spacing, finest) / STEP))
        self.points = np.concatenate([points[1] * np.arange(-3, 0), points])
        self._stencils = np.lib.stride_tricks.sliding_window_view(self.points, STENCIL).astype(float)
        gaps = self._stencils[:, :, None] - self._stencils[:, None, :] + np.eye(STENCIL)
        self._barycentric = 1 / gaps.prod(axis=2)
        self._kept_matrix = lru_cache(maxsize=16)(self._matrix)  # a chain asks for the same k at every step

    def span(self, k_low: float, k_high: float) -> tuple[int, int]:
        """The slice of `points` that interpolation between two wavenumbers needs."""
        first, last = self._first(place(np.maximum([k_low, k_high], K_ANCHOR)))
        return int(first), int(last) + STENCIL

    def interpolation(self, k: Array, span: tuple[int, int]) -> csr_array:
        """[k, point of `span`]. Below K_ANCHOR it gives the value there."""
        return self._kept_matrix(k.tobytes(), span)

    def _first(self, places: Array) -> np.ndarray:
        return np.searchsorted(self.points[STENCIL // 2 : -(STENCIL // 2)], places)

    def _matrix(self, k_bytes: bytes, span: tuple[int, int]) -> csr_array:
        k = np.frombuffer(k_bytes)
        places = place(np.maximum(k, K_ANCHOR))
        first = np.clip(self._first(places), span[0], span[1] - STENCIL)
        distance = places[:, None] - self._stencils[first]
        distance[distance == 0] = math.sqrt(np.finfo(float).tiny)  # on a point, its weight becomes one
        weights = self._barycentric[first] / distance
        weights /= weights.sum(axis=1, keepdims=True)
        columns = first[:, None] - span[0] + np.arange(STENCIL)
        rows = np.arange(0, weights.size + 1, STENCIL)
        return csr_array((weights.ravel(), columns.ravel(), rows), shape=(len(k), span[1] - span[0]))


SPARSE_GRID = Grid(widest=0.12, finest=0.03)  # for spectra whose only fine structure is acoustic
DENSE_GRID = Grid(widest=0.02, finest=0.02)  # for all that the radial basis resolves
