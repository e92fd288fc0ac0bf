"""The likelihood of one galaxy sample: its files and cuts, and the fit of a model to them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from ..arrays import Array, as_flag, as_number
from ..engine.domain import checked_loops
from ..engine.lattice import K_MAX
from ..model.eft import Model
from ..model.parameters import LINEAR, NONLINEAR
from ..tables import read_covariance, read_measurement
from . import bias, mock
from .covariance import check_covariance, cholesky_factor, hartlap_factor, mock_covariance, mock_files
from .cuts import Limit, select
from .gaussian import marginalise
from .geometry import FIDUCIAL_FORMS, Geometry, fiducial_geometry
from .options import as_ells, as_positive, check_names
from .priors import linear_priors
from .window import Window, bin_window, matrix_window, point_window

File = str | PathLike

K_LIMIT = 0.75 * K_MAX  # h/Mpc: leaves the model room for Alcock-Paczynski distortion
Z_LIMIT = 20  # beyond any galaxy, so that a lost decimal point is caught


class OutOfReach(ValueError):
    """A cosmology so far from the fiducial one that its true wavenumbers lie beyond the model's."""


class Multipole(NamedTuple):
    """The fitted points of one multipole: k in h/Mpc, the rest in (Mpc/h)^3."""

    k: Array
    data: Array
    error: Array
    model: Array


@dataclass(frozen=True)
class Fit:
    """A model against a sample, with the linear parameters at their best values.

    Attributes
    ----------
    log_likelihood
        -(chi2 + log_determinant) / 2, or -chi2 / 2 for a sample with `determinant=False`.
    chi2
        Of the data and of the linear parameters' priors, together.
    parameters
        Every parameter of the model, as keywords for `Model.multipoles`.
    """

    log_likelihood: float
    chi2: float
    log_determinant: float
    parameters: dict[str, float]
    _sample: "Sample" = field(repr=False)
    _whitened: Array = field(repr=False)  # the shape of each linear parameter, then the model without them

    def multipole(self, ell: int) -> Multipole:
        """The data, errors and best model of one multipole, binned or windowed like the data."""
        sample = self._sample
        points = sample.ell == ell
        if not points.any():
            raise ValueError(f"ell = {ell} is not fitted; choose from {np.unique(sample.ell).tolist()}")
        coefficients = np.array([*(self.parameters[name] for name in LINEAR), 1.0])
        model = sample._factor @ (coefficients @ self._whitened)
        error = np.sqrt(sample.covariance.diagonal())
        return Multipole(sample.k[points], sample.data[points], error[points], model[points])


class Sample:
    """The measured multipoles of one galaxy sample, ready to be compared with a `Model`.

    The options are those of the Cobaya likelihood, described in docs/likelihood.md. Bad input raises
    ValueError here, not during a run.

    Attributes
    ----------
    ell, k, data, covariance
        The points that pass the cuts, and their covariance without the Hartlap factor.
    bias_names
        The parameters that `fit` needs.
    priors
        (loc, scale) of each linear parameter.
    z, loops, resum
        What the model must be computed for.
    k_reach
        The largest observed k, in h/Mpc, at which the model is needed.
    """

    def __init__(
        self,
        *,
        data: File | None = None,
        covariance: File | None = None,
        z: float | None = None,
        k_max: Limit | None = None,
        fiducial: Mapping[str, float] | bool | None = None,
        path: File | None = None,
        units: str = "h/Mpc",
        ells: Iterable[int] | None = None,
        k_min: Limit = 0.0,
        mocks: File | Sequence[File] | None = None,
        n_mocks: int | None = None,
        bin_width: float | None = None,
        bin_edges: ArrayLike | None = None,
        window: File | None = None,
        window_k: File | None = None,
        window_ells: Iterable[int] = (0, 2, 4),
        window_k_max: float | None = None,
        loops: int = 2,
        resum: bool = True,
        nbar: float = 3e-4,
        priors: Mapping[str, object] | None = None,
        determinant: bool = True,
        scaled_bias: bool = False,
    ) -> None:
        if data is None or z is None or k_max is None or fiducial is None:
            given = {"data": data, "z": z, "k_max": k_max, "fiducial": fiducial}
            missing = next(name for name, value in given.items() if value is None)
            raise ValueError(f"the option `{missing}` is missing; {_REMEDIES[missing]}")
        _refuse_both(covariance=covariance, mocks=mocks)
        _refuse_both(bin_width=bin_width, bin_edges=bin_edges, window=window)
        if (window is None) != (window_k is None):
            raise ValueError("`window` and `window_k`, the k of its columns, go together; give both")
        self.z = as_number("z", z)
        if not 0 <= self.z <= Z_LIMIT:
            raise ValueError(f"z = {self.z:g} is outside 0 to {Z_LIMIT}; give the effective redshift")
        self.loops, self.resum = checked_loops(loops), as_flag("resum", resum)
        self.fiducial = fiducial_geometry(fiducial, self.z)
        self.determinant = as_flag("determinant", determinant)
        self.bias_names = tuple(bias.SCALED) if as_flag("scaled_bias", scaled_bias) else NONLINEAR
        self.priors = linear_priors(priors, nbar=_number_density(nbar), loops=self.loops)
        self._loc, self._scale = np.array([self.priors[name] for name in LINEAR]).T

        folder = Path(str(path or "")).expanduser()
        h = fiducial.get("h") if isinstance(fiducial, Mapping) else None
        read = partial(read_measurement, units=units, h=h)
        matrix = None
        if isinstance(data, str) and data == mock.NAME:
            measurement, matrix = mock.survey(self.z, self.fiducial)
        else:
            measurement = read(_file("data", data, folder))
        used = select(measurement, ells, k_min, k_max)
        self.name = origin = str(measurement.path)
        self.ell = np.array(measurement.ells)[used.nonzero()[0]]
        self.k, self.data = measurement.k[used.nonzero()[1]], measurement.multipoles[used]

        if mocks is not None:
            origin, files = f"mocks = {mocks!s:.200}", mock_files(mocks, folder)
            if n_mocks not in (None, len(files)):
                raise ValueError(f"n_mocks = {n_mocks}, but {origin} matches {len(files)} files; drop it")
            matrix, n_mocks = mock_covariance(measurement, files, read), len(files)
        elif covariance is not None:
            origin = str(_file("covariance", covariance, folder))
            matrix = read_covariance(origin, measurement)
            check_covariance(matrix, origin)
        elif matrix is None:
            raise ValueError(f"{self.name} has no covariance; name its file as `covariance`, or give `mocks`")
        self.hartlap = 1.0 if n_mocks is None else hartlap_factor(n_mocks, len(self.data), origin)
        self.covariance = (matrix + matrix.T)[np.ix_(used.ravel(), used.ravel())] / 2
        self._factor = cholesky_factor(self.covariance / self.hartlap, origin)
        self._whitened_data = solve_triangular(self._factor, self.data, lower=True)

        if window is not None:
            if window_k_max is not None and as_number("window_k_max", window_k_max) <= self.k.max():
                raise ValueError(f"window_k_max = {window_k_max:g} h/Mpc is within the fitted k; raise it")
            paths = _file("window", window, folder), _file("window_k", window_k, folder)
            response = matrix_window(measurement, *paths, as_ells("window_ells", window_ells), window_k_max)
        elif bin_width is not None or bin_edges is not None:
            response = bin_window(measurement, bin_width, bin_edges)
        else:
            response = point_window(measurement)
        self._set_window(response.cut(used.ravel()))

    def summary(self) -> str:
        """One line on what is fitted, for a log."""
        cuts = ", ".join(
            f"P{ell} from {self.k[self.ell == ell].min():g} to {self.k[self.ell == ell].max():g}"
            for ell in np.unique(self.ell)
        )
        free = sum(prior.scale > 0 for prior in self.priors.values())
        order = ("tree level", "one loop", "two loops, the second with b1 alone")[self.loops]
        hartlap = f"; Hartlap factor {self.hartlap:.3f}" if self.hartlap < 1 else ""
        return (
            f"{len(self.data)} points of {self.name} at z = {self.z:g} ({cuts} h/Mpc); {order}; "
            f"{free} linear parameters{hartlap}"
        )

    def ratios(self, expansion: float, distance: float) -> tuple[float, float]:
        """(q_par, q_perp) of a cosmology with this H(z)/H0 and angular diameter distance in Mpc/h."""
        return (1.0, 1.0) if self.fiducial is None else Geometry(expansion, distance).ratios(self.fiducial)

    def fit(self, model: Model, q_par: float = 1.0, q_perp: float = 1.0, **parameters: float) -> Fit:
        """Compare the sample with a model at its redshift, marginalising over the linear parameters.

        `parameters` holds the three `bias_names`. A linear parameter among them is held at that value.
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
        chi2, log_determinant, best = marginalise(
            self._whitened_data - whitened[-1], whitened[:-1], loc, scale
        )
        log_likelihood = -(chi2 + log_determinant * self.determinant) / 2
        values = nonlinear | dict(zip(LINEAR, best.tolist(), strict=True))
        return Fit(log_likelihood, chi2, log_determinant, values, self, whitened)

    def _set_window(self, window: Window) -> None:
        if any(ell % 2 for ell in window.ells):
            raise ValueError(
                f"the fit of {self.name} needs the multipoles {list(window.ells)} of a model that has only "
                "even ones; leave the odd ones out of ells, or fold wide-angle terms into the window"
            )
        self._model_k, self._model_ells, self.k_reach = window.k, window.ells, float(window.k.max())
        if self.k_reach > K_LIMIT:
            raise ValueError(
                f"the fit of {self.name} needs the model at k = {self.k_reach:g} h/Mpc, above the limit of "
                f"{K_LIMIT:g}; lower k_max (window_k_max for a window), and check that k is in h/Mpc"
            )
        matrix = window.matrix.reshape(len(self.data), -1)
        self._whitened_window = np.ascontiguousarray(solve_triangular(self._factor, matrix, lower=True).T)


_REMEDIES = {
    "data": f"name a file of k, P0, P2, P4, or write `{mock.NAME}` for the built-in mock survey",
    "z": "give the sample's effective redshift",
    "k_max": "give the largest k to fit, in h/Mpc, such as 0.2",
    "fiducial": f"it is the cosmology that turned redshifts into distances: {FIDUCIAL_FORMS}",
}


def _refuse_both(**options: object) -> None:
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"the options `{given[0]}` and `{given[1]}` exclude each other; keep one")


def _number_density(nbar: float) -> float:
    if as_positive("nbar", nbar) > 10:
        raise ValueError(f"nbar = {nbar:g} looks like the shot noise 1/nbar; give the density in (h/Mpc)^3")
    return float(nbar)


def _file(option: str, name: object, folder: Path) -> Path:
    if not isinstance(name, File):
        raise ValueError(f"{option} = {name!r:.60} is not allowed; give the name of a file")
    return folder / Path(name).expanduser()
