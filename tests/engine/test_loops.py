"""Scalings, symmetries and limits of the loops, and what `compute` does with bad input."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import eval_legendre

import cobaya_pt2loop as pt

K = np.array([3e-4, 0.004, 0.02, 0.07, 0.13, 0.21, 0.33])
quickly = settings(max_examples=15, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def loops(planck):
    return pt.compute(*planck, K)


@quickly
@given(amplitude=st.floats(1e-3, 1e3), loop=st.sampled_from([0, 1, 2]))
def test_each_loop_scales_as_its_power_of_the_amplitude(planck, loops, amplitude, loop):
    scaled = pt.compute(planck[0], amplitude * planck[1], K).multipoles(loop, f=0.8)
    assert_allclose(scaled, amplitude ** (loop + 1) * loops.multipoles(loop, f=0.8), rtol=1e-9)


@quickly
@given(unit=st.floats(0.5, 2))
def test_a_change_of_units_changes_nothing(planck, loops, unit):
    other = pt.compute(planck[0] * unit, planck[1] / unit**3, K * unit, pt.Cutoff(10 * unit))
    for loop in (1, 2):
        size = abs(loops.multipoles(loop, f=0.8)).max(axis=0) + 0.1 * loops.power(0)
        assert (
            abs(other.multipoles(loop, f=0.8) * unit**3 - loops.multipoles(loop, f=0.8)) < 4e-4 * size
        ).all()


@quickly
@given(f=st.floats(0, 1.2), b1=st.floats(0.3, 4))
def test_the_tree_level_is_kaisers(loops, f, b1):
    mu = np.linspace(-1, 1, 9)
    assert_allclose(
        loops.pkmu(mu, 0, f=f, b1=b1), np.outer((b1 + f * mu**2) ** 2, loops.power(0)), rtol=1e-12
    )


@quickly
@given(order=st.permutations(range(len(K))), count=st.integers(1, len(K)))
def test_a_result_does_not_depend_on_the_other_k(planck, loops, order, count):
    chosen = order[:count]
    assert_allclose(pt.compute(*planck, K[chosen]).power(2), loops.power(2)[chosen], rtol=1e-10)


def test_a_long_list_of_k_gives_the_same(planck, loops):
    long = pt.compute(*planck, np.concatenate([np.geomspace(1e-4, 1, 30_000), K]))
    assert_allclose(long.multipoles(f=0.8)[:, -len(K) :], loops.multipoles(f=0.8), rtol=1e-9)


def test_without_growth_or_across_the_line_of_sight_it_is_real_space(loops):
    for loop in (0, 1, 2, None):
        assert_allclose(loops.multipoles(loop, f=0, b1=2), np.outer([4, 0, 0], loops.power(loop)), atol=1e-8)
        assert_allclose(loops.pkmu(0, loop, f=0.9)[0], loops.power(loop), rtol=1e-12)


def test_the_parts_add_up(loops):
    assert_allclose(loops.diagram("13") + loops.diagram("22"), loops.power(1), rtol=1e-9)
    assert_allclose(sum(loops.diagram(name) for name in ("15", "24", "33")), loops.power(2), rtol=1e-9)
    assert_allclose(sum(loops.power(loop) for loop in (0, 1, 2)), loops.power(), rtol=1e-12)


def test_multipoles_and_wedges_are_integrals_of_pkmu(loops):
    mu, weights = np.polynomial.legendre.leggauss(20)
    ells, options = np.arange(0, 16, 2), {"f": 0.8, "b1": 1.7}
    projected = (ells[:, None] + 0.5) * eval_legendre(ells[:, None], mu) * weights @ loops.pkmu(mu, **options)
    assert_allclose(loops.multipoles(ells=ells, **options), projected, atol=1e-7)
    means = [weights @ loops.pkmu(start + 0.25 * (1 + mu), **options) / 2 for start in (0, 0.5)]
    assert_allclose(loops.wedges([0, 0.5, 1], **options), means, rtol=1e-10)


def test_the_low_k_limits(planck):
    """P13 tends to -61/105 k^2 sigma_v^2 P_lin, and P22 to 9/98 k^4 times the integral of P_lin^2 / q^4."""
    k, (q, p) = np.array([1e-4, 1e-3, 0.004]), planck
    loops, p = pt.compute(*planck, k), p * pt.Cutoff()(q)
    sigma2 = np.trapezoid(p, q) / (6 * np.pi**2)
    assert_allclose(loops.diagram("13"), -61 / 105 * k**2 * sigma2 * loops.power(0), rtol=0.01)
    limit = 9 / 98 * k**4 * np.trapezoid(p**2 / q**2, q) / (2 * np.pi**2)
    assert_allclose(loops.diagram("22"), limit, rtol=0.3)
    assert (abs(loops.diagram("22") - limit) < 1e-5 * loops.power(0)).all()


def test_renormalisation_removes_the_k2_p_lin_part(planck):
    k = np.array([0.005, 0.05, 0.2])
    loops = pt.compute(*planck, k)
    bare, shape = loops.multipoles(2, f=0.8), k**2 * loops.power(0)
    expected = bare - bare[:, :1] * shape / shape[0]
    assert_allclose(loops.multipoles(2, f=0.8, renormalised=True), expected, rtol=1e-9, atol=1e-9)
    assert_allclose(loops.power(1, renormalised=True), loops.power(1))


def test_the_bare_monopole_turns_negative_and_the_renormalised_one_does_not(reference):
    loops = pt.compute(*np.loadtxt(reference / "linear/planck_z0.txt", unpack=True), 0.2)
    assert loops.multipoles(f=0.75)[0, 0] < 0 < loops.multipoles(f=0.75, renormalised=True)[0, 0]


@pytest.mark.parametrize(
    "recast",
    [
        lambda k, p: (list(k), list(p)),
        lambda k, p: (k.astype(np.float32), p.astype(np.float32)),
        lambda k, p: (k[::-1], p[::-1]),
        lambda k, p: (k[::3], p[::3]),
        lambda k, p: (q := np.linspace(1e-4, 30, 300_000), pt.Model(k, p, f=0).linear(q)),
    ],
    ids=["lists", "float32", "descending", "odd size", "linear grid"],
)
def test_any_form_of_the_table_gives_the_same(planck, loops, recast):
    assert_allclose(pt.compute(*recast(*planck), K).power(), loops.power(), rtol=1e-4)


def test_inputs_are_neither_changed_nor_kept(planck, loops):
    inputs = [planck[0].copy(), planck[1].copy(), K.copy()]
    later = pt.compute(*inputs)
    for array, original in zip(inputs, [*planck, K], strict=True):
        np.testing.assert_array_equal(array, original)
        array *= 2
    np.testing.assert_array_equal(later.power(), loops.power())


def test_results_pickle_without_the_weights(planck, loops):
    model = pt.Model(*planck, f=0.8)
    expected = loops.power(), model.multipoles(K)
    stored = pickle.dumps((loops, model))
    assert len(stored) < 2e6
    np.testing.assert_array_equal(pickle.loads(stored)[0].power(), expected[0])
    np.testing.assert_array_equal(pickle.loads(stored)[1].multipoles(K), expected[1])


def test_a_setting_cannot_be_changed_afterwards(planck, loops):
    with pytest.raises(AttributeError, match="new Loops"):
        loops.cutoff = pt.Cutoff(4)
    with pytest.raises(AttributeError, match="new Model"):
        pt.Model(*planck, f=0.8).f = 0.9


LONG = [0] * 10**6


def replaced(array, value):
    return np.where(np.arange(len(array)) == 7, value, array)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda k, p: (k, replaced(p, np.nan), K), r"p_lin\[7\] = nan"),
        (lambda k, p: (k, replaced(p, -1), K), r"p_lin\[7\] = -1 is not positive"),
        (lambda k, p: (k, p[1:], K), "2048 values and p_lin has 2047"),
        (lambda k, p: (k, 1e120 * p, K), "far above"),
        (lambda k, p: (p, k, K), "not swapped"),
        (lambda k, p: (k[k < 1], p[k < 1], K), "too narrow.*extend"),
        (lambda k, p: (k[k > 0.01], p[k > 0.01], 0.1), "too narrow"),
        (lambda k, p: (k[k > 5e-4], p[k > 5e-4], K), "k = 0.0003 h/Mpc is outside the table"),
        (lambda k, p: (k[::200], p[::200], K), "only 11 points"),
        (lambda k, p: (k, p, 1.5), "k = 1.5 h/Mpc is out of range"),
        (lambda k, p: (k, p, [0, 0.1]), "k = 0 h/Mpc is out of range"),
        (lambda k, p: (k, p, []), "k has 0 values"),
        (lambda k, p: (k, p, [[0.1]]), "one-dimensional"),
        (lambda k, p: (k, p, "0.1"), "real numbers"),
        (lambda k, p: (k, p, np.full(2_000_000, 0.1)), "2,000,000 values"),
        (lambda k, p: (k, p, [[0.1] * 10**5] * 10**5), "one-dimensional"),
        (lambda k, p: (k, p, [np.broadcast_to(0.1, 10**10)]), "one-dimensional"),
        (lambda k, p: (k, p, [0.1] * 10**5 + ["x" * 10**5]), "real numbers"),
        (lambda k, p: (k, p, K, 10), "not a Cutoff"),
        (lambda k, p: (k, p, K, LONG), r"\.\.\.\] is not a Cutoff"),
        (lambda k, p: (k, p, K, pt.Cutoff(10, np.ones(3))), "cutoff power = "),
        (lambda k, p: (k, p, K, pt.Cutoff(100)), "between 0.5 and 21.5"),
        (lambda k, p: (k, p, K, pt.Cutoff(-1)), "positive"),
        (lambda k, p: (k, p, K, pt.Cutoff(10, np.nan)), "finite"),
    ],
)
def test_bad_input_to_compute(planck, arguments, message):
    with pytest.raises(ValueError, match=message):
        pt.compute(*arguments(*planck))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda loops: loops.power(3), "loop = 3"),
        (lambda loops: loops.power(fields="dv"), "'dv'"),
        (lambda loops: loops.power(renormalised="no"), "True or False"),
        (lambda loops: loops.diagram("14"), "13, 22, 15, 24, 33"),
        (lambda loops: loops.multipoles(f=0.7, ells=(0, 1)), "ell = 1"),
        (lambda loops: loops.multipoles(f=np.nan), "f = nan"),
        (lambda loops: loops.multipoles(f=[0.7, 0.8]), "one finite number"),
        (lambda loops: loops.pkmu(1.2, f=0.7), "1.2"),
        (lambda loops: loops.wedges([0.5, 0.1], f=0.7), "increasing"),
        (lambda loops: loops.wedges(np.linspace(1, 0, 900), f=0.7), r"^.{,150}\.\.\.\] makes no wedges"),
        (lambda loops: loops.diagram(LONG), r"\.\.\.\] is not known"),
        (lambda loops: loops.power(np.arange(3)), "loop = array"),
    ],
)
def test_bad_input_to_the_methods(loops, call, message):
    with pytest.raises(ValueError, match=message):
        call(loops)


@pytest.mark.parametrize("name", ["samples", "replicas", "seed"])
@pytest.mark.parametrize("value", [LONG, np.arange(3), -1, "8"], ids=["long", "array", "negative", "text"])
def test_bad_options_of_direct_integration(planck, name, value):
    with pytest.raises(ValueError, match=f"^{name} = .{{,30}} is not allowed"):
        pt.integrate(*planck, 0.1, **{name: value})


def test_direct_integration_counts_its_replicas_in_the_size_of_a_result(planck):
    direct = pt.integrate(*planck, np.linspace(0.1, 0.2, 1000), replicas=1000)
    with pytest.raises(ValueError, match="1,000 replicas of 50,000 by 1,000 values are too many"):
        direct.pkmu(np.linspace(0, 1, 50_000), f=0.7)
    with pytest.raises(ValueError, match="1,000 replicas of 195 by 1,000 values are too many"):
        direct.pairs(2, f=0.7)["d", "d"]
