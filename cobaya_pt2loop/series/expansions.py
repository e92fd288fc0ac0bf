"""The identities that decouple 1/|p1 + p2|^power, for the powers 1, 2 and 4.

Throughout, p< and p> are the smaller and the larger of p1 and p2. Lengths may be in any one unit, and
arrays broadcast against each other.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import eval_gegenbauer, gammaln, hyp2f1, poch, spherical_jn

from ..arrays import Array, as_number, brief, is_among
from .checks import as_lengths, as_n_max, as_order, as_reals, broadcast_size, check_work

COSINE_SLACK = 1e-12  # a cosine computed from two vectors can pass 1 by its rounding
BLOCK_SIZE = 2**20  # terms of the sum over n that are held at once: 8 MB for each array


def gegenbauer_series(
    p1: ArrayLike,
    p2: ArrayLike,
    cosine: ArrayLike,
    *,
    L_max: int,
    power: int = 2,
    n_max: int | None = None,
    p_max: float = math.pi,
) -> Array:
    """The series for 1/|p1 + p2|^power, up to and including L = L_max.

    With R_L the `decoupling_integral` of that power, and c the cosine,

        1/|p1 + p2|   = sum_L        (-1)^L     R_L  P_L(c)
        1/|p1 + p2|^2 = sum_L        (-1)^L     R_L  C_L^(1)(c)
        1/|p1 + p2|^4 = sum_(L >= 1) (-1)^(L+1) R_L  C_(L-1)^(2)(c)

    Parameters
    ----------
    p1, p2, cosine
        The lengths of the two vectors, and the cosine of the angle between them.
    power
        1, 2 or 4.
    n_max, p_max
        If n_max is given, `decoupling_sum` stands for R_L. That is the paper's double series.

    Returns
    -------
    The broadcast shape of p1, p2 and cosine, in the unit of the lengths to the -power.
    """
    L_max, power, cosine = as_order("L_max", L_max), _as_power(power), as_reals("cosine", cosine)
    if (abs(cosine) > 1 + COSINE_SLACK).any():
        raise ValueError(f"cosine holds {cosine.flat[abs(cosine).argmax()]:g}; pass values from -1 to 1")
    p1, p2 = as_lengths("p1", p1), as_lengths("p2", p2)
    check_work(broadcast_size(p1=p1, p2=p2, cosine=cosine), L_max + 1)
    check_work(cosine.size, L_max + 1, degree=L_max)
    if n_max is not None:
        check_work(broadcast_size(p1=p1, p2=p2), (L_max + 1) * (as_n_max(n_max) + 1), degree=L_max)
    total = np.zeros(np.broadcast(p1, p2, cosine).shape)
    first = 1 if power == 4 else 0
    for L in range(first, L_max + 1):
        if n_max is None:
            radial = decoupling_integral(L, p1, p2, power=power)
        else:
            radial = decoupling_sum(L, p1, p2, power=power, n_max=n_max, p_max=p_max)
        total += radial * eval_gegenbauer(L - first, power / 2, -cosine)
    return total[()]


def addition_weights(L: int, lam: float) -> Array:
    """The weights w_J^(L, lambda) of the mixed addition theorem, for J = 0, ..., L.

        C_L^(lambda)(a.b) = sum_J w_J sum_S Y_JS(a) Y*_JS(b) = sum_J w_J (2J + 1)/(4 pi) P_J(a.b)

    They vanish unless L - J = 2m is even, and then, in rising factorials,

        w_J = 4 pi (lambda)_(L-m) (lambda - 1/2)_m / [(3/2)_(L-m) m!].

    This equals the paper's double sum, whose alternating terms would lose all digits at high L.

    Parameters
    ----------
    L, lam
        Degree and index of the Gegenbauer polynomial. The powers 1, 2 and 4 have lam = 1/2, 1 and 2.
    """
    L, lam = as_order("L", L), as_number("lam", lam)
    if lam <= 0:
        raise ValueError(f"lam = {lam:g} is not allowed; a Gegenbauer index must be positive")
    m = np.arange(L // 2 + 1)
    weights = np.zeros(L + 1)
    with np.errstate(over="ignore", invalid="ignore"):
        first = poch(1.5 + L - m, lam - 1.5) * np.exp(gammaln(1.5) - gammaln(lam))
        second = np.cumprod(np.r_[1, (lam - 1.5 + m[1:]) / m[1:]])
        weights[L - 2 * m] = 4 * np.pi * first * second
    if not np.isfinite(weights).all():
        raise ValueError(f"the weights overflow at L = {L} and lam = {lam:g}; lower one of the two")
    return weights


def decoupling_integral(L: int, p1: ArrayLike, p2: ArrayLike, *, power: int = 2) -> Array:
    """The value R_L of the integral that separates p1 from p2 in term L of `gegenbauer_series`.

    In terms of the `eigenfunction` phi, with integrals over x from 0 to infinity,

        power 1:  p<^L / p>^(L+1)         = (2/pi) (2L + 1) int dx phi_xL(p1) phi_xL(p2)
        power 2:  p<^L / p>^(L+2)         = (2/pi) int x dx [phi+_xL(p1) phi-_xL(p2) + (p1 <-> p2)]
        power 4:  p<^L / p>^(L+2) /(p1 p2) = the same, with the eigenfunctions of power 4
    """
    L, power, p1, p2 = as_order("L", L), _as_power(power), as_lengths("p1", p1), as_lengths("p2", p2)
    broadcast_size(p1=p1, p2=p2)
    lesser, greater = np.minimum(p1, p2), np.maximum(p1, p2)
    return (lesser / greater) ** (L - 1 if power == 4 else L) / greater**power


def decoupling_sum(
    L: int, p1: ArrayLike, p2: ArrayLike, *, n_max: int, power: int = 2, p_max: float = math.pi
) -> Array:
    """The sum over eigenfunctions that stands for `decoupling_integral` in the paper's double series.

    It is the trapezoid rule on x = n pi/p_max, for n = 0, ..., n_max. The rule is exact as n_max goes to
    infinity, provided that neither p1 nor p2 is above p_max, which is in their unit.
    """
    L, n_max, power = as_order("L", L), as_n_max(n_max), _as_power(power)
    p1, p2, p_max = as_lengths("p1", p1), as_lengths("p2", p2), as_number("p_max", p_max)
    size = broadcast_size(p1=p1, p2=p2)
    check_work(size, n_max + 1, degree=L)
    longest = max(p1.max(initial=0), p2.max(initial=0))
    if longest > p_max:
        raise ValueError(
            f"the sum over n holds only for lengths up to {p_max:g}, and one is {longest:g}; raise that limit"
        )
    step, block = np.pi / p_max, max(1, BLOCK_SIZE // max(1, size))
    total = np.zeros(np.broadcast(p1, p2).shape)
    for start in range(0, n_max + 1, block):
        n = np.arange(start, min(start + block, n_max + 1), dtype=np.float64)
        trapezoid = np.where(n == 0, step / 2, step)
        total += _decoupling_integrand(n * step, L, p1[..., None], p2[..., None], power) @ trapezoid
    return total[()]


def _decoupling_integrand(x: Array, L: int, p1: Array, p2: Array, power: int) -> Array:
    """What `decoupling_integral` integrates over x."""

    def phi(p: Array, sign: int = -1) -> Array:
        return eigenfunction(x, L, p, power=power, sign=sign)

    if power == 1:
        return 2 / np.pi * (2 * L + 1) * phi(p1) * phi(p2)
    return 2 / np.pi * x * (phi(p1, +1) * phi(p2) + phi(p2, +1) * phi(p1))


def eigenfunction(n: ArrayLike, L: int, p: ArrayLike, *, power: int = 2, sign: int = -1) -> Array:
    """The radial eigenfunction phi^(sign)_nL(p), for any real frequency n >= 0.

    It is j_L(n p) for sign = -1 and j_(L+1)(n p) for sign = +1, divided by p for the power 4.
    The power 1 has only the first of the two. n is in the inverse unit of p, and broadcasts against it.
    """
    n, L, p, power = as_reals("n", n), as_order("L", L), as_lengths("p", p), _as_power(power)
    if (n < 0).any():
        raise ValueError(f"n holds {n.min():g}; pass frequencies of at least 0")
    if not is_among(sign, (-1,) if power == 1 else (-1, 1)):
        raise ValueError(f"sign = {brief(sign)} is not allowed; pass -1, or +1 for the powers 2 and 4")
    check_work(broadcast_size(n=n, p=p), 1, degree=L)
    bessel = spherical_jn(L + 1 if sign == 1 else L, n * p)
    return bessel / p if power == 4 else bessel


def legendre_coefficients(L_max: int) -> Array:
    """The matrix [J, L] of v_J^L in (-1)^L C_L^(1)(c) = sum_J v_J^L P_J(c)."""
    matrix = np.zeros((L_max + 1, L_max + 1))
    for L in range(L_max + 1):
        matrix[: L + 1, L] = (-1) ** L * addition_weights(L, 1) * (2 * np.arange(L + 1) + 1) / (4 * np.pi)
    return matrix


def summed_over_L(J: int, ratio: Array) -> Array:
    """The Legendre multipole J of 1/|p1 - p2|^2, in units of 1/p>^2, at ratio = p</p>.

    It is sum_L |v_J^L| ratio^L over all L, which is infinite at ratio = 1.
    Only L = J, J + 2, ... contribute, and by `addition_weights` they form a hypergeometric series. Its sum
    is the Legendre function (2J + 1) Q_J(z) / (2 ratio), with z = (ratio + 1/ratio)/2.
    """
    first_term = (2 * J + 1) / (4 * np.pi) * addition_weights(J, 1)[J] * ratio**J
    return first_term * hyp2f1(0.5, J + 1, J + 1.5, ratio**2)


def _as_power(power: object) -> int:
    if not is_among(power, (1, 2, 4)):
        raise ValueError(f"power = {brief(power)} has no expansion here; pass 1, 2 or 4")
    return as_order("power", power)
