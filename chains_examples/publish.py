"""Copy a finished Cobaya run into this folder, thinned and without its burn-in, and draw its triangle.

python chains_examples/publish.py output/boss H0 Omega_m sigma8
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
from getdist import loadMCSamples, plots

BURN_IN = 0.3  # of each chain's rows
ROWS = 1200  # kept of each chain, at most
COPIED = ("input.yaml", "updated.yaml", "covmat", "progress")


def thin(source: Path, target: Path) -> None:
    """Keep every n-th step, counting a row as often as its weight says."""
    header, *lines = source.read_text().splitlines()
    lines = lines[int(BURN_IN * len(lines)) :]
    weights, rests = zip(*(line.split(maxsplit=1) for line in lines), strict=True)
    steps = np.repeat(np.arange(len(lines)), np.array(weights, dtype=float).astype(int))
    rows, counts = np.unique(steps[:: -(-len(steps) // ROWS)], return_counts=True)
    kept = (f"{count} {' '.join(rests[row].split())}" for row, count in zip(rows, counts, strict=True))
    target.write_text("\n".join([header, *kept]) + "\n")


def main() -> None:
    """Thin, plot, and print R-1 and the means of the thinned chains."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("prefix", type=Path, help="the run's `output`")
    parser.add_argument("names", nargs="+", metavar="NAME[=VALUE]", help="to plot, with a value to mark")
    arguments = parser.parse_args()
    source, name = arguments.prefix.parent, arguments.prefix.name
    target = Path(__file__).parent / name
    target.mkdir(exist_ok=True)
    for suffix in COPIED:
        shutil.copy(source / f"{name}.{suffix}", target)
    for chain in source.glob(f"{name}.[0-9]*.txt"):
        thin(chain, target / chain.name)

    samples = loadMCSamples(str(target / name), no_cache=True, settings={"smooth_scale_1D": 0.4})
    values = dict(entry.partition("=")[::2] for entry in arguments.names)
    plotter = plots.get_subplot_plotter(width_inch=8)
    plotter.settings.title_limit_fontsize = 10
    markers = {parameter: float(value) for parameter, value in values.items() if value}
    plotter.triangle_plot(samples, list(values), filled=True, markers=markers, title_limit=1)
    plotter.export(str(target / "triangle.png"), dpi=110)
    print(f"R-1 = {samples.getGelmanRubin():.3f}")
    for parameter in values:
        print(f"{parameter} = {samples.mean(parameter):.5g} +- {samples.std(parameter):.3g}")


if __name__ == "__main__":
    main()
