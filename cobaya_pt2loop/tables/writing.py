"""Tables for people and for numpy.loadtxt, which the readers here take back."""

import gzip
import io
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..output import replacing
from .table import PathLike

_WIDTH, _DIGITS = 17, 10  # eleven significant digits: rounding stays far below any error of ours


def write_table(
    path: PathLike | None, columns: Mapping[str, ArrayLike] | ArrayLike, comments: str | Iterable[str] = ()
) -> None:
    """Write a table, whole or not at all.

    Parameters
    ----------
    path
        None is standard output. The suffixes .csv, .npy, .npz and .gz choose those formats; any other
        gives columns of text.
    columns
        Arrays [row] by name, such as "k [h/Mpc]", or one matrix [row, column].
    comments
        Lines to put above the names, each after a #. The binary formats have no place for them.
    """
    named = dict(columns) if isinstance(columns, Mapping) else {}
    lengths = {name: np.size(column) for name, column in named.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns differ in length ({lengths!s:.300}); pass one value for each row")
    values = np.column_stack(list(named.values())) if named else np.asarray(columns)
    lines = "\n".join([comments] if isinstance(comments, str) else comments).splitlines()
    if path is None:
        sys.stdout.write(_text(values, list(named), lines, " "))
        return

    path, contents = Path(path).expanduser(), io.BytesIO()
    suffix = path.suffix.lower()
    if suffix == ".npy":
        np.save(contents, values)
    elif suffix == ".npz":
        np.savez(contents, allow_pickle=False, **(named or {"table": values}))
    else:
        text = _text(values, list(named), lines, "," if suffix == ".csv" else " ").encode()
        contents.write(gzip.compress(text, mtime=0) if suffix == ".gz" else text)
    with replacing(path) as partial:
        partial.write_bytes(contents.getbuffer())


def _text(values: np.ndarray, names: list[str], comments: list[str], separator: str) -> str:
    widths = [max(_WIDTH, len(name) + 2) if separator == " " else 1 for name in names]
    if names:
        titles = separator.join(name.rjust(width) for name, width in zip(names, widths, strict=True))
        comments = [*comments, titles.removeprefix("  ")]
    formats = [f"%{width}.{_DIGITS}e" for width in widths] or f"%.{_DIGITS}e"
    text = io.StringIO()
    np.savetxt(text, values, fmt=formats, delimiter=separator, header="\n".join(comments))
    return text.getvalue()
