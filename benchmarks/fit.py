"""The time from an input file to a converged chain: `pt2loop fit` against `cobaya-run` and the first release.

    python benchmarks/fit.py FOLDER --boss DATA --released CHECKOUT [--runs NAME ...] [--seeds N ...]

Every run starts with the weights cached and nothing else, so Taylor's runs of CLASS are part of its time.
Each leaves its chain, log and times in FOLDER, and the table covers all that are there. So the runs can be
made one at a time, and `--runs` without a name only prints the table. Wall times need an idle machine.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cobaya.yaml import yaml_dump_file, yaml_load_file

from cobaya_pt2loop import cache
from cobaya_pt2loop.report.chain import read_chain

ROOT = Path(__file__).parents[1]
FIT, COBAYA = ("cobaya_pt2loop.cli", "fit"), ("cobaya", "run")


class Run(NamedTuple):
    """A command on an example input."""

    command: tuple[str, str]
    example: str
    ranks: int
    options: dict[str, Any]  # of every sample


PARTIAL, COMPLETE = {"full_bias": False, "k_max": 0.2}, {"full_bias": True, "k_max": 0.3}
RUNS = {
    "boss-released": Run(COBAYA, "boss", 2, {}),  # with its own input, which has the partial model
    "boss-fit": Run(FIT, "boss", 2, PARTIAL),
    "boss-complete": Run(FIT, "boss", 2, COMPLETE),
    "mock-cobaya": Run(COBAYA, "mock_mcmc", 1, COMPLETE),  # today's inputs have no `ref` and no `proposal`
    "mock-fit": Run(FIT, "mock_mcmc", 1, COMPLETE),
    "boss-cobaya": Run(COBAYA, "boss", 2, PARTIAL),
}
# A run, its peer, and whether they have the same posterior
PAIRS = [
    ("boss-fit", "boss-released", True),
    ("boss-complete", "boss-released", False),
    ("mock-fit", "mock-cobaya", True),
    ("boss-fit", "boss-cobaya", True),
]


def write_input(path: Path, run: Run, package: Path, boss: Path | None, seed: int) -> None:
    """The package's own example, with the folder of the data and a seed."""
    info = yaml_load_file(str(package / "yaml" / f"{run.example}.yaml"))
    for sample in info["likelihood"].values():
        sample.update(run.options | ({"path": str(boss)} if run.example == "boss" else {}))
    info["sampler"]["mcmc"]["seed"] = seed
    yaml_dump_file(str(path), info | {"output": "chain"})


def link_weights(source: Path, target: Path) -> None:
    """Make a cache folder that holds the weights of another, and nothing else."""
    target.mkdir(parents=True, exist_ok=True)
    for path in source.glob("weights-*.npz"):
        if not (target / path.name).exists():
            (target / path.name).symlink_to(path.resolve())


def measure(folder: Path, run: Run, package: Path, boss: Path | None, seed: int) -> None:
    """Make one run in an empty folder, and leave its times there."""
    weights = folder.parent / "weights"
    link_weights(cache.folder(), weights)
    environment = os.environ | {"PYTHONPATH": str(package), "PT2LOOP_CACHE": str(weights)}
    build = [sys.executable, "-m", "cobaya_pt2loop.cli", "cache", "build"]
    build += ["--full-bias"] * (run.options is COMPLETE)
    subprocess.run(build, env=environment, cwd=weights, check=True)

    shutil.rmtree(folder, ignore_errors=True)
    link_weights(weights, folder / "cache")
    write_input(folder / "run.yaml", run, package, boss, seed)
    environment |= {"PT2LOOP_CACHE": str(folder / "cache"), "OMP_NUM_THREADS": str(2 // run.ranks)}
    mpirun = shutil.which(
        "mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )
    launcher = [mpirun or "mpirun", "-n", str(run.ranks)] if run.ranks > 1 else []
    command = [*launcher, sys.executable, "-m", *run.command, "run.yaml"]
    wall, cpu = time.perf_counter(), processor_time()
    with (folder / "log.txt").open("w") as log:
        streams: Any = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        subprocess.run(command, env=environment, cwd=folder, check=True, **streams)
    times = {"wall": time.perf_counter() - wall, "cpu": processor_time() - cpu}
    (folder / "times.json").write_text(json.dumps(times))


def processor_time() -> float:
    """Seconds that all finished child processes have used."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def outcome(folder: Path) -> dict[str, Any]:
    """A run's times, steps and R-1, and the means and errors of its sampled parameters."""
    chain = read_chain(str(folder / "chain"))
    blocking = chain.info["sampler"]["mcmc"]["blocking"]
    thinning = round(sum(factor * len(names) for factor, names in blocking) / chain.sampled.shape[1])
    weight = read_chain(str(folder / "chain"), burn_in=0).columns["weight"].sum()
    return json.loads((folder / "times.json").read_text()) | {
        "steps": thinning * weight,
        "R-1": chain.r_minus_1,
        "means": [chain.mean(column) for column in chain.sampled.T],
        "errors": [chain.error(column) for column in chain.sampled.T],
    }


def print_table(folder: Path) -> None:
    """Each run, and then the mean over its seeds against its peer's."""
    means = {}
    print(f"{'run and seed':20}{'wall, s':>10}{'CPU, s':>10}{'steps':>12}{'R-1':>8}")
    for name in RUNS:
        results = {
            path.parent.name: outcome(path.parent) for path in sorted(folder.glob(f"{name}.*/times.json"))
        }
        for label, each in results.items():
            print(
                f"{label:20}{each['wall']:10.1f}{each['cpu']:10.1f}{each['steps']:12,.0f}{each['R-1']:8.3f}"
            )
            means[name] = {key: np.mean([result[key] for result in results.values()], axis=0) for key in each}
    for name, other, is_same in PAIRS:
        if name in means and other in means:
            own, peer = means[name], means[other]
            line = ", ".join(f"{own[key] / peer[key]:.2f} in {key}" for key in ("wall", "cpu", "steps"))
            if is_same:
                shift = np.abs((own["means"] - peer["means"]) / peer["errors"]).max()
                line += f"; the means differ by {shift:.2f} sigma at most"
            print(f"{name} over {other}: {line}")


def main() -> None:
    """Make the runs that are asked for, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="for the runs; one of the same name and seed is replaced")
    parser.add_argument("--boss", type=Path, metavar="DATA", help="the folder of the BOSS files")
    parser.add_argument("--released", type=Path, metavar="CHECKOUT", help="a checkout of commit c155e64")
    parser.add_argument(
        "--runs", nargs="*", choices=RUNS, default=list(RUNS)[:-1], help="(default: all but the last)"
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[1], metavar="N", help="(default: 1)")
    arguments = parser.parse_args()
    if not arguments.boss and any(RUNS[name].example == "boss" for name in arguments.runs):
        parser.error("the runs on BOSS need --boss")
    if not arguments.released and "boss-released" in arguments.runs:
        parser.error("boss-released needs --released")

    folder, boss = arguments.folder.resolve(), arguments.boss and arguments.boss.resolve()
    for seed in arguments.seeds:
        for name in arguments.runs:
            package = arguments.released if name == "boss-released" else ROOT
            print(f"Running {name}; its log is {folder / f'{name}.{seed}' / 'log.txt'}", file=sys.stderr)
            measure(folder / f"{name}.{seed}", RUNS[name], package.resolve(), boss, seed)
    print_table(folder)


if __name__ == "__main__":
    main()
