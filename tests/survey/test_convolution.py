"""The window that is built from Q_ell(s)."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.special import eval_legendre

import cobaya_pt2loop as pt
from cobaya_pt2loop.survey import Sample

S = np.geomspace(0.5, 3000, 1500)
ALONG, ACROSS = 110.0, 160.0  # Mpc/h


def gaussian_multipoles(count=9):
    """Q_ell(s) of Q = 1.03 exp(-s_par^2 / 2 ALONG^2 - s_perp^2 / 2 ACROSS^2)."""
    mu, weights = np.polynomial.legendre.leggauss(60)
    q = 1.03 * np.exp(-np.outer(S**2, mu**2 / ALONG**2 + (1 - mu**2) / ACROSS**2) / 2)
    return [(2 * n + 0.5) * q @ (weights * eval_legendre(2 * n, mu)) for n in range(count)]


def smoothed(model, parameters, k):
    """The same window in Fourier space, where it is a Gaussian average over wavevectors: [ell, k]."""
    grid = np.geomspace(2e-4, 0.4, 600)
    poles = CubicSpline(grid, model.multipoles(grid, **parameters), axis=1)
    (x, w), (mu, weights) = np.polynomial.hermite_e.hermegauss(12), np.polynomial.legendre.leggauss(16)
    dx, dy, dz = np.meshgrid(x / ACROSS, x / ACROSS, x / ALONG, indexing="ij")
    k_par = np.multiply.outer(k, mu)[..., None] + dz.ravel()
    k_perp = np.hypot(np.multiply.outer(k, np.sqrt(1 - mu**2))[..., None] + dx.ravel(), dy.ravel())
    length = np.hypot(k_par, k_perp)
    power = sum(pole * eval_legendre(2 * n, k_par / length) for n, pole in enumerate(poles(length)))
    mean = 1.03 * power @ np.einsum("i,j,k", w, w, w).ravel() / w.sum() ** 3
    return np.array([(ell + 0.5) * mean @ (weights * eval_legendre(ell, mu)) for ell in (0, 2, 4)])


def fitted(fit):
    return np.array([fit.multipole(ell).model for ell in (0, 2, 4)])


@pytest.fixture
def save(options, tmp_path):
    options.update(window_multipoles="q.txt", k_min=0.03)
    return lambda columns, header="": np.savetxt(tmp_path / "q.txt", np.transpose(columns), header=header)


def test_a_gaussian_window_smooths_as_in_fourier_space(options, save, model, bias, within):
    save([S, *gaussian_multipoles()])
    fit = Sample(**options).fit(model, **bias)
    k = fit.multipole(0).k
    expected = smoothed(model, fit.parameters, k)
    within((fitted(fit) - expected) / expected[0], 2e-4)
    assert np.abs(1.03 * model.multipoles(k, **fit.parameters) / expected - 1).max() > 0.03


@pytest.mark.parametrize("bins", [{}, {"bin_width": 0.01}, {"bin_edges": np.linspace(0, 0.3, 31)}])
def test_an_endless_survey_has_only_its_bins(options, save, model, bias, bins, within):
    save([S, np.ones_like(S)])
    expected = Sample(**options | {"window_multipoles": None}, **bins).fit(model, **bias)
    fit = Sample(**options, **bins).fit(model, **expected.parameters)
    within((fitted(fit) - fitted(expected)) / fitted(expected)[0], 2e-4)


def test_the_table_may_be_written_in_other_ways(options, save, survey, tmp_path):
    q0, q2, q4 = gaussian_multipoles(3)
    options["k_max"] = 0.05

    def matrix(**changes):
        return Sample(**options | changes).observation.window.matrix

    save([S, q0, q2, q4])
    expected = pytest.approx(matrix(), abs=1e-7)
    save([S[::-1], q4[::-1], q0[::-1], q0[::-1] / 9, q2[::-1]], "s [Mpc/h] Q4 Q0 Q1 Q2")
    assert matrix() == expected
    save([q4, q2, q0, S], "Q4,Q2,Q0,s")
    assert matrix() == expected
    save([np.r_[0, S], np.r_[1.03, q0], np.r_[0, S], np.r_[0, q2], np.r_[0, q4]])
    assert matrix(columns={"s": 1, "Q0": 2, "Q2": 4, "Q4": 5}) == expected
    h, (k, power, covariance) = options["fiducial"]["h"], survey
    save([S / h, q0, q2, q4], "s [Mpc] Q0 Q2 Q4")
    with pytest.raises(ValueError, match="contradicts units"):
        matrix()
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k * h, *power / h**3]))
    np.savetxt(tmp_path / "cov.txt", covariance / h**6)
    assert matrix(units="1/Mpc") == expected


def test_the_matrix_of_a_small_survey_passes_for_a_window(options, save, tmp_path):
    save([S, np.exp(-S / 80)])
    options |= {"k_min": 0.0, "k_max": 0.3, "loops": 1}
    built = Sample(**options)
    np.save(tmp_path / "w.npy", built.observation.window.matrix.reshape(75, -1))
    np.save(tmp_path / "k.npy", built.observation.window.k)
    read = Sample(**options | {"window_multipoles": None}, window="w.npy", window_k="k.npy")
    np.testing.assert_array_equal(read.observation.window.matrix, built.observation.window.matrix)


Q0 = np.exp(-S / 400)


@pytest.mark.parametrize(
    ("columns", "header", "changes", "message"),
    [
        ([S, Q0 * S**2 * 1e3], "", {}, "divide pair counts by the volume"),
        ([S, Q0 / 1e4], "", {}, "where a window has about 1"),
        ([S[S < 200], Q0[S < 200]], "", {}, "to where it has fallen off"),
        ([S / 1e3, Q0], "", {}, "check the units"),
        ([S, Q0, S], "", {}, "Q2 reaches"),
        ([S, Q0, Q0], "s xi0 xi2", {}, r"\(s, xi0, xi2\).*`columns`"),
        ([S, Q0, Q0], "k Q0 Q2", {}, r"\(k, q0, q2\).*`columns`"),
        ([S, Q0], "", {"window": "q.txt", "window_k": "q.txt"}, "exclude each other"),
        ([S, Q0], "", {"window_ells": [0, 2]}, "must hold the fitted multipoles"),
        ([S, Q0], "", {"window_ells": [0, 1, 2, 4]}, "odd"),
        ([S, Q0], "", {"window_ells": range(0, 101, 2)}, "up to 16"),
        ([S, Q0], "", {"window_k_max": 1e9}, "above the limit"),
    ],
)
def test_a_table_that_cannot_be_a_window_is_refused(options, save, columns, header, changes, message):
    save(columns, header)
    with pytest.raises(ValueError, match=message):
        Sample(**options | changes)


def best_fit(sample, planck, growth_rate):
    """Of the bias, for Planck's shape at about the amplitude that these data prefer."""
    model = pt.Model(planck[0], 0.7 * planck[1], f=growth_rate)

    def fit(values):
        return sample.fit(model, **dict(zip(sample.bias_names, values, strict=True)))

    return model, fit(minimize(lambda x: fit(x).chi2 + x[1] ** 2 + x[2] ** 2, [2, -1, 0]).x)


def test_cmass_agrees_with_the_matrix_of_pybird(outside_data, planck, within):
    files = {"data": "ps1D_highzNGC.dat", "covariance": "Cov_highzNGC.dat", "path": outside_data / "cmass"}
    window = "window_BOSS_CMASS_NGC_z0p57.dat"
    sample = Sample(**files, window_multipoles=window, z=0.57, k_min=0.02, k_max=0.2, fiducial=False)
    model, fit = best_fit(sample, planck, 0.78)

    matrix = np.load(outside_data / "cmass/pynest_BOSS_CMASS_NGC_z057_Nl3_kmax0.30.npy")
    k = np.r_[0.001, np.arange(2, 8) * 0.0025, np.arange(4, 61) * 0.005]
    p = np.r_[np.geomspace(1e-5, 0.015, 100, endpoint=False), np.arange(15, 300) * 0.001]
    theory = model.multipoles(np.maximum(p, 2e-4), **fit.parameters)
    theirs = np.einsum("abkp,p,bp->ak", matrix, np.gradient(p), theory)
    poles = [fit.multipole(ell) for ell in (0, 2, 4)]
    within([(one.model - CubicSpline(k, theirs[n])(one.k)) / one.error for n, one in enumerate(poles)], 0.1)


def test_eboss_is_fitted_from_its_published_files(outside_data, planck):
    files = {"data": "NGC_LRG_P.txt", "covariance": "cov_NGC_L024_P.txt", "path": outside_data / "eboss"}
    cuts = {"z": 0.696, "k_min": 0.02, "k_max": 0.2, "fiducial": {"omegam": 0.307115}, "nbar": 1 / 15196}
    sample = Sample(**files, **cuts, window_multipoles="win_NGC_LRG.txt")
    assert sample.n_points == 54
    assert best_fit(sample, planck, 0.81)[1].chi2 == pytest.approx(54, abs=5)
