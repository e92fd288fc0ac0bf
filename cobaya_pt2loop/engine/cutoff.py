"""The ultraviolet cutoff of the loop integrals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_number, is_among


@dataclass(frozen=True)
class Cutoff:
    """The window exp(-(q/scale)^power) on every P_lin in a loop.

    The external P_lin carries it too: treating all alike keeps the infrared cancellation between
    diagrams. The tree level is left alone.

    Parameters
    ----------
    scale
        In h/Mpc.
    power
        Steepness. `math.inf` is a sharp cut at `scale`.
    """

    scale: float = 10.0
    power: float = 4

    def __post_init__(self) -> None:
        for name in ("scale", "power"):
            value = getattr(self, name)
            if not (name == "power" and is_among(value, [math.inf])):
                value = as_number(f"cutoff {name}", value)
            if value <= 0:
                raise ValueError(f"cutoff {name} = {value:g} is not allowed; pass a positive number")
            object.__setattr__(self, name, float(value))

    def __call__(self, q: ArrayLike) -> Array:
        """The window at wavenumbers q, in h/Mpc."""
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(-((np.asarray(q, dtype=float) / self.scale) ** self.power))

    def reach(self, level: float) -> float:
        """The wavenumber, in h/Mpc, at which the window has fallen to `level`."""
        return self.scale * (-math.log(level)) ** (1 / self.power)


DEFAULT_CUTOFF = Cutoff()
