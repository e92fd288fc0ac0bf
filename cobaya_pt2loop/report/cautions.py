"""What a reader must know before quoting a chain's numbers."""

from collections.abc import Iterator, Mapping

import numpy as np
from cobaya.tools import get_scipy_1d_pdf

from ..arrays import Array
from .best import BestFit
from .chain import LOOSEST, Chain
from .parameters import is_cosmological, reported

EDGE, CROWDED = 0.25, 0.01  # so much of the posterior within so many sigma of a limit: it cuts at 2.3 sigma
TAIL = 0.025  # of a prior beyond the posterior's mean: two sigma
SHIFT = 0.5  # sigma between the mean and the best fit
DRIFT = 0.5  # in -2 ln P: well above the errors of an expansion
ROWS_TRIED = 2000  # for parameters that must be computed from the sampled ones

Limits = Mapping[str, tuple[float, float]]


def is_converged(chain: Chain) -> bool:
    """Whether the rows on disk meet the run's own criterion."""
    return chain.r_minus_1 < min(1.02 * chain.target, LOOSEST) and not chain.unfinished  # 2% for rounding


def cautions(chain: Chain, best: BestFit, ranges: Limits) -> Iterator[str]:
    """One or two sentences for each. `ranges` are those of Taylor."""
    if not is_converged(chain):
        yield f"The chain has not converged: {_shortfall(chain)}. Do not quote it yet; --resume continues it."
    yield from _priors(chain)
    yield from _ranges(chain, ranges)

    names = reported(chain)
    means = {name: chain.mean(chain.columns[name]) for name in names}
    if shifts := _shifts(chain, means, best.values, names):
        cause = "The posterior is skewed there, or pulled by the volume of other parameters; quote both."
        yield (
            f"The mean is over half a sigma from the best fit for {shifts}. "
            + (cause if chain.is_mixed else "In so short a chain, that may be chance.")
        )
    cosmology = [name for name in names if is_cosmological(chain, name)]
    if best.profiled and (shifts := _shifts(chain, best.profiled, means, cosmology)):
        yield (
            f"With `determinant: false` the best fit lies away from the mean for {shifts}. The volume of the "
            "linear parameters' priors pulls the posterior."
        )
    if not best.settled:
        yield "The search for the best fit did not settle, so a better one may exist."
    if abs(best.drift) > DRIFT:
        yield (
            f"-2 ln P at the chain's best row is now off by {best.drift:+.1f}. The data or the model have "
            "changed since it ran, and the best fit belongs to the new ones."
        )


def _shortfall(chain: Chain) -> str:
    if np.isinf(chain.r_minus_1):
        return "it is too short to have an R-1"
    if chain.r_minus_1 < min(chain.target, LOOSEST):
        return f"R-1 = {chain.r_minus_1:.3f}, but Cobaya has yet to confirm that and to test the tails"
    return f"R-1 = {chain.r_minus_1:.3f}, and should be below {min(chain.target, LOOSEST):g}"


def _pressed(values: Array, weights: Array, limits: tuple[float, float]) -> Iterator[str]:
    error = np.sqrt(np.cov(values, aweights=weights, ddof=0))
    for side, limit in zip(("lower", "upper"), limits, strict=True):
        if np.average(np.abs(values - limit) < EDGE * error, weights=weights) > CROWDED:
            yield f"{side} limit ({limit:g})"


def _priors(chain: Chain) -> Iterator[str]:
    for name, info in chain.parameters.sampled_params_info().items():
        prior, values = get_scipy_1d_pdf(info["prior"]), chain.columns[name]
        sides = " and ".join(_pressed(values, chain.columns["weight"], prior.support()))
        if sides and not info.get("periodic"):
            yield f"{name} presses against the {sides} of its prior, so its mean and error depend on that."
        elif prior.dist.name != "uniform" and not TAIL < prior.cdf(chain.mean(values)) < 1 - TAIL:
            yield f"{name} presses against its prior: its mean lies outside the prior's central 95%."


def _ranges(chain: Chain, ranges: Limits) -> Iterator[str]:
    rows = slice(None, None, 1 + len(chain.columns["weight"]) // ROWS_TRIED)
    inputs = [dict(chain.parameters.to_input(point)) for point in chain.sampled[rows]] if ranges else []
    for name, limits in ranges.items():
        if name in chain.columns or name in inputs[0]:
            values = chain.columns[name][rows] if name in chain.columns else [row[name] for row in inputs]
            if sides := " and ".join(_pressed(np.array(values), chain.columns["weight"][rows], limits)):
                yield f"{name} presses against the {sides} of Taylor's range; widen the range and the prior."


def _shifts(chain: Chain, values: Mapping[str, float], origins: Mapping[str, float], names: list[str]) -> str:
    shifts = {name: (values[name] - origins[name]) / chain.error(chain.columns[name]) for name in names}
    return ", ".join(f"{name} ({shift:+.1f} sigma)" for name, shift in shifts.items() if abs(shift) > SHIFT)
