import numpy as np
import pytest
from scipy.integrate import quad

import cobaya_pt2loop as pt
from cobaya_pt2loop.model.parameters import LINEAR
from cobaya_pt2loop.survey import Sample
from cobaya_pt2loop.survey.sample import OutOfReach

NONE_FREE = dict.fromkeys(LINEAR, 0)


def chi2_of(residual, covariance, used):
    return residual[used] @ np.linalg.solve(covariance[np.ix_(used, used)], residual[used])


@pytest.mark.filterwarnings("ignore:.*partial two-loop model")
@pytest.mark.parametrize(
    ("cuts", "low", "high"),
    [
        ({"k_max": 0.2}, [0, 0, 0], [0.2, 0.2, 0.2]),
        ({"k_min": 0.035, "k_max": 0.155}, [0.03, 0.03, 0.03], [0.16, 0.16, 0.16]),
        ({"k_max": [0.25, 0.2, 0.1], "k_min": [0, 0.02, 0.05]}, [0, 0.02, 0.05], [0.25, 0.2, 0.1]),
        ({"k_max": {4: 0.1, 0: 0.25, 2: 0.2}}, [0, 0, 0], [0.25, 0.2, 0.1]),
        ({"ells": [4, 0], "k_max": [0.1, 0.2]}, [0, 0, 0], [0.2, 0, 0.1]),
        ({"ells": 2}, [0, 0, 0], [0, 0.2, 0]),
    ],
)
def test_cuts_apply_to_data_and_covariance_alike(options, survey, model, bias, cuts, low, high):
    k, power, covariance = survey
    used = ((k > np.c_[low]) & (k < np.c_[high])).ravel()
    residual = (power - model.multipoles(k, q_par=1.03, q_perp=0.98, **bias)).ravel()
    fit = Sample(**options | cuts, priors=NONE_FREE).fit(model, 1.03, 0.98, **bias)
    assert -2 * fit.log_likelihood == pytest.approx(chi2_of(residual, covariance, used), rel=1e-5)


def test_a_file_may_hold_the_monopole_alone(options, survey, model, bias, tmp_path):
    k, power, covariance = survey
    expected = Sample(**options, ells=[0]).fit(model, **bias).log_likelihood
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k, power[0]]))
    np.savetxt(tmp_path / "cov.txt", covariance[: len(k), : len(k)])
    assert Sample(**options).fit(model, **bias).log_likelihood == pytest.approx(expected)


def test_the_best_values_give_the_reported_model_and_chi2(options, survey, model, bias):
    k, power, covariance = survey
    sample = Sample(**options, determinant=False)
    fit = sample.fit(model, **bias)

    def chi2(**changes):
        parameters = fit.parameters | changes
        penalty = sum((parameters[name] / scale) ** 2 for name, (_, scale) in sample.priors.items())
        residual = (power - model.multipoles(k, **parameters)).ravel()
        return chi2_of(residual, covariance, np.tile(k < 0.2, 3)) + penalty

    assert -2 * fit.log_likelihood == pytest.approx(chi2(), rel=1e-5)
    for name, (_, scale) in sample.priors.items():
        assert min(chi2(**{name: fit.parameters[name] + step * scale}) for step in (-0.01, 0.01)) > chi2()
    quadrupole = fit.multipole(2)
    assert quadrupole.model == pytest.approx(model.multipoles(quadrupole.k, **fit.parameters)[1], rel=1e-5)
    assert quadrupole.data == pytest.approx(power[1, k < 0.2])
    assert quadrupole.error == pytest.approx(np.sqrt(covariance.diagonal()).reshape(3, -1)[1, k < 0.2])


def test_a_linear_parameter_that_is_given_is_held_fixed(options, model, bias):
    given = Sample(**options).fit(model, sn0=250.0, **bias)
    assert given.log_likelihood == Sample(**options, priors={"sn0": 250}).fit(model, **bias).log_likelihood
    assert given.parameters["sn0"] == 250


def test_default_priors_follow_nbar_and_loops(options):
    priors = Sample(**options, nbar=2e-4, loops=1, priors={"alpha2": {"loc": -30}}).priors
    assert [priors[name].scale for name in ("sn0", "sn2", "sn4")] == pytest.approx([5e3, 2.5e4, 1.25e5])
    assert priors["alpha2"] == (-30, 60)
    assert priors["beta0"] == (0, 0)
    assert Sample(**options).priors["beta0"] == (0, 10)


def test_scaled_bias_is_bias_times_sigma8_at_the_samples_redshift(options, model, bias):
    def integrand(ln_k):
        k, x = np.exp(ln_k), 8 * np.exp(ln_k)
        return k**3 * model.linear([k])[0] * (3 * (np.sin(x) - x * np.cos(x)) / x**3) ** 2 / (2 * np.pi**2)

    sigma8 = np.sqrt(quad(integrand, -8, 2.5, limit=200, epsrel=1e-6)[0])
    scaled = {"b1s8": bias["b1"] * sigma8, "b2s8": bias["b2"] * sigma8**2, "bG2s8": bias["bG2"] * sigma8**2}
    fit = Sample(**options, scaled_bias=True).fit(model, **scaled)
    assert {name: fit.parameters[name] for name in bias} == pytest.approx(bias, rel=3e-4)


@pytest.mark.parametrize(
    ("data_rows", "covariance_rows"),
    [
        (np.arange(25)[::-1], np.arange(25)[::-1]),
        (np.r_[0:8, 7:25], np.arange(25)),
        (np.r_[0:8, 7:25], np.r_[0:8, 7:25]),
    ],
    ids=["descending", "row repeated in the data", "row repeated in both"],
)
def test_rows_stay_matched_with_the_covariance(
    options, survey, model, bias, tmp_path, data_rows, covariance_rows
):
    k, power, covariance = survey
    expected = Sample(**options).fit(model, **bias).log_likelihood
    order = np.add.outer(len(k) * np.arange(3), covariance_rows).ravel()
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k, *power])[data_rows])
    np.savetxt(tmp_path / "cov.txt", covariance[np.ix_(order, order)])
    assert Sample(**options).fit(model, **bias).log_likelihood == pytest.approx(expected)


def test_descending_data_beside_an_ascending_covariance_are_refused(options, survey, tmp_path):
    k, power, _ = survey
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k, *power])[::-1])
    with pytest.raises(ValueError, match=r"cov\.txt.*same order"):
        Sample(**options)


def test_files_in_mpc_give_the_same_likelihood(options, survey, model, bias, tmp_path):
    k, power, covariance = survey
    expected, h = Sample(**options).fit(model, **bias).log_likelihood, options["fiducial"]["h"]
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k * h, *power / h**3]))
    np.savetxt(tmp_path / "cov.txt", covariance / h**6)
    assert Sample(**options, units="1/Mpc").fit(model, **bias).log_likelihood == pytest.approx(expected)


def test_a_model_that_does_not_suit_the_sample_is_refused(options, planck, bias):
    sample = Sample(**options, loops=1)
    model = pt.Model(*planck, f=0.75, loops=1, k_max=sample.k_reach / 0.75)
    assert np.isfinite(sample.fit(model, 0.751, 1.0, **bias).log_likelihood)
    with pytest.raises(OutOfReach, match=r"q_par = 0\.749"):
        sample.fit(model, 0.749, 1.0, **bias)
    with pytest.raises(ValueError, match="loops = 1"):
        Sample(**options).fit(model, **bias)
    with pytest.raises(ValueError, match="b1, b2, bG2"):
        sample.fit(model, b1=2.0)
    with pytest.raises(ValueError, match="did you mean 'alpha0'"):
        sample.fit(model, alpha_0=1.0, **bias)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": "absent.txt"}, r"absent\.txt"),
        ({"covariance": "absent.txt"}, r"absent\.txt"),
        ({"data": 3}, "name of a file"),
        ({"covariance": None}, r"pk\.txt has no covariance"),
        ({"mocks": "*.txt"}, "exclude each other"),
        ({"fiducial": None}, "`fiducial` is missing"),
        ({"z": None}, "`z` is missing"),
        ({"z": -0.5}, "effective redshift"),
        ({"z": 61}, "effective redshift"),
        ({"ells": "0 2"}, r"as in \[0, 2, 4\]"),
        ({"k_max": 0.01}, r"no data for ell = 0 in .*pk\.txt"),
        ({"k_min": 0.3}, "no data"),
        ({"k_max": [0.2, 0.2]}, "one for each"),
        ({"k_max": {0: 0.2}}, "one for each"),
        ({"k_max": "high"}, "k_max = 'high'"),
        ({"ells": [0, 6]}, r"pk\.txt holds the multipoles \[0, 2, 4\]"),
        ({"ells": [0, 0]}, "each multipole once"),
        ({"loops": 3}, "0, 1 or 2"),
        ({"determinant": "false"}, "True or False"),
        ({"nbar": 0}, "positive"),
        ({"nbar": 5000}, "shot noise"),
        ({"priors": {"alpha_0": 0}}, "did you mean 'alpha0'"),
        ({"priors": {"b2": 0}}, "not a linear parameter"),
        ({"priors": {"sn0": [0, 10]}}, "loc: MEAN"),
        ({"priors": {"sn0": {"sigma": 10}}}, "loc, scale"),
        ({"priors": {"sn0": {"scale": -1}}}, "negative"),
        ({"priors": {"sn0": {"scale": np.inf}}}, "finite"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, changes, message):
    with pytest.raises(ValueError, match=message):
        Sample(**options | changes)
