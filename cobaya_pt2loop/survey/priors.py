"""Gaussian priors on the parameters that enter the model linearly."""

from collections.abc import Mapping
from typing import NamedTuple

from ..arrays import as_number, brief
from ..model.parameters import LINEAR
from .options import check_names

# Standard deviations in h units, by the stem of the name: several times the values found in simulations.
SCALES = {"bGamma3": 1.0, "alpha": 60.0, "beta": 10.0, "gamma": 200.0}
STOCHASTIC_SCALES = {"sn0": 1.0, "sn2": 5.0, "sn4": 25.0}  # times the Poisson noise 1/nbar


class Prior(NamedTuple):
    """Mean and standard deviation. A scale of zero fixes the parameter."""

    loc: float
    scale: float


def linear_priors(changes: Mapping[str, object] | None, *, nbar: float, loops: int) -> dict[str, Prior]:
    """The prior of each linear parameter: the defaults, with a user's changes.

    Parameters
    ----------
    changes
        By name, a number at which to fix the parameter, or a mapping with `loc`, `scale` or both.
    nbar
        Number density in (h/Mpc)^3.
    loops
        Below two, the betas are fixed to zero: they are counterterms of the two-loop term.
    """
    priors = {name: Prior(0.0, _default_scale(name, nbar, loops)) for name in LINEAR}
    if changes is None:
        return priors
    if not isinstance(changes, Mapping):
        raise ValueError(f"priors = {brief(changes)} is not allowed; write {{alpha0: {{scale: 30}}, sn4: 0}}")
    check_names("a linear parameter, as the keys of `priors` must be", changes, LINEAR)
    return priors | {name: _changed(name, priors[name], change) for name, change in changes.items()}


def _default_scale(name: str, nbar: float, loops: int) -> float:
    if name in STOCHASTIC_SCALES:
        return STOCHASTIC_SCALES[name] / nbar
    if name.startswith("beta") and loops < 2:
        return 0.0
    return next(scale for stem, scale in SCALES.items() if name.startswith(stem))


def _changed(name: str, default: Prior, change: object) -> Prior:
    if isinstance(change, list | tuple) or change is None:
        raise ValueError(
            f"the prior of {name} is {brief(change)}; write {{loc: MEAN, scale: WIDTH}}, "
            "or a number to fix it"
        )
    if not isinstance(change, Mapping):
        return Prior(as_number(f"the fixed value of {name}", change), 0.0)
    check_names(f"a setting of the prior of {name}", change, Prior._fields)
    prior = default._replace(**{key: as_number(f"{key} of {name}", value) for key, value in change.items()})
    if prior.scale < 0:
        raise ValueError(f"scale of {name} = {prior.scale:g} is negative; pass a standard deviation")
    return prior
