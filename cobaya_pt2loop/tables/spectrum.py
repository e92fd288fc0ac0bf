"""A linear power spectrum from a file."""

import re
from pathlib import Path

import numpy as np

from ..arrays import Array, brief
from .names import k_column
from .reading import load
from .table import PathLike, Table, fault
from .units import length_unit

_LINEAR = re.compile(r"(pk?)?lin(ear)?(pk?)?|pl|p11")
_NOT_LINEAR = re.compile(r".*(nonlin|halofit|hmcode|delta).*|pk?nl|(ln|log|log10)pk?")
_CLASS_NONLINEAR = re.compile(r"pk(_cb)?_nl\.dat")  # only the name tells: the header is that of _pk.dat


def read_spectrum(
    path: PathLike, units: str = "h/Mpc", h: float | None = None, *, column: int | None = None
) -> tuple[Array, Array]:
    """Read a linear spectrum, such as CLASS's `_pk.dat` or CAMB's `_matterpower.dat`.

    Parameters
    ----------
    path
        A text, .npy or .npz file with the columns k and P. k may descend, and a row may be repeated.
    units
        Those of the file: "h/Mpc", with P in (Mpc/h)^3, or "1/Mpc", with P in Mpc^3. A header that
        says otherwise is an error.
    h
        H0 / (100 km/s/Mpc), to convert from 1/Mpc.
    column
        The column of P, counted from 1, where there are several and none is named P_lin.

    Returns
    -------
    k, p : arrays [k]
        In h/Mpc, ascending, and in (Mpc/h)^3.
    """
    table = load(path).upright(most_columns=2)
    if _CLASS_NONLINEAR.search(Path(path).name):
        raise fault(path, "CLASS gives this name to its nonlinear spectrum; use the file without _nl")
    length = length_unit(table, units, h)
    k_index = k_column(table.names) or 0
    values = table.columns([k_index, _power_column(table, k_index, column)])
    rows = table.rows_by_k(values)
    if values[:, 1].min() <= 0:
        row = np.argmax(values[:, 1] <= 0)
        raise table.fault(row, f"P = {values[row, 1]:g} is not positive; correct it or remove the row")
    return values[rows, 0] / length, values[rows, 1] * length**3


def _power_column(table: Table, k_index: int, chosen: int | None) -> int:
    width = table.values.shape[1]
    others = [index for index in range(width) if index != k_index]
    if not others:
        raise table.fault(0, "there is one column; a spectrum needs two, k and P")
    if chosen is not None:
        if not isinstance(chosen, int | np.integer) or chosen - 1 not in others:
            cause = f"column = {brief(chosen)} is k or is absent"
            raise fault(table.path, f"{cause}; choose P among {width}, from 1")
        return chosen - 1
    if len(others) > 1 and table.names:
        linear = [index for index in others if _LINEAR.fullmatch(table.names[index])]
        others = linear or [index for index in others if table.names[index].startswith("p")] or others
    if len(others) > 1:
        raise table.fault(
            0, f"there are {table.described()}; keep only k and P, name one P_lin, or set the column of P"
        )
    if table.names and _NOT_LINEAR.fullmatch(table.names[others[0]]):
        raise fault(table.path, f"its column {table.names[others[0]]!r} is not the linear P(k); give P_lin")
    return others[0]
