"""Measured multipoles, and the covariance and window whose rows follow them."""

import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .header import column_names, k_column, length_unit
from .reading import load
from .table import Indices, PathLike, Table, fault

_UNNAMED_ELLS = (0, 2, 4)
_MULTIPOLE = re.compile(r"(?:pk?|power|pole)?(?:ell|l)?(\d)k?")
_WORDS = {"p": 0, "pk": 0, "mono": 0, "monopole": 0, "quad": 2, "quadrupole": 2, "hexa": 4, "hexadecapole": 4}
_NOT_A_MULTIPOLE = re.compile(r"k.*|.*(err|sig|std|var|modes|noise).*")
# The monopole's variance falls as 1/k^2 or faster. A rise by this factor across the bins is no accident.
_REVERSED_VARIANCE = 4.0


@dataclass(frozen=True)
class Measurement:
    """Multipoles from a file, in ascending k and in h units.

    Attributes
    ----------
    k
        [bin], in h/Mpc.
    ells
        The multipoles in the file, ascending.
    multipoles
        [ell, bin], in (Mpc/h)^3. Flattened, this is the order of `read_covariance` and `read_window`.
    rows
        [bin]: the row of the file that each bin came from.
    file_rows
        The number of rows in the file, repeated ones included.
    length
        The file's unit of length, in Mpc/h.
    """

    path: PathLike
    k: Array
    ells: tuple[int, ...]
    multipoles: Array
    rows: Indices
    file_rows: int
    length: float


def read_measurement(path: PathLike, units: str = "h/Mpc", h: float | None = None) -> Measurement:
    """Read the columns k, P0 and, if present, P2 and P4.

    Where the header names its columns, they are found by name and others (errors, numbers of modes)
    are left out. k may descend, and a row may be repeated. `units` and `h` are as in `read_spectrum`.
    """
    table = load(path).upright(most_columns=1 + len(_UNNAMED_ELLS))
    length = length_unit(table, units, h)
    k_index = k_column(table.names) or 0
    columns = _multipole_columns(table, k_index)
    values = table.columns([k_index, *columns.values()])
    rows = table.rows_by_k(values)
    k, multipoles = values[rows, 0] / length, values[rows, 1:].T * length**3
    return Measurement(path, k, tuple(columns), multipoles, rows, len(values), length)


def read_covariance(path: PathLike, measurement: Measurement) -> Array:
    """Read the covariance of a measurement.

    The file covers the measurement's multipoles in turn, each over the rows of its file in their
    order there, and in its units.

    Returns
    -------
    array [ell * bin, ell * bin]
        In (Mpc/h)^6, in the order of `measurement.multipoles.ravel()`.
    """
    matrix = load(path, matrix=True).columns()
    matrix = _without_repeats(matrix, wanted=matrix.shape[1])
    order = _order(measurement, len(matrix))
    if order is None or len(matrix) != matrix.shape[1]:
        size = measurement.multipoles.size
        raise _wrong_size(
            path, f"covariance is {len(matrix)} x {matrix.shape[1]}", measurement, f"{size} x {size}"
        )
    covariance = matrix[np.ix_(order, order)] * measurement.length**6
    first, last = np.diag(covariance)[[0, len(measurement.k) - 1]]
    if measurement.rows[0] > measurement.rows[-1] and last > _REVERSED_VARIANCE * first > 0:
        raise fault(
            path,
            f"k descends in {measurement.path}, but this covariance seems to be in ascending k, or else its "
            "variance would grow with k; save both in the same order",
        )
    return covariance


def read_window(path: PathLike, measurement: Measurement) -> Array:
    """Read a window matrix, whose rows are ordered as those of the measurement's covariance.

    Returns
    -------
    array [ell * bin, column]
        With rows in the order of `measurement.multipoles.ravel()`, and columns as in the file.
    """
    size = measurement.multipoles.size
    matrix = load(path, matrix=True).columns()
    if _order(measurement, len(matrix)) is None:
        matrix = _without_repeats(matrix, wanted=size)
    order = _order(measurement, len(matrix))
    if order is None:
        hint = " (transpose it)" if matrix.shape[1] == size else ""
        raise _wrong_size(
            path, f"window is {len(matrix)} x {matrix.shape[1]}", measurement, f"{size} rows{hint}"
        )
    return matrix[order]


def _multipole_columns(table: Table, k_index: int) -> dict[int, int]:
    """The column of each ell."""
    others = [index for index in range(table.values.shape[1]) if index != k_index]
    named = [(_ell(table.names[index]), index) for index in others] if table.names else []
    found = [(ell, index) for ell, index in named if ell is not None]
    names = f" ({', '.join(table.names)})" if table.names else ""
    if found:
        ells = [ell for ell, _ in found]
        if ells != sorted(set(ells)):
            cause = f"the columns{names} leave the order of the covariance in doubt"
            raise table.fault(0, f"{cause}; give each multipole once, in ascending ell")
        return dict(found)
    for count in range(2, 2 + len(_UNNAMED_ELLS)):
        listed = column_names((text for _, text in table.header), count)
        if listed and all(_ell(name) is not None for name in listed[1:]):
            cause = f"the header lists {', '.join(listed)}, but there are {len(others) + 1} columns"
            raise table.fault(0, f"{cause}; name each column, and fill each")
    doubtful = table.names and any(_NOT_A_MULTIPOLE.fullmatch(table.names[index]) for index in others)
    if doubtful or not 0 < len(others) <= len(_UNNAMED_ELLS):
        cause = f"it is unclear which of the {len(others) + 1} columns{names} are multipoles"
        raise table.fault(
            0, f"{cause}; give k, P0, P2, P4, or name every column, as in '# k P0 error0 P2 error2'"
        )
    return dict(zip(_UNNAMED_ELLS, others, strict=False))


def _ell(name: str) -> int | None:
    match = _MULTIPOLE.fullmatch(name)
    return int(match[1]) if match else _WORDS.get(name)


def _order(measurement: Measurement, size: int) -> Indices | None:
    """Where each value of the measurement lies along a matrix's axis, if that has a fitting size.

    The matrix may cover a repeated row of the measurement's file once, or as often as it is there.
    """
    blocks = np.arange(len(measurement.ells))[:, None]
    once = np.argsort(np.argsort(measurement.rows))
    for bins, rows in ((len(once), once), (measurement.file_rows, measurement.rows)):
        if size == bins * len(blocks):
            return (blocks * bins + rows).ravel()
    return None


def _without_repeats(matrix: Array, wanted: int) -> Array:
    """Drop repeated rows, if that and only that gives the wanted number."""
    if len(matrix) <= wanted:
        return matrix
    first = {row.tobytes(): index for index, row in reversed(list(enumerate(matrix)))}
    return matrix[sorted(first.values())] if len(first) == wanted else matrix


def _wrong_size(path: PathLike, found: str, measurement: Measurement, wanted: str) -> ValueError:
    return fault(
        path,
        f"the {found}, but {measurement.path} has {len(measurement.ells)} multipoles of {len(measurement.k)} "
        f"bins, which need {wanted}; it must cover each multipole in turn over all bins, before any cut",
    )
