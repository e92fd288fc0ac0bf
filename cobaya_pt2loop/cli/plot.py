"""The plot of `pt2loop spectrum`. It uses no pyplot, and so needs no display and changes no setting."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType

from ..arrays import Array
from ..output import replacing

_STYLES: tuple[LineStyleType, ...] = (":", "--", "-")  # from linear theory to the full result
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")  # distinct to colour-blind readers too
_FEW_POINTS = 20  # so few are marked, lest the lines between them pass for results


def file_format(path: Path) -> str:
    """The image format that a path asks for."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}:  # that one needs LaTeX
        raise ValueError(f"cannot tell an image format from the name {path}; end it in .png, .pdf or .svg")
    return suffix


def plot_spectra(
    path: Path, k: Array, names: Sequence[str], curves: Mapping[str, Array], title: str, *, log: bool
) -> None:
    """Draw k P(k) above, and its departure from linear theory below.

    Parameters
    ----------
    names
        Of the spectra, such as P0 and P2.
    curves
        Up to three arrays [name, k] by legend, the first of them linear theory.
    """
    order = np.argsort(k)
    linear = next(iter(curves.values()))[:, order]
    styles = dict(zip(curves, (*_STYLES[: len(curves) - 1], _STYLES[-1]), strict=True))
    labels = [f"P_{{{name[1:].lstrip('_')}}}" for name in names]
    largest = np.abs(linear).max(axis=1).argmax()
    # Multipoles above the fourth, or all of a field without bias or growth, vanish in linear theory.
    has_ratio = linear[largest].all()

    figure = Figure(figsize=(7, 6), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    legend = [Line2D([], [], color="0.3", linestyle=style, label=name) for name, style in styles.items()]
    for index, label in enumerate(labels):
        colour = _COLOURS[index % len(_COLOURS)]
        if len(labels) > 1:
            legend.append(Line2D([], [], color=colour, linewidth=4, label=f"${label}$"))
        for name, curve in curves.items():
            values = curve[index, order]
            look = {"color": colour, "linestyle": styles[name], "marker": "." if len(k) < _FEW_POINTS else ""}
            upper.plot(k[order], k[order] * values, **look)
            lower.plot(k[order], (values - linear[index]) / (linear[largest] if has_ratio else 1), **look)

    symbol = labels[0] if len(labels) == 1 else r"P_\ell"
    excess = rf"({symbol} - {symbol}^\mathrm{{lin}})"
    upper.set_title(title, fontsize="medium")
    upper.set_ylabel(rf"$k\,{symbol}(k)$  [$(\mathrm{{Mpc}}/h)^2$]")
    lower.set_ylabel(rf"${excess}\,/\,{labels[largest]}^\mathrm{{lin}}$" if has_ratio else f"${excess}$")
    lower.set(xlabel=r"$k$  [$h/\mathrm{Mpc}$]", xscale="log" if log else "linear")
    figure.legend(
        handles=legend, loc="outside lower center", ncols=min(len(legend), 6), frameon=False, fontsize="small"
    )
    for axes in (upper, lower):
        axes.grid(alpha=0.25)
    with replacing(path.expanduser()) as partial:
        figure.savefig(partial, format=file_format(path), dpi=150)
