"""xi_ell(s) = i^ell integral dk k^2 / (2 pi^2) P_ell(k) j_ell(k s), by FFTLog.

The loops end at a k where k^3 P is far from zero, and any taper within their range rings at s = 20 Mpc/h.
So each multipole is continued smoothly beyond that k, and only then multiplied by exp(-(k/K_TAPER)^4).
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import erf

from ..arrays import Array, as_vector
from ..faults import OddCosmology
from ..fftlog import import_mcfit
from .geometry import Distortion

K = np.geomspace(1e-5, 20, 2560)  # h/Mpc: eight points to an acoustic period at k = 1
K_TAPER = 2.0  # h/Mpc: it moves the acoustic peak by under 0.01%, and has rung out by S_MIN
S_MIN, S_MAX = 10.0, 500.0  # Mpc/h: below, the taper rings; above, K is too coarse
TRUE_S_MIN = S_MIN / 2  # Mpc/h, after a distortion: below, the continuation would set the result
JOIN = 0.6  # the share of the last k from which the continuation is fitted and blended in
JOIN_DEGREE = 4  # of the continuation, a polynomial in ln k


def checked_separations(s: ArrayLike, distortion: Distortion) -> Array:
    """A copy of the observed s as a vector, or ValueError."""
    s = as_vector("s", s)
    for value in (s.min(), s.max()):
        if not S_MIN <= value <= S_MAX:
            raise ValueError(
                f"s = {value:g} Mpc/h is out of range; ask for s between {S_MIN:g} and {S_MAX:g}"
            )
    if (true := s.min() * min(distortion)) < TRUE_S_MIN:
        raise OddCosmology(
            f"s = {s.min():g} Mpc/h is {true:.3g} after the distortion, which is beyond the model's reach; "
            f"keep it above {TRUE_S_MIN:g}",
            "its Alcock-Paczynski distortion takes s beyond the model's reach",
        )
    return s


def transform(multipole: Array, ell: int, s: Array) -> Array:
    """xi_ell(s), from P_ell on the first points of K."""
    k, ln_k = K[: len(multipole)], np.log(K)
    joint = k > JOIN * k[-1]
    continued = Polynomial.fit(np.log(k[joint]), multipole[joint], JOIN_DEGREE)(ln_k)
    blend = (1 + erf(np.linspace(-3, 3, joint.sum()))) / 2
    continued[: len(k)][~joint] = multipole[~joint]
    continued[: len(k)][joint] = multipole[joint] + blend * (continued[: len(k)][joint] - multipole[joint])
    separations, xi = _hankel(ell)(continued * np.exp(-((K / K_TAPER) ** 4)), extrap=False)
    return CubicSpline(np.log(separations), xi)(np.log(s))


@lru_cache
def _hankel(ell: int) -> Any:
    return import_mcfit().P2xi(K, l=ell, lowring=True)
