"""Richardson extrapolation in the order of a series, written as a weight on each of its terms."""

import numpy as np

from ..arrays import Array

FIRST_FITTED = 0.2  # of the highest order: earlier partial sums are far from their asymptotic form


def term_weights(highest: int) -> Array:
    """Weights s_J, for J = 0, ..., highest, with which sum_J s_J t_J estimates the infinite sum.

    The partial sums S_N are fitted with S + a/(N + 1)^2 by weighted least squares. The fitted S is linear
    in the partial sums, and so in the terms. The weights of the fit go smoothly to zero at both ends, which
    averages away the part of S_N that alternates with N.
    """
    n = np.arange(1, highest + 2)
    position = np.maximum(n / (highest + 2) - FIRST_FITTED, 0) / (1 - FIRST_FITTED)
    root_weight = np.sin(np.pi * position) ** 1.5
    forms = np.column_stack([np.ones(len(n)), (highest / n) ** 2])
    on_partial_sums = np.linalg.pinv(forms * root_weight[:, None])[0] * root_weight
    return np.cumsum(on_partial_sums[::-1])[::-1]
