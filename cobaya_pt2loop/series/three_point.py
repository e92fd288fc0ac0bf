"""The paper's small application: multipoles of the hierarchical three-point function."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .checks import as_lengths, as_n_max, as_order, broadcast_size, check_work
from .expansions import addition_weights, decoupling_integral, decoupling_sum, summed_over_L


def hierarchical_multipole(
    ell: int,
    r1: ArrayLike,
    r2: ArrayLike,
    *,
    L_max: int | None = None,
    n_max: int | None = None,
    r_max: float | None = None,
) -> Array:
    """The coefficient of P_ell(r1.r2) in zeta = xi_1 xi_2 + xi_2 xi_3 + xi_3 xi_1, for xi(r) = 1/r^2.

        zeta_ell = delta_ell0 / (r1 r2)^2
                   + (1/r1^2 + 1/r2^2) (2 ell + 1)/(4 pi) sum_L w_ell^(L,1) r<^L / r>^(L+2)

    For xi = (r0/r)^2 and a hierarchical amplitude Q, multiply by Q r0^4.

    Parameters
    ----------
    r1, r2
        Two sides of the triangle, in any one unit. They broadcast against each other.
    L_max
        Where to stop the sum. By default it is summed in closed form, and is infinite at r1 = r2.
    n_max, r_max
        With L_max, the paper's double series: `decoupling_sum` stands for r<^L / r>^(L+2).
        r_max is its p_max, and is needed with n_max.

    Returns
    -------
    The broadcast shape of r1 and r2, in their unit to the -4.
    """
    ell, r1, r2 = as_order("ell", ell), as_lengths("r1", r1), as_lengths("r2", r2)
    size = broadcast_size(r1=r1, r2=r2)
    if (n_max is None) != (r_max is None) or (n_max is not None and L_max is None):
        raise ValueError(
            "the double series needs all of L_max, n_max and r_max; pass the three, or only L_max"
        )

    def term(L: int) -> Array:
        weight = (2 * ell + 1) / (4 * np.pi) * addition_weights(L, 1)[ell]
        if n_max is None or r_max is None:
            return weight * decoupling_integral(L, r1, r2)
        return weight * decoupling_sum(L, r1, r2, n_max=n_max, p_max=r_max)

    if L_max is None:
        third_side = _closed_form(ell, r1, r2)
    else:
        degrees = range(ell, as_order("L_max", L_max) + 1, 2)
        if n_max is None:
            check_work(size, len(degrees))
        else:
            check_work(size, len(degrees) * (as_n_max(n_max) + 1), degree=L_max)
        third_side = sum(map(term, degrees), np.zeros(()))
    return (ell == 0) / (r1 * r2) ** 2 + (r1**-2 + r2**-2) * third_side


def _closed_form(ell: int, r1: Array, r2: Array) -> Array:
    """The coefficient of P_ell in 1/|r1 - r2|^2."""
    greater = np.maximum(r1, r2)
    ratio = np.minimum(r1, r2) / greater
    multipole = summed_over_L(ell, ratio)
    failed = ~np.isfinite(multipole) & (ratio < 1)  # scipy's hypergeometric function, above ell = 170
    if failed.any():
        raise ValueError(
            f"the closed form overflows at ell = {ell} for sides in the ratio {ratio[failed].min():.6g}; "
            "lower ell, or pass L_max to sum the series"
        )
    return multipole / greater**2
