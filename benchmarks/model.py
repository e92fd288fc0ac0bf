"""The two-loop model beside the one-loop REPT of velocileptors."""

import numpy as np
from timing import median_times, report, spectrum
from velocileptors.EPT.ept_fullresum_fftw import REPT

import cobaya_pt2loop as pt

K = np.linspace(0.01, 0.4, 100)
GALAXIES = {"q_par": 1.02, "q_perp": 0.99, "b2": -0.6, "bG2": -0.3, "bGamma3": 0.4, "alpha0": 10, "sn0": 900}


def main() -> None:
    k_lin, p_lin = spectrum()
    model = pt.Model(k_lin, p_lin, f=0.75)

    def peer(p: np.ndarray, _: int) -> object:
        rept = REPT(k_lin, p, kmin=K[0], kmax=K[-1], nk=len(K), beyond_gauss=True, threads=1)
        parameters = [2, -0.2, -0.3, -2, 10, 0, 0, 0, 900, 0, 0]
        return rept.compute_redshift_space_power_multipoles(parameters, 0.75, apar=1.02, aperp=0.99)

    tasks = {
        "velocileptors REPT, one loop": peer,
        "new P_lin": lambda p, _: pt.Model(k_lin, p, f=0.75).multipoles(K, b1=2, **GALAXIES),
        "new nuisance values alone": lambda _, n: model.multipoles(K, b1=2 + 1e-5 * n, **GALAXIES),
    }
    print("Model: three galaxy multipoles at 100 k, at two loops (time, ratio to velocileptors)")
    report(median_times(tasks, rounds=4, calls=3), "velocileptors REPT, one loop")


if __name__ == "__main__":
    main()
