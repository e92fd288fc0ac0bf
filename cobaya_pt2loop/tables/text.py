"""Tables in text, as programs write them and as people and spreadsheets save them.

Text above the first row of numbers is the header; below it, whatever is not a comment must be a full row.
"""

import re
from array import array
from contextlib import suppress

import numpy as np

from .dialect import Dialect, find_dialect
from .header import column_names
from .table import PathLike, Table, check_size, fault

# Typographic minus signs, and characters without width, come with text copied from a page.
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2010\u2011", "----", "\u200b\u200e\u200f\u2060")
_COMMENT = re.compile(r"[\s\"]*(#(?![A-Z/0]+[!?]|N/A)|%|!|//)")  # but not a spreadsheet's #N/A or #VALUE!
_NO_CONTENT = re.compile(r"[\s,;|\"']*|[\s|:+]*[-=_]{3}[-=_\s|:+]*|```\w*")  # empty cells, or a rule
_REAL = r"[-+]?((\d+([.,]\d*)?|[.,]\d+)([ed]?[-+]\d+|[ed]\d+)?|nan|inf(inity)?)"
_NUMBER = re.compile(rf"{_REAL}|\(?({_REAL}[-+])?{_REAL}j\)?", re.IGNORECASE)
_MISSING = re.compile(r"#\S+|\*+|-+|\?|n/?a|null|none", re.IGNORECASE)
_FORTRAN = re.compile(r"([-+]?\d*\.?\d*)(?:[dD]([-+]?\d+)|(?<=\d{3})([-+]\d{3}))")  # 1.0D-03, 0.1234-100


def parse_text(path: PathLike, text: str) -> Table:
    """The table in a text whose lines end in newlines."""
    check_size(path, rows=text.count("\n") // 2)  # at once, and with room for a blank line after each row
    header, lines, rows = _separate(text if text.isascii() else text.translate(_LOOK_ALIKES))
    if not rows:
        raise fault(path, "it holds no rows of numbers" if header else "it is empty")
    check_size(path, rows=len(rows))
    samples = [rows[0], rows[len(rows) // 2], rows[-1]]
    dialect = find_dialect(path, lines, rows, samples)
    values, width = array("d"), len(dialect.cells(samples[1]))
    imaginary: dict[int, list[float]] = {}  # by line
    titles = [text for _, text in header]
    names = column_names(titles, width)
    labels = _label_columns([dialect.cells(row) for row in samples]) if names else []
    for line, row in zip(lines, rows, strict=True):
        cells = dialect.cells(row)
        if labels:
            cells = ["nan" if column in labels else cell for column, cell in enumerate(cells)]
        try:
            values.extend([*map(float, cells)])
        except ValueError:
            parsed = [_number(path, line, column, cell) for column, cell in enumerate(cells)]
            values.extend(number.real for number in parsed)
            if any(number.imag for number in parsed):
                imaginary[line] = [number.imag for number in parsed]
        if len(cells) != width:
            cause = f"this row has {len(cells)} values and line {lines[len(rows) // 2]} has {width}"
            raise fault(path, f"{cause}; complete it, or start it with # if it is not data", line)
    if text.endswith(rows[-1]) and _is_cut_short([dialect.cells(row)[-1] for row in rows[-4:]]):
        raise fault(path, "the file stops in the middle of a number; copy or write it again", lines[-1])

    numbers = np.array(values).reshape(-1, width)
    if header and _has_index(header[-1][1], dialect, numbers):
        numbers, names = numbers[:, 1:], column_names(titles, width - 1)
    parts = None
    if imaginary:
        parts = np.array([imaginary.get(line, [0.0] * width) for line in lines])[:, -numbers.shape[1] :]
    return Table(path, numbers, np.array(lines), names, tuple(header), parts)


def _separate(text: str) -> tuple[list[tuple[int | None, str]], list[int], list[str]]:
    """The header's lines with their numbers, the rows' line numbers, and the rows.

    >>> _separate("Planck 2018\\n----\\n0.1 250  # first\\n% remark\\n0.2 120")
    ([(1, 'Planck 2018')], [3, 5], ['0.1 250  ', '0.2 120'])
    """
    header: list[tuple[int | None, str]] = []
    lines: list[int] = []
    rows: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if _NO_CONTENT.fullmatch(line):
            continue
        if _COMMENT.match(line) or not (rows or _is_row(line)):
            if not rows:
                header.append((number, line))
            continue
        lines.append(number)
        rows.append(_without_comment(line) if "#" in line else line)
    return header, lines, rows


def _without_comment(line: str) -> str:
    """The line up to a # that is no spreadsheet's mark of an error.

    >>> _without_comment("0.1,#N/A # lost")
    '0.1,#N/A '
    """
    comment = re.search(r"#(?![A-Z/0]+[!?]|N/A)", line)
    return line[: comment.start()] if comment else line


def _is_row(line: str) -> bool:
    """Tells the first row from a title. A row with a typing error is a row, so that it is reported."""
    words = re.findall(r"[^\s,;|\"']+", _without_comment(line)[:4096])
    if not words or _numbers_the_columns(line, words):
        return False
    numbers = sum(bool(_NUMBER.fullmatch(word) or _MISSING.fullmatch(word)) for word in words)
    if _NUMBER.fullmatch(words[0]):
        # `0.1 abc def` and `3 0.1 abc` are rows; `2 loops at z = 0.5` is a title.
        return not words[0].isdigit() or 2 * numbers >= len(words)
    if not re.search(r"\d", line):  # `k P`, or `-- --`
        return False
    if re.fullmatch(r"\W*[\dOl]+\.\S*\d\S*", words[0]):  # `O.0015` or `~0.0015`: a mistyped number
        return True
    # `about 0.1 250` and `n/a 250` are rows; `redshift 0.5` is a title.
    is_label = re.fullmatch(r"[^\W\d]\D*\d?\W*", words[0]) and not _MISSING.fullmatch(words[0])
    return numbers >= max(len(words) - 1, 1) and (len(words) > 2 or not is_label)


def _numbers_the_columns(line: str, words: list[str]) -> bool:
    """Whether this is the header that pandas writes for columns without names.

    >>> _numbers_the_columns(",0,1", ["0", "1"]), _numbers_the_columns("0,1", ["0", "1"])
    (True, False)
    """
    return bool(re.match(r'("")?[,;\t]"?(0"?[,;\t]"?1|0"?$)', line)) and all(map(str.isdigit, words))


def _label_columns(samples: list[list[str]]) -> list[int]:
    """The columns that hold words in all of these rows. They are read as NaN, and so cannot be used.

    >>> _label_columns([["0.1", "NGC", "x"], ["0.2", "SGC", "250"]])
    [1]
    """
    is_word = [[cell.strip()[:1].isalpha() for cell in cells] for cells in samples]
    return [column for column, words in enumerate(zip(*is_word, strict=False)) if all(words)]


def _number(path: PathLike, line: int, column: int, cell: str) -> complex:
    """The number in a cell, as Python, Fortran, pypower or NumPy writes it.

    >>> [_number("pk.txt", 1, 0, cell) for cell in ("1.5D-03", "0.1234-100", "5.6e+04+2.0e+00j", "(1+-2j)")]
    [0.0015, 1.234e-101, (56000+2j), (1-2j)]
    """
    cell = cell.strip()
    with suppress(ValueError):
        if cell.endswith(("j", "j)")) and _NUMBER.fullmatch(cell[:200]):
            return complex(cell.replace("+-", "-"))
        fortran = _FORTRAN.fullmatch(cell[:200])
        return float(f"{fortran[1]}e{fortran[2] or fortran[3]}" if fortran else cell)
    cause = f"is {cell[:40]!r}, not a number" if cell else "is empty"
    raise fault(
        path, f"column {column + 1} {cause}; correct it, or start the line with # if it is not data", line
    )


def _is_cut_short(last_cells: list[str]) -> bool:
    """Whether a column in a fixed exponential format ends in the mere start of such a number.

    >>> [_is_cut_short(["2.50e+03"] * 3 + [last]) for last in ("2.5", "2.50e+0", "2.50e+03", "7")]
    [True, True, False, False]
    """
    *before, last = (re.sub(r"\d", "0", cell.strip().lstrip("+-")).replace("-", "+") for cell in last_cells)
    fixed = len(before) == 3 and len(set(before)) == 1 and "+" in before[0]
    return fixed and before[0].startswith(last) and "." in last and "+00" not in last and last != before[0]


def _has_index(names: str, dialect: Dialect, numbers: np.ndarray) -> bool:
    """Whether the first column is the nameless count of rows that pandas and R write.

    >>> [_has_index(names, Dialect(",", False), np.array([[0, 0.1], [1, 0.2]])) for names in (",k", "ell,k")]
    [True, False]
    """
    nameless = re.match(r'("")?' + re.escape(dialect.separator or "\t"), names)
    counts = numbers[0, 0] in (0, 1) and (np.diff(numbers[:, 0]) == 1).all()
    return bool(nameless and counts and numbers.shape[1] > 1)
