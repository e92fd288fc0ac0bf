"""The covariance of a measurement: read from a file or estimated from mocks, checked, cut and factored."""

import glob
import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.linalg import cholesky

from ..arrays import Array, as_number
from ..tables import Measurement

ASYMMETRY = 1e-4  # of the correlation matrix: what printing to five digits can cause
NEGATIVITY = 1e-2  # the eigenvalue of the correlation matrix below zero that rounding cannot explain
# A point whose variance the others explain to all but this fraction makes the matrix singular.
SINGULARITY = 1e-7
LEAST_VARIANCE = 1.001  # (Mpc/h)^6: a survey has more in some bin, a correlation or precision matrix has not


def mock_files(mocks: str | PathLike | Sequence[str | PathLike], folder: Path) -> list[Path]:
    """The files that one pattern such as "mocks/pk_*.txt", or a list of names or patterns, matches."""
    files: set[Path] = set()
    for pattern in mocks if isinstance(mocks, list | tuple) else [mocks]:
        path = Path(str(pattern)).expanduser()
        matches = glob.glob(str(path), root_dir=folder)  # noqa: PTH207 (Path.glob refuses an absolute one)
        if not matches:
            raise ValueError(f"no file matches mocks = {folder / path}; check the name and the folder")
        files.update(folder / match for match in matches)
    return sorted(files)


def mock_covariance(
    measurement: Measurement, files: Sequence[Path], read: Callable[[Path], Measurement]
) -> Array:
    """The sample covariance of mocks that have the columns and the bins of the measurement."""
    vectors = []
    for file in files:
        mock = read(file)
        if mock.ells != measurement.ells:
            raise ValueError(
                f"{file} holds the multipoles {list(mock.ells)} and {measurement.path} holds "
                f"{list(measurement.ells)}; measure the mocks like the data"
            )
        # A bin's mean k may differ a little from one mock to the next.
        tolerance = 0.2 * np.diff(measurement.k).min(initial=measurement.k[0])
        if mock.k.shape != measurement.k.shape or np.abs(mock.k - measurement.k).max() > tolerance:
            raise ValueError(
                f"{file} has {len(mock.k)} bins from k = {mock.k[0]:g} to {mock.k[-1]:g}, which are not "
                f"the {len(measurement.k)} bins of {measurement.path}; measure the mocks like the data"
            )
        vectors.append(mock.multipoles.ravel())
    if len(vectors) < 2:
        raise ValueError(f"{files[0]} is the only mock; a covariance needs more mocks than bins")
    return np.atleast_2d(np.cov(vectors, rowvar=False))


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


def check_covariance(matrix: Array, name: str) -> None:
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
