"""A whole likelihood in the layout of DESI DR1's HDF5 files, which the library lsstypes writes.

A file has three groups, `observable`, `covariance` and `window`. Each axis of the two matrices is a tree of
blocks, such as spectrum/0 or baorecon/qpar, in the order of the `labels_values` of each of its groups.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .hdf5 import Group, open_hdf5
from .stacked import MAX_ELL
from .table import MAX_ROWS, Indices, PathLike

SPECTRUM, BAO = "spectrum", "baorecon"
MAX_BLOCKS = 64  # on one axis: DESI has seven
_FIDUCIALS = {"qpar": "DH_over_rd_fid", "qper": "DM_over_rd_fid", "qiso": "DV_over_rd_fid"}
_WANTED = "name one of DESI's files likelihood_spectrum-poles*.h5, or one in their layout"


class Template(NamedTuple):
    """Shapes [amplitude, point] that may be added to the model, and the prior variance of each amplitude."""

    shapes: Array
    variance: Array


@dataclass(frozen=True)
class DesiFile:
    """The contents of a file, in h units. Its points are the multipoles in ascending ell, then the ratios.

    Attributes
    ----------
    ell, k, power
        [point of the spectrum], with the shot noise subtracted.
    shot_noise
        Zero if the file has none.
    ratios
        The measured BAO ratios by name, at the redshift `bao_z`.
    fiducials
        D/r_drag of the fiducial cosmology, for those ratios for which the file states it.
    covariance
        [point, point].
    window
        For each theory multipole, its k and the matrix [point of the spectrum, k].
    """

    z: float
    shot_noise: float
    ell: Indices
    k: Array
    power: Array
    ratios: dict[str, float]
    bao_z: float
    fiducials: dict[str, float]
    covariance: Array
    window: dict[int, tuple[Array, Array]]
    templates: dict[str, Template]


class _Block(NamedTuple):
    group: Group
    parent: Group
    values: str  # the name of its main array
    places: Indices  # along its axis


_Axis = dict[tuple[str, str], _Block]  # by observable and label, as ("spectrum", "2")


def read_desi(path: PathLike) -> DesiFile:
    """Read a file, or raise ValueError with what is wrong with it."""
    with open_hdf5(path) as root:
        for name in ("observable", "covariance", "window"):
            if not root.has(name):
                raise root.fault(f"this HDF5 file is no whole likelihood, as it has no `{name}`; {_WANTED}")
        return _contents(root)


def _contents(root: Group) -> DesiFile:
    observed = _axis(root.group("observable"))
    if others := sorted({kind for kind, _ in observed} - {SPECTRUM, BAO}):
        raise root.fault(f"it holds {', '.join(others):.100}, which cannot be fitted; {_WANTED}")
    poles, ratios = _multipoles(root, observed), {key[1]: observed[key] for key in observed if key[0] == BAO}
    blocks = {(SPECTRUM, str(ell)): pole for ell, pole in poles.items()} | {
        (BAO, name): block for name, block in ratios.items()
    }
    first = next(iter(poles.values()))
    z = _redshift(first)
    if z is None:
        raise root.fault(f"{first.parent.place} lacks the attribute zeff; add the effective redshift")
    bao_z = _redshift(next(iter(ratios.values()))) if ratios else None
    ell = np.concatenate([np.full(len(pole.places), ell) for ell, pole in poles.items()])

    stored = root.group("covariance")
    size, order = _rows(stored, blocks)
    covariance = _matrix(stored, size, size)[np.ix_(order, order)]

    stored = root.group("window")
    theory, (size, order) = _axis(stored.group("theory")), _rows(stored, blocks)
    matrix = _matrix(stored, size, sum(len(block.places) for block in theory.values()))[order]
    _check_ratios(root, matrix, theory, list(ratios))
    window = {
        ell: (_wavenumbers(pole), matrix[: len(matrix) - len(ratios), pole.places])
        for ell, pole in _multipoles(root, theory).items()
    }
    return DesiFile(
        z=z,
        shot_noise=_shot_noise(poles[0].group) if 0 in poles else 0.0,
        ell=ell,
        k=np.concatenate([_wavenumbers(pole) for pole in poles.values()]),
        power=np.concatenate([pole.group.numbers(pole.values) for pole in poles.values()]),
        ratios={name: _ratio(block) for name, block in ratios.items()},
        bao_z=z if bao_z is None else bao_z,
        fiducials=_fiducials(ratios, theory),
        covariance=covariance,
        window=window,
        templates=_templates(matrix, theory),
    )


def _axis(tree: Group) -> _Axis:
    """The blocks of an axis, in their order. A tree of multipoles alone counts as the spectrum."""
    is_bare = tree.has("labels_names") and tree.words("labels_names") == ["ells"]
    branches = {SPECTRUM: tree} if is_bare else {label: tree.group(label) for label in _labels(tree)}
    axis: _Axis = {}
    end = 0
    for kind, branch in branches.items():
        is_tree = branch.has("labels_values")
        for label in _labels(branch) if is_tree else [""]:
            leaf = branch.group(label) if is_tree else branch
            values = leaf.words("values_names")[0] if leaf.has("values_names") else "value"
            start, end = end, end + math.prod(leaf.shape(values))
            if end > MAX_ROWS or len(axis) == MAX_BLOCKS:
                limits = f"the limit of {MAX_ROWS:,} values or {MAX_BLOCKS} blocks"
                raise tree.fault(f"{tree.place} is over {limits}; rebin it or cut it down")
            axis[kind, label] = _Block(leaf, branch, values, np.arange(start, end))
    return axis


def _labels(tree: Group) -> list[str]:
    labels = tree.words("labels_values")
    if not labels or len(set(labels)) < len(labels):
        raise tree.fault(f"{tree.place}labels_values must list each block once; write the file again")
    return labels


def _multipoles(root: Group, axis: _Axis) -> dict[int, _Block]:
    poles = {label: block for (kind, label), block in axis.items() if kind == SPECTRUM}
    if not poles or not all(label in map(str, range(MAX_ELL + 1)) for label in poles):
        raise root.fault(f"it holds no power spectrum multipoles, or no window for them; {_WANTED}")
    return {ell: poles[str(ell)] for ell in sorted(map(int, poles))}


def _wavenumbers(pole: _Block) -> Array:
    group = pole.group
    if not group.has("k"):
        raise group.fault(f"{group.place} has no k, so it is no power spectrum; {_WANTED}")
    if not group.shape("k") == group.shape(pole.values) == pole.places.shape or not len(pole.places):
        raise group.fault(f"{group.place} must have one k for each value; write the file again")
    k = group.numbers("k")
    known = k[~np.isnan(k)]  # an empty bin has no mean k
    if not len(known) or np.isinf(known).any() or known[0] < 0 or (np.diff(known) <= 0).any():
        raise group.fault(f"{group.place}k must be positive and ascend; write the file again")
    return k


def _rows(matrix: Group, blocks: _Axis) -> tuple[int, Indices]:
    """The number of a matrix's rows, and which of them belongs to each point of the data."""
    axis = _axis(matrix.group("observable"))
    for key, block in blocks.items():
        if key not in axis or len(axis[key].places) != len(block.places) or not _same_bins(axis[key], block):
            cause = f"the rows of {matrix.place}value are not the bins of {block.group.place}"
            raise matrix.fault(f"{cause}; cut the data and the matrices alike")
    return sum(len(block.places) for block in axis.values()), np.concatenate(
        [axis[key].places for key in blocks]
    )


def _same_bins(one: _Block, other: _Block) -> bool:
    """A bin's mean k differs a little between the data and the mocks that gave the covariance."""
    if len(one.places) < 2 or not (one.group.has("k") and other.group.has("k")):
        return True
    k = _wavenumbers(other)
    return not (np.abs(_wavenumbers(one) - k) > 0.5 * np.gradient(k)).any()


def _matrix(group: Group, rows: int, columns: int) -> Array:
    if group.shape("value") != (rows, columns):
        cause = (
            f"{group.place}value has the shape {group.shape('value')}, but its blocks need {rows, columns}"
        )
        raise group.fault(f"{cause}; write the file again")
    return group.numbers("value")


def _check_ratios(root: Group, window: Array, theory: _Axis, names: list[str]) -> None:
    """The window must pass each BAO ratio on as it is, and mix it with nothing."""
    first = len(window) - len(names)
    identity = np.zeros(window.shape)
    for row, name in enumerate(names, start=first):
        if (BAO, name) not in theory:
            raise root.fault(f"the window has no column for the BAO ratio {name}; write the file again")
        identity[row, theory[BAO, name].places] = 1
    columns = [place for (kind, _), block in theory.items() if kind == BAO for place in block.places]
    difference = np.abs(window - identity)
    if (difference[first:] > 1e-10).any() or (difference[:, columns] > 1e-10).any():
        raise root.fault("the window of the BAO ratios is not an identity of its own; write the file again")


def _ratio(block: _Block) -> float:
    if len(block.places) != 1:
        raise block.group.fault(f"{block.group.place} must hold one ratio; write the file again")
    return block.group.numbers(block.values).item()


def _redshift(block: _Block) -> float | None:
    stated = (group.attribute("zeff") for group in (block.parent, block.group))
    return next((float(z[0]) for z in stated if z is not None), None)


def _shot_noise(monopole: Group) -> float:
    if not (monopole.has("num_shotnoise") and monopole.has("norm")):
        return 0.0
    with np.errstate(all="ignore"):
        noise = monopole.numbers("num_shotnoise").ravel() / monopole.numbers("norm").ravel()
    return float(noise[np.isfinite(noise)].mean()) if np.isfinite(noise).any() else 0.0


def _fiducials(ratios: dict[str, _Block], theory: _Axis) -> dict[str, float]:
    fiducials = {}
    for name in ratios.keys() & _FIDUCIALS.keys():
        for block in (ratios[name], theory[BAO, name]):
            if (stated := block.group.attribute(_FIDUCIALS[name])) is not None:
                fiducials[name] = float(stated[0])
    return fiducials


def _templates(window: Array, theory: _Axis) -> dict[str, Template]:
    """Whatever the window's columns hold beside the spectrum and the ratios."""
    templates = {}
    for name in dict.fromkeys(kind for kind, _ in theory if kind not in (SPECTRUM, BAO)):
        blocks = [block for (kind, _), block in theory.items() if kind == name]
        group, places = blocks[0].parent, np.concatenate([block.places for block in blocks])
        variance = group.attribute("prior_variance")
        if variance is None or len(variance) not in (1, len(places)) or variance.min() < 0:
            cause = (
                f"the template {group.place} needs a prior_variance for each of its {len(places)} amplitudes"
            )
            raise group.fault(f"{cause}; add that attribute, which cannot be negative")
        templates[name] = Template(window[:, places].T, np.broadcast_to(variance, len(places)))
    return templates
