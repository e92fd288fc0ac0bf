"""The master integrals I15, I24 and I33, with the error that truncating their series leaves."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from ..arrays import Array, as_number, brief
from ..engine.cutoff import DEFAULT_CUTOFF, Cutoff
from ..engine.domain import checked_spectrum, checked_wavenumbers
from ..engine.lattice import K_MIN
from ..output import progress_bar
from .checks import as_order
from .convolution import Truncation, evaluate
from .integrand import Integrand, Numerator

ORDERS = (16, 23, 32, 45, 64, 91, 128)  # tried in turn, in steps of sqrt(2); an error takes three
MAX_ELL = 12  # twice what the kernels of two loops hold
MAX_N, MAX_L_WITH_N = 1000, 40  # the table of eigenfunctions then takes up to 2 GB
MAX_WAVENUMBERS = 10_000  # each takes seconds, so these take hours
EDGE_WINDOW = 1e-4  # the cutoff's value at the highest k, and at the default q_max
ERROR_FLOOR = 5e-5  # relative: successive orders can agree by chance to better than their grids allow
LEAST_Q_MAX = 0.9  # of its default: below that, the cutoff lets through momenta that the sum over n misses
LEAST_FIXED_ORDER = 32  # of the grids under a user's L_max, so that the error is that of the series alone
WARNING_LEVEL = 0.01  # a relative error above it would show in a plot, so the user is told
LISTED_WAVENUMBERS = 10  # in that warning, which stays one line


@dataclass(frozen=True, eq=False)
class MasterIntegral:
    """The values of one master integral, with their errors. Arrays run over k.

    Attributes
    ----------
    k
        In h/Mpc.
    value
        In (Mpc/h)^(3 + 2 sum(powers)), times the units of the numerators.
    error
        Estimates the distance from `value` to the exact integral, from truncation and grids together.
    L_max
        The order at which the series stopped.
    decoupled
        The momenta, none to two, whose denominators the paper's route expands in its series.
    q_max
        In h/Mpc: the range of the sum over n, or None if that sum was done exactly.
    """

    k: Array
    value: Array
    error: Array
    L_max: NDArray[np.int_]
    decoupled: tuple[str, ...]
    q_max: float | None


def master_integral(
    kind: str,
    k_lin: ArrayLike,
    p_lin: ArrayLike,
    k: ArrayLike,
    *,
    powers: Sequence[int] = (1, 1, 1, 1, 1, 1),
    ell: int = 0,
    numerators: Sequence[Numerator | None] = (None, None),
    cutoff: Cutoff = DEFAULT_CUTOFF,
    rtol: float = 1e-3,
    L_max: int | None = None,
    extrapolate: bool = True,
    n_max: int | None = None,
    q_max: float | None = None,
    progress: bool = False,
) -> MasterIntegral:
    """A two-loop master integral, by the Gegenbauer-Bessel series of Slepian (2018).

                d^3q1    d^3q2              N1(q1) N2(q2) P_ell(cosine of q1, q2) P(q1) P(q2) P(w)
        I = int -------- -------- -------------------------------------------------------------------------
                (2 pi)^3 (2 pi)^3 q1^2n1 |k+q1|^2n1' q2^2n2 |k+q2|^2n2' |q1+q2|^2n3 |k+q1+q2|^2n3'

    P is the linear spectrum times the cutoff, and w is k in I15, |k+q2| in I24, and |k+q1+q2| in I33.

    Parameters
    ----------
    kind
        "15", "24" or "33".
    k_lin, p_lin
        The linear spectrum, in h/Mpc and (Mpc/h)^3. Poles weigh its low end: best start at 1e-4 or below.
    k
        In h/Mpc, from 1e-4 to where the cutoff has fallen to 1e-4. At most 10,000 values.
    powers
        (n1, n1', n2, n2', n3, n3'), each 0, 1 or 2.
    ell, numerators
        The numerator's Legendre order, and its radial parts (N1, N2): functions of an array of q, or None.
    cutoff
        The paper's is Cutoff(scale=1, power=2).
    rtol
        The order is raised until error <= rtol |value|, or up to 128.
    L_max
        Stop at this order instead. `error` is then the distance from the result without L_max, plus that
        result's error.
    extrapolate
        By default the sums over n and L are done exactly at each Legendre order up to L_max, and the sum
        over orders is extrapolated. False is the plain Gegenbauer series, with L <= L_max.
    n_max
        With L_max, the paper's literal double series. It is never extrapolated.
    q_max
        In h/Mpc: the double series has the frequencies n pi/q_max, and holds for momenta up to q_max.
        By default it is where the cutoff has fallen to 1e-4.
    progress
        Show a bar on standard error.

    Raises
    ------
    ValueError
        For bad input, and for an integral that diverges, with the denominator named.

    Warns
    -----
    RuntimeWarning
        If at order 128 the error is still above both rtol and 1%.
    """
    linear = checked_spectrum(k_lin, p_lin, cutoff)
    k = checked_wavenumbers(k, linear, (K_MIN, cutoff.reach(EDGE_WINDOW)))
    if len(k) > MAX_WAVENUMBERS:
        raise ValueError(f"k has {len(k):,} values; ask for {MAX_WAVENUMBERS:,} at most")
    integrand = Integrand(kind, linear, cutoff, powers, as_order("ell", ell, highest=MAX_ELL), numerators)
    fixed = _truncation(L_max, extrapolate, n_max, q_max, max(k.max(), cutoff.reach(EDGE_WINDOW)))
    rtol = as_number("rtol", rtol)
    if not 2 * ERROR_FLOOR <= rtol < 1:
        raise ValueError(f"rtol = {rtol:g} is out of range; choose it from {2 * ERROR_FLOOR:g} to below 1")

    planned = [*ORDERS[:3], *([fixed.L_max] if fixed else [])]
    rows = []
    with progress_bar(f"I{integrand.kind}", len(k) * sum(map(_work, planned)), show=progress) as bar:
        for wavenumber in k:
            value, error, order = _converge(integrand, wavenumber, rtol, bar)
            if fixed:
                grid_order = max(fixed.L_max, LEAST_FIXED_ORDER)
                best, value = value, _evaluate(integrand, wavenumber, fixed, grid_order, bar)
                error, order = abs(value - best) + error, fixed.L_max
            rows.append((value, error, order))
    values, errors, orders = map(np.array, zip(*rows, strict=True))

    unconverged = errors > max(rtol, WARNING_LEVEL) * abs(values)
    if unconverged.any() and not fixed:
        _warn_unconverged(integrand.kind, k[unconverged])
    q_max = fixed.q_max if fixed and fixed.n_max else None
    return MasterIntegral(k, values, errors, orders, integrand.decoupled, q_max)


def _warn_unconverged(kind: str, k: Array) -> None:
    listed = ", ".join(f"{value:g}" for value in k[:LISTED_WAVENUMBERS])
    others = f" and {len(k) - LISTED_WAVENUMBERS:,} more" if len(k) > LISTED_WAVENUMBERS else ""
    message = f"I{kind} has not converged to {WARNING_LEVEL:.0%} at k = {listed} h/Mpc{others}; see its error"
    warnings.warn(message, RuntimeWarning, stacklevel=3)


def _truncation(
    L_max: int | None, extrapolate: bool, n_max: int | None, q_max: float | None, edge: float
) -> Truncation | None:
    """The truncation that the user has fixed, if any. The loop momenta reach to about `edge`."""
    if n_max is None and q_max is not None:
        raise ValueError(f"q_max = {brief(q_max)} belongs to the sum over n; pass n_max too, or leave it out")
    if L_max is None:
        if n_max is not None or not extrapolate:
            raise ValueError("a series that is not extrapolated needs an end; pass L_max too")
        return None
    if n_max is None:
        return Truncation(as_order("L_max", L_max, highest=ORDERS[-1]), bool(extrapolate))
    q_max = edge if q_max is None else as_number("q_max", q_max)
    if q_max < LEAST_Q_MAX * edge:
        raise ValueError(
            f"q_max = {q_max:g} h/Mpc is below the momenta that the cutoff lets through, where the sum "
            f"over n would be wrong; choose {1.001 * LEAST_Q_MAX * edge:.4g} or more"
        )
    L_max = as_order("L_max, with n_max,", L_max, highest=MAX_L_WITH_N)
    return Truncation(L_max, False, as_order("n_max", n_max, 1, MAX_N), q_max)


def _converge(integrand: Integrand, k: float, rtol: float, bar: tqdm) -> tuple[float, float, int]:
    """Raise the order, and refine the grids with it. Returns the value, its error and the order."""
    values: list[float] = []
    for order in ORDERS:
        if order > ORDERS[2]:
            bar.total = (bar.total or 0) + _work(order)
        values.append(_evaluate(integrand, k, Truncation(order, extrapolate=True), order, bar))
        if len(values) >= 3:
            error = _error(values, room=integrand.orders_needed(k) / order)
            if error <= rtol * abs(values[-1]):
                break
    return values[-1], error, order


def _error(values: list[float], room: float) -> float:
    """The error of the last of three or more values, at orders in a geometric sequence.

    It is the sum of the last two steps: one alone is small where the series overshoots and turns back. Steps
    in one direction that shrink slowly, or not at all, promise more of the same. That is counted as a
    geometric series, of at most `room` further steps, which bounds a sum that grows in line with the order.
    """
    earlier, last = np.diff(values[-3:])
    to_come = 0.0
    if earlier * last > 0:
        to_come = last / (earlier - last) if abs(last) < abs(earlier) else math.inf
    return max(abs(earlier) + abs(last), abs(last) * min(to_come, room)) + ERROR_FLOOR * abs(values[-1])


def _evaluate(integrand: Integrand, k: float, truncation: Truncation, order: int, bar: tqdm) -> float:
    resolution = min(order, order // 3 + 22)  # high orders hold little, and need not be as sharp
    work, start = _work(truncation.L_max), bar.n
    return evaluate(
        integrand, k, truncation, resolution, lambda done: bar.update(start + int(done * work) - bar.n)
    )


def _work(order: int) -> int:
    """About in proportion to the time that one evaluation takes."""
    return max(order, ORDERS[0]) ** 2
