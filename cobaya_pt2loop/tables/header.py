"""Finding the names of the columns in a header, among its titles and remarks."""

import re
from collections.abc import Iterator, Sequence

from .names import (
    OTHER_QUANTITY,
    SEPARATION,
    any_ell,
    are_placeholders,
    exact_ell,
    k_column,
    plain_name,
    plain_text,
    without_brackets,
)
from .units import UNIT

Names = tuple[str, ...]

SEARCHED_LINES = 500  # at each end of a header, so that a huge one costs no time
_ANNOUNCEMENT = re.compile(r"^\W*(format|columns?|cols|fields|names)( are)? ?[:=]")
_NUMBERED = re.compile(r"\W*(?:col(?:umn)?\W{0,3})?(\d{1,3})(?:\s*[-:.=)\]]+\s*|\s+)(\D.*)")
_SYMBOL = re.compile(r"(xi|\u03be|corr|wedge|mu).*|[qwbcp]\d.*|p[gmhcbdtv]{2}|pwedge.*|pmu.*")


def column_names(header: Sequence[str], count: int) -> Names:
    """The names of `count` columns, or none if the header gives none.

    >>> column_names(["BOSS DR12 NGC", "# Format: k | P0 | P2", "# z = 0.5"], 3)
    ('k', 'p0', 'p2')
    >>> column_names(["# 1: k [h/Mpc]", "# 2: P0, the monopole", "# 3: error on P0"], 3)
    ('k', 'p0', 'erroronp0')
    >>> column_names(["# s xi0 xi2"], 3), column_names(["# BOSS DR12 NGC"], 3)
    (('s', 'xi0', 'xi2'), ())
    """
    lists = [(names, announced) for names, announced in _lists(header, count) if len(names) == count]
    with_k = (names for names, _ in lists if k_column(names) is not None)
    without_k = (names for names, announced in lists if announced or _are_symbols(names))
    names = next(with_k, ()) or next(without_k, ()) or _before_a_remark(header, count)
    return () if are_placeholders(names) else names


def miscounted_names(header: Sequence[str], count: int) -> Names:
    """Names that are too many or too few for `count` columns, and forbid taking those as k, P0, P2, P4.

    >>> miscounted_names(["# k P0 P2 P4"], 3), miscounted_names(["# k P0 error on P0"], 3)
    (('k', 'p0', 'p2', 'p4'), ('k', 'p0', 'error', 'on', 'p0'))
    >>> miscounted_names(["# k is in h/Mpc"], 3)
    ()
    """
    for names, _ in _lists(header, count):
        if len(names) < 2 or not (k_column(names[:1]) == 0 or SEPARATION.fullmatch(names[0])):
            continue
        others = [name for name in names[1:] if not name.isdigit()]
        if others and all(any_ell(name) is not None for name in others) and not names[1].isdigit():
            return names
        if any(_SYMBOL.fullmatch(name) and any_ell(name) is None for name in others):
            return names
        if any(OTHER_QUANTITY.search(name) for name in others[: count + 1]):
            return names
    return ()


def listed_names(header: Sequence[str], count: int) -> list[Names]:
    """Whatever may be a list of `count` names, from the last line up, for a user who says what they mean."""
    return [names for names, _ in _lists(header, count) if len(names) == count]


def _lists(header: Sequence[str], count: int) -> Iterator[tuple[Names, bool]]:
    """Each way to read the header as a list of names, and whether it says that it is one."""
    if len(header) > 2 * SEARCHED_LINES:
        header = [*header[:SEARCHED_LINES], *header[-SEARCHED_LINES:]]
    lines = [plain_text(line) for line in header]
    for line in reversed(lines):
        listing, announced = _ANNOUNCEMENT.subn("", line)
        if not _NUMBERED.fullmatch(listing) or len(re.findall(r"(?<![\w.])\d+[:.)\]](?!\d)", listing)) > 1:
            yield from ((names, bool(announced)) for names in _on_one_line(listing))
    yield _numbered(lines, count), False
    yield _one_on_each_line(lines, count), False


def _on_one_line(line: str) -> Iterator[Names]:
    """The names in a line: parted by marks, by any space, and by wide spaces.

    >>> list(_on_one_line("# k in h/mpc  p0  error on p0"))[1:]
    [('k', 'p0', 'error', 'on', 'p0'), ('k', 'p0', 'erroronp0')]
    """
    line = _without_units(line)
    for separator in (r"[,;|\t]", r"[\s,;|]", r"[,;|\t]|\s{2,}"):
        words = (re.sub(r"\bin *$", "", word) for word in re.split(separator, line))
        yield tuple(name for name in map(plain_name, words) if name)


def _without_units(text: str) -> str:
    return UNIT.sub(lambda unit: "k" if re.match(r"k ?[/_] ?h", unit[0]) else "", without_brackets(text))


def _numbered(lines: list[str], count: int) -> Names:
    """The names on lines such as `# 2: P0`, `# column 2 = P0` or `# (2) P0`, counted from 0 or 1."""
    found = {int(match[1]): _described(match[2]) for match in map(_NUMBERED.fullmatch, lines) if match}
    if len(found) < 2 or min(found) > 1:
        return ()
    numbers = range(min(found), max(max(found) + 1, min(found) + count))
    return tuple(found.get(number, "unnamed") for number in numbers)


def _one_on_each_line(lines: list[str], count: int) -> Names:
    """The names on successive lines such as `# k` and `# P0: monopole`, of which the first is k."""
    is_entry = [bool(re.fullmatch(r"[\s#%!/*-]*[^\s=:]+\s*([:(\[]\D.*|- .*)?", line)) for line in lines]
    for start in reversed(range(len(lines) - count + 1)):
        if count > 1 and is_entry[start] and k_column([_described(lines[start])]) == 0:
            names = tuple(_described(line) for line in lines[start : start + count])
            if all(is_entry[start : start + count]) and any(map(_is_symbol, names[1:])):
                return names
    return ()


def _described(text: str) -> str:
    """The name of a column that has a line to itself, and perhaps a description.

    >>> lines = "wavenumber k in h/mpc", "power spectrum quadrupole", "p0, shot noise subtracted", "p0 error"
    >>> [_described(line) for line in lines]
    ['wavenumber', 'quadrupole', 'p0', 'p0error']
    """
    text = _without_units(re.sub(r"(shot[- ]?)?noise[- ](is )?(subtracted|removed)", "", text))
    text = re.sub(r"\b(ell|l) ?= ?(?=\d)", "ell", text)
    words = [word for word in map(plain_name, re.split(r"[\s,;:=]", text)) if word and word != "in"]
    whole = "".join(words)
    if k_column([whole]) is not None or any(OTHER_QUANTITY.search(word) for word in words):
        return whole
    if (column := k_column(words[:2])) is not None and all(any_ell(word) is None for word in words):
        return words[column]
    if any(_SYMBOL.fullmatch(word) and any_ell(word) is None for word in words):
        return whole
    poles = [word for word in words if any_ell(word) is not None and word not in ("p", "pk")]
    poles = [word for word in poles if not word.isdigit()]
    if len({any_ell(word) for word in poles}) == 1 and not {"of", "on"} & set(words[:2]):
        return poles[0]
    if poles and poles[0] == words[0]:
        return poles[0]
    return (
        words[0]
        if words and (_is_symbol(words[0]) or SEPARATION.fullmatch(words[0])) and not poles
        else whole
    )


def _is_symbol(name: str) -> bool:
    return (any_ell(name) is not None and not name.isdigit()) or bool(_SYMBOL.fullmatch(name))


def _are_symbols(names: Names) -> bool:
    """Tells a list of names that has no k from a title of as many words.

    >>> [_are_symbols(tuple(line.split())) for line in ("r a b", "kbin p0 err", "x y1 y2", "p0 and p2")]
    [True, True, True, False]
    """
    if len(names) < 2 or _is_symbol(names[0]):
        return False
    stems = {re.sub(r"\d+$", "#", name) for name in names[1:]}
    is_series = len(names) > 2 and len(stems) == 1 and re.fullmatch(r"[a-z]+#", stems.pop())
    is_separation = SEPARATION.fullmatch(names[0]) and not names[1][0].isdigit()
    return bool(is_series or is_separation or (_is_symbol(names[1]) and "and" not in names))


def _before_a_remark(header: Sequence[str], count: int) -> Names:
    """k and multipoles for all columns, on a line that goes on: `# k P0 P4, shot noise subtracted`."""
    for names, _ in _lists(header, count):
        ells = [exact_ell(name) for name in names[1 : count + 1]]
        is_remark = len(names) > count and ells.pop() is None
        if is_remark and count > 2 and k_column(names[:1]) == 0 and None not in ells:
            return names[:count]
    return ()
