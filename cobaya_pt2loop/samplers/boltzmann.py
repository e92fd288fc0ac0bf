"""CLASS or CAMB on its own, outside a run, through Cobaya's interface to it."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.component import get_component_class
from cobaya.input import update_info
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError, NoLogging
from cobaya.model import Model
from cobaya.parameterization import Parameterization
from cobaya.prior import Prior
from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import TheoryCollection

from ..arrays import Array, as_number
from ..cache import Arrays
from .linear_power import FIELDS, linear_power, redshift_nodes
from .routing import reference_point

FUNCTIONS_OF_Z = ("Hubble", "angular_diameter_distance", "comoving_radial_distance", "sigma8_z", "fsigma8")

_ONE_OFF_K_MAX = 15.0  # 1/Mpc: where there is one run, a second more buys enough for any k and cutoff
_CLASS_OUTPUT_SETTINGS = ("output", "z_pk", "z_max_pk", "P_k_max_h/Mpc", "P_k_max_1/Mpc", "lensing")


@dataclass(frozen=True)
class Wanted:
    """What each run must give.

    Attributes
    ----------
    z, k_max
        Redshifts of the linear spectra, and their reach in 1/Mpc.
    functions
        Names from FUNCTIONS_OF_Z, each with its redshifts.
    derived
        Derived parameters.
    """

    z: Sequence[float]
    k_max: float
    functions: Mapping[str, Sequence[float]]
    derived: Sequence[str]


class BoltzmannCode:
    """One Boltzmann code, from its entry in a `theory` block, such as {"classy": {"extra_args": ...}}."""

    def __init__(self, block: object, packages_path: str | None = None) -> None:
        if isinstance(block, str):
            block = {block: None}
        if not isinstance(block, Mapping) or len(block) != 1:
            raise ValueError(f"{block!r} does not name one Boltzmann code; write {{classy: }} or {{camb: }}")
        ((self.name, options),) = block.items()
        self._packages_path = packages_path
        if isinstance(options, Mapping):  # without what Cobaya adds in an updated.yaml
            options = {key: options[key] for key in options.keys() - {"input_params", "output_params"}}
        theories = update_info({"theory": {self.name: deepcopy(options)}})["theory"]
        self.interface = TheoryCollection(deepcopy(theories), packages_path=packages_path)[self.name]
        if not isinstance(self.interface, BoltzmannBase):
            raise ValueError(f"{self.name} is not a Boltzmann code; use classy or camb")

        self.options = theories[self.name]
        self.extra_args = self.options["extra_args"] = dict(self.options.get("extra_args") or {})
        if hasattr(self.interface, "classy"):  # Cobaya would switch on hmcode, which is slow and can abort
            self.extra_args.pop("non linear", None)
            self.extra_args["non_linear"] = "none"

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All about the code that determines its results, in types that JSON knows.

        It covers the compiled library, since people modify these codes without changing the version.
        """
        module = getattr(self.interface, "classy_module", None) or getattr(self.interface, "camb", None)
        compiled = hashlib.sha256()
        if module is not None:
            path = Path(module.__file__)
            for library in sorted(path.parent.glob("*.so")) if path.name == "__init__.py" else [path]:
                compiled.update(library.read_bytes())
        options = {key: value for key, value in self.options.items() if key not in ("speed", "stop_at_error")}
        return {
            "name": self.name,
            "version": self.interface.get_version(),
            "compiled": compiled.hexdigest(),
            "options": json.loads(json.dumps(options, default=_plain)),
            "files": {
                value: hashlib.sha256(Path(value).read_bytes()).hexdigest()
                for value in self.extra_args.values()
                if isinstance(value, str) and os.path.isfile(value)  # noqa: PTH113, which raises on long text
            },
        }

    @property
    def k_max(self) -> float:
        """The reach in 1/Mpc that the user's own options ask for. Like Cobaya, it takes h = 1."""
        return max(float(self.extra_args.get(name, 0)) for name in ("P_k_max_1/Mpc", "P_k_max_h/Mpc", "kmax"))

    def runner(self, inputs: Sequence[str], wanted: Wanted) -> "Runner":
        """Set the code up for runs that give a value to each of `inputs`."""
        return Runner({self.name: deepcopy(self.options)}, self._packages_path, inputs, wanted)


class Runner:
    """Runs a Boltzmann code, in a small Cobaya model of its own."""

    def __init__(
        self, theory: dict[str, Any], packages_path: str | None, inputs: Sequence[str], wanted: Wanted
    ) -> None:
        self._name, self._wanted = next(iter(theory)), wanted
        outputs = [name for name in wanted.derived if name not in inputs]
        info = update_info(
            {
                "theory": theory,
                "likelihood": {"reader": {"external": _Reader, "wanted": wanted}},
                "params": {name: {"value": np.nan} for name in inputs} | dict.fromkeys(outputs),
            }
        )
        self._model = Model(
            info["params"], info["likelihood"], None, info["theory"], packages_path, stop_at_error=True
        )

    def __call__(self, values: Mapping[str, Any]) -> Arrays:
        """The code's own "k" (1/Mpc) and "z", "power" [field, z, k] (Mpc^3), and the rest by name."""
        try:
            with NoLogging("CRITICAL"):
                _, derived = self._model._loglikes_input_params(
                    dict(values), return_output_params=True, as_dict=True
                )
        except Exception as error:  # each code has error types of its own
            point = ", ".join(f"{name} = {value}" for name, value in values.items())
            raise ValueError(f"{self._name} failed at {point}: {' '.join(str(error).split())}") from error
        provider = self._model.provider
        grids = [provider.get_Pk_grid((field, field), nonlinear=False) for field in FIELDS]
        known = {**values, **derived}
        return {
            "k": np.array(grids[0][0], dtype=float),
            "z": np.array(grids[0][1], dtype=float),
            "power": np.array([power for _, _, power in grids], dtype=float),
            **{name: self._function(name, z) for name, z in self._wanted.functions.items()},
            **{name: np.array([known[name]], dtype=float) for name in self._wanted.derived},
        }

    def _function(self, name: str, z: Sequence[float]) -> Array:
        units = {"units": "1/Mpc"} if name == "Hubble" else {}
        return np.array(getattr(self._model.provider, f"get_{name}")(np.array(z), **units), dtype=float)


class _Reader(Likelihood):
    """A model computes only what a likelihood requires."""

    wanted: Wanted

    def get_requirements(self) -> dict[str, Any]:
        spectra = {
            "z": list(self.wanted.z),
            "k_max": self.wanted.k_max,
            "nonlinear": False,
            "vars_pairs": [(field, field) for field in FIELDS],
        }
        return {"Pk_grid": spectra} | {name: {"z": list(z)} for name, z in self.wanted.functions.items()}

    def logp(self, **_: Any) -> float:
        return 0.0


def left_out_reader(code: Any) -> Callable[[], float] | None:
    """A function for the share of matter outside delta_nonu at a code's current point, if it can tell."""
    if hasattr(code, "left_out_share"):
        return code.left_out_share
    name = "Omega_nu" if hasattr(code, "classy") else "omeganu" if hasattr(code, "camb") else None
    if name is None:
        return None
    code.must_provide(**{name: None, "omegam": None})
    return lambda: code.get_param(name) / code.get_param("omegam")


def linear_from_cosmology(info: Mapping[str, Any], z: float) -> tuple[Array, Array, float, float]:
    """The linear spectrum of baryons and cold matter, as PT2Loop would take it.

    Parameters
    ----------
    info
        A Cobaya input with `theory` and `params`, or a flat mapping of CLASS parameters. A sampled
        parameter is put at the median of its `ref`, or else of its prior.
    z
        The redshift.

    Returns
    -------
    k in h/Mpc, P_lin in (Mpc/h)^3, the growth rate f, and the acoustic scale in Mpc/h.
    """
    if as_number("z", z) < 0:
        raise ValueError(f"z = {z:g} is in the future; ask for z >= 0")
    if not isinstance(info, Mapping):
        raise ValueError(
            "the cosmology must be a Cobaya input, or lines of CLASS parameters such as `h: 0.67`"
        )
    try:
        with NoLogging("CRITICAL"):
            read = _from_cobaya_input if info.keys() & {"theory", "params"} else _from_class_parameters
            code, values = read(deepcopy(dict(info)))
            if not values:
                raise ValueError("the cosmology has no parameters; give at least one, such as `H0: 67`")
            wanted = Wanted(redshift_nodes(z).tolist(), _ONE_OFF_K_MAX, {}, ["H0", "rdrag"])
            runner = code.runner(list(values), wanted)
    except LoggedError as error:
        raise ValueError(" ".join(str(error).split())) from error
    run = runner(values)
    h = float(run["H0"][0]) / 100
    cold = run["power"][FIELDS.index("delta_nonu")]
    return *linear_power(run["k"], run["z"], cold, z=z, h=h), float(run["rdrag"][0]) * h


def _from_class_parameters(info: dict[str, Any]) -> tuple[BoltzmannCode, dict[str, Any]]:
    given = {name: value for name, value in info.items() if name not in _CLASS_OUTPUT_SETTINGS}
    values = {
        name: value
        for name, value in given.items()
        if isinstance(value, Real) and not isinstance(value, bool)
    }
    settings = {name: _as_class_text(value) for name, value in given.items() if name not in values}
    return BoltzmannCode({"classy": {"extra_args": settings}}), values


def _as_class_text(value: object) -> str:
    """Undo what YAML makes of `yes` and of a list."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _from_cobaya_input(info: dict[str, Any]) -> tuple[BoltzmannCode, dict[str, Any]]:
    codes, others = [], {}
    for name, options in update_info({"theory": info.get("theory") or {"classy": None}})["theory"].items():
        theory = options.get("external") or get_component_class(
            name, "theory", options.get("python_path"), options.get("class")
        )
        if isinstance(theory, type) and issubclass(theory, BoltzmannBase):
            codes.append(options.get("boltzmann") or {name: options})  # Taylor gives way to its code
        else:
            others[name] = options
    if len(codes) != 1:
        raise ValueError(f"the `theory` block has {len(codes)} Boltzmann codes; give it classy or camb")
    code = BoltzmannCode(codes[0], info.get("packages_path"))

    blocks = {block: info[block] for block in ("params", "likelihood") if info.get(block)}
    run = update_info(blocks | {"theory": others | {code.name: code.options}})
    parameters = Parameterization(run.get("params", {}), ignore_unused_sampled=True)
    names = parameters.input_params().keys() - parameters.dropped_param_set()
    if "likelihood" in blocks:  # only Cobaya can tell which parameters are the likelihoods'
        model = Model(
            run["params"], run["likelihood"], None, run["theory"], info.get("packages_path"), post=True
        )
        names = set(model.theory[code.name].get_attr_list_with_helpers("input_params"))
    centre = reference_point(Prior(parameters))
    return code, {name: value for name, value in parameters.to_input(centre).items() if name in names}


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
