"""The likelihood of one galaxy sample."""

import warnings
from collections.abc import Mapping
from inspect import Signature, signature
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array, as_flag, as_number
from ..engine.domain import checked_loops
from ..model.eft import Model
from ..model.parameters import LINEAR, NONLINEAR
from . import bias
from .covariance import cholesky_factor
from .fit import Fit, Multipole
from .formats import SurveyOptions, observe
from .gaussian import marginalise
from .geometry import Geometry
from .options import check_length, check_names
from .priors import linear_priors

__all__ = ["Fit", "Multipole", "OutOfReach", "Sample"]

SAME_Z = 1e-6  # between the spectrum and the BAO: covers a redshift that went through single precision
_DEFAULT_R_BAO = signature(Model).parameters["r_bao"].default


class OutOfReach(ValueError):
    """A cosmology so far from the fiducial one that its true wavenumbers lie beyond the model's."""


class Sample:
    """The measured multipoles of one galaxy sample, ready to be compared with a `Model`.

    The options are those of the Cobaya likelihood, described in docs/likelihood.md. Bad input raises
    ValueError here, not during a run.

    Attributes
    ----------
    ell, k, data, covariance
        The points of the spectrum that pass the cuts, and their covariance without the Hartlap factor.
    n_points
        Their number, with the BAO ratios.
    bias_names
        The parameters that `fit` needs.
    priors
        (loc, scale) of each linear parameter.
    z, loops, resum
        What the model must be computed for.
    bao_z
        The redshift of the BAO ratios, or None if none are fitted.
    k_reach
        The largest observed k, in h/Mpc, at which the model is needed.
    """

    __signature__: ClassVar[Signature]

    def __init__(
        self,
        *,
        loops: int = 2,
        resum: bool = True,
        priors: Mapping[str, object] | None = None,
        determinant: bool = True,
        scaled_bias: bool = False,
        **survey: Any,
    ) -> None:
        check_length("loops", loops)
        check_length("priors", priors)
        self.loops, self.resum = checked_loops(loops), as_flag("resum", resum)
        self.determinant = as_flag("determinant", determinant)
        self.bias_names = tuple(bias.SCALED) if as_flag("scaled_bias", scaled_bias) else NONLINEAR

        self.observation = observation = observe(SurveyOptions(**survey))
        self.name, self.ell, self.k, self.data = observation.spectrum
        self.z, self.fiducial, self.hartlap = observation.z, observation.fiducial, observation.hartlap
        self.bao_z = observation.bao.z if observation.bao else None
        self.covariance = observation.covariance[: len(self.data), : len(self.data)]
        self.n_points = len(observation.covariance)
        self.priors = linear_priors(priors, nbar=observation.nbar, loops=self.loops)
        self._loc, self._scale = np.array([self.priors[name] for name in LINEAR]).T

        # From here on the points are whitened: their covariance is the identity.
        self._factor = cholesky_factor(observation.total_covariance, observation.origin)
        whiten = solve_triangular(self._factor, np.eye(self.n_points), lower=True).T
        window = observation.window.thinned(self.name)
        self._model_k, self._model_ells, self.k_reach = window.k, window.ells, float(window.k.max())
        self._whitened_data = observation.data @ whiten
        self._whitened_window = window.matrix.reshape(len(self.data), -1).T @ whiten[: len(self.data)]
        self._whitened_ratios = whiten[len(self.data) :].copy()

    def summary(self) -> str:
        """One line on what is fitted, for a log."""
        observation = self.observation
        cuts = ", ".join(
            f"P{ell} from {self.k[self.ell == ell].min():g} to {self.k[self.ell == ell].max():g}"
            for ell in np.unique(self.ell)
        )
        parts = [f"{len(self.data)} points of {self.name} at z = {self.z:g} ({cuts} h/Mpc)"]
        if bao := observation.bao:
            errors = np.sqrt(observation.covariance.diagonal()[len(self.data) :])
            ratios = map("{} = {:.4f} +- {:.4f}".format, bao.names, bao.data, errors)
            parts.append(f"BAO at z = {bao.z:g} ({', '.join(ratios)})")
        parts.append(("tree level", "one loop", "two loops, the second with b1 alone")[self.loops])
        parts.append(f"{sum(prior.scale > 0 for prior in self.priors.values())} linear parameters")
        if observation.templates:
            parts.append(f"templates {', '.join(observation.templates)}")
        if self.hartlap < 1:
            parts.append(f"Hartlap factor {self.hartlap:.3f}")
        return "; ".join(parts)

    def ratios(self, expansion: float, distance: float) -> tuple[float, float]:
        """(q_par, q_perp) of a cosmology with this H(z)/H0 and angular diameter distance in Mpc/h."""
        return (1.0, 1.0) if self.fiducial is None else Geometry(expansion, distance).ratios(self.fiducial)

    def fit(
        self,
        model: Model,
        q_par: float = 1.0,
        q_perp: float = 1.0,
        bao_geometry: tuple[float, float] | None = None,
        **parameters: float,
    ) -> Fit:
        """Compare the sample with a model at its redshift, marginalising over the linear parameters.

        `parameters` holds the three `bias_names`. A linear parameter among them is held at that value.

        BAO ratios take r_drag from the model's `r_bao`. If `bao_z` is not `z`, they also need
        `bao_geometry`: H/H0 and the angular diameter distance in Mpc/h, at `bao_z`.
        """
        check_names("a parameter of this sample", parameters, self.bias_names + LINEAR)
        if not parameters.keys() >= set(self.bias_names):
            raise ValueError(f"the fit needs all of {', '.join(self.bias_names)}, not {list(parameters)}")
        if model.loops != self.loops:
            raise ValueError(f"the model has loops = {model.loops} and the sample {self.loops}; match them")
        if self.k_reach > model.k_max * min(q_par, q_perp):
            raise OutOfReach(
                f"q_par = {q_par:.3f} and q_perp = {q_perp:.3f} take k = {self.k_reach:g} h/Mpc of "
                f"{self.name} beyond the model's k_max = {model.k_max:g}; narrow the cosmological "
                "priors, and check `fiducial` and `z`"
            )
        if self.bias_names != NONLINEAR:
            parameters = bias.unscaled(model, parameters)
        nonlinear = {name: as_number(name, parameters.pop(name)) for name in NONLINEAR}
        loc, scale = self._loc.copy(), self._scale.copy()
        for name, value in parameters.items():
            loc[LINEAR.index(name)], scale[LINEAR.index(name)] = as_number(name, value), 0.0

        theory = model.linear_shapes(self._model_k, self._model_ells, q_par=q_par, q_perp=q_perp, **nonlinear)
        terms = np.concatenate([theory.shapes, theory.base[None]]).reshape(len(LINEAR) + 1, -1)
        whitened = terms @ self._whitened_window
        whitened[-1] += self._whitened_bao(model, q_par, q_perp, bao_geometry)
        chi2, log_determinant, best = marginalise(
            self._whitened_data - whitened[-1], whitened[:-1], loc, scale
        )
        log_likelihood = -(chi2 + log_determinant * self.determinant) / 2
        values = nonlinear | dict(zip(LINEAR, best.tolist(), strict=True))
        return Fit(log_likelihood, chi2, log_determinant, values, self, whitened)

    def _whitened_bao(
        self, model: Model, q_par: float, q_perp: float, geometry: tuple[float, float] | None
    ) -> Array | float:
        """[point]: what the BAO ratios add to the whitened model. It depends on the cosmology alone."""
        bao = self.observation.bao
        if bao is None:
            return 0.0
        if geometry is None:
            if abs(bao.z - self.z) > SAME_Z or self.fiducial is None:
                raise ValueError(
                    f"the BAO of {self.name} are at z = {bao.z:g} and its spectrum at {self.z:g}; pass "
                    "bao_geometry=(H/H0, D_A in Mpc/h) at the sample's bao_z"
                )
            geometry = self.fiducial.distorted(q_par, q_perp)
        if model.r_bao == _DEFAULT_R_BAO:
            remedy = "pass the cosmology's own r_drag to Model as r_bao, in Mpc/h"
            warnings.warn(f"the BAO ratios are computed with the default r_bao; {remedy}", stacklevel=3)
        return bao.predict(Geometry(*geometry), model.r_bao) @ self._whitened_ratios


# help(Sample) and the samplers see every option by name, those of the survey's files first.
Sample.__signature__ = Signature(
    [*signature(SurveyOptions).parameters.values(), *list(signature(Sample).parameters.values())[:-1]]
)
