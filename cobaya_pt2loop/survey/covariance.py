"""The covariance of a measurement: checked, cut and factored."""

import warnings

import numpy as np
from scipy.linalg import cholesky

from ..arrays import Array, as_number

ASYMMETRY = 1e-4  # of the correlation matrix: what printing to five digits can cause
NEGATIVITY = 1e-2  # the eigenvalue of the correlation matrix below zero that rounding cannot explain
# A point whose variance the others explain to all but this fraction makes the matrix singular.
SINGULARITY = 1e-7
LEAST_VARIANCE = 1.001  # (Mpc/h)^6: a survey has more in some bin, a correlation or precision matrix has not


def hartlap_factor(n_mocks: object, n_points: int, name: str) -> float:
    """(n_mocks - n_points - 2) / (n_mocks - 1), which makes an inverse sample covariance unbiased."""
    count = as_number("n_mocks", n_mocks)
    if count % 1:
        raise ValueError(f"n_mocks = {count:g} is not a whole number")
    if count <= n_points + 2:
        raise ValueError(
            f"{name}: {count:g} mocks are too few for the {n_points} bins that pass the cuts; "
            f"use more than {n_points + 2} mocks, or lower k_max"
        )
    return (count - n_points - 2) / (count - 1)


def cholesky_factor(covariance: Array, name: str) -> Array:
    """The lower triangle L with L L^T = covariance, or ValueError if there is none."""
    try:
        factor = cholesky(covariance, lower=True)
        if (factor.diagonal() ** 2 > SINGULARITY * covariance.diagonal()).all():
            return factor
    except np.linalg.LinAlgError:
        pass
    raise ValueError(
        f"{name}: the covariance of the {len(covariance)} bins that pass the cuts is not positive definite; "
        "it may come from fewer mocks than bins, or have been saved with too few digits"
    )


def cut_covariance(matrix: Array, used: np.ndarray, name: str) -> Array:
    """The covariance of the points that are `used`. The rest is checked too, but may have NaN."""
    is_known = ~np.isnan(matrix.diagonal())
    cut = matrix[np.ix_(used, used)]
    if not np.isfinite(cut).all():
        raise ValueError(
            f"{name} has no finite covariance for a bin that is fitted; raise k_min, or correct it"
        )
    _check_covariance(np.where(np.outer(is_known, is_known) & np.isfinite(matrix), matrix, 0), name)
    return (cut + cut.T) / 2


def _check_covariance(matrix: Array, name: str) -> None:
    """Refuse what is no covariance. It may be singular: only the part within the cuts is inverted."""
    variance = matrix.diagonal()
    if variance.min() < 0:
        raise ValueError(
            f"{name} is not positive definite: its variance in row {variance.argmin() + 1} is "
            f"{variance.min():g}; check that it is a covariance matrix"
        )
    if variance.max() < LEAST_VARIANCE:
        warnings.warn(
            f"{name} has no variance above {variance.max():g} (Mpc/h)^6; check that it is the covariance, "
            "and not its inverse or the correlation matrix",
            stacklevel=2,
        )
    error = np.sqrt(np.where(variance > 0, variance, 1))
    correlation = matrix / np.outer(error, error)
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > ASYMMETRY:
        row, column = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise ValueError(
            f"{name} is not symmetric: row {row + 1}, column {column + 1} holds {matrix[row, column]:g} and "
            f"its mirror image {matrix[column, row]:g}; check that it is a whole covariance matrix"
        )
    try:
        cholesky(correlation + NEGATIVITY * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{name} is not positive definite: its correlation matrix has the eigenvalue "
            f"{np.linalg.eigvalsh(correlation)[0]:.3g}; check that it is a covariance matrix"
        ) from None
