"""Raise the order of an expansion until it passes its check."""

from collections.abc import Mapping
from dataclasses import dataclass
from logging import Logger
from typing import Any

import numpy as np

from .. import cache
from .expansion import Expansion, Layout, fit
from .polynomial import check_points, fit_points, highest_order
from .primordial import A_REFERENCE, N_REFERENCE, Exact, Primordial
from .runs import Runs, described
from .variables import Variables
from .wanted import BETWEEN, DISTANCES

_VERSION = 1  # raise it with any change to the tables of an expansion, or to how they are fitted
FIRST_ORDER = 3  # a quadratic can pass the check with little to spare between the check points
GEOMETRY = ("H0", "h", "Hubble", *DISTANCES, BETWEEN, "rdrag")
GEOMETRY_SHARE = 0.2  # of the tolerance: wiggles make P several times as sensitive to a length
NOISE = 1e-4  # of a code at its default precision, as from one machine to the next

# (amplitude, tilt) at the check points in turn, so that their exact treatment is checked too
_CHECKED_PRIMORDIAL = ((1.5, 0.1), (0.6, -0.1), (0.6, 0.1))


class NotExact(ValueError):
    """The results do not follow the primordial amplitude and tilt as those of adiabatic modes would."""


@dataclass
class Builder:
    """Makes an expansion. `exact` holds the code's own names for A_s and n_s, where they are exact."""

    runs: Runs
    variables: Variables
    layout: Layout
    exact: Exact
    tolerance: float
    max_order: int
    log: Logger

    def __call__(self) -> Expansion:
        """The expansion of the lowest order that meets the tolerance at points it was not built from."""
        box = self.variables.box
        if highest_order(len(box.names)) < min(FIRST_ORDER, self.max_order):
            raise ValueError(
                f"{len(box.names):,} parameters with ranges would take thousands of runs; fix some of them, "
                f"or use {self.runs.name} itself"
            )
        checks = [
            self._case(box.values(coordinates), *_CHECKED_PRIMORDIAL[i % len(_CHECKED_PRIMORDIAL)])
            for i, coordinates in enumerate(check_points(len(box.names)))
        ]
        # The last is off centre in every parameter, so that no effect vanishes there.
        noise = min(NOISE, self.tolerance / 10) / self.tolerance
        if change := self.runs.verify(checks[-1].inputs, lambda name: noise * self._allowed(name)):
            self.log.warning(
                "A fresh run of %s differs from the cached one (%s), so the code or a file that it reads has "
                "changed. Rebuilding the expansion.",
                self.runs.name,
                change,
            )
        settings = self.runs.key | {
            "checks": [(check.point, check.inputs) for check in checks],
            "fit": _VERSION,
            "limits": (self.tolerance, self.max_order),
        }
        if (tables := cache.find("expansion", settings)) is None:
            built = self._lowest_order(checks)  # under no lock, as the ranks share this work
            tables = cache.cached("expansion", settings, lambda: built)
        else:
            self._tell(tables)
        return Expansion(box, self.layout, tables)

    def _lowest_order(self, checks: list["_Case"]) -> cache.Arrays:
        box = self.variables.box
        # First, since a code that fails does so at the corners
        exact = self.runs([check.inputs for check in checks], "to check against")
        highest = highest_order(len(box.names))
        for order in range(min(FIRST_ORDER, self.max_order), min(self.max_order, highest) + 1):
            cases = [self._case(box.values(coordinates)) for coordinates in fit_points(len(box.names), order)]
            fitted = self.runs([case.inputs for case in cases], f"for order {order}")
            tables = fit(box, order, self.layout, [case.values for case in cases], fitted)
            expansion = Expansion(box, self.layout, tables)

            errors = [
                expansion.errors(c.values, c.primordial, run) for c, run in zip(checks, exact, strict=True)
            ]
            names, table = list(errors[0]), np.array([list(row.values()) for row in errors])
            summary = ", ".join(
                f"{name} {error:.1e}" for name, error in zip(names, table.max(0), strict=True)
            )
            tables["summary"] = np.array(
                f"Order {order}, from {len(cases)} runs. "
                f"Largest errors at {len(checks)} other points: {summary}"
            )
            self._tell(tables)
            excess = table / [self._allowed(name) for name in names]
            if (excess <= 1).all():  # which a NaN is not
                return tables
            self._check_exactness(expansion, checks[-1], errors[-1])

        where, which = np.unravel_index(excess.argmax(), excess.shape)
        options = "`max_order` or `tolerance`" if order < highest else "`tolerance`"
        raise ValueError(
            f"at order {order}, {names[which]} is off by {table[where, which]:.1e} at "
            f"{described(checks[where].point) or 'the fixed cosmology'}, where the tolerance allows "
            f"{self._allowed(names[which]):.1e}; narrow the `ranges`, or raise {options}. "
            f"If the error has ceased to fall with the order, raise the precision of {self.runs.name}"
        )

    def _check_exactness(self, expansion: Expansion, check: "_Case", errors: dict[str, float]) -> None:
        """Raise NotExact if an error changes with the primordial spectrum, for no order would mend that."""
        limits = {name: max(self._allowed(name) / 2, 3 * NOISE) for name in errors}
        if not any(self.exact) or all(errors[name] <= limits[name] for name in errors):
            return
        plain = self._case(check.point)
        (run,) = self.runs([plain.inputs], "to check the primordial spectrum")
        for name, error in expansion.errors(plain.values, plain.primordial, run).items():
            if abs(errors[name] - error) > limits[name]:
                raise NotExact(f"{name} does not follow the primordial amplitude and tilt in the usual way")

    def _case(self, point: dict[str, float], amplitude: float = 1.0, tilt: float = 0.0) -> "_Case":
        inputs = self.variables.inputs(point)
        if self.exact.amplitude:
            inputs[self.exact.amplitude] = A_REFERENCE * amplitude
        if self.exact.tilt:
            inputs[self.exact.tilt] = N_REFERENCE + tilt
        primordial = Primordial(amplitude if self.exact.amplitude else 1.0, tilt if self.exact.tilt else 0.0)
        return _Case(point, inputs, primordial)

    def _allowed(self, name: str) -> float:
        return self.tolerance * (GEOMETRY_SHARE if name in GEOMETRY else 1)

    def _tell(self, tables: cache.Arrays) -> None:
        if self.runs.rank == 0:
            self.log.info("%s", tables["summary"])


@dataclass
class _Case:
    """A point of the box, and the run that is made for it."""

    point: dict[str, float]
    inputs: dict[str, Any]
    primordial: Primordial

    @property
    def values(self) -> Mapping[str, Any]:
        return self.inputs | self.point
