"""Adjustments to the proposal of Cobaya's MCMC that its options cannot express.

Each leaves the proposal symmetric, so it changes how fast a chain mixes and not what it converges to.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from cobaya import mpi

from ..arrays import Array
from .blocks import Blocks

STRIDE, STRIDE_SCATTER = 2.3, 0.35  # sigma: the length of step with the largest mean squared jump
SHARE_OF_STRIDES = 0.9  # the rest keep Cobaya's lengths, which still move where the widths are wrong


def complete_covmat(sampler: Any, found: Array) -> None:
    """Fill in the parameters that the input's `covmat` leaves out."""
    matrix, missing = mpi.from_root(sampler.initial_proposal_covmat)()
    matrix[np.ix_(missing, missing)] = found[np.ix_(missing, missing)]
    sampler.proposer.set_covariance(sampler.temperature * matrix)
    sampler.write_checkpoint()


def keep_samples_apart(sampler: Any, blocks: Blocks) -> None:
    """Keep a step in one sample's bias from moving the other samples', now and after each learning.

    Cobaya moves all later blocks along with a block, by their correlations. Between samples these are
    rounding or noise, but they would have every sample computed again.
    """
    proposer, set_covariance = sampler.proposer, sampler.proposer.set_covariance
    indices = [[sampler.collection.sampled_params.index(name) for name in block] for block in sampler.blocks]

    def set_and_separate(matrix: Array) -> None:
        set_covariance(matrix)
        for transform, moved, own in zip(proposer.transform, proposer.par_blocks, indices, strict=True):
            transform[~blocks.coupled[np.ix_(moved, own)].any(axis=1)] = 0

    proposer.set_covariance = set_and_separate
    set_and_separate(proposer.get_covariance())


def avoid_short_steps(sampler: Any) -> None:
    """Give most steps nearly the best length: a short one costs as much, and leads nowhere.

    Cobaya spreads the lengths widely, since it does not know the posterior's widths. We do.
    """
    rng, scale = sampler.random_state, sampler.proposal_scale

    def length(cobayas: Callable[[], float]) -> float:
        return rng.normal(STRIDE, STRIDE_SCATTER) / scale if rng.random() < SHARE_OF_STRIDES else cobayas()

    for block in sampler.proposer.proposer:
        block.propose_r = partial(length, block.propose_r)
