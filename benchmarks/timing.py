"""Times as ratios to a peer that is run in turn with the subject, so that the machine's state cancels."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

LINEAR = Path(__file__).parents[1] / "tests" / "reference" / "linear" / "planck_z05.txt"

PEER = "velocileptors REPT, one loop"

Task = Callable[[np.ndarray, int], object]


def spectrum() -> tuple[np.ndarray, np.ndarray]:
    """A 2048-point linear spectrum from CLASS."""
    k, p = np.loadtxt(LINEAR, unpack=True)
    return k, p


def velocileptors() -> Task:
    """The peer of the model: REPT and its three distorted multipoles."""
    from velocileptors.EPT.ept_fullresum_fftw import REPT

    k_lin, _ = spectrum()
    kept = k_lin <= 20

    def task(p: np.ndarray, _: int) -> object:
        rept = REPT(k_lin[kept], p[kept], kmin=5e-3, kmax=0.5, nk=60, N=2000, beyond_gauss=True, threads=1)
        parameters = [2, -0.2, -0.3, -2, 10, 0, 0, 0, 900, 0, 0]
        return rept.compute_redshift_space_power_multipoles(parameters, 0.75, apar=1.02, aperp=0.99)

    return task


def median_times(tasks: dict[str, Task], rounds: int, calls: int) -> dict[str, float]:
    """Processor seconds per call. Every call gets a spectrum that no task has seen, and the call's number."""
    k, p = spectrum()
    times: dict[str, list[float]] = {name: [] for name in tasks}
    number = 0
    for _ in range(rounds + 1):
        for name, task in tasks.items():
            for _ in range(calls):
                number += 1
                fresh = p * k ** (1e-5 * number)
                start = time.process_time()
                task(fresh, number)
                times[name].append(time.process_time() - start)
    return {name: float(np.median(each[calls:])) for name, each in times.items()}  # the first round warms up


def report(times: dict[str, float], peer: str) -> None:
    """Print each time, and its ratio to the peer's."""
    for name, seconds in times.items():
        print(f"  {name:<52}{1e3 * seconds:10.3f} ms{seconds / times[peer]:10.4f}")
