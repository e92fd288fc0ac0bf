"""The model as a sample measures it: once per cosmology, and then cheaply for each bias."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.layout import Layout
from ..model.parameters import THIRD_ORDER
from .gaussian import marginalise
from .quadratic import best_coefficients


class Prediction(NamedTuple):
    """All that a sample needs of one cosmology. Points are whitened: their covariance is the identity."""

    layout: Layout
    shapes: Array  # [shape, point], which the layout's amplitudes multiply
    ratios: Array | float  # [point]: what the BAO ratios add
    target: Array  # [point]: the data less those
    sigma8: float  # at the sample's redshift, or NaN if nothing is scaled with it

    def at(self, parameters: Mapping[str, float]) -> Array:
        """[point]: the exact model."""
        return self.layout.amplitudes(parameters)[0] @ self.shapes + self.ratios


@dataclass
class Expansion:
    """A prediction at one bias, to first order in the marginalised parameters about their priors' means.

    That is exact but for the third-order biases of the complete model.

    Parameters
    ----------
    bias
        b1, b2 and bG2.
    loc, scale
        The priors, in the order of the layout's `linear`. A scale of zero holds the parameter.
    """

    prediction: Prediction
    bias: dict[str, float]
    loc: Array
    scale: Array

    def __post_init__(self) -> None:
        layout, (self._free,) = self.prediction.layout, self.scale.nonzero()
        centre = {layout.linear[index]: self.loc[index] for index in self.loc.nonzero()[0].tolist()}
        factors = layout.amplitudes(self.bias | centre)
        self._residual = self.prediction.target - factors[0] @ self.prediction.shapes
        self._slopes = factors[1:].take(self._free, axis=0) @ self.prediction.shapes
        self.marginal = marginalise(
            self._residual, self._slopes, np.zeros(len(self._free)), self.scale[self._free]
        )

    @cached_property
    def best(self) -> dict[str, float]:
        """Every parameter, with the marginalised ones at the best fit of the exact model."""
        layout, free, steps = self.prediction.layout, self._free, self.marginal.best
        curved = free[free < len(THIRD_ORDER) * layout.full_bias]  # they come first in the layout
        if len(curved):
            curvature = _curvature(layout)[curved[:, None], curved] @ self.prediction.shapes
            steps = best_coefficients(self._residual, self._slopes, curvature, self.scale[free], steps)
        values = self.loc.copy()
        values[free] += steps
        return self.bias | dict(zip(layout.linear, values.tolist(), strict=True))


@cache
def _curvature(layout: Layout) -> Array:
    """[bias, bias, shape]: the amplitudes' second derivatives in the third-order biases: constants."""
    rows = [1 + layout.linear.index(name) for name in THIRD_ORDER]
    return np.array([(layout.amplitudes({name: 1}) - layout.amplitudes({}))[rows] for name in THIRD_ORDER])
