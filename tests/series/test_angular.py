import itertools

import numpy as np
import pytest
from sympy.physics.wigner import gaunt, wigner_3j

from cobaya_pt2loop import cache
from cobaya_pt2loop.series import angular, angular_weights


def test_weights_are_sympys_3j_symbols():
    weights = angular_weights(64)
    low = itertools.product(range(7), range(7), range(13))
    for a, b, c in [*low, (64, 64, 128), (64, 63, 1), (40, 57, 71), (40, 57, 70), (3, 60, 64)]:
        assert weights[a, b, c] == pytest.approx(float(wigner_3j(a, b, c, 0, 0, 0) ** 2), rel=1e-13, abs=0)


@pytest.mark.parametrize(("a", "b", "c"), [(1, 1, 2), (2, 3, 3), (4, 2, 4)])
def test_weights_are_gaunt_integrals_with_the_spins_summed(a, b, c):
    spins = itertools.product(range(-a, a + 1), range(-b, b + 1))
    total = float(sum(gaunt(a, b, c, m, n, -m - n) ** 2 for m, n in spins))
    expected = 4 * np.pi * total / ((2 * a + 1) * (2 * b + 1) * (2 * c + 1))
    assert angular_weights(4)[a, b, c] == pytest.approx(expected)


def test_every_pair_of_orders_couples_to_a_complete_set():
    assert angular_weights(40) @ (2 * np.arange(81) + 1) == pytest.approx(np.ones((41, 41)))


def test_weights_are_computed_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PT2LOOP_CACHE", str(tmp_path))
    first = angular_weights(20)
    assert len(cache.entries()) == 1
    monkeypatch.delattr(angular, "_tabulate")
    assert np.array_equal(angular_weights(10), first[:11, :11, :21])
