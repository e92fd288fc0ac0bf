"""The model's shapes in (k, mu): all that depends on cosmology, before any nuisance parameter."""

import numpy as np

from ..arrays import Array
from ..engine.cutoff import Cutoff
from ..engine.lattice import K_MIN
from ..engine.linear import LinearSpectrum
from ..engine.projection import Projection
from ..engine.terms import MU_POWERS, TERMS, TREE_VALUES, Terms
from .parameters import ALPHAS, B1_PAIRS, BETAS, GAMMAS, PAIRS, STOCHASTIC
from .resummation import Damping


class Orders:
    """The tree level and the renormalised loops of one linear spectrum, for each pair of operators."""

    def __init__(self, linear: LinearSpectrum, cutoff: Cutoff, f: float, loops: int, k_max: float) -> None:
        self._linear = linear
        self._tree = _SUMS[0].rows(f) @ TREE_VALUES
        projection = Projection(linear, cutoff, K_MIN, k_max)
        self._curves = [projection.curves(order, _SUMS[order].rows(f)) for order in range(1, loops + 1)]

    def __call__(self, k: Array, mu_powers: Array) -> tuple[Array, list[Array]]:
        """P_lin [point], and each order [pair, point], from k [point] and mu^n [n, point]."""
        p_lin = self._linear(k)
        values = [
            np.outer(self._tree, p_lin),
            *(curves(k).T for curves in self._curves),
        ]
        if len(values) > 2:
            values[2] -= np.outer(self._curves[1].k2_p_lin, k**2 * p_lin)
        return p_lin, [s.pairs @ (v * mu_powers[s.powers]) for s, v in zip(_SUMS, values, strict=False)]


class _Sums:
    """The terms of one order, added up so that each sum has one pair of operators and one power of mu."""

    def __init__(self, terms: Terms) -> None:
        member = np.array([[term[:2] == pair for term in terms] for pair in PAIRS])
        pair, self.powers = np.nonzero(member @ (terms.angular != 0))
        self.pairs = np.eye(len(PAIRS))[:, pair]
        self._rows, self._velocities = member[pair] * terms.angular.T[self.powers], terms.velocities

    def rows(self, f: float) -> Array:
        """[sum, term]"""
        return self._rows * f**self._velocities


_SUMS = [_Sums(terms) for terms in TERMS]


class Shapes:
    """The functions of (k, mu) that `parameters.SHAPES` lists, resummed if `broad_band` is given."""

    def __init__(
        self,
        linear: LinearSpectrum,
        broad_band: tuple[LinearSpectrum, Damping] | None,
        cutoff: Cutoff,
        f: float,
        loops: int,
        k_max: float,
    ) -> None:
        self._loops, computed = loops, max(loops, 1)  # the betas need one loop, whatever the order
        self._whole = Orders(linear, cutoff, f, computed, k_max)
        self._smooth = None
        if broad_band is not None:
            self._smooth = Orders(broad_band[0], cutoff, f, computed, k_max), broad_band[1]

    def __call__(self, k: Array, mu: Array) -> Array:
        """[shape, point]"""
        mu_powers = np.vander(mu**2, len(MU_POWERS), increasing=True).T
        p_lin, orders = self._whole(k, mu_powers)
        p_smooth, smooth, damped = p_lin, orders, [np.ones(1)] * 3
        if self._smooth is not None:
            (p_smooth, smooth), damped = self._smooth[0](k, mu_powers), self._smooth[1](k, mu)

        def resummed(whole: Array, broad: Array, order: int) -> Array:
            return broad + damped[max(self._loops - order, 0)] * (whole - broad)

        # A counterterm is resummed as a term of the order that it renormalises.
        b1_alone, k2 = slice(len(B1_PAIRS)), k**2
        one_loop = resummed(orders[1][b1_alone], smooth[1][b1_alone], 2)
        return np.vstack(
            [
                sum(resummed(orders[n], smooth[n], n) for n in range(self._loops + 1)),
                *(k2 * mu_powers[n] * one_loop for n in range(len(BETAS))),
                k2 * mu_powers[: len(ALPHAS)] * resummed(p_lin, p_smooth, 1),
                k2**2 * mu_powers[: len(GAMMAS)] * resummed(p_lin, p_smooth, 2),
                np.vander(k2 * mu**2, len(STOCHASTIC), increasing=True).T,
            ]
        )
