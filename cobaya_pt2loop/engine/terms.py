"""How each loop depends on bias, growth rate and line of sight.

Averaged over the azimuth of the line of sight, a loop is exactly a finite sum of terms

    b_i b_j  f^M  mu^(2M - 2r) (1 - mu^2)^r  T_ijMr(k),        r = 0 ... M/2,

where b = (1, b1, b2, bG2, bGamma3) multiplies the operators below. The engine computes the T(k).
"""

from enum import IntEnum
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..arrays import Array

MU_POWERS = np.arange(0, 13, 2)  # two loops reach mu^12


class Operator(IntEnum):
    """The fields that are mapped to redshift space."""

    UNIFORM = 0  # the mean density, which the mapping alone makes fluctuate
    DELTA = 1
    DELTA_SQUARED = 2  # delta^2 / 2
    G2 = 3
    GAMMA3 = 4


class Term(NamedTuple):
    """The indices of one T(k). A term without a diagram is the sum of all diagrams of its loop."""

    left: int
    right: int
    velocities: int  # M
    transverse: int  # r
    diagram: str = ""


class Terms(tuple[Term, ...]):
    """The terms of one loop order, with the factors that multiply them."""

    def __init__(self, _: object) -> None:
        self.left, self.right, self.velocities = np.array([term[:3] for term in self]).T
        self.angular = np.array([_mu_polynomial(term) for term in self])  # [term, power of mu^2]
        # As k -> 0, a term goes as k^2 P_lin unless it is marked here, as going as k^4 or as k^2.
        coupling = np.array([term.diagram in ("22", "24", "33") for term in self])
        local = np.array([Operator.DELTA_SQUARED in term[:2] for term in self])
        self.limits = np.array([coupling & ~local, local])

    def factors(self, f: float, b1: float) -> Array:
        """[power of mu^2, term]: what turns the T(k) into P(k, mu) for linear bias."""
        bias = np.array([1, b1, 0, 0, 0])
        return self.angular.T * (bias[self.left] * bias[self.right] * f**self.velocities)

    @cache  # noqa: B019 (the three instances live as long as the module)
    def real_space(self, fields: str, diagram: str | None = None) -> Array:
        """[term]: what picks P_dd, P_dt or P_tt from b1^2 P_dd + 2 b1 f mu^2 P_dt + f^2 mu^4 P_tt + ..."""
        left, right = sorted(Operator.DELTA if field == "d" else Operator.UNIFORM for field in fields)
        wanted, share = (left, right, fields.count("t"), 0), 1.0 if left == right else 0.5
        return np.array([share * (term[:4] == wanted and diagram in (None, term.diagram)) for term in self])


def _mu_polynomial(term: Term) -> Array:
    coefficients = np.zeros(len(MU_POWERS))
    lowest = term.velocities - term.transverse
    coefficients[lowest : term.velocities + 1] = polynomial.polypow([1, -1], term.transverse)
    return coefficients


def _terms(left: int, right: int, loop: int, diagram: str = "") -> list[Term]:
    """Of the 2 + 2 loop linear fields, those that the two operators do not use up can be velocities."""
    fields_used = (0, 1, 2, 2, 3)
    fewest = (left, right).count(Operator.UNIFORM)
    most = 2 + 2 * loop - fields_used[left] - fields_used[right]
    return [Term(left, right, m, r, diagram) for m in range(fewest, most + 1) for r in range(m // 2 + 1)]


_LINEAR_BIAS = [(1, 1), (0, 1), (0, 0)]
_PAIRS_22 = list(combinations_with_replacement(range(Operator.GAMMA3), 2))
# delta^2 is absent: all that it adds to P13 is a constant times P_lin, which renormalises b1.
_PAIRS_13 = _LINEAR_BIAS + [(i, j) for i in (0, 1) for j in (Operator.G2, Operator.GAMMA3)]

TREE = Terms([Term(1, 1, 0, 0), Term(0, 1, 1, 0), Term(0, 0, 2, 0)])
ONE_LOOP = Terms(
    [term for pair in _PAIRS_13 for term in _terms(*pair, 1, "13")]
    + [term for pair in _PAIRS_22 for term in _terms(*pair, 1, "22")]
)
# At two loops only the density spectrum is split by diagram, which keeps the tables small.
TWO_LOOP = Terms(
    [Term(1, 1, 0, 0, "24"), Term(1, 1, 0, 0, "33"), Term(1, 1, 0, 0, "15")]
    + [term for pair in _LINEAR_BIAS for term in _terms(*pair, 2) if term.velocities]
)
TERMS = (TREE, ONE_LOOP, TWO_LOOP)
TREE_VALUES = np.array([1.0, 2.0, 1.0])  # T / P_lin in Kaiser's (b1 + f mu^2)^2
DIAGRAMS = {"13": 1, "22": 1, "15": 2, "24": 2, "33": 2}  # and their loop orders
