"""The slope and curvature of the posterior, from finite differences along its own axes."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Array
from .posterior import Posterior

FLATTEST = 0.02  # of the expected curvature: a width grows at most sevenfold from one estimate to the next
SHRINKAGE = (1, 0.3, 0.1, 0.03)  # of the step, in turn, where it meets rejected points


@dataclass(frozen=True)
class Paraboloid:
    """The cost at centre + directions @ u, less that at the centre: slope u + u curvature u / 2.

    The curvature is made positive, by the absolute values of its eigenvalues.
    """

    centre: Array
    free: list[int]
    directions: Array
    slope: Array
    curvature: Array

    def precision(self, previous: Array) -> Array:
        """`previous`, with the curvature in the parameters themselves put in for the free ones."""
        inverse = np.linalg.inv(self.directions[self.free])
        precision = np.diag(previous.diagonal())
        precision[np.ix_(self.free, self.free)] = inverse.T @ self.curvature @ inverse
        return precision

    def surprise(self, posterior: Posterior) -> float:
        """The largest factor between a width that was found and the width that was expected."""
        walls = posterior.barrier(self.centre)[2]
        found = np.linalg.eigvalsh(self.curvature + self.directions.T * walls @ self.directions)
        return float(np.sqrt(max(found.max(), 1 / found.min())))

    def lowest(self, posterior: Posterior, barrier: float) -> tuple[Array, float]:
        """Where it is lowest with so much of the barrier added, and how far below the centre that is."""
        u, point = np.zeros(len(self.free)), self.centre
        for _ in range(50):
            _, push, walls = posterior.barrier(point)
            slope = self.slope + self.curvature @ u + barrier * push @ self.directions
            curvature = self.curvature + barrier * self.directions.T * walls @ self.directions
            step = -np.linalg.solve(curvature, slope)
            move = self.directions @ step
            room = np.where(move > 0, posterior.high - point, point - posterior.low)
            u = u + step / max(1, (np.abs(move) / room).max() / 0.8)  # most of the way to a bound, at most
            point = self.centre + self.directions @ u
            if -slope @ step < 1e-6:
                break
        climb = posterior.barrier(point)[0] - posterior.barrier(self.centre)[0]
        return point, -float(self.slope @ u + u @ self.curvature @ u / 2 + barrier * climb)


def expand(
    posterior: Posterior, centre: Array, precision: Array, free: list[int], *, step: float, shared: bool
) -> Paraboloid | None:
    """Central differences of `step` sigma, or None if rejected points lie too close.

    Sigma is that of the expected `precision`, with the barrier. With n slow parameters this costs
    n (n + 1) new cosmologies, however many fast ones there are.
    """
    directions = posterior.blocks.directions(precision + np.diag(posterior.barrier(centre)[2]), free)
    pairs = [
        (i, j) for i, j in combinations(range(len(free)), 2) if posterior.blocks.coupled[free[i], free[j]]
    ]
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    moves = np.concatenate([directions.T, directions.T[first] + directions.T[second]])
    for h in step * np.array(SHRINKAGE):
        costs = posterior.at(np.vstack([centre, centre + h * moves, centre - h * moves]), shared=shared)
        if np.isfinite(costs).all():
            break
    else:
        return None

    ahead, behind = (costs[1:] - costs[0]).reshape(2, -1)
    along, across = np.split((ahead + behind) / h**2, [len(free)])
    curvature = np.diag(along)
    curvature[first, second] = curvature[second, first] = (across - along[first] - along[second]) / 2
    values, axes = np.linalg.eigh(curvature)
    positive = axes * np.maximum(np.abs(values), FLATTEST) @ axes.T
    return Paraboloid(centre, free, directions, (ahead - behind)[: len(free)] / (2 * h), positive)
