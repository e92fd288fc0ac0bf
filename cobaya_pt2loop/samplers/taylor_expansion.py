"""A Boltzmann code's results as a polynomial in the cosmological parameters.

What is expanded is smooth: ln P at fixed k r_drag, so that the acoustic wiggles stay in place, and the
logarithms of distances. The primordial amplitude and tilt are applied afterwards, exactly:

    P(k, z) = P_reference(k, z) (A_s / A_reference) (k / k_pivot)^(n_s - n_reference)

Units are Cobaya's: 1/Mpc and Mpc^3.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..cache import Arrays
from ..engine.linear import LinearSpectrum
from .boltzmann import FIELDS, Wanted
from .linear_power import at_redshift
from .taylor_polynomial import Box, monomials

REFERENCE = {"As": 2.1e-9, "ns": 0.965}  # the primordial spectrum of the runs that are fitted
ALWAYS_DERIVED = ("H0", "omegam", "rdrag", "sigma8")  # omegam so that asking for it needs no new runs

K_MIN = 5e-5  # about where the codes' own tables begin
K_CHECKED = 5e-4  # below this, near the horizon, the loops take nothing from P_lin
K_WIGGLES = 0.6  # the acoustic oscillations are damped beyond this


class Primordial(NamedTuple):
    """The departure from REFERENCE. A given `sigma8` sets the amplitude."""

    amplitude: float = 1.0
    tilt: float = 0.0
    k_pivot: float = 0.05
    sigma8: float | None = None


class Expansion:
    """A least-squares polynomial through Boltzmann runs at the reference primordial spectrum.

    Parameters
    ----------
    box, order
        The variables, and the total degree in them.
    points, runs
        The parameter values of each run, and its results. The first is the centre of the box.
    wanted
        What the runs hold. Its derived parameters include ALWAYS_DERIVED.
    """

    def __init__(
        self,
        box: Box,
        order: int,
        points: Sequence[Mapping[str, float]],
        runs: Sequence[Arrays],
        wanted: Wanted,
    ) -> None:
        self.box, self.order = box, order
        self.z = np.array(wanted.z)
        self._central_drag = runs[0]["rdrag"][0]
        self._ln_k = _grid(wanted.k_max)
        # Past the wiggles the nodes cease to follow r_drag, so that every cosmology reaches k_max.
        self._following = np.interp(self._ln_k, np.log([K_WIGGLES, wanted.k_max]), [1, 0])

        # What scales as an rms fluctuation is expanded as a ratio to the one in this (field, redshifts).
        rms = {"sigma8": ("delta_tot", [0.0]), "sigma8_cb": ("delta_nonu", [0.0])}
        rms |= {name: ("delta_tot", list(wanted.functions.get(name, []))) for name in ("sigma8_z", "fsigma8")}
        names = [*wanted.functions, *wanted.derived]
        self._rms = {
            name: (FIELDS.index(field), np.abs(np.subtract.outer(z, self.z)).argmin(axis=1))
            for name, (field, z) in rms.items()
            if name in names
        }
        edges = np.cumsum([0, *(len(runs[0][name]) for name in names)])
        self._slices = {name: slice(*edges[i : i + 2]) for i, name in enumerate(names)}

        spectra, numbers = map(np.array, zip(*map(self._smooth_parts, runs), strict=True))
        self._logarithmic = numbers.min(axis=0) > 0
        self._scale = np.abs(numbers).max(axis=0)
        np.log(numbers, out=numbers, where=self._logarithmic)
        terms = monomials(np.array([box.coordinates(point) for point in points]), order)
        fit = np.linalg.pinv(terms)
        self._spectra, self._numbers = fit @ spectra.reshape(len(runs), -1), fit @ numbers

    def __call__(self, values: Mapping[str, float], primordial: Primordial) -> Arrays:
        """What a run at these parameter values would give, under the same names."""
        terms = monomials(self.box.coordinates(values), self.order)
        numbers = terms @ self._numbers
        np.exp(numbers, out=numbers, where=self._logarithmic)
        results = {name: numbers[part] for name, part in self._slices.items()}

        ln_k = self._nodes(results["rdrag"][0])
        ln_p = (terms @ self._spectra).reshape(len(FIELDS), len(self.z), -1)
        power = np.exp(ln_p + primordial.tilt * (ln_k - np.log(primordial.k_pivot)))
        sigma = _sigma8(ln_k, power, results["H0"][0])
        for name, where in self._rms.items():
            results[name] *= sigma[where]

        amplitude = primordial.amplitude
        if primordial.sigma8 is not None:
            amplitude = (primordial.sigma8 / results["sigma8"][0]) ** 2
        for name in results.keys() & self._rms:
            results[name] *= np.sqrt(amplitude)
        for name in results.keys() & {"As", "A_s"}:
            results[name] *= amplitude
        return results | {"k": np.exp(ln_k), "z": self.z, "power": amplitude * power}

    def errors(self, values: Mapping[str, float], primordial: Primordial, run: Arrays) -> dict[str, float]:
        """The largest relative error of each result against an exact run, at that run's own k."""
        results = self(values, primordial)
        checked = (run["k"] >= K_CHECKED) & (run["k"] <= results["k"][-1])
        ln_k = np.log(run["k"][checked])
        expanded = np.array(
            [[LinearSpectrum(results["k"], p).log(ln_k) for p in f] for f in results["power"]]
        )
        errors = {"P_lin": float(np.abs(expanded - self._at_redshifts(run)[..., checked]).max())}
        for name, part in self._slices.items():
            scale = np.where(self._logarithmic[part], np.abs(run[name]), self._scale[part])
            errors[name] = float(np.max(np.abs(results[name] - run[name]) / np.where(scale > 0, scale, 1)))
        return errors

    def _nodes(self, r_drag: float) -> Array:
        """ln k of the table, for one acoustic scale."""
        return self._ln_k - self._following * np.log(r_drag / self._central_drag)

    def _at_redshifts(self, run: Arrays) -> Array:
        """ln P [field, z, k] of a run, at our redshifts and its k."""
        return np.array([[at_redshift(run["z"], power, z)[0] for z in self.z] for power in run["power"]])

    def _smooth_parts(self, run: Arrays) -> tuple[Array, Array]:
        """ln P [field, z, node], and all other results in a row."""
        ln_k = self._nodes(run["rdrag"][0])
        tables = np.exp(self._at_redshifts(run))
        ln_p = np.array([[LinearSpectrum(run["k"], p).log(ln_k) for p in field] for field in tables])
        sigma = _sigma8(ln_k, np.exp(ln_p), run["H0"][0])
        numbers = [run[name] / (sigma[self._rms[name]] if name in self._rms else 1) for name in self._slices]
        return ln_p, np.concatenate(numbers)


def _grid(k_max: float) -> Array:
    """ln k: ten nodes to an e-fold, and a dozen more to each acoustic oscillation."""
    ln_k = np.linspace(np.log(K_MIN), np.log(k_max), 20_000)
    count = 10 * ln_k + 120 * np.tanh(np.exp(ln_k) / 0.45)
    return np.interp(np.linspace(count[0], count[-1], int(count[-1] - count[0]) + 2), count, ln_k)


def _sigma8(ln_k: Array, power: Array, hubble: float) -> Array:
    """The rms in spheres of 8 Mpc/h, for spectra [..., k] and H0 in km/s/Mpc."""
    k = np.exp(ln_k[1:-1])
    x = k * 800 / hubble
    window = 3 * (np.sin(x) - x * np.cos(x)) / x**3
    return np.sqrt(power[..., 1:-1] @ (window**2 * k**3 * (ln_k[2:] - ln_k[:-2]))) / (2 * np.pi)
