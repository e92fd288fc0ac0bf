"""A whole Cobaya step under Taylor beside velocileptors, and what expanding the loops does to chi2.

The survey is synthetic, of 200 (Gpc/h)^3 and with noise, and is fitted with the complete model to 0.35 h/Mpc.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
from cobaya import get_model, load_samples
from cobaya.yaml import yaml_dump_file
from timing import PEER, median_times, report, spectrum, velocileptors

import cobaya_pt2loop as pt
from cobaya_pt2loop import cli
from cobaya_pt2loop.survey.mock import GALAXIES, NBAR, gaussian_covariance

VOLUME, WIDTH = 2e11, 0.01  # (Mpc/h)^3, h/Mpc
K = np.arange(1.5 * WIDTH, 0.35, WIDTH)
RANGES = {"omega_b": [0.0207, 0.0246], "omega_cdm": [0.095, 0.165], "H0": [63, 75]}
PRIORS = RANGES | {"n_s": [0.87, 1.07], "ln_A_s_1e10": [2.4, 3.6]}
BIAS = {"b1s8": [0.5, 2], "b2s8": [-2, 2], "bG2s8": [-2, 2]}
CENTRE = [0.02237, 0.12, 67.36, 0.9649, 3.044, 1.25, -0.2, -0.1]  # the cosmology of the spectrum, at z = 0.5
COMPARED = 300  # points of the chain


def write_survey(folder: Path) -> None:
    model = pt.Model(*spectrum(), f=0.76, r_bao=99.1, full_bias=True)
    power = model.multipoles(K, **GALAXIES)
    covariance = gaussian_covariance(K, power, WIDTH, VOLUME, NBAR)
    noisy = np.random.default_rng(0).multivariate_normal(power.ravel(), covariance)
    np.savetxt(folder / "data.txt", np.column_stack([K, *noisy.reshape(3, -1)]), header="k P0 P2 P4")
    np.savetxt(folder / "covariance.txt", covariance)


def run_input(folder: Path, expand_loops: bool) -> dict:
    taylor = {"boltzmann": {"classy": {"extra_args": {"non_linear": "none"}}}, "ranges": RANGES}
    sample = {"path": str(folder), "data": "data.txt", "covariance": "covariance.txt", "z": 0.5, "nbar": NBAR}
    sample |= {
        "fiducial": {"omegam": 0.31, "h": 0.676},
        "k_max": 0.35,
        "full_bias": True,
        "scaled_bias": True,
    }
    return {
        "theory": {"cobaya_pt2loop.Taylor": taylor, "cobaya_pt2loop.PT2Loop": {"expand_loops": expand_loops}},
        "likelihood": {"cobaya_pt2loop.GalaxyPower": sample},
        "params": {name: {"prior": limits} for name, limits in (PRIORS | BIAS).items()} | {"sigma8": None},
    }


def speed(models: dict) -> None:
    scatter = np.array(CENTRE) * np.random.default_rng(1).normal(size=(1000, len(CENTRE))) / 100
    tasks = {PEER: velocileptors()}
    for name, model in models.items():

        def step(_, n, model=model):
            if not np.isfinite(model.logposterior(CENTRE + scatter[n]).logpost):
                raise RuntimeError("a point was rejected, so its time means nothing")

        tasks[f"loops {name}"] = step
    print(f"A Cobaya step at a new cosmology, for {3 * len(K)} points (time, ratio to velocileptors)")
    report(median_times(tasks, rounds=4, calls=8), PEER)


def accuracy(models: dict, folder: Path) -> None:
    chain = {"sampler": {"mcmc": {"Rminus1_stop": 0.1, "seed": 1}}, "output": str(folder / "chain")}
    yaml_dump_file(str(folder / "fit.yaml"), run_input(folder, True) | chain)
    if cli.main(["fit", str(folder / "fit.yaml")]):
        raise RuntimeError("the chain failed")
    rows = load_samples(chain["output"], skip=0.3, combined=True).data[[*PRIORS, *BIAS]].to_numpy()
    points = rows[np.linspace(0, len(rows) - 1, COMPARED).astype(int)]
    ours, exact = (np.array([model.logpost(point) for point in points]) for model in models.values())
    print(f"Largest change of chi2 at {COMPARED} points of the posterior: {2 * abs(ours - exact).max():.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posterior", action="store_true", help="also run a chain, and compare chi2 over it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_survey(folder)
        models = {
            label: get_model(run_input(folder, flag) | {"debug": logging.WARNING})
            for label, flag in (("expanded", True), ("exact", False))
        }
        speed(models)
        if arguments.posterior:
            accuracy(models, folder)
