"""Checks on the orders, lengths and sizes that the series take."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import MAX_OUTPUT, Array, brief

MAX_DEGREE = 100_000  # of a polynomial or Bessel function: a series up to it takes 10^10 steps of recurrence
MAX_TERMS = 10**10  # in one call, over all its values: they take minutes, or hours with Bessel functions
MAX_DIMENSIONS = 64  # of a numpy array
CHEAP_DEGREE = 100  # above it, the time of a special function grows in proportion to its degree


def as_order(name: str, value: object, lowest: int = 0, highest: int = MAX_DEGREE) -> int:
    """Return a whole number within the given limits as an int, or raise ValueError."""
    if not isinstance(value, bool) and isinstance(value, Integral) and lowest <= int(value) <= highest:
        return int(value)
    raise ValueError(f"{name} = {brief(value)} is not allowed; pass an integer from {lowest} to {highest:,}")


def as_n_max(n_max: object) -> int:
    """Return the last n of a sum over eigenfunctions, or raise ValueError."""
    return as_order("n_max", n_max, highest=MAX_TERMS)


def as_reals(name: str, values: ArrayLike) -> Array:
    """Return finite real numbers, of any shape, as an array, or raise ValueError."""
    _check_lists(name, values)
    try:
        given = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a number or an array of numbers ({error})") from None
    if given.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not values of type {given.dtype}")
    if not np.isfinite(given).all():
        raise ValueError(f"{name} holds {given[~np.isfinite(given)][0]}; pass finite numbers")
    return given.astype(float)


def _check_lists(name: str, values: object) -> None:
    """NumPy would first expand nested lists, or pad each item to the longest text, whatever the memory."""
    items, count = [values], 1
    for _ in range(MAX_DIMENSIONS):
        if any(isinstance(item, str | bytes) for item in items):
            raise ValueError(f"{name} must hold real numbers, not text")
        lists = {id(item): item for item in items if isinstance(item, list | tuple)}.values()
        lengths = [len(item[: MAX_OUTPUT + 1]) for item in items if isinstance(item, range)]
        lengths += [item.size for item in items if isinstance(item, np.ndarray)]
        if count * max([*lengths, *map(len, lists)], default=1) > MAX_OUTPUT:
            raise ValueError(f"{name} is too long; pass {MAX_OUTPUT:,} values at most at a time")
        if not lists:
            return
        count *= max(map(len, lists))
        items = [item for each in lists for item in each]


def as_lengths(name: str, values: ArrayLike) -> Array:
    """Return positive numbers, of any shape, as an array, or raise ValueError."""
    lengths = as_reals(name, values)
    if (lengths <= 0).any():
        raise ValueError(
            f"{name} holds {lengths.min():g}, but is the length of a vector; pass positive numbers"
        )
    return lengths


def broadcast_size(**arrays: Array) -> int:
    """Return the number of values that the named arrays broadcast to, or raise ValueError if too many."""
    shapes = " and ".join(f"{name} of shape {array.shape}" for name, array in arrays.items())
    try:
        size = math.prod(np.broadcast_shapes(*(array.shape for array in arrays.values())))
    except ValueError:
        raise ValueError(f"{shapes} do not broadcast; pass shapes that match, or single numbers") from None
    if size > MAX_OUTPUT:
        raise ValueError(f"{shapes} broadcast to {size:,} values; ask for {MAX_OUTPUT:,} at most at a time")
    return size


def check_work(values: int, terms: int, degree: int = 0) -> None:
    """Raise ValueError if so many terms for each value, with functions of this degree, would take days."""
    most = MAX_TERMS * CHEAP_DEGREE // max(degree, CHEAP_DEGREE)
    if values * terms > most:
        raise ValueError(
            f"{values:,} values of {terms:,} terms each are too much work, since the most at these orders is "
            f"{most:,} terms in all; pass fewer values or lower orders"
        )
