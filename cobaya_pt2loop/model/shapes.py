"""The model's shapes in (k, mu): all that depends on cosmology, before any nuisance parameter."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..engine.terms import MU_POWERS, ONE_LOOP, TREE, TREE_VALUES
from .geometry import Distortion, Rule
from .layout import Layout
from .orders import Orders, design
from .parameters import ALPHAS, BETAS, NOISE
from .resummation import Damping

# Of (k, mu), and of mu alone, so that their shapes stay in cache
POINTS_AT_A_TIME, COSINES_AT_A_TIME = 1536, 64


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
            values = self(np.outer(stretch[group], k[piece]), mu[group].ravel())
            if factors is not None:
                values = factors @ values
            measured = rule.weights[group] / distortion.volume @ values.reshape(*mu[group].shape, -1)
            result[:, group, :, piece] = measured.reshape(-1, outputs, *values.shape[1:]).transpose(
                2, 0, 1, 3
            )
        return result.reshape(len(result), -1, len(k))

    def __call__(self, k: Array, mu: Array) -> Array:
        """[mu, shape, k], from k [mu, k]."""
        mu_powers = np.vander(mu**2, len(MU_POWERS), increasing=True)
        matrix, p_lin = design(self._whole.nodes, k), self._whole.linear(k)
        loops = self._whole(k, mu_powers, p_lin, matrix)
        # Each is split into a broad band and wiggles.
        p_wiggles, loop_wiggles, damped = np.zeros(1), loops * 0, [np.ones_like(k)] * 3
        if self._smooth is not None:
            smooth, damping = self._smooth
            if smooth.nodes != self._whole.nodes:
                matrix = design(smooth.nodes, k)
            p_smooth, damped = smooth.linear(k), damping(k, mu[:, None])
            p_wiggles, loop_wiggles = p_lin - p_smooth, loops - smooth(k, mu_powers, p_smooth, matrix)

        # What resummation takes from the wiggles of each order. A counterterm is resummed as a term of the
        # order that it renormalises.
        lost = [1 - damped[max(self._loops - order, 0)][:, None] for order in range(3)]
        linear = [p_lin[:, None] - each * p_wiggles[..., None, :] for each in lost]
        layout, k2, powers = self._layout, k[:, None] ** 2, mu_powers[..., None]
        one, two, betas = (
            slice(len(ONE_LOOP.pairs)),
            slice(len(ONE_LOOP.pairs), None),
            slice(layout.beta_pairs),
        )
        for_betas = k2 * (loops[:, betas] - lost[2] * loop_wiggles[:, betas])
        in_k, in_mu = np.array([NOISE[name] for name in layout.noise]).T

        def loop(order: int, pairs: slice) -> Array:
            if order > self._loops:
                return np.zeros((len(k), len(layout.orders[order].pairs), k.shape[1]))
            return loops[:, pairs] - lost[order] * loop_wiggles[:, pairs]

        shapes = [
            self._kaiser[:, None] * powers[:, TREE.velocities] * linear[0],
            loop(1, one),
            loop(2, two),
            *(powers[:, n, None] * for_betas for n in range(len(BETAS))),
            powers[:, : len(ALPHAS)] * (k2 * linear[1]),
            powers[:, : len(layout.gammas)] * (k2**2 * linear[2]),
            powers[:, in_mu] * np.concatenate([np.ones_like(k2), k2, k2**2], axis=1)[:, in_k],
        ]
        return np.concatenate(shapes, axis=1)


def _pieces(groups: int, cosines: int, wavenumbers: int) -> Iterator[tuple[slice, slice]]:
    """Slices of the groups of a rule, and of k."""
    height = min(max(COSINES_AT_A_TIME // cosines, 1), groups)
    length = POINTS_AT_A_TIME // (height * cosines)
    for group in range(0, groups, height):
        for start in range(0, wavenumbers, length):
            yield slice(group, group + height), slice(start, start + length)
