"""What a survey gives the likelihood, whichever format its files have."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bao import Bao
from .cuts import Points
from .geometry import Geometry
from .window import Window


class Template(NamedTuple):
    """A systematic effect: a shape [point] whose amplitude has a normal prior about zero."""

    shape: Array
    variance: float


@dataclass(frozen=True)
class Observation:
    """The fitted points of one sample. The BAO ratios, if any, are further points after the spectrum's.

    Attributes
    ----------
    z, fiducial, nbar
        The effective redshift; the geometry that gave the distances, or None for a box; the number density.
    spectrum, window
        The multipoles that pass the cuts, and the map to them from the model's.
    covariance
        [point, point], without the Hartlap factor and the templates.
    origin
        Where the covariance came from, for messages.
    hartlap
        The factor for the inverse of the covariance.
    templates
        By the name of their amplitude.
    """

    z: float
    fiducial: Geometry | None
    nbar: float
    spectrum: Points
    window: Window
    covariance: Array
    origin: str
    hartlap: float = 1.0
    bao: Bao | None = None
    templates: dict[str, Template] = field(default_factory=dict)

    @property
    def data(self) -> Array:
        """[point]: the spectrum, then the ratios."""
        return np.concatenate([self.spectrum.power, self.bao.data if self.bao else []])

    @property
    def total_covariance(self) -> Array:
        """The covariance to fit with. Integrating over a template t adds variance * t t^T to it, exactly."""
        added = sum(variance * np.outer(shape, shape) for shape, variance in self.templates.values())
        return self.covariance / self.hartlap + added
