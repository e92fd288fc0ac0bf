"""The summary of a chain, as text and as a LaTeX table."""

import math
import textwrap
from collections.abc import Iterator

from .best import BestFit
from .cautions import is_converged
from .chain import Chain
from .labels import formula, latex_text
from .parameters import reported

_LINE_WIDTH = 100


def as_text(chain: Chain, best: BestFit, cautions: list[str]) -> str:
    """For the terminal."""
    rows = [("parameter", "mean", "error", "best fit")]
    for name, numbers, exponent in _numbers(chain, best):
        mean, error, value = (f"{number}e{exponent}" if exponent else number for number in numbers)
        rows.append((name, mean, error, value))
    fits = [("likelihood", "chi2", "points"), *_goodness(best)]
    tables = [_aligned(table) for table in (rows, fits) if len(table) > 1]
    notes = [textwrap.fill(f"Caution: {text}", _LINE_WIDTH, subsequent_indent="  ") for text in cautions]
    return "\n\n".join(filter(None, [_headline(chain), *tables, "\n".join(notes)])) + "\n"


def as_latex(chain: Chain, best: BestFit, cautions: list[str]) -> str:
    """A tabular that needs no package, with the cautions as comments."""
    rows = [r"\hline", r"Parameter & Mean and error & Best fit \\", r"\hline"]
    for name, (mean, error, value), exponent in _numbers(chain, best):
        label = f"${latex}$" if (latex := formula(chain, name)) else latex_text(name)
        spread, power = rf"{mean} \pm {error}", rf" \times 10^{{{exponent}}}" if exponent else ""
        rows.append(rf"{label} & ${f'({spread})' if power else spread}{power}$ & ${value}{power}$ \\")
    if fits := _goodness(best):
        rows += [r"\hline", r"Likelihood & Points & $\chi^2$ \\", r"\hline"]
        rows += [rf"{latex_text(name)} & {points} & ${chi2}$ \\" for name, chi2, points in fits]
    r_minus_1 = f"${chain.r_minus_1:.3f}$" if math.isfinite(chain.r_minus_1) else "unknown"
    rows += [
        r"\hline",
        rf"$R-1$ & {r_minus_1} & {'' if is_converged(chain) else 'not converged '}\\",
        r"\hline",
    ]
    comments = [f"% {' '.join(text.split())}" for text in [_headline(chain), *cautions]]
    return "\n".join([*comments, r"\begin{tabular}{lcc}", *rows, r"\end{tabular}"]) + "\n"


def _headline(chain: Chain) -> str:
    r_minus_1 = f"R-1 = {chain.r_minus_1:.3f}" if math.isfinite(chain.r_minus_1) else "No R-1 yet"
    return (
        f"{chain.count} chain{'s' * (chain.count > 1)}, {len(chain.columns['weight'])} rows after a "
        f"burn-in of {chain.burn_in:.0%}. {r_minus_1}: {'' if is_converged(chain) else 'not '}converged."
    )


def _numbers(chain: Chain, best: BestFit) -> Iterator[tuple[str, list[str], int]]:
    """Each parameter's mean, error and best fit to two digits of the error, and their power of ten."""
    for name in reported(chain):
        mean, error = chain.mean(chain.columns[name]), chain.error(chain.columns[name])
        exponent = math.floor(math.log10(max(abs(mean), error)))
        exponent = 0 if -4 < exponent < 5 else exponent
        numbers = [number / 10.0**exponent for number in (mean, error, best.values[name])]
        digits = max(0, 1 - math.floor(math.log10(numbers[1] or 1)))
        yield name, [f"{number:z.{digits}f}" for number in numbers], exponent


def _goodness(best: BestFit) -> list[tuple[str, str, str]]:
    rows = [(sample.name, sample.chi2, sample.points) for sample in best.samples]
    if len(rows) > 1:
        rows.append(("all samples", sum(row[1] for row in rows), sum(row[2] for row in rows)))
    others = [(f"{name} (-2 ln L)", f"{value:.1f}", "") for name, value in best.others.items()]
    return [(name, f"{chi2:.1f}", str(points)) for name, chi2, points in rows] + others


def _aligned(rows: list) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("   ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return "\n".join(line.rstrip() for line in lines)
