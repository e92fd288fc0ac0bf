"""Which points of a measurement are fitted."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..arrays import as_number
from ..tables import Measurement
from .options import as_ells

Limit = float | Sequence[float] | Mapping[int, float]  # for all multipoles, or for each

ROUNDING = 1e-6  # a k that equals a limit passes, even if it was stored in single precision


def select(measurement: Measurement, ells: Iterable[int] | None, k_min: Limit, k_max: Limit) -> np.ndarray:
    """The mask [ell, k] of the points of the multipoles `ells` with k_min <= k <= k_max."""
    ells = measurement.ells if ells is None else as_ells("ells", ells)
    if not set(ells) <= set(measurement.ells):
        raise ValueError(
            f"ells = {list(ells)}, but {measurement.path} holds the multipoles {list(measurement.ells)}; "
            "choose among those, or name the columns in its header, as in '# k P0 P4'"
        )
    k, used = measurement.k, np.zeros(measurement.multipoles.shape, dtype=bool)
    for ell, low, high in zip(ells, _each("k_min", k_min, ells), _each("k_max", k_max, ells), strict=True):
        inside = (k >= low * (1 - ROUNDING)) & (k <= high * (1 + ROUNDING))
        if not inside.any():
            raise ValueError(
                f"the cuts k_min = {low:g} and k_max = {high:g} h/Mpc leave no data for ell = {ell} in "
                f"{measurement.path}, whose k runs from {k[0]:g} to {k[-1]:g}; widen them, or change ells"
            )
        used[measurement.ells.index(ell)] = inside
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
        raise ValueError(f"{name} = {limit} must be one number, or one for each of ells = {list(ells)}")
    return [as_number(name, value) for value in values]
