"""Tables in text, as programs write them and as people and spreadsheets save them.

The separator and the decimal mark are settled once for the whole file. Text above the first row of
numbers is the header; below it, whatever is not a comment must be a full row.
"""

import csv
import re
from array import array
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from .header import column_names
from .table import PathLike, Table, check_size, fault

# Typographic minus signs, and characters without width, come with text copied from a page.
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2010\u2011", "----", "\u200b\u200e\u200f\u2060")
_COMMENT = re.compile(r"[\s\"]*(#(?![A-Z/0]+[!?]|N/A)|%|!|//)")  # but not a spreadsheet's #N/A or #VALUE!
_NO_CONTENT = re.compile(r"[\s,;|\"']*|[\s|:+]*[-=_]{3}[-=_\s|:+]*|```\w*")  # empty cells, or a rule
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([ed]?[-+]\d+|[ed]\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_MISSING = re.compile(r"#\S+|\*+|-+|\?|n/?a|null|none", re.IGNORECASE)
_FORTRAN = re.compile(r"([-+]?\d*\.?\d*)(?:[dD]([-+]?\d+)|(?<=\d{3})([-+]\d{3}))")  # 1.0D-03, 0.1234-100
_GROUPED = r"(?<![\d.,])(?<![eE][-+])[1-9]\d{{0,2}}{}\d{{3}}(?![\deEdD])"  # digits in thousands


def parse_text(path: PathLike, text: str) -> Table:
    """The table in a text whose lines end in newlines."""
    check_size(path, rows=text.count("\n") // 2)  # at once, and with room for a blank line after each row
    header, lines, rows = _separate(text if text.isascii() else text.translate(_LOOK_ALIKES))
    if not rows:
        raise fault(path, "it holds no rows of numbers" if header else "it is empty")
    check_size(path, rows=len(rows))
    samples = [rows[0], rows[len(rows) // 2], rows[-1]]
    dialect = _dialect(_Body(path, lines, "\n".join(rows)), samples)
    values, width = array("d"), len(dialect.cells(samples[1]))
    names = column_names((text for _, text in header), width)
    labels = _label_columns([dialect.cells(row) for row in samples]) if names else []
    for line, row in zip(lines, rows, strict=True):
        cells = dialect.cells(row)
        if labels:
            cells = ["nan" if column in labels else cell for column, cell in enumerate(cells)]
        try:
            values.extend([*map(float, cells)])
        except ValueError:
            values.extend(_number(path, line, column, cell) for column, cell in enumerate(cells))
        if len(cells) != width:
            cause = f"this row has {len(cells)} values and line {lines[len(rows) // 2]} has {width}"
            raise fault(path, f"{cause}; complete it, or start it with # if it is not data", line)
    if text.endswith(rows[-1]) and _is_cut_short([dialect.cells(row)[-1] for row in rows[-4:]]):
        raise fault(path, "the file stops in the middle of a number; copy or write it again", lines[-1])

    numbers = np.array(values).reshape(-1, width)
    if header and _has_index(header[-1][1], dialect, numbers):
        numbers, names = numbers[:, 1:], column_names((text for _, text in header), width - 1)
    return Table(path, numbers, np.array(lines), names, tuple(header))


def _separate(text: str) -> tuple[list[tuple[int | None, str]], list[int], list[str]]:
    """The header's lines with their numbers, the rows' line numbers, and the rows."""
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
    comment = re.search(r"#(?![A-Z/0]+[!?]|N/A)", line)
    return line[: comment.start()] if comment else line


def _is_row(line: str) -> bool:
    """Tells the first row from a title. A row with a typing error is a row, so that it is reported."""
    words = re.findall(r"[^\s,;|\"']+", _without_comment(line)[:4096])
    if re.match(r'("")?[,;\t]"?(0"?[,;\t]"?1|0"?$)', line) and all(map(str.isdigit, words)):
        return False  # pandas numbers the columns that have no name
    numbers = sum(bool(_NUMBER.fullmatch(word) or _MISSING.fullmatch(word)) for word in words)
    if words and _NUMBER.fullmatch(words[0]):
        return not words[0].isdigit() or 2 * numbers >= len(words)
    if not words or not re.search(r"\d", line):
        return False
    if re.fullmatch(r"\W*[\dOl]+\.\S*\d\S*", words[0]):
        return True
    is_label = re.fullmatch(r"[^\W\d]\D*\d?\W*", words[0]) and not _MISSING.fullmatch(words[0])
    return numbers >= max(len(words) - 1, 1) and (len(words) > 2 or not is_label)


@dataclass(frozen=True)
class _Dialect:
    separator: str | None  # None is any white space
    decimal_comma: bool
    margin: int = 0  # empty columns on the left

    def cells(self, row: str) -> list[str]:
        """The cells of a row, with decimal points, and without the empty ones at its sides."""
        if self.separator is None:
            cells = row.replace('"', " ").replace("'", " ").split()
        elif '"' in row:
            try:
                cells = next(csv.reader([row.strip()], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [row]  # which is then reported as not a number
        else:
            cells = row.replace("'", "").split(self.separator)
        while cells and not cells[-1].strip():
            cells.pop()
        if self.margin and not "".join(cells[: self.margin]).strip():
            del cells[: self.margin]
        return [cell.replace(",", ".") for cell in cells] if self.decimal_comma else cells


@dataclass(frozen=True)
class _Body:
    """All rows as one text, to search at once."""

    path: PathLike
    lines: list[int]
    text: str

    def refuse(self, pattern: str, cause: str) -> None:
        """Raise an error at the first match."""
        if found := re.search(pattern, self.text):
            row = self.text.count("\n", 0, found.start())
            quoted = repr(self.text.split("\n")[row].strip()[:60])
            raise fault(self.path, f"in {quoted}, {cause}", self.lines[row])

    def count(self, pattern: str) -> int:
        return sum(1 for _ in re.finditer(pattern, self.text))


def _dialect(body: _Body, samples: list[str]) -> _Dialect:
    separator = _separator(body, samples[1].strip())
    dialect = _Dialect(separator, _has_decimal_commas(body, separator))
    margin = min(len(list(takewhile(lambda cell: not cell.strip(), dialect.cells(row)))) for row in samples)
    return replace(dialect, margin=margin)


def _separator(body: _Body, row: str) -> str | None:
    for mark in ";|":
        if mark in row:
            return mark
    if _is_comma_separated(row, body.text):
        return ","
    if not body.text.isascii() or ("\t" in row and " " in body.text):
        space = "[ \u00a0\u2009\u202f]" if "\t" in row else "[\u00a0\u2009\u202f]"
        body.refuse(
            _GROUPED.format(space), "a space may group digits or part columns; use one kind of separator"
        )
    return None


def _has_decimal_commas(body: _Body, separator: str | None) -> bool:
    has_points = "." in body.text
    if separator == "," and '"' not in body.text:
        if not has_points:
            body.refuse(r",0\d", "commas are both decimal marks and separators; save it with decimal points")
        return False
    comma = r'"[-+ ]*[\d.]+,\d[^"]*"' if separator == "," else r",\d"
    commas = body.count(comma) if "," in body.text else 0
    if commas and has_points:
        body.refuse(
            comma if commas <= body.text.count(".") else r"\.",
            "the file's numbers have both commas and points; use one decimal mark, one separator of columns, "
            "and no separator of thousands",
        )
    if commas and commas == body.count(_GROUPED.format(",")):
        body.refuse(comma, "a comma may mark decimals or thousands; save it with spaces and decimal points")
    if separator == ";" and has_points and body.text.count(".") == body.count(_GROUPED.format(r"\.")):
        body.refuse(r"\.", "a point may mark decimals or thousands; save it with spaces and decimal points")
    return commas > 0


def _is_comma_separated(row: str, body: str) -> bool:
    """False where commas can only be inside numbers, as in `0,1 250,5` or a column of `0,005`."""
    if '"' in row:
        return "," in re.sub(r'"[^"]*"', "", row)
    if "," not in row:
        return False
    if len(row.split()) > 1:
        return bool(re.search(r",\s|\s,", row))
    return row.count(",") > 1 or "." in body or not re.search(r",0\d|,\d+[eEdD]|\b0,\d\d", body)


def _label_columns(samples: list[list[str]]) -> list[int]:
    """The columns that hold words in all of these rows. They are read as NaN, and so cannot be used."""
    is_word = [[cell.strip()[:1].isalpha() for cell in cells] for cells in samples]
    return [column for column, words in enumerate(zip(*is_word, strict=False)) if all(words)]


def _number(path: PathLike, line: int, column: int, cell: str) -> float:
    cell = cell.strip()
    fortran = _FORTRAN.fullmatch(cell)
    try:
        return float(f"{fortran[1]}e{fortran[2] or fortran[3]}" if fortran else cell)
    except ValueError:
        cause = f"is {cell[:40]!r}, not a number" if cell else "is empty"
        raise fault(
            path, f"column {column + 1} {cause}; correct it, or start the line with # if it is not data", line
        ) from None


def _is_cut_short(last_cells: list[str]) -> bool:
    """Whether a column in a fixed exponential format ends in the mere start of such a number."""
    *before, last = (re.sub(r"\d", "0", cell.strip().lstrip("+-")).replace("-", "+") for cell in last_cells)
    fixed = len(before) == 3 and len(set(before)) == 1 and "+" in before[0]
    return fixed and before[0].startswith(last) and "." in last and "+00" not in last and last != before[0]


def _has_index(names: str, dialect: _Dialect, numbers: np.ndarray) -> bool:
    """Whether the first column is the nameless count of rows that pandas and R write."""
    nameless = re.match(r'("")?' + re.escape(dialect.separator or "\t"), names)
    counts = numbers[0, 0] in (0, 1) and (np.diff(numbers[:, 0]) == 1).all()
    return bool(nameless and counts and numbers.shape[1] > 1)
