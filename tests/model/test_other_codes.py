"""The model against other codes, and against simulations."""

import numpy as np
import pytest
from velocileptors.EPT.ept_fullresum_fftw import REPT

import cobaya_pt2loop as pt
from cobaya_pt2loop.model.bases import from_pybird, from_velocileptors


@pytest.fixture(scope="module")
def pair(planck):
    model = pt.Model(*planck, f=0.75, loops=1, r_bao=100)
    options = {"rbao": 100, "kmin": 0.005, "kmax": 0.3, "nk": 200, "beyond_gauss": True}
    return model, REPT(*planck, pnw=model.nowiggle(planck[0]), **options)


@pytest.mark.parametrize(
    "pars",
    [[2.0, 0.6, -0.4, 0.9, 10, -15, 8, 5, 800, -3000, 9000], [1.4, -1.2, 0.5, -2, -6, 4, 3, -2, 50, 90, 70]],
)
def test_against_velocileptors(pair, pars, within):
    model, rept = pair
    k, *poles = rept.compute_redshift_space_power_multipoles(pars, 0.75, ngauss=8, apar=1.04, aperp=0.97)
    kept = (k > 0.01) & (k <= 0.25)
    expected = np.array(poles)[:, kept]
    found = model.multipoles(k[kept], q_par=1.04, q_perp=0.97, **from_velocileptors(model, pars))
    within((found - expected) / expected[0], 5e-3)


def test_against_pybird(planck, within):
    """What PyBird 0.3.2 returns for this spectrum, with no resummation, counterterms or stochastic terms."""
    k = [0.049184, 0.098163, 0.152041, 0.20102, 0.25]
    expected = np.array(
        [
            [38140.6, 17861.2, 10214.9, 6899.6, 5123.6],
            [16497.6, 8161.6, 5470.4, 4321.8, 4047.2],
            [842.0, 652.9, 703.6, 716.5, 793.4],
        ]
    )
    model = pt.Model(*planck, f=0.75, loops=1, resum=False, cutoff=pt.Cutoff(20))
    found = model.multipoles(k, **from_pybird(2.0, 0.8, -0.5, 0.6))
    within((found - expected) / expected[0], 2e-3)


def test_against_cospt(outside_data, within):
    table = np.loadtxt(outside_data / "cospt/bias_ir_L1.dat")
    k, *columns = table[table[:, 0] < 0.2].T
    expected = np.add(columns[::3], columns[1::3]) * (2 * np.pi) ** 3
    linear = np.loadtxt(outside_data / "cospt/pk_lin.dat", unpack=True)
    model = pt.Model(*linear, f=0.55, loops=1, cutoff=pt.Cutoff(10, np.inf), r_bao=110)
    found = model.multipoles(k, b1=2, b2=-1, bG2=-0.5, bGamma3=0.1)
    within((found - expected) / expected[0], 0.01)


def test_two_loops_fit_quijote(outside_data, within):
    table = np.loadtxt(outside_data / "quijote/quijote_HR_spectra_z0.txt")
    k, measured, error = table[(table[:, 0] > 0.06) & (table[:, 0] < 0.4)].T
    model = pt.Model(*np.loadtxt(outside_data / "quijote/linear_z0.txt", unpack=True), f=0)
    base = model.matter(k)
    design = np.array([model.matter(k, **{name: 1}) - base for name in ("alpha0", "beta0", "gamma0")]).T
    fitted = base + design @ np.linalg.lstsq(design / error[:, None], (measured - base) / error)[0]
    within(fitted / measured - 1, 0.01)
