import pytest
from classy import Class

from cobaya_pt2loop.survey import Sample
from cobaya_pt2loop.survey.geometry import flat_geometry


def background(z, **parameters):
    cosmo = Class()
    cosmo.set(parameters)
    cosmo.compute(["background"])
    return cosmo.Hubble(z) / cosmo.Hubble(0), cosmo.angular_distance(z) * cosmo.h()


def test_einstein_de_sitter_has_its_closed_form():
    assert flat_geometry(1.0, 3.0) == pytest.approx((8, 2 * 2997.92458 * (1 - 1 / 2) / 4))


@pytest.mark.parametrize("h", [0.6, 0.676, 0.75])
def test_the_fiducial_matter_density_is_undistorted_whatever_h(options, h):
    ratios = Sample(**options).ratios(*background(0.5, h=h, Omega_m=0.31))
    assert ratios == pytest.approx((1, 1), abs=2e-4)  # CLASS has radiation


def test_more_matter_shrinks_both_distances_and_the_radial_one_more(options):
    q_par, q_perp = Sample(**options).ratios(*background(0.5, h=0.676, Omega_m=0.4))
    assert q_par < q_perp < 1


def test_any_fiducial_cosmology_can_be_given_by_its_distances(options):
    expansion, distance = background(0.5, h=0.7, Omega_m=0.3, Omega_k=0.1)
    fiducial = {"h": 0.7, "Hubble": 70 * expansion, "angular_diameter_distance": distance / 0.7}
    assert Sample(**options | {"fiducial": fiducial}).ratios(expansion, distance) == pytest.approx((1, 1))


def test_a_box_and_redshift_zero_are_undistorted(options):
    assert Sample(**options | {"fiducial": False}).ratios(1.4, 900.0) == (1, 1)
    assert Sample(**options | {"z": 0}).ratios(1.0, 0.0) == (1, 1)


@pytest.mark.parametrize(
    ("fiducial", "message"),
    [
        ({"Omega_m": 0.31, "h": 0.676}, "did you mean 'omegam'"),
        ({"h": 0.676}, "does not fix one cosmology"),
        ({"omegam": 0.31, "h": 67.6}, "h = 67.6"),
        ({"omegam": -0.31}, "positive"),
        (0.31, "omegam: 0.31"),
    ],
)
def test_a_bad_fiducial_cosmology_is_refused(options, fiducial, message):
    with pytest.raises(ValueError, match=message):
        Sample(**options | {"fiducial": fiducial})
