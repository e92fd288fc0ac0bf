"""A Cobaya model as a function to minimise, with its evaluations counted and shared among MPI ranks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from cobaya import mpi
from cobaya.model import Model

from ..arrays import Array
from .blocks import Blocks

Task = TypeVar("Task")
Result = TypeVar("Result")


def spread(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """`map`, with the tasks dealt out to the ranks. All ranks must call it, and all get every result."""
    own = mpi.sync_errors(lambda: [function(task) for task in tasks[mpi.rank() :: mpi.size()]])()
    shares = mpi.allgather(own)
    return [shares[index % mpi.size()][index // mpi.size()] for index in range(len(tasks))]


class Posterior:
    """The cost -ln P of the sampled parameters, which is infinite at a rejected point.

    Parameters
    ----------
    correction
        Added to the cost, after the model has been evaluated.

    Attributes
    ----------
    low, high
        The bounds of the priors, which may be infinite.
    width
        Half the central 68% of each prior.
    cosmologies
        How many this rank has computed.
    """

    def __init__(self, model: Model, correction: Callable[[], float] = float) -> None:
        self.model, self.blocks, self._correction = model, Blocks(model), correction
        self.names = list(model.parameterization.sampled_params())
        self.low, self.high = model.prior.bounds().T
        self.width = np.ptp(model.prior.bounds(confidence=0.68), axis=1) / 2
        self.cosmologies, self._cosmology, self._lowest = 0, b"", np.inf

    def __call__(self, point: Array) -> float:
        """The cost at one point."""
        cosmology = point[self.blocks.slow].tobytes()
        self.cosmologies += cosmology != self._cosmology
        self._cosmology = cosmology
        value = self.model.logpost(point)
        cost = self._correction() - value if np.isfinite(value) else np.inf
        self._lowest = min(self._lowest, cost)
        return cost

    def progress(self) -> str:
        """How far a search has come on this rank."""
        count = f"{self.cosmologies} cosmologies{' on each rank' * (mpi.size() > 1)}"
        return f"-2 ln P = {2 * self._lowest:.1f} after {count}" if np.isfinite(self._lowest) else count

    def at(self, points: Array, *, shared: bool) -> Array:
        """The cost at each of [point, parameter], with each cosmology among them computed once."""
        groups = defaultdict(list)
        for index, point in enumerate(points):
            groups[point[self.blocks.slow].tobytes()].append(index)
        tasks = list(groups.values())
        results = (spread if shared else map)(lambda group: [self(points[i]) for i in group], tasks)
        costs = np.empty(len(points))
        costs[np.concatenate(tasks)] = np.concatenate(list(results))
        return costs

    def barrier(self, point: Array) -> tuple[float, Array, Array]:
        """-sum ln(distance to each bound), its gradient, and its diagonal curvature.

        Added to the cost, it keeps a search off the bounds, and gives the curvature there a meaning. For a
        posterior that falls exponentially from a bound, the minimum and curvature of the sum are the mean
        and the inverse variance. Steps of under one sigma of the sum never cross a bound.
        """
        distances = np.array([point - self.low, self.high - point])
        below, above = 1 / distances
        return -np.log(distances[np.isfinite(distances)]).sum(), above - below, below**2 + above**2
