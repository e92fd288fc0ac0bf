"""The loops of one linear spectrum in (k, mu), for each pair of fields."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Array
from ..engine.cutoff import Cutoff
from ..engine.evaluation.curves import Curves, limiting_forms
from ..engine.evaluation.projection import Projection
from ..engine.lattice import K_ANCHOR, K_MIN, STENCIL, Nodes
from ..engine.linear import LinearSpectrum
from ..engine.terms import COMPLETE, MU_POWERS, Terms

Loops = tuple[Terms, ...]  # one loop, and perhaps two

_FORMS = 4  # columns after the nodes: k^2 P_lin for renormalisation, and the three limiting forms


class Table(NamedTuple):
    """The terms of each loop in turn, [term, column], with the two-loop ones renormalised.

    A term at k is k^2 times a weighted sum of its columns: `Stencils` has the weights.
    """

    nodes: Nodes
    values: Array


def exact_table(linear: LinearSpectrum, cutoff: Cutoff, k_max: float, loops: Loops) -> Table:
    """The engine's terms, from K_MIN to `k_max`."""
    projection = Projection(linear, cutoff, K_MIN, k_max, complete=COMPLETE in loops)
    curves = [projection.curves(terms) for terms in loops]
    return Table(curves[0].nodes, np.concatenate([*map(_columns, loops, curves)], axis=1).T)


def _columns(terms: Terms, curves: Curves) -> Array:
    assert curves.limits is not None
    return np.concatenate([curves.over_k2, -(terms.loop == 2) * curves.k2_p_lin[None], curves.limits])


class Stencils:
    """Which columns of a table each point takes, and their weights, for k [mu, k]."""

    def __init__(self, nodes: Nodes, k: Array) -> None:
        self.nodes, self._k, count = nodes, k.ravel(), nodes.stop - nodes.start
        self._low = np.flatnonzero(self._k < K_ANCHOR)
        self._columns = np.empty((k.size, STENCIL + 1), np.int32)
        self._weights = np.empty((k.size, STENCIL + 1))
        self._columns[:, 1:], self._weights[:, 1:] = nodes.stencils(self._k)
        self._columns[:, 0] = count
        if len(self._low):
            self._columns[self._low, 1:_FORMS], self._weights[self._low] = count + np.arange(1, _FORMS), 0
        # Each mu has a table of its own.
        by_mu = self._columns.reshape(len(k), -1)
        by_mu += (count + _FORMS) * np.arange(len(k), dtype=np.int32)[:, None]
        rows = np.arange(0, self._weights.size + 1, STENCIL + 1, dtype=np.int32)
        self._matrix = csr_array(
            (self._weights.ravel(), self._columns.ravel(), rows), shape=(k.size, len(k) * (count + _FORMS))
        )

    def __call__(self, tables: Array, p_lin: Array) -> Array:
        """[mu, k, pair] over k^2, from tables [mu, column, pair] and P_lin [mu, k]."""
        weights = self._matrix.data.reshape(len(self._k), -1)
        weights[:, 0] = p_lin.ravel()
        if len(self._low):
            weights[self._low, 1:_FORMS] = limiting_forms(self._k[self._low], weights[self._low, 0])
        return (self._matrix @ tables.reshape(-1, tables.shape[-1])).reshape(*p_lin.shape, -1)


class Orders:
    """A table, summed for one growth rate into a polynomial in mu^2 for each pair of each loop."""

    def __init__(self, linear: LinearSpectrum, table: Table, loops: Loops, f: float) -> None:
        self.linear, self.nodes = linear, table.nodes
        sums, velocities = _sums(loops)
        by_power = sums @ (table.values * (f**velocities)[:, None])
        self._polynomials = by_power.reshape(len(MU_POWERS), -1, by_power.shape[1]).swapaxes(1, 2).copy()

    def at(self, mu_powers: Array) -> Array:
        """[mu, column, pair], from mu^n [mu, n]."""
        values = mu_powers @ self._polynomials.reshape(len(MU_POWERS), -1)
        return values.reshape(len(values), *self._polynomials.shape[1:])


@cache
def _sums(loops: Loops) -> tuple[csr_array, np.ndarray]:
    """[(power of mu^2, pair), term] without the growth rate, and each term's power of that."""
    pairs = [(terms.loop, *pair) for terms in loops for pair in terms.pairs]
    owners = [pairs.index((terms.loop, *term[:2])) for terms in loops for term in terms.members]
    angular = np.concatenate([terms.angular for terms in loops])
    matrix = angular.T[:, None] * np.eye(len(pairs))[:, owners]
    return csr_array(matrix.reshape(-1, len(owners))), np.concatenate([terms.velocities for terms in loops])
