"""Which points of a measurement are fitted."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_number, brief
from .options import as_ells

Limit = float | Sequence[float] | Mapping[int, float]  # for all multipoles, or for each

ROUNDING = 1e-6  # a k that equals a limit passes, even if it was stored in single precision


class Points(NamedTuple):
    """Measured multipoles as flat arrays [point], by ascending ell and then k. A point without k is NaN."""

    name: str  # of their file
    ell: np.ndarray
    k: Array
    power: Array

    @property
    def ells(self) -> tuple[int, ...]:
        return tuple(np.unique(self.ell).tolist())

    def cut(self, used: np.ndarray) -> "Points":
        """The points that are `used`."""
        return Points(self.name, self.ell[used], self.k[used], self.power[used])


def select(points: Points, ells: Iterable[int] | None, k_min: Limit, k_max: Limit) -> np.ndarray:
    """The mask of the points of the multipoles `ells` with k_min <= k <= k_max."""
    ells = points.ells if ells is None else as_ells("ells", ells)
    if not set(ells) <= set(points.ells):
        raise ValueError(
            f"ells = {list(ells)}, but {points.name} holds the multipoles {list(points.ells)}; choose among "
            "those, or say which columns of a table they are, with `columns` or a header as in '# k P0 P4'"
        )
    k, used = points.k, np.zeros(len(points.k), dtype=bool)
    for ell, low, high in zip(ells, _each("k_min", k_min, ells), _each("k_max", k_max, ells), strict=True):
        own = (points.ell == ell) & ~np.isnan(k)
        inside = own & (k >= low * (1 - ROUNDING)) & (k <= high * (1 + ROUNDING))
        if not inside.any():
            raise ValueError(
                f"the cuts k_min = {low:g} and k_max = {high:g} h/Mpc leave no data for ell = {ell} in "
                f"{points.name}, whose k runs from {k[own][0]:g} to {k[own][-1]:g}; "
                "widen them, or change ells"
            )
        used |= inside
    if (empty := used & ~np.isfinite(points.power)).any():
        point = empty.argmax()
        raise ValueError(
            f"{points.name}: P{points.ell[point]} at k = {k[point]:g} h/Mpc is {points.power[point]}, not a "
            "finite number (NaN marks an empty bin); leave that bin out with k_min or k_max, or correct it"
        )
    return used


def _each(name: str, limit: Limit, ells: tuple[int, ...]) -> list[float]:
    """The limit of each multipole."""
    values: Sequence
    if isinstance(limit, Mapping):
        by_ell = {str(ell): value for ell, value in limit.items()}
        values = [by_ell[str(ell)] for ell in ells if str(ell) in by_ell]
    else:
        values = list(limit) if isinstance(limit, list | tuple | np.ndarray) else [limit] * len(ells)
    if len(values) != len(ells):
        raise ValueError(
            f"{name} = {brief(limit)} must be one number, or one for each of ells = {list(ells)}"
        )
    return [as_number(name, value) for value in values]
