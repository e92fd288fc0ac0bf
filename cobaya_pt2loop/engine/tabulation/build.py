"""The contents of each cache entry of weights. What they need is imported only when one is built."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...cache import Arrays
from .. import basis
from ..forms import Packing
from ..terms import COMPLETE, TWO_LOOP


@contextmanager
def _step(description: str) -> Iterator[None]:
    """Say what is being waited for. The last bits of a matrix product depend on its threads, so take one."""
    from threadpoolctl import threadpool_limits

    print(description, file=sys.stderr, flush=True)
    with threadpool_limits(1):
        yield


def full() -> Arrays:
    """One loop, and two loops with linear bias, on the whole radial basis."""
    with _step(
        "Building the weights of the loops. This happens once, and takes under a minute on two cores."
    ):
        from . import quadrature

        offsets = basis.offsets()
        return {
            "projector": basis.projector(),
            "widths": np.zeros_like(offsets),
            "offsets": offsets,
            "one_loop": quadrature.one_loop(),
            "two_loop": quadrature.two_loop(TWO_LOOP, "Two-loop weights").cubic,
        }


def complete() -> Arrays:
    """Two loops with every bias operator, on the whole radial basis."""
    with _step("Building the weights of every bias operator. This happens once, and takes a minute or two."):
        from . import quadrature

        weights = quadrature.two_loop(COMPLETE, "Complete two-loop weights")
        return {"two_loop": weights.cubic, "p15": weights.p15}


def reduced(full: Arrays, small: Packing, sentinels: int, complete: Arrays | None) -> Arrays:
    """The result of `compress.reduce`."""
    with _step("Compressing the weights, for ten or twenty seconds."):
        from .compress import reduce

        return reduce(full, small, sentinels, complete)
