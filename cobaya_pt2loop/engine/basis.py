"""The radial basis: quintic B-splines in x = q/k, uniform in a coordinate t(x).

    dt/d ln x = 1/COARSE + (x/FINE) / (1 + (x/TURN)^2)^(3/2)

makes the nodes linear in x where acoustic oscillations matter, and logarithmic elsewhere.
"""

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from ..arrays import Array
from .lattice import STEP

X_MIN = 3e-4  # softer modes change single diagrams by less than 1e-4
X_MAX = 1e4  # beyond it, rounding would swamp the cancellations inside the kernels
COARSE = 0.3  # node spacing in ln x, far from x = 1
FINE = 0.028  # node spacing in x, near x = 1
TURN = 1.8  # where the fine spacing ends
DEGREE = 5
# The splines fit x^TILT P_lin(k x). The ringing that a steep cutoff leaves then dies faster than the
# weights grow, at both ends of the grid.
TILT = 1.5


def _stretch(x: Array) -> Array:
    return np.log(x) / COARSE + TURN / FINE * x / np.hypot(x, TURN)


_ONE, _LOW, _HIGH = _stretch(np.array([1.0, X_MIN, X_MAX]))
NODE_AT_ONE = int(np.ceil(_ONE - _LOW))
SIZE = NODE_AT_ONE + int(np.ceil(_HIGH - _ONE)) + 1


def coordinate(x: Array) -> Array:
    """t(x), which is 0, 1, ... SIZE - 1 on the nodes."""
    return _stretch(x) - _ONE + NODE_AT_ONE


def density(x: Array) -> Array:
    """dt/d ln x."""
    return 1 / COARSE + x / FINE / (1 + (x / TURN) ** 2) ** 1.5


def position(t: Array) -> Array:
    """x(t)."""
    ln_x = np.linspace(np.log(X_MIN) - 2, np.log(X_MAX) + 2, 20_000)
    return np.exp(CubicSpline(coordinate(np.exp(ln_x)), ln_x)(t))


def splines(t: Array) -> Array:
    """[point, spline]: spline a is centred on t = a."""
    half = (DEGREE + 1) // 2
    cardinal = BSpline.basis_element(np.arange(-half, half + 1))
    return cardinal(np.clip(t[:, None] - np.arange(SIZE), -half, half))


def offsets() -> np.ndarray:
    """The lattice points, counted from x = 1, that the splines cover."""
    low, high = np.log(position(np.array([-2.0, SIZE + 1.0]))) / STEP
    return np.arange(int(low), int(high) + 1)


def projector() -> Array:
    """[node, offset]: from P_lin on the lattice to the least-squares spline, read on the nodes.

    The fit filters out what the basis cannot resolve. Sampling P_lin on the nodes would alias it.
    """
    x = np.exp(STEP * offsets())
    design = splines(coordinate(x))
    weighted = design.T * density(x)
    return splines(np.arange(SIZE, dtype=float)) @ np.linalg.solve(weighted @ design, weighted * x**TILT)


def leniency(k: Array) -> Array:
    """The error aimed for at k, relative to that at low k. It rises where two loops stop fitting data."""
    return 1 + (k / 0.45) ** 6
