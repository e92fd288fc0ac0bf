"""Sums of loop terms as functions of k: interpolated on a grid, and in their limiting form below it."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..lattice import K_ANCHOR, Nodes


class Curves(NamedTuple):
    """The terms of one loop or some sums of them, each a row.

    Attributes
    ----------
    over_k2
        [node, row]: the sums divided by k^2.
    k2_p_lin
        [row]: the coefficient of k^2 P_lin, which renormalisation removes.
    limits
        [3, row]: the coefficients of k^2 P_lin, k^4 and k^2 below K_ANCHOR, if the range reaches there.
    """

    nodes: Nodes
    over_k2: Array
    k2_p_lin: Array
    limits: Array | None

    def __call__(self, k: Array, p_lin: Array) -> Array:
        """[k, row], not renormalised, from P_lin at k."""
        values = self.nodes.interpolation(k) @ self.over_k2
        if self.limits is not None and (low := k < K_ANCHOR).any():
            values[low] = limiting_forms(k[low], p_lin[low]) @ self.limits
        values *= (k**2)[:, None]
        return values

    def summed(self, rows: Array) -> "Curves":
        """The sums rows[new row, row]."""
        limits = None if self.limits is None else self.limits @ rows.T
        return Curves(self.nodes, self.over_k2 @ rows.T, rows @ self.k2_p_lin, limits)


def limiting_forms(k: Array, p_lin: Array) -> Array:
    """[k, 3]: what the `limits` of curves multiply, divided by k^2."""
    return np.transpose([p_lin, k**2, np.ones_like(k)])
