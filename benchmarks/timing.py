"""Times as ratios to a peer that is run in turn with the subject, so that the machine's state cancels."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

LINEAR = Path(__file__).parents[1] / "tests" / "reference" / "linear" / "planck_z05.txt"

Task = Callable[[np.ndarray, int], object]


def spectrum() -> tuple[np.ndarray, np.ndarray]:
    """A 2048-point linear spectrum from CLASS."""
    k, p = np.loadtxt(LINEAR, unpack=True)
    return k, p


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
