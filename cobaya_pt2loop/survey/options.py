"""Checks on the options of a sample, which come from a YAML or .param file and can be anything."""

import difflib
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ..arrays import as_number


def as_positive(name: str, value: object) -> float:
    """One number above zero, or ValueError."""
    number = as_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} = {number:g} is not allowed; pass a positive number")
    return number


def as_ells(name: str, values: Any) -> tuple[int, ...]:
    """Distinct orders of multipoles, in the order given, or ValueError."""
    ells = list(values) if isinstance(values, Iterable) else [values]
    if not ells or not all(
        isinstance(ell, int | np.integer) and ell >= 0 and ells.count(ell) == 1 for ell in ells
    ):
        raise ValueError(f"{name} = {values!r} is not allowed; list each multipole once, as in [0, 2, 4]")
    return tuple(map(int, ells))


def check_names(what: str, names: Iterable[object], known: Collection[str]) -> None:
    """Raise ValueError, with a suggestion, for the first of `names` that is not known."""
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
            raise ValueError(f"{name!r} is not {what}; {remedy}")
