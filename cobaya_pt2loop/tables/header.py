"""What a header says: the names of the columns, and their units."""

import re
import unicodedata
from collections.abc import Iterable

from ..arrays import as_number
from .table import Table, fault

UNITS = ("h/Mpc", "1/Mpc")
H_RANGE = (0.2, 2.0)  # wide of any cosmology, and far from an H0 in km/s/Mpc

# The names that k goes by, in order of preference where a file has several.
_K_NAMES = ("k|kh|kh?mpc|kmpch|klin|wavenumbers?", "keff|kavg|kmean", "kmid|kcen|kcent(er|re)|kobs")

# These match text that has been through _plain_text.
_H_UNIT = r"h ?/ ?mpc|h[ *._]?mpc ?-1|mpc-1 ?h\b|\bk ?[/_] ?h(mpc)?(?![a-z])|mpc ?/ ?h\)? ?3|h-1 ?mpc\) ?3"
_H_UNIT += r"|mpc3 ?(/ ?h3|h-3)|h-3[ *.]?mpc3|mpc h-1\) ?3"
_UNIT = re.compile(rf"km[ /]*s(-1)?[ /]*mpc(-1)?|(?P<h>{_H_UNIT})|(?P<no_h>1 ?/ ?mpc|mpc ?-1|mpc\)?3)")
_VALUE_BEFORE, _VALUE_AFTER = (
    re.compile(r"(?<![\w.])[\d.]+(e[-+]?\d+)?[ (\[]*$"),
    re.compile(r"[ )\]]*[=:] ?\d"),
)
_BRACKETS = re.compile(r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)(?:-?\d)?")


def _plain_text(text: str) -> str:
    """Lower case, without LaTeX or the many ways to write a power."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").replace("\u00b7", " ")
    return re.sub(r" +", " ", re.sub(r"\\(mathrm|rm|text) ?|[\\${}^\"']|\*\*", "", text.replace("\\,", " ")))


def plain_name(name: str) -> str:
    """A column's name in one spelling: both `2:P_0(k) [(Mpc/h)^3]` and `p0` give `p0`."""
    name = _BRACKETS.sub("", _plain_text(name))
    return re.sub(r"^ *\d+[:.]|[\W_]", "", name)


def column_names(header: Iterable[str], count: int) -> tuple[str, ...]:
    """The names on the last line of a header that lists `count` of them, with k among them."""
    for line in reversed(list(header)):
        line = re.sub(r"^\W*(format|columns?|fields|names) ?[:=]", "", _plain_text(line[:4096]))
        line = _UNIT.sub(
            lambda unit: "k" if re.match(r"k ?[/_] ?h", unit[0]) else "", _BRACKETS.sub("", line)
        )
        for separator in (r"[,;|\t]", r"[\s,;|]"):
            words = (re.sub(r"\bin *$", "", word) for word in re.split(separator, line))
            names = tuple(name for name in map(plain_name, words) if name)
            if len(names) == count and k_column(names) is not None:
                return names
    return ()


def k_column(names: tuple[str, ...]) -> int | None:
    """Which of these columns is k."""
    for pattern in _K_NAMES:
        for column, name in enumerate(names):
            if re.fullmatch(pattern, name):
                return column
    return None


def length_unit(table: Table, units: str, h: float | None) -> float:
    """The file's unit of length in Mpc/h. Raises ValueError if its header contradicts `units`."""
    if units not in UNITS:
        raise fault(table.path, f"units = {units!r} is unknown; choose {' or '.join(UNITS)}")
    for line, text in table.header:
        stated, quoted = _stated_units(text), repr(" ".join(text.split())[:80])
        if len(stated) > 1:
            cause = f"the header {quoted} has units both with and without h; convert k and P to one kind"
            raise fault(table.path, cause, line)
        for other in stated - {units}:
            remedy = f"set units to {other}{' and give h' if other == '1/Mpc' else ''}, or correct the header"
            raise fault(table.path, f"the header {quoted} contradicts units = {units}; {remedy}", line)
    if units == "h/Mpc":
        return 1.0
    if h is None:
        raise fault(table.path, "units of 1/Mpc need h, to convert them; give h = H0 / (100 km/s/Mpc)")
    if not H_RANGE[0] <= as_number("h", h) <= H_RANGE[1]:
        raise ValueError(f"h = {h:g} is outside {H_RANGE[0]:g} to {H_RANGE[1]:g}; give H0 / (100 km/s/Mpc)")
    return float(h)


def _stated_units(text: str) -> set[str]:
    """Units of wavenumber and volume, but not those of a parameter such as `k_pivot = 0.05 1/Mpc`."""
    text = _plain_text(text[:4096])
    return {
        UNITS[0] if unit["h"] else UNITS[1]
        for unit in _UNIT.finditer(text)
        if (unit["h"] or unit["no_h"])
        and not _VALUE_BEFORE.search(text, 0, unit.start())
        and not _VALUE_AFTER.match(text, unit.end())
    }
