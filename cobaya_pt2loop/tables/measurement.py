"""Measured multipoles."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array, check_output_size
from .columns import Choice, measurement_columns
from .reading import load
from .stacked import refuse_stacked, stacked_rows
from .table import Indices, PathLike, Table, fault
from .units import length_unit


class Layout(NamedTuple):
    """Where the values of each multipole stand in their file, which a covariance and a window follow."""

    rows: Indices  # [ell, bin]: among that multipole's rows, or -1 where it lacks the bin
    lengths: tuple[int, ...]  # [ell]: the number of its rows, repeated and empty ones included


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
        It is NaN in an empty bin, and where one multipole lacks a k that another has.
    rows
        [bin]: the row of the file that each bin of the first multipole came from.
    file_rows
        The number of that multipole's rows in the file, repeated and empty ones included.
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
    _layout: Layout | None = field(default=None, repr=False)  # if the multipoles differ in their rows

    @property
    def layout(self) -> Layout:
        """`rows` and `file_rows` for every multipole."""
        count = len(self.ells)
        return self._layout or Layout(np.tile(self.rows, (count, 1)), (self.file_rows,) * count)


def read_measurement(
    path: PathLike, units: str = "h/Mpc", h: float | None = None, *, columns: Choice | None = None
) -> Measurement:
    """Read measured multipoles, side by side or one under the other.

    Where the header names its columns, they are found by name and others (errors, numbers of modes)
    are left out. Without names they are k, P0 and, if present, P2 and P4. k may descend, and a row may be
    repeated.

    Parameters
    ----------
    path, units, h
        As in `read_spectrum`.
    columns
        Which column is which, counted from 1 or by name: {"k": 2, "P0": 4, "P2": 5}. Multipoles one under
        the other have the keys "k", "P" and, if there is such a column, "ell".
    """
    table = load(path).upright(most_columns=4)
    length = length_unit(table, units, h)
    found = measurement_columns(table, columns)
    if found.power is None:
        refuse_stacked(table, found)
        blocks = {ell: (np.arange(len(table.values)), column) for ell, column in found.multipoles.items()}
    else:
        blocks = {ell: (rows, found.power) for ell, rows in stacked_rows(table, found).items()}

    poles = [_pole(table, rows, found.k, column, ell) for ell, (rows, column) in blocks.items()]
    k = np.unique(np.concatenate([own_k for own_k, _, _ in poles]))
    check_output_size(len(poles), len(k))
    multipoles, rows = np.full((len(poles), len(k)), np.nan), np.full((len(poles), len(k)), -1)
    for index, (own_k, power, own_rows) in enumerate(poles):
        bins = np.searchsorted(k, own_k)
        multipoles[index, bins], rows[index, bins] = power, own_rows
    lengths = tuple(len(block) for block, _ in blocks.values())
    layout = None if (rows == rows[0]).all() and len(set(lengths)) == 1 else Layout(rows, lengths)
    return Measurement(
        path, k / length, tuple(blocks), multipoles * length**3, rows[0], lengths[0], length, layout
    )


def _pole(table: Table, block: Indices, k_index: int, column: int, ell: int) -> tuple[Array, Array, Indices]:
    """k, P and the row within `block` of one multipole, in ascending k, without empty bins that have no k."""
    values = table.values[:, [k_index, column]]
    is_empty = np.isnan(values[:, 1])
    if ell % 2 and table.imaginary is not None:  # odd multipoles are imaginary, and even ones real
        values[:, 1] = np.where(is_empty, np.nan, table.imaginary[:, column])
    if is_empty[block].all():
        raise fault(table.path, f"column {column + 1} holds no numbers for P{ell}; choose with `columns`")
    kept = block[~is_empty[block] | (values[block, 0] > 0)]
    wrong = np.zeros(table.values.shape, dtype=bool)
    wrong[kept, k_index], wrong[kept, column] = ~np.isfinite(values[kept, 0]), np.isinf(values[kept, 1])
    table.refuse(wrong, "is not a finite number; correct it or remove the row")
    rows = table.rows_by_k(values, kept)
    return values[rows, 0], values[rows, 1], rows - block[0]
