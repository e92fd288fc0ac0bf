"""The covariance of a measurement from mock measurements like it."""

import glob
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ...arrays import Array, brief, check_output_size
from ...tables import Measurement
from ..options import check_length

MAX_NAMES = 100_000  # four times the largest suite of mocks
MAX_PATTERNS = 100  # each of them lists a folder


def mock_files(mocks: str | PathLike | Sequence[str | PathLike], folder: Path) -> list[Path]:
    """The files that one pattern such as "mocks/pk_*.txt", or a list of names or patterns, matches."""
    given = mocks if isinstance(mocks, list | tuple) else [mocks]
    remedy = 'give a pattern such as "mocks/pk_*.txt", or a list of names'
    if not 0 < len(given) <= MAX_NAMES or not all(isinstance(name, str | PathLike) for name in given):
        raise ValueError(f"mocks = {brief(mocks)} is not allowed; {remedy}, {MAX_NAMES:,} at most")
    patterns = list(dict.fromkeys(map(str, given)))
    check_length("mocks", max(patterns, key=len))
    if sum(glob.escape(pattern) != pattern for pattern in patterns) > MAX_PATTERNS:
        raise ValueError(f"mocks has over {MAX_PATTERNS} patterns; {remedy}")
    files: set[Path] = set()
    for pattern in patterns:
        path = Path(pattern).expanduser()
        matches = glob.glob(str(path), root_dir=folder)  # noqa: PTH207 (Path.glob refuses an absolute one)
        if not matches:
            raise ValueError(f"no file matches mocks = {folder / path!s:.500}; check the name and the folder")
        files.update(folder / match for match in matches)
    if len(files) < 2:
        raise ValueError(f"{files.pop()} is the only mock; a covariance needs more mocks than bins")
    return sorted(files)


def mock_covariance(
    measurement: Measurement, used: np.ndarray, files: Sequence[Path], read: Callable[[Path], Measurement]
) -> Array:
    """The sample covariance of the points that are `used`, from mocks with the bins of the measurement."""
    check_output_size(len(files), used.sum())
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
        vectors.append(mock.multipoles.ravel()[used])
        if np.isnan(vectors[-1]).any():
            raise ValueError(f"{file} has NaN in a bin that is fitted; raise k_min, or leave this mock out")
    return np.atleast_2d(np.cov(vectors, rowvar=False))
