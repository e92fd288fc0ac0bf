"""Faults of one cosmology, as opposed to those of a configuration, which every cosmology would meet.

The library reports them in words for someone who holds a table. Each also has a short `cause`, without
numbers and in words for a cosmology, so that a sampler can report it once and go on.
"""

import warnings
from collections.abc import Callable
from contextvars import ContextVar

# A sampler sets this, to be told the cause of each doubt in place of a warning at every step.
on_doubt: ContextVar[Callable[[str], None] | None] = ContextVar("on_doubt", default=None)


class OddCosmology(ValueError):
    """This cosmology cannot be computed, though another could with the same settings."""

    is_reported = False  # by a sampler, so that a second component does not repeat it

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause or message


def doubt(warning: Warning, cause: str, stacklevel: int) -> None:
    """Warn that the results for this cosmology are less accurate than usual."""
    if listener := on_doubt.get():
        listener(cause)
    else:
        warnings.warn(warning, stacklevel=stacklevel + 1)
