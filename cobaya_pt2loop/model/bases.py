"""The bias parameters of other codes, as keywords for the methods of `Model`."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_vector
from .eft import Model
from .parameters import ALPHAS, STOCHASTIC

__all__ = ["from_pybird", "from_velocileptors"]


def from_velocileptors(model: Model, pars: ArrayLike) -> dict[str, float]:
    """From the Eulerian list (b1, b2, bs, b3, alpha0, alpha2, alpha4, alpha6, sn, sn2, sn4) of `REPT`.

    Its operators are delta^2/2, s^2 = G2 + 2/3 delta^2, and a third-order one. It keeps the constant of the
    b2^2 term, which depends on the spectrum of `model` and is moved into sn0 here.
    """
    values = as_vector("pars", pars).tolist()
    if len(values) != 11:
        raise ValueError(f"pars has {len(values)} values; pass the 11 of REPT, from b1 to sn4")
    b1, b2, bs, b3, *linear = values
    converted = {"b1": b1, "b2": b2 + 4 / 3 * bs, "bG2": bs, "bGamma3": -5 / 2 * bs - b3 / 6}
    converted |= dict(zip(ALPHAS + STOCHASTIC, linear, strict=True))
    q = np.geomspace(1e-4, model.cutoff.reach(1e-8), 4000)
    integrand = q**3 * (model._linear(q) * model.cutoff(q)) ** 2 / (2 * np.pi**2)
    converted["sn0"] += converted["b2"] ** 2 / 2 * float(np.trapezoid(integrand, np.log(q)))
    return converted


def from_pybird(b1: float, b2: float, b3: float, b4: float) -> dict[str, float]:
    """From PyBird's b1 to b4, in which matter is (1, 1, 1, 0)."""
    tidal = 2 / 7 * (b2 - b1)
    return {"b1": b1, "b2": 2 * (b2 - b1 + b4), "bG2": tidal, "bGamma3": (b3 - b1 - 15 * tidal) / 6}
