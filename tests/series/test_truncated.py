"""Series cut at small orders, against brute force on the same truncated kernels: the machinery by itself."""

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.special import eval_chebyu, spherical_jn

from cobaya_pt2loop import Cutoff
from cobaya_pt2loop.series import master_integral

PAPER = Cutoff(scale=1.0, power=2)
K, L_MAX, N_MAX, Q_MAX = 0.7, 3, 6, 3.0
# With P = q^2 exp(-q^2) all momenta are near K, so that every order and coupling counts.
Q = np.geomspace(1e-4, 10, 50)


def double_series(p1, p2):
    """The radial parts [L, sample] of the corrected series, in units where Q_MAX is pi."""
    n, q = np.arange(1, N_MAX + 1), np.linspace(0, 7, 3000)
    table = spherical_jn(np.arange(L_MAX + 2)[:, None], (q[:, None] * n * np.pi / Q_MAX)[:, None])
    j1, j2 = (make_interp_spline(q, table, k=1)(np.minimum(p, 7)) for p in (p1, p2))
    return ((j1[:, 1:] * j2[:, :-1] + j2[:, 1:] * j1[:, :-1]) @ n).T * 2 / np.pi * (np.pi / Q_MAX) ** 2


def summed_over_n(p1, p2):
    L = np.arange(L_MAX + 1)[:, None]
    return np.minimum(p1, p2) ** L / np.maximum(p1, p2) ** (L + 2)


@pytest.mark.parametrize(
    ("radial", "options"),
    [(double_series, {"n_max": N_MAX, "q_max": Q_MAX}), (summed_over_n, {"extrapolate": False})],
    ids=["double series", "summed over n"],
)
def test_truncated_integrals_equal_brute_force(brute_force, radial, options):
    cases = [("15", (1, 1, 1, 1, 1, 1), 0), ("24", (1, 1, 1, 1, 1, 1), 0), ("33", (1, 1, 1, 1, 1, 1), 0)]
    cases += [("15", (1, 1, 0, 1, 1, 0), 1), ("24", (0, 0, 1, 1, 1, 1), 1), ("33", (1, 0, 1, 1, 1, 0), 1)]

    def integrands(at):
        def kernel(a, b):
            lengths = (np.linalg.norm(vector, axis=1) for vector in (a, b))
            return (radial(*lengths) * eval_chebyu(np.arange(L_MAX + 1)[:, None], -at.cosine(a, b))).sum(0)

        kernels = {3: kernel(at.k, at.q2), 4: kernel(at.q1, at.q2), 5: kernel(at.q1, at.k + at.q2)}
        for kind, powers, ell in cases:
            decoupled = (4, 5) if kind == "24" else (3, 4)
            others = [0 if line in decoupled else power for line, power in enumerate(powers)]
            rest = at.integrand(kind, lambda q: q**2 * np.exp(-q * q), others, ell)
            yield rest * np.prod([kernels[line] ** powers[line] for line in decoupled], axis=0)

    values, _ = brute_force(lambda at: list(integrands(at)), K, 17, replicas=2, scale=0.7, crowding=0.8)
    for (kind, powers, ell), value in zip(cases, values, strict=True):
        result = master_integral(
            kind, Q, Q**2, K, powers=powers, ell=ell, cutoff=PAPER, L_max=L_MAX, rtol=0.1, **options
        )
        assert result.value == pytest.approx([value], rel=5e-3)


def test_double_series_tends_to_the_series_summed_over_n(planck_z0):
    options = {"powers": (0, 1, 0, 1, 0, 1), "cutoff": PAPER, "L_max": 4, "rtol": 0.1}
    summed = master_integral("33", *planck_z0, 0.3, extrapolate=False, **options)
    double = master_integral("33", *planck_z0, 0.3, n_max=300, **options)
    assert double.value == pytest.approx(summed.value, rel=2e-3)
    assert (summed.q_max, double.q_max) == (None, PAPER.reach(1e-4))


@pytest.mark.parametrize(
    "options", [{"L_max": 10, "n_max": 10}, {"L_max": 10, "extrapolate": False}, {"L_max": 6}, {"L_max": 0}]
)
def test_error_is_the_miss_of_a_truncated_series(planck_z0, options):
    tabulated, its_error = 2.409321e10, 5.0e6  # from master_integrals.txt
    result = master_integral("33", *planck_z0, 0.05, powers=(0, 1, 0, 1, 0, 1), cutoff=PAPER, **options)
    miss = abs(result.value - tabulated)
    assert miss - 3 * its_error <= result.error <= miss + 1e-3 * tabulated
    assert result.L_max == options["L_max"]
