"""The nuisance parameters, and the products of them in which the model is linear."""

import difflib
from collections.abc import Collection, Mapping

import numpy as np

from ..arrays import Array, as_number
from ..engine.terms import ONE_LOOP, Operator

ALPHAS = ("alpha0", "alpha2", "alpha4", "alpha6")  # k^2 mu^n P_lin
BETAS = ("beta0", "beta2", "beta4")  # k^2 mu^n P_1loop
GAMMAS = ("gamma0", "gamma2", "gamma4")  # k^4 mu^n P_lin
STOCHASTIC = ("sn0", "sn2", "sn4")  # (k mu)^n

NONLINEAR = ("b1", "b2", "bG2")
LINEAR = ("bGamma3", *ALPHAS, *BETAS, *GAMMAS, *STOCHASTIC)
DEFAULTS = dict.fromkeys(NONLINEAR + LINEAR, 0.0) | {"b1": 1.0}  # matter, with no counterterms

# Pairs of operators, with the three that hold b1 alone first.
PAIRS = list(dict.fromkeys((term.left, term.right) for term in ONE_LOOP))
B1_PAIRS = PAIRS[:3]

# The model is a sum of shapes. Each is multiplied by the biases of a pair, and by a linear parameter or None.
SHAPES: list[tuple[str | None, tuple[int, int]]] = [
    *(("bGamma3", (i, 0)) if j == Operator.GAMMA3 else (None, (i, j)) for i, j in PAIRS),
    *((name, pair) for name in BETAS for pair in B1_PAIRS),
    *((name, (0, 0)) for name in ALPHAS + GAMMAS + STOCHASTIC),
]
_LEFT, _RIGHT = np.array([pair for _, pair in SHAPES]).T
_OWNERS = np.array([[name == owner for name, _ in SHAPES] for owner in (None, *LINEAR)], dtype=float)

_OTHER_BASES = ("bs", "bs2", "bK2", "b3", "b3nl", "b4", "btd")


def checked(given: Mapping[str, object], known: Collection[str] = DEFAULTS) -> dict[str, float]:
    """All parameters, with defaults for those not given. An unknown name is a ValueError."""
    for name in given:
        if name not in known:
            raise ValueError(f"{name!r} is not a parameter here; {_advice(name, known)}")
    return DEFAULTS | {name: as_number(name, value) for name, value in given.items()}


def _advice(name: str, known: Collection[str]) -> str:
    listing = f"the parameters are {', '.join(known)}"
    if name in _OTHER_BASES:
        return f"it belongs to another bias basis (see cobaya_pt2loop.model.bases), and {listing}"
    spellings = {each.lower(): each for each in (*known, "ells", "q_par", "q_perp")}
    close = [] if name in DEFAULTS else difflib.get_close_matches(name.lower(), spellings, n=1)
    return f"did you mean {spellings[close[0]]!r}?" if close else listing


def amplitudes(values: Mapping[str, float]) -> Array:
    """[1 + linear parameter, shape]: each shape's factor, then its derivatives in the LINEAR ones."""
    bias = np.array([1.0, *(values[name] for name in NONLINEAR)])
    factors = _OWNERS * (bias[_LEFT] * bias[_RIGHT])
    factors[0] += np.array([values[name] for name in LINEAR]) @ factors[1:]
    return factors
