"""A Cobaya Theory that stands in for CLASS or CAMB."""

import math
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from importlib.metadata import version
from types import SimpleNamespace
from typing import Any

import numpy as np
from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import Provider
from cobaya.tools import Pool1D

from ..arrays import as_number
from .boltzmann import FIELDS, FUNCTIONS_OF_Z, BoltzmannCode, Wanted
from .errors import stopping
from .linear_power import BOLTZMANN_K_MAX, redshift_nodes
from .resuming import Resumable
from .taylor_build import Runs, build
from .taylor_expansion import ALWAYS_DERIVED, REFERENCE, Primordial
from .taylor_polynomial import Box
from .taylor_priors import check_priors, outside
from .threads import share_cores

# The codes' names for the primordial amplitude, each with the way to A_s
_TO_AMPLITUDE: dict[str, Callable[[float], float]] = {
    "A_s": float,
    "As": float,
    "ln_A_s_1e10": lambda value: 1e-10 * math.exp(value),
    "ln10^{10}A_s": lambda value: 1e-10 * math.exp(value),
}
_AMPLITUDES = (*_TO_AMPLITUDE, "sigma8")
_TILTS = ("n_s", "ns")
_PIVOTS = ("k_pivot", "pivot_scalar")


class Taylor(Resumable, BoltzmannBase):
    r"""
    Stands in for CLASS or CAMB with a polynomial in the cosmological parameters, following a proposal of
    \cite{Slepian:2018}. It is fitted to runs of that code, which should be cited too, and checked against
    others. It provides linear spectra, H(z), distances, growth and derived parameters.
    """

    bibtex_file = "PT2Loop.bibtex"

    boltzmann: dict[str, Any]
    ranges: dict[str, Any] | None
    tolerance: float
    max_order: int

    def set_instance_defaults(self) -> None:
        self.extra_args: dict[str, Any] = {}
        self.path = ""

    def initialize(self) -> None:
        with stopping(self.log):
            if self.extra_args or self.path:
                raise ValueError(
                    "`extra_args` and `path` belong to the code under `boltzmann`; move them there"
                )
            if as_number("tolerance", self.tolerance) <= 0:
                raise ValueError(f"tolerance = {self.tolerance} cannot be met; give a positive number")
            if type(self.max_order) is not int or self.max_order < 1:
                raise ValueError(f"max_order = {self.max_order!r} is not allowed; give a whole number from 1")
            self._ranges = _checked_ranges(self.ranges or {})
            share_cores()
            self._code = BoltzmannCode(self.boltzmann, self.packages_path)
        super().initialize()

    def get_version(self) -> str:
        return version("cobaya_pt2loop")

    def get_can_support_params(self) -> list[str]:
        return [*self._ranges, *_AMPLITUDES, *_TILTS, "H0"]

    def get_can_provide_params(self) -> list[str]:
        return list(self._code.interface.get_can_provide_params())

    def must_provide(self, **requirements: Any) -> None:
        super().must_provide(**deepcopy(requirements))  # it takes its argument apart
        with stopping(self.log):
            for product, options in self.requested().items():
                if options is not None:
                    _check_product(product)

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        with stopping(self.log):
            inputs = [*self.input_params, *self.input_params_extra]
            self._amplitude, self._tilt = _one_of(_AMPLITUDES, inputs), _one_of(_TILTS, inputs)
            others = [name for name in inputs if name not in (self._amplitude, self._tilt)]
            if unknown := self._ranges.keys() - others:
                raise ValueError(
                    f"`ranges` has {min(unknown)}, which is not among the input parameters {inputs}; "
                    "use the name that it has under `params`"
                )
            if bare := self.input_params_extra.intersection(others).difference(self._ranges):
                raise ValueError(
                    f"{min(bare)} comes from another theory but has no range; add it to `ranges`"
                )
            own = [name for name in others if name in self.input_params]
            self._with_tails = check_priors(provider.model, own, self._ranges)
            self._warned: set[str] = set()

            constants = provider.model.parameterization.constant_params()
            fixed = {name: constants[name] for name in others if name not in self._ranges}
            self._k_pivot = self._pivot(fixed)
            exact = ["As"] * bool(self._amplitude) + ["ns"] * bool(self._tilt)
            self._derived = self._derived_names()
            wanted = self._wanted()
            self._expansion = build(
                Runs(self._code, fixed, [*self._ranges, *exact], wanted),
                Box(self._ranges),
                k_pivot=self._k_pivot,
                tolerance=self.tolerance,
                max_order=self.max_order,
                log=self.log,
            )
        # where the getters of the base class look for each product's redshifts
        self.collectors = {name: SimpleNamespace(z_pool=Pool1D(z)) for name, z in wanted.functions.items()}

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **values: float) -> bool:
        if not self._within_ranges(values):
            return False
        primordial = self._primordial(values)
        if primordial is None:
            return False
        results = self._expansion(values, primordial)
        for field, power in zip(FIELDS, results["power"], strict=True):
            state["Pk_grid", False, field, field] = (results["k"], results["z"], power)
        for name in self.collectors:
            state[name] = results[name]
        state["derived_extra"] = {name: float(results[own][0]) for name, own in self._derived.items()}
        if want_derived:
            state["derived"] = {name: state["derived_extra"][name] for name in self.output_params}
        return True

    def _derived_names(self) -> dict[str, str]:
        """Each derived parameter's name in the runs, where Omega_m, for one, is omegam."""
        translate = self._code.interface.translate_param
        synonyms = {translate(name): name for name in ALWAYS_DERIVED}
        requested = (name for name, options in self.requested().items() if options is None)
        names = {*ALWAYS_DERIVED, *self.output_params, *requested}
        return {name: synonyms.get(translate(name), name) for name in names}

    def _wanted(self) -> Wanted:
        requested = self.requested()
        functions = {name: requested[name]["z"].tolist() for name in FUNCTIONS_OF_Z if name in requested}
        spectra = [options for product, options in requested.items() if isinstance(product, tuple)]
        z = [0.0, *functions.get("sigma8_z", []), *functions.get("fsigma8", [])]
        z += [value for options in spectra for value in options["z"]]
        if min(z) < 0:
            raise ValueError(f"a linear spectrum is required at z = {min(z):g}; ask for z >= 0")
        # Nodes from z = 0 to the largest, so that any z between can be interpolated, as with CLASS
        lattice = redshift_nodes(np.expm1(np.linspace(0, np.log1p(max(z)), 100)))
        lattice = lattice[: max(np.searchsorted(lattice, max(z)) + 1, len(redshift_nodes(0)))]
        return Wanted(
            z=np.unique(np.round([*z, *lattice], 8)).tolist(),
            k_max=float(max([BOLTZMANN_K_MAX, self._code.k_max, *(options["k_max"] for options in spectra)])),
            functions=functions,
            derived=sorted(set(self._derived.values())),
        )

    def _pivot(self, fixed: Mapping[str, Any]) -> float:
        if varied := self._ranges.keys() & _PIVOTS:
            raise ValueError(
                f"{min(varied)} has a range, but only changes the meaning of A_s; remove the range"
            )
        settings = {**self._code.extra_args, **fixed}
        return next((float(settings[name]) for name in _PIVOTS if name in settings), Primordial().k_pivot)

    def _primordial(self, values: Mapping[str, float]) -> Primordial | None:
        """None for an amplitude that is not positive, which the Boltzmann code would reject too."""
        tilt = values[self._tilt] - REFERENCE["ns"] if self._tilt else 0.0
        if self._amplitude is None:
            return Primordial(1.0, tilt, self._k_pivot)
        value = values[self._amplitude]
        if self._amplitude == "sigma8":
            return Primordial(1.0, tilt, self._k_pivot, sigma8=value) if value > 0 else None
        amplitude = _TO_AMPLITUDE[self._amplitude](value) / REFERENCE["As"]
        return Primordial(amplitude, tilt, self._k_pivot) if amplitude > 0 else None

    def _within_ranges(self, values: Mapping[str, float]) -> bool:
        """A chain may try the far tail of a Gaussian prior. Any other way out of a range stops the run."""
        for name, limits in self._ranges.items():
            if outside(values[name], limits):
                fault = f"{name} = {values[name]:g} is outside its range {list(limits)}"
                if name not in self._with_tails:
                    with stopping(self.log):
                        raise ValueError(f"{fault}; widen the range")
                if name not in self._warned:
                    self._warned.add(name)
                    self.log.warning("%s, over five sigma into its prior. Such points are rejected.", fault)
                return False
        return True


def _checked_ranges(ranges: object) -> dict[str, tuple[float, float]]:
    """The ranges as numbers, without those of the parameters that are treated exactly."""
    if not isinstance(ranges, Mapping):
        raise ValueError(f"ranges = {ranges!r} is not allowed; write, for example, {{H0: [62, 75]}}")
    checked = {}
    for name, limits in ranges.items():
        if not isinstance(limits, list | tuple | np.ndarray) or len(limits) != 2:
            raise ValueError(f"the range of {name} is {limits!r}; write [low, high]")
        low, high = (as_number(f"a limit of {name}", limit) for limit in limits)
        if low >= high:
            raise ValueError(f"the range of {name} is {limits!r}, which is empty; write [low, high]")
        if name not in (*_AMPLITUDES, *_TILTS):
            checked[name] = (low, high)
    return checked


def _check_product(product: str | tuple[Any, ...]) -> None:
    if isinstance(product, tuple) and product[0] == "Pk_grid":
        _, nonlinear, *pair = product
        if nonlinear:
            raise ValueError("Taylor has only linear spectra; add `nonlinear: False` to the requirement")
        if pair[0] != pair[1] or pair[0] not in FIELDS:
            raise ValueError(f"Taylor has the spectra of {FIELDS}, not {tuple(pair)}; use the Boltzmann code")
    elif product not in FUNCTIONS_OF_Z:
        name = product[0] if isinstance(product, tuple) else product
        raise ValueError(
            f"Taylor cannot provide {name}, only Pk_interpolator, Pk_grid, {', '.join(FUNCTIONS_OF_Z)} "
            "and derived parameters; use the Boltzmann code itself"
        )


def _one_of(names: Iterable[str], inputs: list[str]) -> str | None:
    given = [name for name in names if name in inputs]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} set the same thing; mark all but one with `drop: True`")
    return given[0] if given else None
