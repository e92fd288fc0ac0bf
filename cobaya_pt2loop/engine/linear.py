"""A tabulated linear spectrum: its checks, its interpolation and its tails."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dptsv

from ..arrays import Array, as_vector
from .lattice import K_ANCHOR

MIN_ROWS = 16  # fewer cannot describe even a spectrum without acoustic oscillations
TAIL_FIT_WIDTH = 0.7  # e-folds at the table's end that set the tail: enough to average over any wiggles
COLD_SLOPE = -3.0  # n_s - 4, near enough: the slope that cold matter approaches at high k


class LinearSpectrum:
    """P_lin(k) as a function, from a table in ascending or descending k.

    Inside the table, ln P is a cubic spline in ln k. Below it, P is a power law. Above it,

        P = A k^-3 ln^2(k/k*),

    the form that the transfer function of cold matter gives, with the table's last value and slope.
    A table that ends steeper than k^-3, as warm matter does, is continued as a power law.
    """

    def __init__(self, k_lin: ArrayLike, p_lin: ArrayLike) -> None:
        self.k, self.p = _checked_table(k_lin, p_lin)
        self.ln_k, self.ln_p = np.log(self.k), np.log(self.p)
        self._cubics = _spline(self.ln_k, self.ln_p)

    def __call__(self, k: Array) -> Array:
        """P_lin at positive k, of any shape."""
        return np.exp(self.log(np.log(k)))

    def log(self, ln_k: Array) -> Array:
        """ln P_lin as a function of ln k."""
        inside = np.minimum(np.maximum(ln_k, self.ln_k[0]), self.ln_k[-1])
        ln_p, beyond = self._inside(inside), ln_k - inside
        if not beyond.any():
            return ln_p
        low_slope, high_slope = self._chords
        below, above = np.minimum(beyond, 0), np.maximum(beyond, 0)
        if high_slope <= COLD_SLOPE:
            return ln_p + low_slope * below + high_slope * above
        # 1/ln(k_end/k*), such that the form has the slope of the last chord
        bend = -np.expm1(-TAIL_FIT_WIDTH * (high_slope - COLD_SLOPE) / 2) / TAIL_FIT_WIDTH
        return ln_p + low_slope * below + COLD_SLOPE * above + 2 * np.log1p(bend * above)

    @cached_property
    def at_anchor(self) -> float:
        """P_lin at K_ANCHOR."""
        return self(np.array([K_ANCHOR]))[0]

    @cached_property
    def _chords(self) -> Array:
        """The slopes at both ends. Derivatives would amplify a table's rounding."""
        ends = self.ln_k[[0, -1]]
        steps = np.array([1, -1]) * min(TAIL_FIT_WIDTH, ends[1] - ends[0])
        return (self._inside(ends + steps) - self.ln_p[[0, -1]]) / steps

    def _inside(self, ln_k: Array) -> Array:
        piece = np.searchsorted(self.ln_k[1:-1], ln_k)
        step = ln_k - self.ln_k[piece]
        value, slope, second, third = self._cubics.take(piece, axis=1)
        return value + step * (slope + step * (second + step * third))


def _checked_table(k_lin: ArrayLike, p_lin: ArrayLike) -> tuple[Array, Array]:
    k, p = as_vector("k_lin", k_lin), as_vector("p_lin", p_lin)
    if len(k) != len(p):
        raise ValueError(f"k_lin has {len(k)} values and p_lin has {len(p)}; pass one P_lin for each k")
    if len(k) < MIN_ROWS:
        raise ValueError(f"P_lin has only {len(k)} points; tabulate it at {MIN_ROWS} or more")
    for name, column in (("k_lin", k), ("p_lin", p)):
        if column.min() <= 0:
            index = np.argmax(column <= 0)
            raise ValueError(f"{name}[{index}] = {column[index]:g} is not positive; remove or correct it")
    direction = 1 if k[-1] > k[0] else -1
    in_order = k[1:] > k[:-1] if direction == 1 else k[1:] < k[:-1]
    if not in_order.all():
        index = np.argmin(in_order) + 1
        raise ValueError(
            f"k_lin is not strictly monotonic: k_lin[{index}] = {k[index]:g} follows {k[index - 1]:g}; "
            "sort the table, drop repeated rows, and check that k_lin and p_lin are not swapped"
        )
    return k[::direction], p[::direction]


def _spline(x: Array, y: Array) -> Array:
    """Taylor coefficients [order, piece] of the cubic spline whose end pieces are parabolas.

    scipy's CubicSpline would take as long to set up as the two-loop term takes to compute.
    """
    width = x[1:] - x[:-1]
    chord = (y[1:] - y[:-1]) / width
    diagonal = 2 * (width[:-1] + width[1:])
    diagonal[0] += width[0]
    diagonal[-1] += width[-1]
    inner = dptsv(diagonal, width[1:-1], 3 * (chord[1:] - chord[:-1]))[2]
    second = np.concatenate([inner[:1], inner, inner[-1:]])
    change = (second[1:] - second[:-1]) / 3
    return np.array([y[:-1], chord - width * (second[:-1] + change), second[:-1], change / width])
