"""The engine tells an odd cosmology from a wrong configuration."""

import math
import pickle

import numpy as np
import pytest

from cobaya_pt2loop import Cutoff, compute
from cobaya_pt2loop.faults import OddCosmology

K = np.geomspace(1e-4, 20, 4000)
SMOOTH = 2e6 * K / (1 + (K / 0.02) ** 2) ** 1.7


@pytest.mark.parametrize(
    "p_lin", [SMOOTH * (1 + 0.2 * np.sin(150 * np.log(K))), SMOOTH * (1 + (K > 0.1)), SMOOTH * 1e40]
)
@pytest.mark.filterwarnings("ignore:the table of P_lin")
def test_a_spectrum_that_the_engine_cannot_take_is_an_odd_cosmology(p_lin):
    with pytest.raises(OddCosmology) as caught:
        compute(K, p_lin, [0.1, 0.2]).power()
    cause = pickle.loads(pickle.dumps(caught.value)).cause
    assert cause.startswith("its linear spectrum") and not any(map(str.isdigit, cause))


def test_a_sharp_cutoff_among_the_wavenumbers_is_not_the_cosmologys_fault():
    with pytest.raises(ValueError, match="sharp cutoff") as caught:
        compute(K, SMOOTH, [0.3, 0.6], Cutoff(0.5, math.inf)).power()
    assert not isinstance(caught.value, OddCosmology)
