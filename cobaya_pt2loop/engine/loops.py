"""The bare loops of one linear spectrum: `compute`, and what it returns."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .cutoff import DEFAULT_CUTOFF, Cutoff
from .domain import checked_spectrum, checked_wavenumbers
from .observables import Observables
from .projection import Projection

K_AT_A_TIME = 8192  # so that their interpolation matrix stays in cache


class Loops(Observables[Array]):
    """Standard perturbation theory through two loops, at the wavenumbers `k`. Made by `compute`.

    Each result is computed when it is asked for, in (Mpc/h)^3, with k on its last axis.
    """

    def _combine(self, rows: dict[int, Array], renormalised: bool) -> Array:
        curves = [self._projection.curves(loop, sums) for loop, sums in rows.items() if loop]
        total = self._tree(rows)
        for start in range(0, len(self.k), K_AT_A_TIME):
            piece = slice(start, start + K_AT_A_TIME)
            for loop in curves:
                total[:, piece] += loop(self.k[piece]).T
        if renormalised and 2 in rows:
            total -= np.outer(curves[-1].k2_p_lin, self.k**2 * self._p_lin)
        return total

    def _result(self, values: Array) -> Array:
        return values

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self._linear, self.cutoff, self.k.min(), self.k.max())


def compute(k_lin: ArrayLike, p_lin: ArrayLike, k: ArrayLike, cutoff: Cutoff = DEFAULT_CUTOFF) -> Loops:
    """The power spectrum through two loops, with Einstein-de Sitter kernels.

    The two-loop term is bare: it depends strongly on the cutoff, and in redshift space it is so large that
    the monopole turns negative. Pass `renormalised=True` to the methods of the result for a spectrum of
    ordinary size, and use `Model` to fit data.

    Parameters
    ----------
    k_lin, p_lin
        The linear spectrum at the wanted redshift, in h/Mpc and (Mpc/h)^3, on any monotonic grid. It must
        cover 1e-3 to 2 h/Mpc. Beyond its ends it is extrapolated, so for full accuracy take it to the cutoff.
    k
        Wavenumbers between 1e-4 and 1 h/Mpc, in any order.
    cutoff
        The window on every P_lin in a loop.
    """
    linear = checked_spectrum(k_lin, p_lin, cutoff)
    return Loops(linear, checked_wavenumbers(k, linear), cutoff)
