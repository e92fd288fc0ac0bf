"""The result of holding a model against a sample."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from ..arrays import Array
from .prediction import Expansion

if TYPE_CHECKING:
    from .sample import Sample


class Multipole(NamedTuple):
    """The fitted points of one multipole: k in h/Mpc, the rest in (Mpc/h)^3."""

    k: Array
    data: Array
    error: Array
    model: Array


class Ratio(NamedTuple):
    """One fitted BAO ratio."""

    data: float
    error: float
    model: float


@dataclass(frozen=True)
class Fit:
    """A model against a sample, with the linear parameters at their best values.

    Attributes
    ----------
    log_likelihood
        -(chi2 + log_determinant) / 2, or -chi2 / 2 for a sample with `determinant=False`.
    chi2
        Of the data and of the priors of the linear parameters and templates, together. With `full_bias`
        it is, like the likelihood, to first order in the marginalised third-order biases.
    """

    log_likelihood: float
    chi2: float
    log_determinant: float
    _sample: "Sample" = field(repr=False)
    _expansion: Expansion = field(repr=False, compare=False)

    @property
    def bias(self) -> dict[str, float]:
        """b1, b2 and bG2, unscaled. Unlike `parameters`, they cost nothing."""
        return self._expansion.bias

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter at the exact model's best fit, unscaled, as keywords for `Model.multipoles`."""
        return self._expansion.best

    def multipole(self, ell: int) -> Multipole:
        """The data, errors and best model of one multipole, binned or windowed like the data."""
        sample = self._sample
        (points,) = np.nonzero(sample.ell == ell)
        if not len(points):
            raise ValueError(f"ell = {ell} is not fitted; choose from {np.unique(sample.ell).tolist()}")
        error = np.sqrt(sample.covariance.diagonal())
        return Multipole(sample.k[points], sample.data[points], error[points], self._best_model[points])

    @property
    def bao(self) -> dict[str, Ratio]:
        """The BAO ratios that are fitted, by name."""
        observation = self._sample.observation
        columns = observation.data, np.sqrt(observation.covariance.diagonal()), self._best_model
        rows = np.column_stack(columns)[len(self._sample.data) :].tolist()
        names = observation.bao.names if observation.bao else ()
        return {name: Ratio(*row) for name, row in zip(names, rows, strict=True)}

    @cached_property
    def templates(self) -> dict[str, float]:
        """The best amplitude of each of the survey's templates. `multipole` includes them."""
        observation = self._sample.observation
        weighted = cho_solve((self._sample._factor, True), observation.data - self._theory)
        return {
            name: float(variance * shape @ weighted)
            for name, (shape, variance) in observation.templates.items()
        }

    @property
    def data_chi2(self) -> float:
        """chi2 of the fitted points alone against the best model, without any prior."""
        observation = self._sample.observation
        residual = observation.data - self._best_model
        return float(observation.hartlap * residual @ np.linalg.solve(observation.covariance, residual))

    @cached_property
    def _theory(self) -> Array:
        """[point]: the best model without the templates."""
        return self._sample._factor @ self._expansion.prediction.at(self.parameters)

    @cached_property
    def _best_model(self) -> Array:
        templates = self._sample.observation.templates
        return self._theory + sum(value * templates[name].shape for name, value in self.templates.items())
