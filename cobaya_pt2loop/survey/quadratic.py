"""The best fit of a model that is quadratic in a few of its coefficients, and linear in the others."""

import numpy as np
from scipy.optimize import leastsq

from ..arrays import Array
from .gaussian import back_substitute, triangular_factor

_TOLERANCE = 1e-12  # relative, in chi2 and in the coefficients


def best_coefficients(residual: Array, slopes: Array, curvature: Array, scale: Array, start: Array) -> Array:
    """The c that minimises |r - c T - t H t / 2|^2 + |c / scale|^2, where t is the first few of c.

    The other coefficients are eliminated first, which leaves a search in t alone.

    Parameters
    ----------
    residual, slopes, curvature
        r [point], T [coefficient, point] and H [t, t, point], all whitened.
    scale
        The standard deviations of the priors, which are about zero.
    start
        A guess at c. The search descends from it, and from zero, to the lower of the minima that it meets.
    """
    m, n = len(curvature), len(scale) - len(curvature)
    linear = scale[:, None] * slopes
    quadratic = (np.outer(scale[:m], scale[:m])[..., None] / 2 * curvature).reshape(m * m, -1)
    factor = triangular_factor(np.vstack([linear[m:], linear[:m], quadratic, -residual]), n + m)
    # What the other coefficients cannot absorb, the prior of t included, in units of its scale
    left = factor[n:, n:]
    first, second, constant = left[:, :m], left[:, m:-1].reshape(-1, m, m), left[:, -1]

    def misfit(t: Array) -> Array:
        return constant + (first + second @ t) @ t

    def jacobian(t: Array) -> Array:
        return first + 2 * (second @ t)

    minima = (
        leastsq(misfit, guess, Dfun=jacobian, ftol=_TOLERANCE, xtol=_TOLERANCE, maxfev=10_000)[0]
        for guess in (start[:m] / scale[:m], np.zeros(m))
    )
    t = min(minima, key=lambda t: np.sum(misfit(t) ** 2))
    others = back_substitute(
        factor[:n, :n], -factor[:n, n:] @ np.concatenate([t, np.outer(t, t).ravel(), [1]])
    )
    return scale * np.concatenate([t, others])
