"""How far the likelihood peaks from the truth of N-body galaxy mocks (the tables of docs/boss.md).

    python benchmarks/nseries.py FOLDER

FOLDER holds nseries/pk_*.txt and boss/cov_ngc_z3.txt. The mean of the mocks is fitted with a tenth of
that covariance. omega_b and n_s are held at their true values, and b1, b2 and bG2 have flat priors.
"""

import argparse
import logging
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model
from scipy.optimize import minimize

from cobaya_pt2loop.arrays import Array
from cobaya_pt2loop.survey.priors import linear_priors
from cobaya_pt2loop.tables import read_table

H = 0.7
TRUTH = {"sigma8": 0.82, "Omega_m": 0.286, "H0": 100 * H}
OMEGA_B, NBAR = 0.047 * H**2, 2e-4
THEORY = {
    "cobaya_pt2loop.Taylor": {"ranges": {"omega_cdm": [0.10, 0.14], "H0": [66, 74]}},
    "cobaya_pt2loop.PT2Loop": None,
}
# name -> (start, step), a step being about one standard deviation
PARAMETERS = {
    "b1s8": (1.2, 0.01),
    "b2s8": (0.0, 0.1),
    "bG2s8": (0.0, 0.05),
    "sigma8": (TRUTH["sigma8"], 0.02),
    "omega_cdm": (TRUTH["Omega_m"] * H**2 - OMEGA_B, 0.003),
    "H0": (TRUTH["H0"], 0.4),
}
START, STEP = np.array(list(PARAMETERS.values())).T
B2_STARTS = (-8, 4)  # in steps: the likelihood can have a peak at each sign of b2


def main() -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:
        mocks = [read_table(file) for file in folder.glob("nseries/pk_*.txt")]
        if not mocks:
            parser.error(f"{folder} has no nseries/pk_*.txt")
        np.save(Path(scratch, "pk.npy"), np.mean(mocks, axis=0))
        np.save(Path(scratch, "cov.npy"), read_table(folder / "boss" / "cov_ngc_z3.txt") / 10)

        print("Amplitude alone, k_max = 0.2\n| loops | prior widths | determinant | sigma8 shift, % |")
        for loops in (1, 2):
            defaults = linear_priors(None, nbar=NBAR, loops=loops)
            for factor in (1 / 3, 1, 3, 10):
                priors = {name: {"scale": factor * prior.scale} for name, prior in defaults.items()}
                for determinant in (False, True):
                    shifts = peak(scratch, 4, k_max=0.2, loops=loops, priors=priors, determinant=determinant)
                    print(f"| {loops} | x {factor:.2g} | {determinant} | {shifts[0]} |", flush=True)

        print("All three free\n| loops | k_max | sigma8 shift, % | Omega_m shift, % | H0 shift, % | chi2 |")
        for loops in (1, 2):
            for k_max in (0.12, 0.16, 0.2, 0.25, 0.3):
                shifts = peak(scratch, 6, k_max=k_max, loops=loops, determinant=False)
                print(f"| {loops} | {k_max} | {' | '.join(shifts)} |", flush=True)


def peak(path: str, n_free: int, **options: Any) -> list[str]:
    """Shifts and errors of sigma8, Omega_m and H0, then chi2, with the first n_free PARAMETERS varied."""
    survey = {"path": path, "data": "pk.npy", "covariance": "cov.npy", "z": 0.56, "nbar": NBAR}
    survey |= {"fiducial": {"omegam": 0.31}, "bin_width": 0.005, "scaled_bias": True}
    limits = {"sigma8": [0.5, 1.2]} | THEORY["cobaya_pt2loop.Taylor"]["ranges"]
    params = {name: {"prior": limits.get(name, [-10, 10])} for name in PARAMETERS}
    model = get_model(
        {
            "theory": THEORY,
            "likelihood": {"cobaya_pt2loop.GalaxyPower": survey | options},
            "params": params | {"omega_b": OMEGA_B, "n_s": 0.96},
            "debug": logging.WARNING,
        }
    )

    def point(steps: Sequence[float] | Array) -> Array:
        return START + STEP * np.pad(steps, (0, len(START) - len(steps)))

    def chi2(steps: Array) -> float:
        return -2 * model.loglike(point(steps), return_derived=False)

    low, high = np.array([params[name]["prior"] for name in PARAMETERS]).T
    bounds = np.column_stack([(low - START) / STEP + 0.1, (high - START) / STEP - 0.1])[:n_free]
    starts = [b2 * np.eye(n_free)[1] for b2 in B2_STARTS]
    fits = [minimize(chi2, start, bounds=bounds, options={"eps": 1e-4, "ftol": 1e-6}) for start in starts]
    best = min(fits, key=lambda fit: fit.fun)
    covariance = 2 * np.linalg.inv(hessian(chi2, best.x))

    def observed(steps: Array) -> Array:
        *_, sigma8, omega_cdm, hubble = point(steps)
        values = [sigma8, (omega_cdm + OMEGA_B) / (hubble / 100) ** 2, hubble]
        return 100 * (np.array(values) / list(TRUTH.values()) - 1)

    slopes = np.array([observed(best.x + step / 2) - observed(best.x - step / 2) for step in np.eye(n_free)])
    errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes))
    shifts = [f"{shift:+.1f} ± {error:.1f}" for shift, error in zip(observed(best.x), errors, strict=True)]
    return [*shifts, f"{best.fun:.1f}"]


def hessian(function: Callable[[Array], float], at: Array, step: float = 0.05) -> Array:
    """Second derivatives, by central differences."""
    steps = step * np.eye(len(at))
    result = np.empty_like(steps)
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        corners = (a * b * function(at + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1))
        result[i, j] = result[j, i] = sum(corners) / (2 * step) ** 2
    return result


if __name__ == "__main__":
    main()
