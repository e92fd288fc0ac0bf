"""The wavenumbers that each measured point stands for: its own k, or all those of a bin."""

from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import MAX_LENGTH, Array, as_vector, brief, check_output_size
from ..cuts import Points
from ..options import as_positive
from ..window import Window

BIN_NODES = 6  # Gauss points: exact to rounding for a bin as wide as half an acoustic oscillation


class Bins(NamedTuple):
    """measured[point] = sum of weights[point, node] * P_ell(k[point, node]), at the point's own ell."""

    ell: np.ndarray
    k: Array
    weights: Array

    def window(self) -> Window:
        """The window of a survey that has no other."""
        (ells, pole), (k, column) = (np.unique(one, return_inverse=True) for one in (self.ell, self.k))
        check_output_size(len(self.ell), len(ells) * len(k))
        matrix = np.zeros((len(self.ell), len(ells), len(k)))
        matrix[np.arange(len(self.ell))[:, None], pole[:, None], column] = self.weights
        return Window(tuple(ells.tolist()), k, matrix)


def bins_of(points: Points, used: np.ndarray, width: float | None, edges: ArrayLike | None) -> Bins:
    """The bins of the points that are `used`: between `edges`, or of this `width` about each k, or of none.

    The model is averaged over the modes of a bin: integral k^2 P dk / integral k^2 dk.
    """
    if width is None and edges is None:
        return Bins(points.ell[used], points.k[used, None], np.ones((used.sum(), 1)))
    limits = np.full((2, len(points.k)), np.nan)
    for ell in np.unique(points.ell[used]):
        own = (points.ell == ell) & ~np.isnan(points.k)
        pole = points.cut(own)
        limits[:, own] = _centred(pole, width) if edges is None else _between(pole, edges)
    low, high = limits[:, used, None]
    nodes, weights = np.polynomial.legendre.leggauss(BIN_NODES)
    k = low + (high - low) * (nodes + 1) / 2
    return Bins(points.ell[used], k, weights * k**2 / (k**2 @ weights)[:, None])


def _centred(pole: Points, width: float | None) -> tuple[Array, Array]:
    k, width = pole.k, as_positive("bin_width", width)
    spacing = np.diff(k).min(initial=2 * k[0])
    if width > 1.02 * spacing:  # the margin is for k printed to few digits
        raise ValueError(
            f"bin_width = {width:g} h/Mpc, but the k of {pole.name} leave room for {spacing:g}; "
            "if they are not the centres of the bins, give bin_edges instead"
        )
    return np.maximum(k - width / 2, 0), k + width / 2


def _between(pole: Points, edges: ArrayLike) -> tuple[Array, Array]:
    if isinstance(edges, list | tuple | range) and (
        len(edges) > MAX_LENGTH or not all(isinstance(edge, Real) for edge in edges)
    ):
        raise ValueError(f"bin_edges = {brief(edges)} is not allowed; list up to {MAX_LENGTH:,} numbers")
    k, edges = pole.k, np.sort(as_vector("bin_edges", edges))
    index = np.searchsorted(edges, k)
    if edges[0] < 0 or index[0] == 0 or index[-1] == len(edges) or not np.diff(index).all():
        raise ValueError(
            f"bin_edges ({len(edges)} from {edges[0]:g} to {edges[-1]:g} h/Mpc) must give each k of "
            f"{pole.name} ({len(k)} from {k[0]:g} to {k[-1]:g}) a bin of its own"
        )
    return edges[index - 1], edges[index]
