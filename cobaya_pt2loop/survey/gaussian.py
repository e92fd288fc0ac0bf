"""A Gaussian likelihood, integrated exactly over the parameters that enter the model linearly."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from ..arrays import Array


class Marginal(NamedTuple):
    """The result of `marginalise`: -2 ln L = chi2 + log_determinant."""

    chi2: float  # of data and priors together, at `best`
    log_determinant: float
    best: Array


def marginalise(residual: Array, shapes: Array, loc: Array, scale: Array) -> Marginal:
    """Integrate exp(-|r - c T|^2 / 2) over the coefficients c, each with a normal prior.

    With c = loc + scale x and A = scale T, the integral is

        -2 ln L = min_x (|r - loc T - x A|^2 + |x|^2) + ln det(1 + A A^T).

    The minimum is a least-squares problem, and its QR factor holds both terms. Unlike the normal
    equations, that stays accurate when priors are wide and shapes are degenerate.

    Parameters
    ----------
    residual
        r [point]: data minus the model at c = 0, whitened so that its covariance is the identity.
    shapes
        T [coefficient, point]: what each coefficient adds to the model, whitened likewise.
    loc, scale
        Mean and standard deviation of each prior. A scale of zero fixes the coefficient.
    """
    n, points = shapes.shape
    system = np.zeros((n + 1, points + n))
    system[:n, :points] = scale[:, None] * shapes
    system[n, :points] = residual - loc @ shapes
    np.fill_diagonal(system[:n, points:], 1.0)
    factor = dgeqrf(system.T, overwrite_a=True)[0]
    x = dtrtrs(factor[:n, :n], factor[:n, n])[0]
    log_determinant = 2 * np.log(np.abs(factor.diagonal()[:n])).sum()
    return Marginal(float(factor[n, n] ** 2), float(log_determinant), loc + scale * x)
