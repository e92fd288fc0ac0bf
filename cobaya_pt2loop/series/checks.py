"""Checks on the orders and lengths that the series take."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array


def as_order(name: str, value: object, lowest: int = 0, highest: int | None = None) -> int:
    """Return a whole number within the given limits as an int, or raise ValueError."""
    if not isinstance(value, bool) and isinstance(value, Integral):
        order = int(value)
        if order >= lowest and (highest is None or order <= highest):
            return order
    allowed = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
    raise ValueError(f"{name} = {value!r} is not allowed; pass an integer {allowed}")


def as_reals(name: str, values: ArrayLike) -> Array:
    """Return finite real numbers, of any shape, as an array, or raise ValueError."""
    given = np.asarray(values)
    if given.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not values of type {given.dtype}")
    if not np.isfinite(given).all():
        raise ValueError(f"{name} holds {given[~np.isfinite(given)][0]}; pass finite numbers")
    return given.astype(float)


def as_lengths(name: str, values: ArrayLike) -> Array:
    """Return positive numbers, of any shape, as an array, or raise ValueError."""
    lengths = as_reals(name, values)
    if (lengths <= 0).any():
        raise ValueError(
            f"{name} holds {lengths.min():g}, but is the length of a vector; pass positive numbers"
        )
    return lengths
