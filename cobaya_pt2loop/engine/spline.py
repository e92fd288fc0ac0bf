"""A cubic spline for the hot path: scipy's takes as long to set up as the two-loop term takes to compute."""

import numpy as np
from scipy.linalg.lapack import dptsv

from ..arrays import Array


class Spline:
    """The cubic spline through (x, y), for increasing x, whose two end pieces are parabolas."""

    def __init__(self, x: Array, y: Array) -> None:
        width = x[1:] - x[:-1]
        chord = (y[1:] - y[:-1]) / width
        diagonal = 2 * (width[:-1] + width[1:])
        diagonal[0] += width[0]
        diagonal[-1] += width[-1]
        inner = dptsv(diagonal, width[1:-1], 3 * (chord[1:] - chord[:-1]))[2]
        second = np.concatenate([inner[:1], inner, inner[-1:]])
        change = (second[1:] - second[:-1]) / 3
        self._x, self._numbers = x, np.arange(len(x), dtype=float)
        self._taylor = y, chord - width * (second[:-1] + change), second, change / width

    def roughness(self, low: float, high: float, finest: float) -> float:
        """About the largest error of interpolation between two x, from the jumps of the third derivative.

        Pieces narrower than `finest` do not count.
        """
        first, last = np.searchsorted(self._x[1:-1], [low, high])
        jumps = np.diff(self._taylor[3][first : last + 1])
        widths = (self._x[first + 2 : last + 2] - self._x[first:last]) / 2
        return float(np.max(abs(jumps) * widths**3, where=widths > finest, initial=0)) / 64

    def __call__(self, x: Array) -> Array:
        """Values within the table's range."""
        # np.interp starts each search from the last, which beats searchsorted on ordered points.
        piece = np.interp(x, self._x[:-1], self._numbers[:-1]).astype(np.intp)
        step = x - self._x[piece]
        value, slope, second, third = self._taylor
        return value[piece] + step * (slope[piece] + step * (second[piece] + step * third[piece]))
