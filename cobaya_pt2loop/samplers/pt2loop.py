"""The Cobaya Theory. Cobaya's units (1/Mpc) meet the package's (h/Mpc) here and nowhere else."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial, wraps
from importlib.metadata import version
from logging import Logger
from typing import Any

import numpy as np
from cobaya.theory import Provider, Theory
from numpy.typing import ArrayLike

from ..arrays import Array, as_vector
from ..engine import weights
from ..engine.cutoff import Cutoff
from ..engine.domain import ROUNDING, check_cutoff
from ..engine.lattice import K_MAX, K_MIN
from ..engine.loops import Loops, compute
from ..model.eft import Model
from .errors import stopping
from .linear_power import AP_HEADROOM, BOLTZMANN_K_MAX, LinearPower, linear_power, redshift_nodes
from .requirements import Key, Requirements
from .threads import share_cores

COLD_MATTER = ("delta_nonu", "delta_nonu")  # galaxies follow baryons and cold matter, not neutrinos
_K_LISTS_KEPT = 16  # per cosmology and redshift, so that a step in fast parameters repeats no loop


class PT2Loop(Theory):
    r"""
    The power spectrum and its redshift-space multipoles through two loops of perturbation theory, with
    the integrals decoupled into one-dimensional ones after \cite{Slepian:2018}. It provides P_2loop,
    P_2loop_multipoles and EFT_model, from the linear spectrum of baryons and cold matter.
    """

    cutoff: dict[str, float] | None

    def initialize(self) -> None:
        with stopping(self.log):
            self._cutoff = _checked_cutoff(self.cutoff)
        self._required = Requirements()
        weights.load()
        share_cores()

    def get_version(self) -> str:
        return version("cobaya_pt2loop")

    def get_requirements(self) -> dict[str, Any]:
        # Here, not in must_provide: Cobaya refuses a Theory that depends on nothing until it is used.
        return {"H0": None}

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        super().must_provide(**requirements)
        redshifts: list[float] = []
        for product, options in requirements.items():
            with stopping(self.log, f"requirement {product}"):
                redshifts += self._required.add(product, options)
        spectrum = {
            "z": redshift_nodes(redshifts),
            "k_max": BOLTZMANN_K_MAX,
            "nonlinear": False,
            "vars_pairs": [COLD_MATTER],
        }
        return {"Pk_grid": spectrum} | ({"rdrag": None} if "EFT_model" in requirements else {})

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        if _runs_unused_nonlinear_code(provider.requirement_providers.get("Pk_grid")):
            self.mpi_warning(
                "CLASS will compute non-linear corrections that nothing uses. They cost time and can fail at "
                "high z, which rejects the point: set `non_linear: none` in classy's `extra_args`."
            )

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **_: float) -> None:
        h = state["h"] = self.provider.get_param("H0") / 100
        if not self._required:
            return
        k, nodes, power = self.provider.get_Pk_grid(COLD_MATTER, nonlinear=False)
        with stopping(self.log):
            redshifts = {key.z for key in self._required}
            linear = state["linear"] = {z: linear_power(k, nodes, power, z=z, h=h) for z in redshifts}
            state["loops"] = {
                z: lru_cache(_K_LISTS_KEPT)(partial(self._compute, linear[z])) for z in redshifts
            }
            # Built now, so that Cobaya counts their time as slow and not as the likelihood's.
            state["models"] = {
                key: self._model(key, linear[key.z], h)
                for key in self._required
                if key.product == "EFT_model"
            }

    def get_P_2loop(
        self,
        k: ArrayLike,
        z: float,
        loop: int | None = None,
        h_units: bool = False,
        *,
        fields: str = "dd",
        renormalised: bool = False,
    ) -> Array:
        """The real-space spectrum of standard perturbation theory, [k].

        Parameters
        ----------
        k
            In 1/Mpc, up to the required k_max.
        z
            One of the required redshifts.
        loop
            0 (linear), 1 or 2 for that term alone, or None for their sum.
        h_units
            Take k in h/Mpc and return (Mpc/h)^3, not Mpc^3.
        fields
            "dd", "dt" or "tt", for the density and the velocity divergence.
        renormalised
            Remove from the two-loop term its part of the shape k^2 P_lin, which depends strongly on the
            cutoff and which a counterterm would absorb. The default is the bare term.
        """
        with stopping(self.log, "P_2loop"):
            loops, _, volume = self._loops("P_2loop", k, z, h_units)
            return volume * loops.power(loop, fields=fields, renormalised=renormalised)

    def get_P_2loop_multipoles(
        self,
        k: ArrayLike,
        z: float,
        ells: Sequence[int] = (0, 2, 4),
        b1: float = 1.0,
        loop: int | None = None,
        h_units: bool = False,
        *,
        renormalised: bool = False,
    ) -> Array:
        """Redshift-space multipoles [ell, k] of a tracer whose density is b1 times that of cold matter.

        `ells` are even; the other arguments are those of `get_P_2loop`. f is the Boltzmann code's, at
        k = 0.1 h/Mpc. The bare two-loop term is so large that the monopole turns negative, from about
        0.27 h/Mpc at z = 0: see `renormalised`, and use `get_EFT_model` to fit data.
        """
        with stopping(self.log, "P_2loop_multipoles"):
            loops, f, volume = self._loops("P_2loop_multipoles", k, z, h_units)
            return volume * loops.multipoles(loop, f=f, b1=b1, ells=ells, renormalised=renormalised)

    def get_EFT_model(self, z: float, *, loops: int | None = None, resum: bool | None = None) -> Model:
        """The `Model` at a required redshift. It is always in h/Mpc and (Mpc/h)^3.

        It reaches 1.3 times the required k_max, up to 1 h/Mpc, to leave room for Alcock-Paczynski
        distortion. `loops` and `resum` are needed only where several variants were required at this z.
        """
        with stopping(self.log, "EFT_model"):
            return self.current_state["models"][self._required.find("EFT_model", z, loops, resum)]

    def _loops(self, product: str, k: ArrayLike, z: float, h_units: bool) -> tuple[Loops, float, float]:
        """The loops at k, the growth rate, and (Mpc/h)^3 in the caller's units."""
        state, key = self.current_state, self._required.find(product, z)
        h, reach = state["h"], self._required[key]
        unit, name = (1.0, "h/Mpc") if h_units else (h, "1/Mpc")
        k = as_vector("k", k) / unit
        low, high = k.min(), k.max()
        if high > reach.in_h_units(h) * ROUNDING:
            raise ValueError(
                f"k = {high * unit:g} {name} is above the k_max = {reach} required at z = {key.z:g} "
                f"(h = {h:.4g}); raise k_max in get_requirements"
            )
        if low < K_MIN / ROUNDING or high > K_MAX * ROUNDING:
            raise ValueError(
                f"k runs from {low * unit:g} to {high * unit:g} {name}, but with h = {h:.4g} the loops cover "
                f"{K_MIN * unit:g} to {K_MAX * unit:g} {name}; ask for k within that range"
            )
        return state["loops"][key.z](k.tobytes()), state["linear"][key.z].f, unit**-3

    def _compute(self, linear: LinearPower, k: bytes) -> Loops:
        return compute(linear.k, linear.p, np.frombuffer(k), cutoff=self._cutoff)

    def _model(self, key: Key, linear: LinearPower, h: float) -> Model:
        k_max = self._required[key].h_per_mpc
        model = _StoppingModel(
            linear.k,
            linear.p,
            f=linear.f,
            loops=key.loops,
            cutoff=self._cutoff,
            resum=key.resum,
            r_bao=self.provider.get_param("rdrag") * h,
            k_max=min(K_MAX, AP_HEADROOM * k_max),
        )
        requirement = f"EFT_model at z = {key.z:g}, required with k_max = {k_max:g} (always in h/Mpc)"
        model.origin = self.log, requirement
        return model


def _stops_the_run(method: Callable[..., Any]) -> Any:
    @wraps(method)
    def guarded(model: "_StoppingModel", *args: Any, **kwargs: Any) -> Any:
        if model.origin is None:
            return method(model, *args, **kwargs)
        with stopping(*model.origin):
            return method(model, *args, **kwargs)

    return guarded


class _StoppingModel(Model):
    """A Model is called inside a likelihood, where Cobaya would take its errors for a rejected point."""

    origin: tuple[Logger, str] | None = None

    linear = _stops_the_run(Model.linear)
    nowiggle = _stops_the_run(Model.nowiggle)
    matter = _stops_the_run(Model.matter)
    multipoles = _stops_the_run(Model.multipoles)
    pkmu = _stops_the_run(Model.pkmu)
    wedges = _stops_the_run(Model.wedges)
    correlation = _stops_the_run(Model.correlation)
    linear_shapes = _stops_the_run(Model.linear_shapes)


def _checked_cutoff(option: object) -> Cutoff:
    option = {} if option is None else option
    if not isinstance(option, Mapping) or not option.keys() <= {"scale", "power"}:
        raise ValueError(f"cutoff = {option!r} is not understood; write {{scale: 10, power: 4}}, in h/Mpc")
    # YAML reads a plain `inf` as text
    cutoff = Cutoff(**{name: math.inf if value == "inf" else value for name, value in option.items()})
    check_cutoff(cutoff)
    return cutoff


def _runs_unused_nonlinear_code(source: Any) -> bool:
    """Cobaya switches on hmcode in CLASS even for a linear request."""
    if not hasattr(source, "classy") or source.extra_args.get("non_linear", "none") == "none":
        return False
    return not any(product == "Cl" or product[:2] == ("Pk_grid", True) for product in source.requested())
