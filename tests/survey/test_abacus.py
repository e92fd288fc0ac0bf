import numpy as np
from classy import Class
from scipy.optimize import minimize

from cobaya_pt2loop.samplers.montepython import class_arguments, model_from_classy
from cobaya_pt2loop.survey import Sample

Z = 0.8
TRUTH = {"omega_b": 0.02237, "omega_cdm": 0.12, "h": 0.6736, "ln_A_s_1e10": 3.0364, "n_s": 0.9649}
NEUTRINOS = {"N_ur": 2.0328, "N_ncdm": 1, "omega_ncdm": 0.0006442}
LRG = {"data": "abacus_cubic_LRG_mean_ell02_data.txt", "covariance": "abacus_cubic_LRG_covariance_V25.txt"}
LRG |= {"z": Z, "fiducial": False, "nbar": 1 / 1050, "n_mocks": 1000, "bin_edges": 0.005 * np.arange(101)}


def test_at_the_true_cosmology_the_complete_model_fits_n_body_galaxies_where_one_loop_fails(outside_data):
    cosmo = Class()
    cosmo.set(TRUTH | NEUTRINOS | class_arguments(Z))
    cosmo.compute()

    def chi2_per_point(**order):
        sample = Sample(path=outside_data / "abacus", k_min=0.02, k_max=0.35, **LRG, **order)
        model = model_from_classy(cosmo, Z, k_max=0.36, **order)

        def fit(bias):
            return sample.fit(model, b1=bias[0], b2=bias[1], bG2=bias[2])

        peaks = [minimize(lambda bias: fit(bias).chi2, [2, b2, 0]) for b2 in (-1, 1)]
        return fit(min(peaks, key=lambda peak: peak.fun).x).data_chi2 / sample.n_points

    assert chi2_per_point(full_bias=True) < 1.1
    assert chi2_per_point(loops=1) > 2
