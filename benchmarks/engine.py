"""The engine beside FAST-PT's one loop, and what a new process pays for its first result."""

import subprocess
import sys
import warnings

import numpy as np
from fastpt import FASTPT
from timing import LINEAR, median_times, report, spectrum

import cobaya_pt2loop as pt

FIRST_RESULT = f"""
import re, time
start = time.perf_counter()
import numpy as np, cobaya_pt2loop as pt
pt.compute(*np.loadtxt({str(LINEAR)!r}, unpack=True), np.geomspace(0.01, 1, 100)).multipoles(f=0.75)
print(f"{{time.perf_counter() - start:.2f}} s", end="")
try:
    print(f", {{int(re.search('VmHWM:(.*)kB', open('/proc/self/status').read())[1]) / 1024:.0f}} MB")
except OSError:
    print()
"""


def main() -> None:
    k_lin, _ = spectrum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = FASTPT(k_lin, n_pad=len(k_lin) // 2)
    tasks = {"FAST-PT one_loop_dd": lambda p, _: peer.one_loop_dd(p, C_window=0.75)}
    for k in (np.linspace(0.01, 0.4, 100), np.geomspace(1e-3, 1, 100)):
        span = f"k = {k[0]:g} to {k[-1]:g}"
        tasks[f"real space, {span}"] = lambda p, _, k=k: pt.compute(k_lin, p, k).power()
        tasks[f"three multipoles, new f, {span}"] = lambda p, n, k=k: pt.compute(k_lin, p, k).multipoles(
            f=0.7 + 1e-5 * n
        )
    print("Engine: a new 2048-point P_lin to 100 k, through two loops (time, ratio to FAST-PT)")
    report(median_times(tasks, rounds=20, calls=10), "FAST-PT one_loop_dd")
    first = subprocess.run([sys.executable, "-c", FIRST_RESULT], capture_output=True, text=True, check=True)
    print(f"  import and first multipoles, warm cache: {first.stdout.strip()}")


if __name__ == "__main__":
    main()
