"""The linear map from the model's multipoles to what a survey measures: bins, or a window matrix."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from ..arrays import Array, as_vector
from ..tables import Measurement, read_table, read_window
from .options import as_positive

BIN_NODES = 6  # Gauss points: exact to rounding for a bin as wide as half an acoustic oscillation
# The model is evaluated no more finely than this. A cubic spline then follows it to 1e-4.
LARGEST_STEP = 0.005  # h/Mpc, a twelfth of an acoustic oscillation
LARGEST_LOG_STEP = 0.15
K_FLOOR = 2e-4  # h/Mpc. Windows may start at k = 0, where the volume k^2 dk gives the model no weight.


class Window(NamedTuple):
    """measured[point] = sum of matrix[point, ell, k] * P_ell(k), over `ells` and `k` (h/Mpc)."""

    ells: tuple[int, ...]
    k: Array
    matrix: Array

    def cut(self, used: np.ndarray) -> "Window":
        """The window of the points that are `used`, with as few multipoles and k as will serve."""
        matrix = self.matrix[used]
        if not matrix.any(axis=(1, 2)).all():
            raise ValueError("the window is zero for a bin that passes the cuts; check its rows")
        has_ell, has_k = matrix.any(axis=(0, 2)), matrix.any(axis=(0, 1))
        ells = tuple(ell for ell, present in zip(self.ells, has_ell, strict=True) if present)
        k, matrix = np.maximum(self.k[has_k], K_FLOOR), matrix[:, has_ell][:, :, has_k]
        grid = _coarse_grid(k.min(), k.max())
        if len(k) <= len(grid):
            return Window(ells, k, matrix)
        return Window(ells, grid, matrix @ CubicSpline(np.log(grid), np.eye(len(grid)))(np.log(k)))


def point_window(measurement: Measurement) -> Window:
    """The model is taken at the k of each row."""
    return _same_for_all_ells(measurement, measurement.k, np.eye(len(measurement.k)))


def bin_window(measurement: Measurement, width: float | None, edges: ArrayLike | None) -> Window:
    """The model is averaged over the modes of each bin: integral k^2 P dk / integral k^2 dk.

    The bins have the given `edges`, or else the given `width` about the k of each row.
    """
    low, high = _centred_bins(measurement, width) if edges is None else _bins_between(measurement, edges)
    nodes, weights = np.polynomial.legendre.leggauss(BIN_NODES)
    k = low[:, None] + (high - low)[:, None] * (nodes + 1) / 2
    weights = weights * k**2 / (k**2 @ weights)[:, None]
    average = np.eye(len(k))[:, :, None] * weights
    return _same_for_all_ells(measurement, k.ravel(), average.reshape(len(k), -1))


def matrix_window(
    measurement: Measurement, file: Path, k_file: Path, ells: tuple[int, ...], k_max: float | None
) -> Window:
    """A survey's window matrix.

    Its rows are those of the covariance. Its columns cover the multipoles `ells` in turn, each over
    the wavenumbers in `k_file`. Columns above `k_max`, in h/Mpc, are dropped.
    """
    k = _theory_k(k_file) / measurement.length
    matrix = read_window(file, measurement)
    if matrix.shape[1] != len(ells) * len(k):
        raise ValueError(
            f"{file} has {matrix.shape[1]} columns, but {len(ells)} multipoles (window_ells) at the "
            f"{len(k)} k of {k_file} need {len(ells) * len(k)}; rows are data and columns are theory"
        )
    matrix = matrix.reshape(-1, len(ells), len(k))
    response = np.abs(matrix[: len(measurement.k)]).sum(axis=1)
    peaks = k[response[response.any(axis=1)].argmax(axis=1)]
    if not len(peaks) or peaks[0] > peaks[-1]:
        raise ValueError(
            f"{file} does not map low theory k to low measured k; its rows must follow the order of "
            f"{measurement.path}, and its columns that of {k_file}"
        )
    if k_max is not None:
        matrix = matrix * (k <= k_max)
    return Window(ells, k, matrix)


def _theory_k(file: Path) -> Array:
    table = read_table(file)
    k = table.ravel()
    if 1 not in table.shape or k.min() < 0 or not ((np.diff(k) > 0).all() or (np.diff(k) < 0).all()):
        raise ValueError(f"{file} must be one column with each theory k of the window once, in order")
    return k


def _same_for_all_ells(measurement: Measurement, k: Array, block: Array) -> Window:
    n_ells = len(measurement.ells)
    return Window(measurement.ells, k, block_diag(*[block] * n_ells).reshape(-1, n_ells, len(k)))


def _centred_bins(measurement: Measurement, width: float | None) -> tuple[Array, Array]:
    k, width = measurement.k, as_positive("bin_width", width)
    spacing = np.diff(k).min(initial=2 * k[0])
    if width > 1.02 * spacing:  # the margin is for k printed to few digits
        raise ValueError(
            f"bin_width = {width:g} h/Mpc, but the k of {measurement.path} leave room for {spacing:g}; "
            "if they are not the centres of the bins, give bin_edges instead"
        )
    return np.maximum(k - width / 2, 0), k + width / 2


def _bins_between(measurement: Measurement, edges: ArrayLike) -> tuple[Array, Array]:
    k, edges = measurement.k, np.sort(as_vector("bin_edges", edges))
    index = np.searchsorted(edges, k)
    if edges[0] < 0 or index[0] == 0 or index[-1] == len(edges) or not np.diff(index).all():
        raise ValueError(
            f"bin_edges ({len(edges)} from {edges[0]:g} to {edges[-1]:g} h/Mpc) must give each k of "
            f"{measurement.path} ({len(k)} from {k[0]:g} to {k[-1]:g}) a bin of its own"
        )
    return edges[index - 1], edges[index]


def _coarse_grid(low: float, high: float) -> Array:
    """Wavenumbers evenly spaced in ln k at low k, and in k at high k."""
    k = np.geomspace(low, high, 1000)
    steps = np.cumsum(np.gradient(k) * np.hypot(1 / LARGEST_STEP, 1 / (LARGEST_LOG_STEP * k)))
    count = max(BIN_NODES, int(np.ptp(steps)) + 2)
    return np.interp(np.linspace(steps[0], steps[-1], count), steps, k)
