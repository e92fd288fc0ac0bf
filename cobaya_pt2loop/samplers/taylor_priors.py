"""Hold a run's priors against the ranges of an expansion, before anything is computed."""

from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np
from cobaya.model import Model

FIVE_SIGMA = 1 - 5.7e-7  # the part of an unbounded prior that a range must cover
SLACK = 1e-9  # of a range's width: rounding in a prior's bounds is not a departure from it


def outside(value: float, limits: tuple[float, float]) -> bool:
    """Whether a value lies beyond a range."""
    low, high = limits
    return not low - SLACK * (high - low) <= value <= high + SLACK * (high - low)


def check_priors(model: Model, names: Iterable[str], ranges: Mapping[str, tuple[float, float]]) -> set[str]:
    """Raise ValueError unless each named input parameter is fixed or stays within its range.

    A function of sampled parameters is tried at the corners of their priors. Returns the names whose
    priors have tails, which no range can cover.
    """
    parameters = model.parameterization
    sampled = list(parameters.sampled_params())
    whole, bulk = model.prior.bounds(), model.prior.bounds(confidence=FIVE_SIGMA).reshape(-1, 2)
    bounds = dict(zip(sampled, np.where(np.isinf(whole), bulk, whole), strict=True))
    unbounded = {p for p, ends in zip(sampled, whole, strict=True) if np.isinf(ends).any()}
    centre = {p: ends.mean() for p, ends in bounds.items()}

    with_tails = set()
    for name in names:
        if name in parameters.constant_params() and name not in ranges:
            continue
        sources = [p for p in sampled if p == name or p in parameters.input_dependencies.get(name, ())]
        corners = (dict(zip(sources, ends, strict=True)) for ends in product(*(bounds[p] for p in sources)))
        values = [parameters.to_input(centre | corner)[name] for corner in corners]
        if any(isinstance(value, str) for value in values):
            raise ValueError(f"{name} = {values[0]!r} is text; only numbers can be expanded in")
        low, high = min(values), max(values)
        span = f"[{low:.6g}, {high:.6g}]"
        if name not in ranges:
            raise ValueError(f"{name} varies over {span} but has no range; add `{name}: {span}` to `ranges`")
        tails = unbounded.intersection(sources)
        if outside(low, ranges[name]) or outside(high, ranges[name]):
            limits = f"its range {list(ranges[name])}"
            if not sources:
                raise ValueError(f"{name} is fixed at {low:g}, outside {limits}; widen or remove the range")
            raise ValueError(
                f"the prior lets {name} vary over {span}{' (to five sigma)' if tails else ''}, which is "
                f"wider than {limits}; widen the range, or narrow the prior of {' and '.join(sources)}"
            )
        if tails:
            with_tails.add(name)
    return with_tails
