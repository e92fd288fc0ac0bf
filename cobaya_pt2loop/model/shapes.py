"""The model's shapes in (k, mu): all that depends on cosmology, before any nuisance parameter."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..engine.terms import MU_POWERS, ONE_LOOP, TREE, TREE_VALUES
from .geometry import Distortion, Rule
from .layout import Layout
from .orders import Orders, Stencils
from .parameters import ALPHAS, BETAS, NOISE
from .resummation import Damping

# Of (k, mu), and of mu alone, so that their shapes stay in cache
POINTS_AT_A_TIME, COSINES_AT_A_TIME = 1536, 64
_ONE_LOOP = len(ONE_LOOP.pairs)


class Shapes:
    """The functions of (k, mu) that a `Layout` lists, resummed if the broad band is given as `smooth`."""

    def __init__(
        self, layout: Layout, f: float, loops: int, whole: Orders, smooth: tuple[Orders, Damping] | None
    ) -> None:
        self._layout, self._loops, self._whole, self._smooth = layout, loops, whole, smooth
        self._kaiser = TREE_VALUES * f**TREE.velocities

    def observed(self, k: Array, rule: Rule, distortion: Distortion, factors: Array | None = None) -> Array:
        """The shapes as they are measured, [shape, output, k], or their sums with factors[row, shape]."""
        groups, outputs, cosines = rule.weights.shape
        result = np.empty((self._layout.size if factors is None else len(factors), groups, outputs, len(k)))
        stretch, mu = distortion.to_true(rule.mu)
        for group, piece in _pieces(groups, cosines, len(k)):
            weights = rule.weights[group] / distortion.volume
            parts = self(np.outer(stretch[group], k[piece]), mu[group].ravel())
            measured = np.concatenate([_measure(weights, part) for part in parts], axis=-1)
            result[:, group, :, piece] = np.moveaxis(
                measured if factors is None else measured @ factors.T, -1, 0
            )
        return result.reshape(len(result), -1, len(k))

    def __call__(self, k: Array, mu: Array) -> Iterator[Array]:
        """The shapes, a few after another, as [mu, k, shape], from k [mu, k]."""
        layout, k2 = self._layout, k[..., None] ** 2
        mu_powers = np.vander(mu**2, len(MU_POWERS), increasing=True)
        stencils, p_lin = Stencils(self._whole.nodes, k), self._whole.linear(k)
        loops = self._whole(stencils(p_lin), mu_powers)

        # Resummation takes a share of the wiggles from each order. A counterterm is resummed as a term of
        # the order that it renormalises.
        linear, for_betas = [p_lin[..., None]] * 3, loops[..., : layout.beta_pairs]
        if self._smooth is not None:
            smooth, damping = self._smooth
            if smooth.nodes != stencils.nodes:
                stencils = Stencils(smooth.nodes, k)
            p_smooth, damped = smooth.linear(k), damping(k, mu[:, None])
            lost = [1 - damped[max(self._loops - order, 0)][..., None] for order in range(3)]
            linear = [linear[0] - share * (p_lin - p_smooth)[..., None] for share in lost]
            wiggles = smooth(stencils(p_smooth), mu_powers)
            np.subtract(loops, wiggles, out=wiggles)
            one_loop = loops[..., :_ONE_LOOP] - lost[1] * wiggles[..., :_ONE_LOOP]
            wiggles *= lost[2]
            loops -= wiggles
            for_betas = for_betas.copy()
            loops[..., :_ONE_LOOP] = one_loop
        powers, for_betas = mu_powers[:, None], for_betas * k2**2
        loops *= k2 * (self._loops > 0)

        yield self._kaiser * powers[..., TREE.velocities] * linear[0]
        yield loops
        if self._loops < 2:
            yield np.zeros((*k.shape, len(layout.orders[2].pairs)))
        yield from (for_betas * powers[..., n, None] for n in range(len(BETAS)))
        yield powers[..., : len(ALPHAS)] * (k2 * linear[1])
        yield powers[..., : len(layout.gammas)] * (k2**2 * linear[2])
        in_k, in_mu = zip(*map(NOISE.__getitem__, layout.noise), strict=True)
        yield powers[..., in_mu] * np.concatenate([np.ones_like(k2), k2, k2**2], axis=-1)[..., in_k]


def _measure(weights: Array, values: Array) -> Array:
    """[group, output, k, shape], from weights [group, output, mu] and values [(group, mu), k, shape]."""
    groups, outputs, cosines = weights.shape
    return (weights @ values.reshape(groups, cosines, -1)).reshape(groups, outputs, *values.shape[1:])


def _pieces(groups: int, cosines: int, wavenumbers: int) -> Iterator[tuple[slice, slice]]:
    """Slices of the groups of a rule, and of k."""
    height = min(max(COSINES_AT_A_TIME // cosines, 1), groups)
    length = POINTS_AT_A_TIME // (height * cosines)
    for group in range(0, groups, height):
        for start in range(0, wavenumbers, length):
            yield slice(group, group + height), slice(start, start + length)
