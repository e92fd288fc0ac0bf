"""Fit the Quijote matter spectrum, and draw docs/figures/quijote.png. Needs PT2LOOP_TEST_DATA."""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cobaya_pt2loop as pt

K_FIT = (0.06, 0.4)  # h/Mpc
FITS = [
    ("linear theory", {"loops": 0, "resum": False}, ()),
    ("one loop", {"loops": 1}, ("alpha0",)),
    ("one loop", {"loops": 1}, ("alpha0", "beta0", "gamma0")),
    ("two loops", {"loops": 2}, ("alpha0", "beta0", "gamma0")),
]


def main() -> None:
    folder = Path(os.environ["PT2LOOP_TEST_DATA"]) / "quijote"
    linear = np.loadtxt(folder / "linear_z0.txt", unpack=True)
    table = np.loadtxt(folder / "quijote_HR_spectra_z0.txt")
    k, measured, error = table[(table[:, 0] > 0.04) & (table[:, 0] < 0.55)].T
    fitted = (k > K_FIT[0]) & (k < K_FIT[1])

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(
        k, -100 * error / measured, 100 * error / measured, color="0.85", label="simulation error"
    )
    for (label, options, names), colour in zip(FITS, ["0.4", "C0", "C2", "C3"], strict=True):
        model = pt.Model(*linear, f=0, **options)
        base = model.matter(k)
        design = np.array([model.matter(k, **{name: 1}) - base for name in names]).reshape(-1, len(k)).T
        best = np.linalg.lstsq((design / error[:, None])[fitted], ((measured - base) / error)[fitted])[0]
        residual = 100 * ((base + design @ best) / measured - 1)
        label = f"{label}, {len(names)} fitted parameter{'' if len(names) == 1 else 's'}"
        print(f"{label:<36} largest residual {abs(residual[fitted]).max():5.2f}%  {best.round(2)}")
        axes.plot(k, residual, color=colour, label=label, linewidth=2 if options["loops"] == 2 else 1.2)
    for percent, edge in zip((-1, 1), K_FIT, strict=True):
        axes.axhline(percent, color="k", linestyle=":", linewidth=0.8)
        axes.axvline(edge, color="k", linewidth=0.5)
    axes.set(xlabel="k [h/Mpc]", ylabel="model / Quijote - 1 [%]", xlim=k[[0, -1]], ylim=(-4, 4))
    axes.legend(loc="upper center", ncols=2, fontsize=9, framealpha=1)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/quijote.png", dpi=110)


if __name__ == "__main__":
    main()
