"""A survey that comes as separate tables, in text or NumPy's formats; or the synthetic one."""

import re
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...arrays import Array, as_number, brief
from ...tables import Measurement, pair_counts, read_measurement, read_table
from ...tables.columns import MAX_CHOSEN, Choice
from ...tables.matrices import MAX_RATIOS, joint_covariance, window_rows
from ...tables.names import plain_name
from .. import mock
from ..bao import FORM, LARGEST_ERROR, POWERS, Bao, fiducial_r_drag, measured_bao
from ..covariance import cut_covariance, hartlap_factor
from ..cuts import Points, select
from ..geometry import fiducial_geometry
from ..observation import Observation
from ..options import as_ells, check_names
from ..window import Window, check_even
from .bins import bins_of
from .convolution import convolution
from .mocks import mock_covariance, mock_files
from .options import File, SurveyOptions, as_redshift
from .plausibility import check_window


def observe(options: SurveyOptions) -> Observation:
    """The observation that the options describe."""
    _check_combination(options)
    z = as_redshift("z", options.z)
    fiducial, nbar, bao = fiducial_geometry(options.fiducial, z), options.number_density(), _bao(options, z)
    own_covariance = None
    if isinstance(options.data, str) and options.data == mock.NAME:
        if options.columns is not None and _split_columns(options)[0] is not None:
            raise ValueError(f"`data: {mock.NAME}` is no table, so `columns` cannot apply to it; drop that")
        measurement, own_covariance = mock.survey(z, fiducial)
    else:
        measurement = _read(options, options.file("data"))
    points, covered = _points(measurement), _covered_ells(options, measurement)
    assert options.k_max is not None
    used = select(points, _fitted_ells(options, points, covered), options.k_min, options.k_max)

    n_mocks, n_ratios = options.n_mocks, len(bao.names) if bao else 0
    if options.mocks is not None:
        origin = (
            f"mocks = {options.mocks if isinstance(options.mocks, File) else brief(options.mocks)!s:.200}"
        )
        files = _mocks(options, measurement, origin)
        n_mocks = len(files)
    elif options.covariance is not None:
        origin = str(options.file("covariance"))
    elif own_covariance is None:
        raise ValueError(f"{points.name} has no covariance; name its file as `covariance`, or give `mocks`")
    else:
        origin = points.name
    hartlap = 1.0 if n_mocks is None else hartlap_factor(n_mocks, used.sum() + n_ratios, origin)
    if options.mocks is not None:
        covariance = mock_covariance(measurement, used, files, partial(_read, options))
    else:
        matrix = (
            own_covariance if options.covariance is None else _covariance(options, measurement, covered, bao)
        )
        assert matrix is not None
        covariance = cut_covariance(matrix, np.append(used, np.ones(n_ratios, dtype=bool)), origin)
    window = _window(options, measurement, covered, used)
    return Observation(z, fiducial, nbar, points.cut(used), window, covariance, origin, hartlap, bao)


def _check_combination(options: SurveyOptions) -> None:
    options.require("z", "k_max", "fiducial")
    options.refuse_both("covariance", "mocks")
    options.refuse_both("bin_width", "bin_edges", "window")
    options.refuse_both("window", "window_multipoles")
    if (options.window is None) != (options.window_k is None):
        raise ValueError("`window` and `window_k`, the k of its columns, go together; give both")
    if options.covariance is None:
        if options.covariance_ells is not None:
            raise ValueError("`covariance_ells` describes the file `covariance`; name that, or drop it")
        if isinstance(options.bao, Mapping):
            raise ValueError(
                "`bao` needs the joint covariance of the spectrum and the ratios; name it as `covariance`"
            )
    if not options.given("window", "window_multipoles"):
        for name in options.given("window_k_max") + ["window_ells"] * options.has_window_ells:
            remedy = "give `window` or `window_multipoles`, or drop it"
            warnings.warn(f"`{name}` has no effect, as there is no window; {remedy}", stacklevel=2)


def _bao(options: SurveyOptions, z: float) -> Bao | None:
    given = options.bao
    if given is None or given is False:
        return None
    if not isinstance(given, Mapping):
        raise ValueError(f"bao = {brief(given)} is not allowed, as a table holds no BAO ratios; {FORM}")
    check_names("a key of `bao`", given, [*POWERS, "r_drag", "z"])
    ratios = {name: as_number(f"{name} of `bao`", given[name]) for name in given if name in POWERS}
    bao_z = as_redshift("z of `bao`", given.get("z", z))
    if bao_z != z and isinstance(options.fiducial, Mapping) and "omegam" not in options.fiducial:
        raise ValueError(
            "`bao` has a z of its own, where `fiducial` gives no distances; give that as omegam and h"
        )
    r_drag = fiducial_r_drag(given, options.h)
    return measured_bao(ratios, bao_z, fiducial_geometry(options.fiducial, bao_z), r_drag, "`bao`")


def _split_columns(options: SurveyOptions) -> tuple[Choice | None, Choice | None]:
    """The entries of `columns` for the measurement, and those for the table of Q_ell(s)."""
    columns = options.columns
    if options.window_multipoles is None or not isinstance(columns, Mapping) or len(columns) > 2 * MAX_CHOSEN:
        return columns, None
    window = {key: columns[key] for key in columns if re.fullmatch(pair_counts.KEYS, plain_name(str(key)))}
    return {key: columns[key] for key in columns if key not in window} or None, window or None


def _read(options: SurveyOptions, file: Path) -> Measurement:
    return read_measurement(file, options.units, options.h, columns=_split_columns(options)[0])


def _points(measurement: Measurement) -> Points:
    ell, k = (
        np.repeat(measurement.ells, len(measurement.k)),
        np.where(measurement.layout.rows < 0, np.nan, measurement.k),
    )
    return Points(str(measurement.path), ell, k.ravel(), measurement.multipoles.ravel())


def _covered_ells(options: SurveyOptions, measurement: Measurement) -> tuple[int, ...]:
    given = options.covariance_ells
    return measurement.ells if given is None else as_ells("covariance_ells", given)


def _fitted_ells(options: SurveyOptions, points: Points, covered: tuple[int, ...]) -> tuple[int, ...]:
    """`ells`, or by default all that both the data and the covariance have."""
    both = tuple(ell for ell in points.ells if ell in covered)
    ells = both if options.ells is None else as_ells("ells", options.ells)
    if not both or set(ells) & set(points.ells) - set(covered):
        raise ValueError(
            f"covariance_ells = {list(covered)} lacks some of the multipoles {list(ells or points.ells)} of "
            f"{points.name}; fit only those that the covariance covers, with `ells`"
        )
    return ells


def _mocks(options: SurveyOptions, measurement: Measurement, origin: str) -> list[Path]:
    assert options.mocks is not None
    files = mock_files(options.mocks, options.folder)
    if options.n_mocks is not None and as_number("n_mocks", options.n_mocks) != len(files):
        raise ValueError(f"n_mocks = {options.n_mocks}, but {origin} matches {len(files)} files; drop it")
    data = Path(measurement.path)
    if data.exists() and any(file.exists() and file.samefile(data) for file in files):
        warnings.warn(
            f"`mocks` matches the data file {data} too, which so counts as one of its own mocks; narrow the "
            "pattern, unless that is meant",
            stacklevel=2,
        )
    return files


def _covariance(
    options: SurveyOptions, measurement: Measurement, ells: tuple[int, ...], bao: Bao | None
) -> Array:
    """Over all points of the measurement and the ratios of `bao`. `bao: false` drops the file's ratios."""
    file, size = options.file("covariance"), measurement.multipoles.size
    counts = [len(bao.names)] if bao else range(MAX_RATIOS + 1) if options.bao is False else [0]
    matrix = joint_covariance(file, measurement, ells, counts)
    if bao:
        bao.check_errors(matrix, str(file))
        return matrix
    if (matrix.diagonal()[size:] > LARGEST_ERROR**2).any():
        raise ValueError(
            f"{file} has {len(matrix) - size} more rows than {measurement.path} has points, and its last are "
            "not those of BAO ratios; it must cover each multipole in turn over all bins, and then the ratios"
        )
    return matrix[:size, :size]


def _window(
    options: SurveyOptions, measurement: Measurement, covered: tuple[int, ...], used: np.ndarray
) -> Window:
    points = _points(measurement)
    fitted = points.cut(used)
    if options.window is not None:
        reach, window = options.window_reach(fitted), _matrix(options, measurement, covered, used)
        if np.isfinite(window.matrix).all():
            check_even(tuple(np.compress(window.matrix.any(axis=(0, 2)), window.ells).tolist()), fitted.name)
        check_window(window, fitted, str(options.file("window")))
        return window.up_to(reach)
    bins = bins_of(points, used, options.bin_width, options.bin_edges)
    if options.window_multipoles is None:
        return bins.window()
    file, columns = options.file("window_multipoles"), _split_columns(options)[1]
    counts = pair_counts.read_pair_counts(file, options.units, options.h, columns)
    ells = as_ells("window_ells", options.window_ells)
    return convolution(counts, bins, ells, options.window_reach(fitted), fitted.name)


def _matrix(
    options: SurveyOptions, measurement: Measurement, covered: tuple[int, ...], used: np.ndarray
) -> Window:
    """A window whose columns cover `window_ells` in turn, each over the wavenumbers in `window_k`."""
    file, k_file, ells = (
        options.file("window"),
        options.file("window_k"),
        as_ells("window_ells", options.window_ells),
    )
    table = read_table(k_file)
    k = table.ravel() / measurement.length
    if 1 not in table.shape or k.min() < 0 or not ((np.diff(k) > 0).all() or (np.diff(k) < 0).all()):
        raise ValueError(f"{k_file} must be one column with each theory k of the window once, in order")
    matrix = window_rows(file, measurement, covered)
    if matrix.shape[1] != len(ells) * len(k):
        raise ValueError(
            f"{file} has {matrix.shape[1]} columns, but {len(ells)} multipoles (window_ells) at the "
            f"{len(k)} k of {k_file} need {len(ells) * len(k)}; rows are data and columns are theory"
        )
    return Window(ells, k, matrix[used].reshape(-1, len(ells), len(k)))
