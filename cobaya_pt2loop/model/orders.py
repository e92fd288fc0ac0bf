"""The loops of one linear spectrum in (k, mu), for each pair of fields."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.cutoff import Cutoff
from ..engine.evaluation.curves import Curves, limiting_forms
from ..engine.evaluation.projection import Projection
from ..engine.lattice import K_ANCHOR, K_MIN, Nodes
from ..engine.linear import LinearSpectrum
from ..engine.terms import COMPLETE, MU_POWERS, Terms

_FORMS = 4  # functions of k beside the nodes: the three limiting forms, and k^2 P_lin for renormalisation


class Sums(NamedTuple):
    """The terms of one order, added up so that each sum has one pair of fields and one power of mu."""

    pair: np.ndarray  # [sum]
    power: np.ndarray  # [sum], of mu^2
    angular: Array  # [sum, term]
    velocities: np.ndarray  # [term]

    def rows(self, f: float) -> Array:
        """[sum, term]"""
        return self.angular * f**self.velocities


@cache
def sums(terms: Terms) -> Sums:
    """The `Sums` of one order."""
    member = np.array([[term[:2] == pair for term in terms.members] for pair in terms.pairs])
    pair, power = np.nonzero(member @ (terms.angular != 0))
    return Sums(pair, power, member[pair] * terms.angular.T[power], terms.velocities)


def exact_curves(
    linear: LinearSpectrum, cutoff: Cutoff, k_max: float, rows: dict[Terms, Array]
) -> list[Curves]:
    """The engine's curves of the sums rows[terms][sum, term] of each loop."""
    projection = Projection(linear, cutoff, K_MIN, k_max, complete=COMPLETE in rows)
    return [projection.curves(terms, each) for terms, each in rows.items()]


class Orders:
    """The loops of one spectrum, from the `Curves` of their `Sums`. The two-loop term is renormalised."""

    def __init__(self, loops: list[Terms], curves: list[Curves]) -> None:
        self.linear, self.nodes = curves[0].linear, curves[0].nodes
        starts = np.cumsum([0, *(len(terms.pairs) for terms in loops)])
        self._table = np.zeros((len(MU_POWERS), starts[-1], len(curves[0].over_k2) + _FORMS))
        for terms, each, start in zip(loops, curves, starts, strict=False):
            assert each.limits is not None
            removed = -each.k2_p_lin * (terms.loop == 2)
            places = sums(terms).power, start + sums(terms).pair
            self._table[places] = np.concatenate([each.over_k2, each.limits, removed[None]]).T

    def __call__(self, k: Array, mu_powers: Array, p_lin: Array, design: Array) -> Array:
        """[mu, pair of each loop in turn, k], from k and P_lin [mu, k], mu^n [mu, n] and their `design`."""
        design[..., -1] = k**2 * p_lin
        if (low := k < K_ANCHOR).any():
            design[low, -_FORMS:-1] = limiting_forms(k[low], p_lin[low]) * k[low, None] ** 2
        at_mu = mu_powers @ self._table.reshape(len(MU_POWERS), -1)
        return at_mu.reshape(len(k), *self._table.shape[1:]) @ design.swapaxes(1, 2)


def design(nodes: Nodes, k: Array) -> Array:
    """[mu, k, column]: k^2 times the interpolation from the nodes, and room for what `Orders` adds."""
    flat, width = k.ravel(), nodes.stop - nodes.start + _FORMS
    columns, weights = nodes.stencils(flat)
    matrix = np.zeros((*k.shape, width))
    matrix.put(
        columns + width * np.arange(k.size)[:, None], weights * (flat**2 * (flat >= K_ANCHOR))[:, None]
    )
    return matrix
