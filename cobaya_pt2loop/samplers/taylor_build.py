"""Run the Boltzmann code for an expansion, and raise its order until it passes its check."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from logging import Logger
from typing import Any

from cobaya import mpi

from .. import cache
from ..output import progress_bar
from .boltzmann import BoltzmannCode, Runner, Wanted
from .taylor_expansion import REFERENCE, Expansion, Primordial
from .taylor_polynomial import Box, check_points, fit_points

FIRST_ORDER = 3  # a quadratic can pass the check with little to spare between the check points
GEOMETRY = ("H0", "h", "Hubble", "angular_diameter_distance", "comoving_radial_distance", "rdrag")
GEOMETRY_SHARE = 0.2  # of the tolerance: wiggles make P several times as sensitive to a length

_CACHE_NAME, _CACHE_VERSION = "boltzmann", 1
# (amplitude, tilt) at the check points in turn, so that their exact treatment is checked too
_CHECKED_PRIMORDIAL = ((1.5, 0.1), (0.6, -0.1), (0.6, 0.1))


class Runs:
    """Boltzmann runs, each a cache entry of its own, so that an interrupted build loses one at most."""

    def __init__(
        self, code: BoltzmannCode, fixed: Mapping[str, Any], varied: list[str], wanted: Wanted
    ) -> None:
        self.code, self.fixed, self.varied, self.wanted = code, fixed, varied, wanted

    def __call__(self, points: Sequence[Mapping[str, float]], purpose: str) -> list[cache.Arrays]:
        """The results at each point.

        An MPI rank starts with its own share and then reads the others'. The cache's locks do the
        waiting, so no rank can hang on one that never builds this model.
        """
        settings = [self._settings(point) for point in points]
        missing = {i for i, entry in enumerate(settings) if not cache.path_of(_CACHE_NAME, entry).exists()}
        own_first = sorted(range(len(points)), key=lambda i: (i - mpi.rank()) % mpi.size())
        results = {}
        description = f"{self.code.name}, {len(missing)} runs {purpose}"
        with progress_bar(description, len(missing), show=bool(missing) and mpi.is_main_process()) as bar:
            for i in own_first:
                results[i] = cache.cached(_CACHE_NAME, settings[i], partial(self._run, points[i]))
                done = {j for j in missing if j == i or cache.path_of(_CACHE_NAME, settings[j]).exists()}
                missing -= done
                bar.update(len(done))
        return [results[i] for i in range(len(points))]

    def _settings(self, point: Mapping[str, float]) -> dict[str, Any]:
        return {
            "version": _CACHE_VERSION,
            "code": self.code.identity,
            "parameters": {**self.fixed, **point},
            "wanted": asdict(self.wanted),
        }

    def _run(self, point: Mapping[str, float]) -> cache.Arrays:
        try:
            return self._runner({**self.fixed, **point})
        except ValueError as error:
            raise ValueError(
                f"{error}. Correct the input, or narrow the `ranges` to what it can compute"
            ) from error

    @cached_property
    def _runner(self) -> Runner:
        return self.code.runner([*self.fixed, *self.varied], self.wanted)


def build(
    runs: Runs, box: Box, *, k_pivot: float, tolerance: float, max_order: int, log: Logger
) -> Expansion:
    """The expansion of the lowest order that meets the tolerance at points it was not built from."""
    reference = {name: value for name, value in REFERENCE.items() if name in runs.varied}
    dimension = len(box.names)

    checks, primordials = [], []
    for i, coordinates in enumerate(check_points(dimension)):
        amplitude, tilt = _CHECKED_PRIMORDIAL[i % len(_CHECKED_PRIMORDIAL)]
        moved = {"As": REFERENCE["As"] * amplitude, "ns": REFERENCE["ns"] + tilt}
        checks.append(box.values(coordinates) | {name: moved[name] for name in reference})
        primordials.append(
            Primordial(amplitude if "As" in reference else 1, tilt * ("ns" in reference), k_pivot)
        )
    exact = runs(checks, "to check against")  # first, since a code that fails does so at the corners

    for order in range(min(FIRST_ORDER, max_order), max_order + 1):
        points = [box.values(coordinates) | reference for coordinates in fit_points(dimension, order)]
        fitted = runs(points, f"for order {order}")
        expansion = Expansion(box, order, points, fitted, runs.wanted)

        errors = list(map(expansion.errors, checks, primordials, exact))
        largest = {name: max(at_point[name] for at_point in errors) for name in errors[0]}
        allowed = {name: tolerance * (GEOMETRY_SHARE if name in GEOMETRY else 1) for name in largest}
        if mpi.is_main_process():
            summary = ", ".join(f"{name} {error:.1e}" for name, error in largest.items())
            log.info(
                "Order %d, from %d runs. Largest errors at %d other points: %s",
                order,
                len(points),
                len(checks),
                summary,
            )
        failed = [name for name in largest if not largest[name] <= allowed[name]]
        if not failed:
            return expansion

    worst = max(failed, key=lambda name: largest[name] / allowed[name])
    where = checks[max(range(len(checks)), key=lambda i: errors[i][worst])]
    raise ValueError(
        f"at order {max_order}, {worst} is off by {largest[worst]:.1e} at "
        f"{', '.join(f'{name} = {value:g}' for name, value in where.items())}, where the tolerance allows "
        f"{allowed[worst]:.1e}; narrow the `ranges`, or raise `max_order` or `tolerance`. "
        f"If the error has ceased to fall with the order, raise the precision of {runs.code.name}"
    )
