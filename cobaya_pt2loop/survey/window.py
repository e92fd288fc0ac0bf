"""The linear map from the model's multipoles to what a survey measures."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..engine.lattice import K_MAX

K_LIMIT = 0.75 * K_MAX  # h/Mpc: leaves the model room for Alcock-Paczynski distortion
# The model is evaluated no more finely than this. A cubic spline then follows it to 1e-4.
LARGEST_STEP = 0.005  # h/Mpc, a twelfth of an acoustic oscillation
LARGEST_LOG_STEP = 0.15
FEWEST_STEPS = 6
K_FLOOR = 2e-4  # h/Mpc. Windows may start at k = 0, where the volume k^2 dk gives the model no weight.


class Window(NamedTuple):
    """measured[point] = sum of matrix[point, ell, k] * P_ell(k), over `ells` and `k` (h/Mpc)."""

    ells: tuple[int, ...]
    k: Array
    matrix: Array

    def up_to(self, k_max: float | None) -> "Window":
        """The window without its columns above `k_max`."""
        return self if k_max is None else self._replace(matrix=self.matrix * (self.k <= k_max))

    def thinned(self, name: str) -> "Window":
        """The window with as few multipoles and k as will serve. `name` is that of the data, for errors."""
        if not self.matrix.any(axis=(1, 2)).all():
            raise ValueError("the window is zero for a bin that passes the cuts; check its rows")
        has_ell, has_k = self.matrix.any(axis=(0, 2)), self.matrix.any(axis=(0, 1))
        ells = tuple(np.compress(has_ell, self.ells).tolist())
        k, matrix = np.maximum(self.k[has_k], K_FLOOR), self.matrix[:, has_ell][:, :, has_k]
        check_even(ells, name)
        check_reach(k.max(), name)
        grid = _coarse_grid(k.min(), k.max())
        if len(k) <= len(grid):
            return Window(ells, k, matrix)
        return Window(ells, grid, matrix @ CubicSpline(np.log(grid), np.eye(len(grid)))(np.log(k)))


def check_even(ells: tuple[int, ...], name: str) -> None:
    """Refuse a fit that needs odd multipoles."""
    if any(ell % 2 for ell in ells):
        raise ValueError(
            f"the fit of {name} needs the multipoles {list(ells)} of a model that has only "
            "even ones; leave the odd ones out of ells, or fold wide-angle terms into the window"
        )


def check_reach(k: float, name: str) -> None:
    """Refuse a fit that needs the model beyond its range."""
    if k > K_LIMIT:
        raise ValueError(
            f"the fit of {name} needs the model at k = {k:g} h/Mpc, above the limit of "
            f"{K_LIMIT:g}; lower k_max (window_k_max for a window), and check that k is in h/Mpc"
        )


def _coarse_grid(low: float, high: float) -> Array:
    """Wavenumbers evenly spaced in ln k at low k, and in k at high k."""
    k = np.geomspace(low, high, 1000)
    steps = np.cumsum(np.gradient(k) * np.hypot(1 / LARGEST_STEP, 1 / (LARGEST_LOG_STEP * k)))
    count = max(FEWEST_STEPS, int(np.ptp(steps)) + 2)
    return np.interp(np.linspace(steps[0], steps[-1], count), steps, k)
