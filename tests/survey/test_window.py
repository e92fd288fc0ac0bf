import numpy as np
import pytest
from scipy.integrate import simpson

from cobaya_pt2loop.survey import Sample

THEORY_K = np.linspace(0, 0.4, 401)


def fitted(fit):
    return np.array([fit.multipole(ell).model for ell in (0, 2, 4)])


@pytest.fixture
def window(options, survey, tmp_path):
    """A window that smooths in k and mixes the multipoles, on a fine grid that starts at k = 0."""
    smoothing = THEORY_K**2 / (1 + ((survey[0][:, None] - THEORY_K) / 0.008) ** 2) ** 3
    mixing = [[1, 0.1, 0.02], [0.3, 0.9, 0.1], [0.1, 0.2, 0.8]]
    matrix = np.kron(mixing, smoothing / smoothing.sum(axis=1, keepdims=True))
    np.save(tmp_path / "window.npy", matrix)
    np.savetxt(tmp_path / "window_k.txt", THEORY_K)
    options.update(window="window.npy", window_k="window_k.txt")
    return matrix


@pytest.mark.parametrize("bins", [{"bin_width": 0.01}, {"bin_edges": np.linspace(0, 0.3, 31).tolist()}])
def test_bins_average_the_model_over_their_modes(options, model, bias, bins):
    fit = Sample(**options, **bins).fit(model, 1.02, 0.99, **bias)
    k = fit.multipole(0).k[:, None] + np.linspace(-0.005, 0.005, 21)
    power = model.multipoles(k.ravel(), q_par=1.02, q_perp=0.99, **fit.parameters).reshape(3, *k.shape)
    expected = simpson(power * k**2) / simpson(k**2)
    assert np.abs((fitted(fit) - expected) / expected[0]).max() < 1e-4
    assert np.abs(power[0, :, 10] / expected[0] - 1).max() > 3e-3


def test_a_window_multiplies_the_model_on_its_own_grid(options, window, survey, model, bias):
    fit = Sample(**options).fit(model, 1.02, 0.99, **bias)
    theory = model.multipoles(np.maximum(THEORY_K, 1e-3), q_par=1.02, q_perp=0.99, **fit.parameters)
    expected = (window @ theory.ravel()).reshape(3, -1)[:, survey[0] < 0.2]
    assert np.abs((fitted(fit) - expected) / expected[0]).max() < 1e-4


def test_the_monopole_alone_still_feels_the_other_multipoles(options, window, model, bias):
    fit = Sample(**options, ells=[0], window_k_max=0.3).fit(model, **bias)
    theory = model.multipoles(np.maximum(THEORY_K, 1e-3), **fit.parameters) * (THEORY_K <= 0.3)
    assert fit.multipole(0).model == pytest.approx(window[:19] @ theory.ravel(), rel=1e-4)


def test_a_window_follows_descending_data(options, window, survey, model, bias, tmp_path):
    k, power, covariance = survey
    expected = Sample(**options).fit(model, **bias).log_likelihood
    order = np.arange(75).reshape(3, -1)[:, ::-1].ravel()
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k, *power])[::-1])
    np.savetxt(tmp_path / "cov.txt", covariance[np.ix_(order, order)])
    with pytest.raises(ValueError, match=r"window\.npy.*order of"):
        Sample(**options)
    np.save(tmp_path / "window.npy", window[order])
    assert Sample(**options).fit(model, **bias).log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"window_k": None}, "give both"),
        ({"window_k": "pk.txt"}, r"pk\.txt must be one column"),
        ({"window_ells": [0, 2]}, r"window\.npy has 1203 columns"),
        ({"window_ells": [0, 1, 2]}, "odd"),
        ({"window_k_max": 0.1}, "window_k_max = 0.1"),
        ({"bin_width": 0.01}, "exclude each other"),
        ({"units": "1/Mpc", "fiducial": {"omegam": 0.3, "h": 0.5}}, "window_k_max for a window"),
    ],
)
def test_a_window_that_does_not_fit_is_refused(options, window, changes, message):
    with pytest.raises(ValueError, match=message):
        Sample(**options | changes)


@pytest.mark.parametrize(
    "bins", [{"bin_width": 0.02}, {"bin_edges": [0, 0.1, 0.3]}, {"bin_edges": np.linspace(0, 0.2, 21)}]
)
def test_bins_that_contradict_the_data_are_refused(options, bins):
    with pytest.raises(ValueError, match=r"pk\.txt"):
        Sample(**options, **bins)
