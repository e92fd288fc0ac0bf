"""The covariance and the window of a measurement, whose rows follow those of its file."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, check_output_size
from .measurement import Layout, Measurement
from .reading import load
from .table import Indices, PathLike, Table, fault

MAX_RATIOS = 2  # the BAO have two dimensions
# The monopole's variance falls as 1/k^2 or faster. A rise by this factor across the bins is no accident.
_REVERSED_VARIANCE = 4.0


def read_covariance(path: PathLike, measurement: Measurement) -> Array:
    """Read the covariance of a measurement.

    The file covers the measurement's multipoles in turn, each over the rows of its file in their
    order there, and in its units.

    Returns
    -------
    array [ell * bin, ell * bin]
        In (Mpc/h)^6, in the order of `measurement.multipoles.ravel()`. It may be NaN for an empty bin.
    """
    return joint_covariance(path, measurement, measurement.ells, ratios=[0])


def joint_covariance(
    path: PathLike, measurement: Measurement, ells: Sequence[int], ratios: Sequence[int]
) -> Array:
    """As `read_covariance`, for a file that covers the multipoles `ells` and then some BAO ratios.

    `ratios` lists the numbers of them that it may have. They follow the spectrum in the result too.
    Points that the file does not cover are NaN.
    """
    table = load(path, matrix=True)
    size = table.values.shape[1]
    rows = _without_repeats(table.values, wanted=size)
    orders = ((n, _order(measurement, ells, size - n)) for n in ratios)
    n_ratios, order = next(((n, order) for n, order in orders if order is not None), (0, None))
    if order is None or len(rows) != size:
        raise _wrong_covariance(table, measurement, ells, ratios[0])
    check_output_size(len(order), len(order))
    is_filled = ~np.isnan(table.values[rows, np.arange(size)])
    table.check_numbers(_mask(table, rows[is_filled]) & is_filled)

    order = np.concatenate([order, np.arange(size - n_ratios, size)])
    unit = np.where(order < 0, np.nan, measurement.length**3)
    unit[len(unit) - n_ratios :] = 1
    covariance = table.values[np.ix_(rows[order], order)] * np.outer(unit, unit)
    _check_direction(path, measurement, covariance)
    return covariance


def read_window(path: PathLike, measurement: Measurement) -> Array:
    """Read a window matrix, whose rows are ordered as those of the measurement's covariance.

    Returns
    -------
    array [ell * bin, column]
        With rows in the order of `measurement.multipoles.ravel()`, and columns as in the file.
    """
    return window_rows(path, measurement, measurement.ells)


def window_rows(path: PathLike, measurement: Measurement, ells: Sequence[int]) -> Array:
    """As `read_window`, for rows that cover the multipoles `ells`, or else those of the measurement."""
    table = load(path, matrix=True)
    size, (height, width) = _size(measurement, ells), table.values.shape
    for rows in (np.arange(height), _without_repeats(table.values, wanted=size)):
        for covered in (ells, measurement.ells):
            if (order := _order(measurement, covered, len(rows))) is not None:
                check_output_size(len(order), width)
                used = rows[order[(order >= 0) & np.isfinite(measurement.multipoles.ravel())]]
                table.check_numbers(_mask(table, used) & ~np.isnan(table.values).all(axis=1, keepdims=True))
                return np.where(order[:, None] < 0, np.nan, table.values[rows[order]])
    hint = " (transpose it)" if width == size else ""
    raise _wrong_size(path, f"window is {height} x {width}", measurement, ells, f"{size} rows{hint}")


def _order(measurement: Measurement, ells: Sequence[int], size: int) -> Indices | None:
    """Where each value of the measurement lies along an axis over `ells`, if that has a fitting size.

    The axis may cover each bin once, or every row of the file, or only the bins that are not empty.
    A multipole that the measurement lacks has the bins of its first. A value that is not covered has -1.
    """
    blocks = [measurement.ells.index(ell) if ell in measurement.ells else 0 for ell in ells]
    layout = measurement.layout
    filled = np.where(np.isnan(measurement.multipoles), -1, layout.rows)
    for places, lengths in (_ranks(layout.rows), layout, _ranks(filled)):
        starts = np.cumsum([0, *(lengths[block] for block in blocks)])
        if starts[-1] == size:
            order = np.full(places.shape, -1)
            for ell, block, start in zip(ells, blocks, starts, strict=False):
                if ell in measurement.ells:
                    order[block] = np.where(places[block] < 0, -1, start + places[block])
            return order.ravel()
    return None


def _ranks(rows: Indices) -> Layout:
    """The rows [ell, bin] that are not -1, numbered without gaps, and how many each multipole has."""
    absent = (rows < 0).sum(axis=1, keepdims=True)
    ranks = np.where(rows < 0, -1, np.argsort(np.argsort(rows)) - absent)
    return Layout(ranks, tuple((rows >= 0).sum(axis=1).tolist()))


def _size(measurement: Measurement, ells: Sequence[int]) -> int:
    lengths = dict(zip(measurement.ells, _ranks(measurement.layout.rows).lengths, strict=True))
    return sum(lengths.get(ell, lengths[measurement.ells[0]]) for ell in ells)


def _mask(table: Table, rows: Indices) -> np.ndarray:
    return np.isin(np.arange(len(table.values)), rows)[:, None]


def _without_repeats(matrix: Array, wanted: int) -> Indices:
    """The rows of a matrix without repeated ones, if that and only that gives the wanted number."""
    if len(matrix) > wanted:
        first = {row.tobytes(): index for index, row in reversed(list(enumerate(matrix)))}
        if len(first) == wanted:
            return np.array(sorted(first.values()))
    return np.arange(len(matrix))


def _check_direction(path: PathLike, measurement: Measurement, covariance: Array) -> None:
    variance = covariance.diagonal()[: len(measurement.k)]
    variance, rows = variance[np.isfinite(variance)], measurement.rows[np.isfinite(variance)]
    if len(rows) and rows[0] > rows[-1] and variance[-1] > _REVERSED_VARIANCE * variance[0] > 0:
        raise fault(
            path,
            f"k descends in {measurement.path}, but this covariance seems to be in ascending k, or else its "
            "variance would grow with k; save both in the same order",
        )


def _wrong_covariance(table: Table, measurement: Measurement, ells: Sequence[int], ratios: int) -> ValueError:
    (height, width), size = table.values.shape, _size(measurement, ells)
    wanted = f"{size + ratios} x {size + ratios}" + (f" with the {ratios} ratios of `bao`" if ratios else "")
    hint = ""
    if height == width and not ratios and 0 < width - size <= MAX_RATIOS:
        hint = ". If its last rows are those of BAO ratios, give them as `bao`, or set `bao: false`"
    elif height == width and width != size:
        hint = (
            ". If it covers other multipoles, list them as `covariance_ells`; if a column of the data is "
            "no multipole, choose with `columns`"
        )
    return _wrong_size(table.path, f"covariance is {height} x {width}", measurement, ells, wanted, hint)


def _wrong_size(
    path: PathLike, found: str, measurement: Measurement, ells: Sequence[int], wanted: str, hint: str = ""
) -> ValueError:
    bins = _size(measurement, measurement.ells[:1])
    covered = f"{measurement.path} has {len(ells)} multipoles of {bins} bins"
    if tuple(ells) != measurement.ells:
        covered = f"covariance_ells lists {len(ells)} multipoles, of the {bins} bins of {measurement.path}"
    remedy = "it must cover each multipole in turn over all bins, before any cut"
    return fault(path, f"the {found}, but {covered}, which need {wanted}; {remedy}{hint}")
