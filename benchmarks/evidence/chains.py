"""Chains of the complete model, run as a user would run them."""

import logging
import subprocess
import sys

from cobaya import get_model, load_samples
from cobaya.yaml import yaml_dump
from importance import REPORTED, Result
from surveys import MODELS, Surveys

SAMPLER = {"mcmc": {"Rminus1_stop": 0.03, "seed": 1}}
BURN_IN = 0.3


def chain(surveys: Surveys, survey: str, k_max: float) -> Result:
    """The posterior from `pt2loop fit`, which is run unless its summary is there already."""
    prefix = surveys.work / "chains" / f"{survey}_{100 * k_max:.0f}"
    info, file = surveys.input(survey, k_max=k_max, **MODELS["complete"]), prefix.with_suffix(".yaml")
    if not prefix.with_suffix(".summary.txt").exists():
        prefix.parent.mkdir(exist_ok=True)
        file.write_text(yaml_dump(info | {"sampler": SAMPLER, "output": str(prefix)}))
        command = [sys.executable, "-m", "cobaya_pt2loop.cli", "fit", "--resume", str(file)]
        subprocess.run(command, stdout=sys.stderr, check=True)

    samples, model = (
        load_samples(str(prefix), skip=BURN_IN, to_getdist=True),
        get_model(info | {"debug": logging.ERROR}),
    )
    best = samples.loglikes.argmin()
    model.loglike({name: samples[name][best] for name in model.parameterization.sampled_params()})
    galaxies = model.likelihood["galaxies"]
    return Result(
        [samples.mean(name) for name in REPORTED],
        [samples.std(name) for name in REPORTED],
        galaxies.fit.data_chi2,
        galaxies.sample.n_points,
        min(samples.getEffectiveSamples(samples.index[name]) for name in REPORTED),
    )
