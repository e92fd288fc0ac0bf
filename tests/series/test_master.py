"""The default, accelerated series, against integrals that share none of its machinery."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson, quad, simpson
from scipy.interpolate import CubicSpline

from cobaya_pt2loop import Cutoff
from cobaya_pt2loop.engine.linear import LinearSpectrum
from cobaya_pt2loop.series import master, master_integral

PAPER = Cutoff(scale=1.0, power=2)
TABLE = np.loadtxt(Path(__file__).parents[1] / "reference" / "master_integrals.txt")
NESTED = (1, 1, 1, 0, 0, 1)


def damped(table, cutoff=PAPER):
    linear = LinearSpectrum(*table)
    return lambda q: linear(q) * cutoff(q)


@pytest.mark.parametrize("row", TABLE, ids=lambda row: " ".join(f"{number:g}" for number in row[:9]))
def test_reference_table(planck_z0, row):
    kind, *powers, ell = map(int, row[:8])
    k, value, error = row[8:]
    result = master_integral(str(kind), *planck_z0, k, powers=powers, ell=ell, cutoff=PAPER)
    assert abs(result.value - value) <= result.error + 3 * error
    assert result.error <= 1e-3 * abs(result.value)


def test_two_nested_convolutions_by_quadrature(planck_z0):
    spectrum, k = damped(planck_z0), np.array([0.05, 0.1, 0.3])
    # inner(u) = int d^3q/(2 pi)^3 P(q)/(q^2 |u + q|^2), with ln q = ln u +- exp(s) to open up the pole
    ln_u, s = np.linspace(-20, 2.5, 600), np.linspace(-18, 3.4, 1001)
    offset = np.exp(s)
    both_sides = sum(spectrum(np.exp(ln_u[:, None] + sign * offset)) for sign in (-1, 1))
    inner = simpson(-offset * np.log(np.tanh(offset / 2)) * both_sides, x=s) / (4 * np.pi**2 * np.exp(ln_u))
    primitive = CubicSpline(ln_u, cumulative_simpson(inner, x=ln_u, initial=0))

    def outer(q, k):
        return spectrum(np.array([q]))[0] * np.diff(primitive(np.log([abs(k - q), k + q])))[0] / (k * q)

    expected = [quad(outer, 0, 6, (each,), points=[each], epsrel=1e-6, limit=200)[0] for each in k]
    expected = spectrum(k) * expected / (4 * np.pi**2)
    result = master_integral("15", *planck_z0, k, powers=NESTED, cutoff=PAPER)
    assert (abs(result.value - expected) <= result.error).all()
    assert result.value == pytest.approx(expected, rel=1e-4)


def gaussian_integral(kind, k):
    """All six powers 1, for P = q^2 exp(-q^2), by 1/p^2 = int da exp(-a p^2) and Gaussian integrals."""
    with_spectrum = {"15": (0, 2), "24": (0, 2, 3), "33": (0, 2, 5)}[kind]
    step = 1.0
    nodes = np.exp(np.arange(-14, 26, step))
    axes = iter(np.ix_(*[nodes] * (6 - len(with_spectrum))))
    a = [1.0 if line in with_spectrum else next(axes) for line in range(6)]
    # The lines are the combinations below of (q1, q2, k). By Cauchy-Binet, determinants are sums of squares.
    lines = np.array([(1, 0, 0), (1, 0, 1), (0, 1, 0), (0, 1, 1), (1, 1, 0), (1, 1, 1)])

    def determinant(size):
        return sum(
            round(np.linalg.det(lines[list(rows), :size]) ** 2)
            * np.prod([*np.broadcast_arrays(*[a[r] for r in rows])], axis=0)
            for rows in itertools.combinations(range(6), size)
        )

    loops = determinant(2)
    integrand = np.exp(-(k**2) * determinant(3) / loops) / loops**1.5
    for line in set(range(6)) - set(with_spectrum):
        integrand *= step * a[line]
    return integrand.sum() / (4 * np.pi) ** 3 * (k**2 * np.exp(-(k**2)) if kind == "15" else 1)


@pytest.mark.parametrize(("kind", "k"), [("15", 0.4), ("24", 1.5), ("33", 0.8)])
def test_two_decoupled_denominators_against_gaussian_integrals(kind, k):
    q = np.geomspace(1e-4, 10, 50)
    result = master_integral(kind, q, q**2, k, cutoff=PAPER)
    assert abs(result.value - gaussian_integral(kind, k)) <= result.error <= 1e-3 * result.value


@pytest.mark.parametrize(
    ("spectrum", "cutoff", "k", "cases"),
    [
        ("warm_z05", PAPER, 0.015, [("24", (1, 1, 1, 1, 1, 0), 1), ("33", (1, 1, 1, 1, 1, 1), 0)]),
        ("planck_z05", Cutoff(), 0.7, [("33", (1, 1, 1, 1, 1, 1), 0), ("24", (0, 1, 1, 0, 0, 1), 0)]),
        (
            "planck_z05",
            Cutoff(1, np.inf),
            0.2,
            [("15", (1, 0, 0, 1, 1, 1), 1), ("15", (1, 1, 0, 1, 1, 0), 1)],
        ),
    ],
)
def test_other_spectra_cutoffs_and_powers_by_monte_carlo(reference, brute_force, spectrum, cutoff, k, cases):
    table = np.loadtxt(reference / "linear" / f"{spectrum}.txt", unpack=True)
    P = damped(table, cutoff)
    values, errors = brute_force(lambda at: [at.integrand(kind, P, *rest) for kind, *rest in cases], k, 15)
    for (kind, powers, ell), value, error in zip(cases, values, errors, strict=True):
        result = master_integral(kind, *table, k, powers=powers, ell=ell, cutoff=cutoff)
        assert abs(result.value - value) <= 3 * (result.error + error) <= 0.015 * abs(value)


def test_without_denominators_the_integral_is_a_product(planck_z0):
    spectrum, q = damped(planck_z0), np.geomspace(1e-6, 8, 4001)
    moments = [simpson(q**power * spectrum(q), x=q) / (2 * np.pi**2) for power in (2.5, 1)]
    result = master_integral(
        "15", *planck_z0, [0.2, 0.001], powers=[0] * 6, numerators=(np.sqrt, lambda q: 1 / q), cutoff=PAPER
    )
    assert result.decoupled == ()
    assert (abs(result.value - spectrum(result.k) * np.prod(moments)) <= result.error).all()
    assert master_integral("15", *planck_z0, 0.2, powers=(0, 1, 0, 0, 0, 0), ell=1).value == 0


def test_numerators_can_cancel_a_denominator(planck_z0):
    """|q1 + q2|^2 = q1^2 + q2^2 + 2 q1 q2 P_1, so three decoupled integrals sum to one that is not."""

    def integral(n3, a=0, b=0, ell=0):
        numerators = (lambda q: q**a, lambda q: q**b)
        options = {"powers": (1, 1, 1, 1, n3, 0), "ell": ell, "numerators": numerators, "cutoff": PAPER}
        return master_integral("24", *planck_z0, 0.1, **options).value

    assert integral(1, a=2) + integral(1, b=2) + 2 * integral(1, 1, 1, ell=1) == pytest.approx(
        integral(0), rel=5e-4
    )


def test_a_numerator_makes_a_fourth_power_finite(planck_z0):
    fourth = master_integral("33", *planck_z0, 0.1, powers=(2, 1, 1, 0, 0, 1), numerators=(np.square, None))
    assert fourth.value == pytest.approx(master_integral("33", *planck_z0, 0.1, powers=NESTED).value)


def test_a_steep_spectrum_makes_a_fourth_power_finite():
    q = np.geomspace(1e-4, 10, 50)
    result = master_integral("24", q, q**2, 0.5, powers=(1, 0, 1, 2, 0, 0), cutoff=PAPER)
    # By 1/p^2 = int da exp(-a p^2), the integral over q2 is one over a; that over q1 is Gaussian.
    inner = quad(lambda a: np.exp(-0.25 * (1 + a) / (2 + a)) / (2 + a) ** 1.5, 0, np.inf)[0]
    assert abs(result.value - inner / (4 * np.pi) ** 3) <= result.error <= 1e-3 * result.value


@pytest.mark.parametrize("kind", ["15", "24", "33"])
@pytest.mark.parametrize(("line", "name"), list(enumerate(["q1", "k+q1", "q2", "k+q2", "q1+q2", "k+q1+q2"])))
def test_divergent_fourth_powers_are_refused_by_name(planck_z0, kind, line, name):
    with pytest.raises(ValueError, match="diverges") as refusal:
        master_integral(kind, *planck_z0, 0.1, powers=1 + np.eye(6, dtype=int)[line])
    assert f"1/|{name}|^4" in str(refusal.value)


def test_poles_that_diverge_only_together_are_refused(planck_z0):
    with pytest.raises(ValueError, match=r"diverges at q1 = k\+q2 = k\+q1\+q2 = 0"):
        master_integral("15", *planck_z0, 0.1, numerators=(lambda q: 1 / q, None))


def test_a_barely_finite_integral_is_refused(planck_z0):
    k, p = planck_z0
    with pytest.raises(ValueError, match=r"too slowly .* 1/\|q1\|\^4"):
        master_integral("15", k, p * k**0.1, 0.1, powers=(2, 0, 0, 0, 0, 0))


@pytest.mark.parametrize(
    ("k", "orders"), [(0.01, (4, 6, 8)), (0.04, (11, 16, 23))], ids=["growing", "turning"]
)
def test_error_covers_a_series_that_is_stopped_early(planck_z0, brute_force, monkeypatch, k, orders):
    """Two poles k apart, at momenta q >> k: the sum grows until order q/k, overshoots, and turns back."""
    powers, spectrum = (0, 0, 0, 0, 1, 1), damped(planck_z0)
    (exact,), _ = brute_force(lambda at: [at.integrand("33", spectrum, powers, 0)], k, 13)
    monkeypatch.setattr(master, "ORDERS", orders)
    with pytest.warns(RuntimeWarning, match=f"not converged to 1% at k = {k}"):
        early = master_integral("33", *planck_z0, k, powers=powers, cutoff=PAPER)
    assert 0.02 * exact < abs(early.value - exact) < 3 * early.error


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "22"}, "kind = '22'"),
        ({"k": 0}, "k = 0 h/Mpc is out of range"),
        ({"k": 4, "cutoff": PAPER}, "k = 4 h/Mpc is out of range"),
        ({"k_lin": np.geomspace(0.01, 10, 20), "p_lin": np.ones(20)}, "too narrow"),
        ({"cutoff": 1.0}, "not a Cutoff"),
        ({"powers": (1, 1, 1)}, "six integers"),
        ({"powers": (1, -1, 1, 1, 1, 1)}, "n1' = -1"),
        ({"powers": (1, 1, 1, 1, 0.5, 1)}, "n3 = 0.5"),
        ({"ell": 13}, "ell = 13"),
        ({"numerators": np.sqrt}, "pass a pair"),
        ({"numerators": (None, lambda q: q[:1])}, "numerator of q2 gave"),
        ({"numerators": (lambda q: np.where(q > 1, np.nan, 1), None)}, "numerator of q1 is not finite"),
        ({"numerators": (lambda q: np.exp(q**2), None), "cutoff": PAPER}, "outgrows the cutoff"),
        ({"rtol": 0}, "rtol = 0"),
        ({"n_max": 10}, "pass L_max too"),
        ({"extrapolate": False}, "pass L_max too"),
        ({"L_max": 500}, "L_max = 500"),
        ({"L_max": 4, "n_max": 0}, "n_max = 0"),
        ({"L_max": 4, "q_max": 3}, "pass n_max too"),
        ({"L_max": 4, "n_max": 4, "q_max": 3}, "q_max = 3 h/Mpc is below"),
    ],
)
def test_bad_input_is_named(planck_z0, changes, message):
    arguments = {"kind": "33", "k_lin": planck_z0[0], "p_lin": planck_z0[1], "k": 0.1, **changes}
    with pytest.raises(ValueError, match=message):
        master_integral(**arguments)
