"""Find the parameters that Cobaya keeps from a Boltzmann code.

A code that does not list its parameters, as classy does not, gets only those that no other component
takes. It then runs at its own default for the others, without a word.
"""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from cobaya.model import Model
from cobaya.prior import Prior
from cobaya.theory import Theory

from .resuming import Resumable


def warn_of_lost_parameters(model: Model, receiver: Theory, code: Any) -> None:
    """Warn of each parameter that `code` knows and does not get. `receiver` is it, or stands in for it."""
    received = set(receiver.get_attr_list_with_helpers("input_params"))
    parameters = model.parameterization
    through_functions = {p for name in received for p in parameters.input_dependencies.get(name, ())}
    takers = {
        name: component.get_name()
        for component in model.components
        if not isinstance(component, Resumable)  # our own parameters are none of a Boltzmann code's
        for name in component.input_params
        if name not in received | through_functions
    }
    if "H0" in model.input_params and "H0" not in received | through_functions:
        takers.setdefault("H0", "PT2Loop")  # which reads it without taking it
    if not takers or not code.get_allow_agnostic():
        return
    values = parameters.to_input(reference_point(model.prior))
    # `post` marks with NaN what was derived in the chain
    suspects = {name: values[name] for name in takers if not _is_nan(values[name])}
    if hasattr(code, "classy"):
        lost = _read_by_class(code, {name: values[name] for name in received}, suspects)
    else:
        lost = suspects.keys() & code.get_can_provide_params()
    for name in sorted(lost):
        receiver.mpi_warning(
            f"{name} goes only to {takers[name]}, so {code.get_name()} runs at its own default for it. "
            f"To give it to both, add `requires: [{name}]` to the options of {receiver.get_name()}, "
            "or add it to the `input_params` there, if it has such a list."
        )


def reference_point(prior: Prior) -> list[float]:
    """Each sampled parameter at the median of its `ref`, or else of its prior."""
    return [
        ref.median() if hasattr(ref, "median") else pdf.median() if math.isnan(ref) else ref
        for ref, pdf in zip(prior.ref_pdf, prior.pdf, strict=True)
    ]


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _read_by_class(code: Any, given: Mapping[str, Any], suspects: Mapping[str, Any]) -> Collection[str]:
    """The suspects that CLASS would read beside what it is given. CLASS is asked, as it may be modified."""
    if not suspects:
        return []
    cosmo = code.classy_module.Class()
    cosmo.set({code.translate_param(name): value for name, value in {**given, **suspects}.items()})
    cosmo.set({"output": "mPk"} | {name: value for name, value in code.extra_args.items() if value != ""})
    try:
        cosmo.compute(["input"])
    except (code.classy_module.CosmoSevereError, code.classy_module.CosmoComputationError) as error:
        if unread := re.search(r"did not read input parameter\(s\): (.*)", str(error)):
            names = unread[1].split(", ")
            return [name for name in suspects if code.translate_param(name) not in names]
        if len(suspects) == 1:  # as when it is Omega_m, and CLASS has omega_cdm
            return []
        return [name for name in suspects if _read_by_class(code, given, {name: suspects[name]})]
    finally:
        cosmo.struct_cleanup()
    return list(suspects)
