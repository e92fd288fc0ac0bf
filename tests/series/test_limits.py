"""However large a list or an order is, the answer is one short line, under a cap on memory."""

import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from cobaya_pt2loop.series import (
    addition_weights,
    decoupling_integral,
    decoupling_sum,
    hierarchical_multipole,
    master,
    master_integral,
)

CASES = {
    "master(k=[0.1] * 10**6)": "ask for 10,000 at most",
    "master(k=square)": "one-dimensional",
    "master(k_lin=square)": "one-dimensional",
    "master(kind=square)": "not a master integral",
    "master(powers=range(10**30))": "six integers",
    "master(powers=[square] * 6)": "the power n1",
    "master(numerators=range(10**30))": "pass a pair",
    "master(cutoff=square)": "not a Cutoff",
    "master(ell=10**5000)": "from 0 to 12",
    "master(rtol=10**5000)": "one finite number",
    "master(q_max=square)": "pass n_max too",
    "master(L_max=4, n_max=10**9)": "from 1 to 1,000",
    "angular_weights(square)": "from 0 to 160",
    "addition_weights(10**10, 1)": "from 0 to 100,000",
    "gegenbauer_series(1, 2, 0.3, L_max=10**9)": "from 0 to 100,000",
    "gegenbauer_series(1, 2, row[:1000], L_max=10**5)": "too much work",
    "gegenbauer_series(row, row[:1000, None], 0.3, L_max=1000)": "too much work",
    "gegenbauer_series(1, 2, 0.3, L_max=1000, n_max=10**8)": "too much work",
    "gegenbauer_series(1, 2, 0.3, L_max=2, n_max=10**11)": "n_max = 100000000000",
    "gegenbauer_series(row, row[:, None], 0.3, L_max=2)": "broadcast to 10,000,000,000",
    "gegenbauer_series(1, 2, 0.3, L_max=2, power=row)": "pass 1, 2 or 4",
    "decoupling_integral(10**400, 1, 2)": "from 0 to 100,000",
    "decoupling_integral(1, np.broadcast_to(1.0, 10**11), 2)": "p1 is too long",
    "decoupling_integral(1, [row] * 10**5, 2)": "p1 is too long",
    "decoupling_integral(1, [*row, 'x' * 10**5], 2)": "not text",
    "decoupling_integral(1, square, 2)": "p1 is too long",
    "decoupling_integral(1, 1, range(1, 10**30))": "p2 is too long",
    "decoupling_integral(1, row, row[:, None])": "broadcast to",
    "decoupling_integral(1, row, [1, 2])": "do not broadcast",
    "decoupling_sum(1, row, 2, n_max=10**6)": "too much work",
    "eigenfunction(row, 1, row[:, None])": "broadcast to",
    "eigenfunction(1e6 * row, 10**5, row[:1000, None])": "too much work",
    "eigenfunction(1, 1, 1, sign=row)": "sign = array",
    "hierarchical_multipole(10**10, 1, 2)": "from 0 to 100,000",
    "hierarchical_multipole(2, row, row[:, None])": "broadcast to",
    "hierarchical_multipole(2, 1, 2, L_max=10**10)": "from 0 to 100,000",
    "hierarchical_multipole(2, 1, 2, L_max=1000, n_max=10**8, r_max=3)": "too much work",
}
UNDER_A_CAP = """
import json, resource, sys
import numpy as np
from cobaya_pt2loop.series import *

q, row, square = np.geomspace(1e-4, 10, 50), np.ones(10**5), [[1.0] * 10**5] * 10**5

def master(**changes):
    master_integral(**{"kind": "33", "k_lin": q, "p_lin": q**2, "k": 0.1, **changes})

resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for call in json.load(sys.stdin):
    try:
        eval(call)
    except ValueError as error:
        print(error)
"""


def test_each_list_and_size_has_its_limit(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves memory
    command, calls = [sys.executable, "-c", UNDER_A_CAP], json.dumps(list(CASES))
    run = subprocess.run(command, input=calls, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr) == (0, "")
    for line, cause in zip(run.stdout.splitlines(), CASES.values(), strict=True):
        assert cause in line and len(line) < 250


def test_a_long_sum_over_n_is_never_held_whole(monkeypatch):
    monkeypatch.setattr("cobaya_pt2loop.series.expansions.BLOCK_SIZE", 2**12)
    p1, n_max = np.linspace(0.5, 1.5, 10), 50_000
    tracemalloc.start()
    total = decoupling_sum(0, p1, 2.0, n_max=n_max, power=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == pytest.approx(decoupling_integral(0, p1, 2.0, power=1), rel=1e-6)
    assert peak < p1.nbytes * n_max / 4


def test_what_overflows_is_an_error_and_not_a_nan():
    with pytest.raises(ValueError, match="overflow at L = 10 and lam = 200"):
        addition_weights(10, 200)
    with pytest.raises(ValueError, match=r"overflows at ell = 200 .* pass L_max"):
        hierarchical_multipole(200, 0.96, 1)
    summed = hierarchical_multipole(200, 0.9, 1, L_max=600)
    assert hierarchical_multipole(200, 0.9, 1) == pytest.approx(summed, rel=1e-9, abs=0)


def test_a_warning_lists_only_the_first_wavenumbers(planck_z0, monkeypatch):
    monkeypatch.setattr(master, "ORDERS", (4, 6, 8))
    monkeypatch.setattr(master, "LISTED_WAVENUMBERS", 1)
    with pytest.warns(RuntimeWarning, match=r"at k = 0\.01 h/Mpc and 1 more;"):
        master_integral("33", *planck_z0, [0.01, 0.02], powers=(0, 0, 0, 0, 1, 1))
