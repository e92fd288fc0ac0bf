import itertools

import numpy as np
import pytest
from scipy.special import eval_legendre
from scipy.stats import qmc


@pytest.fixture(scope="session")
def planck_z0(reference):
    """(k, P_lin) of the table of master integrals."""
    return np.loadtxt(reference / "linear" / "planck_z0.txt", unpack=True)


@pytest.fixture(scope="session")
def brute_force():
    return integrate_in_six_dimensions


def integrate_in_six_dimensions(integrands, k, log2_samples, replicas=8, scale=0.1, crowding=2):
    """Mean and error of each of integrands(Momenta), integrated with d^3q1 d^3q2/(2 pi)^6.

    Samples gather within about `scale` of each pole, with a density of distance^(1/crowding - 3). The default
    is steeper than the pole, so that the variance stays finite where three poles meet.
    """
    k_vector = np.array([0.0, 0.0, k])

    def scatter(uniform):
        distance = scale * (uniform[:, 0] / (1 - uniform[:, 0])) ** crowding
        height, azimuth = 1 - 2 * uniform[:, 1], 2 * np.pi * uniform[:, 2]
        ring = np.sqrt(1 - height**2) * np.exp(1j * azimuth)
        return distance[:, None] * np.column_stack([ring.real, ring.imag, height])

    def density(q, poles):
        distances = np.array([length(q - pole) for pole in poles])
        odds = (distances / scale) ** (1 / crowding)
        return (odds / (1 + odds) ** 2 / (4 * np.pi * crowding * distances**3)).sum(axis=0)

    def poles_of_q2(q1):
        return 0, -k_vector, -q1, -k_vector - q1

    generator, estimates = np.random.default_rng(2018), []
    for _ in range(replicas):
        total = 0
        for pole, index in itertools.product((0, -k_vector), range(4)):
            uniform = qmc.Sobol(6, rng=generator).random_base2(log2_samples).clip(1e-5, 1 - 1e-5)
            q1 = pole + scatter(uniform[:, :3])
            q2 = poles_of_q2(q1)[index] + scatter(uniform[:, 3:])
            weight = 1 / (density(q1, (0, -k_vector)) * density(q2, poles_of_q2(q1)) * (2 * np.pi) ** 6)
            total += (np.array(integrands(Momenta(q1, q2, k_vector))) * weight).mean(axis=-1)
        estimates.append(total)
    return np.mean(estimates, axis=0), np.std(estimates, axis=0, ddof=1) / np.sqrt(replicas)


def length(vectors):
    return np.sqrt((vectors * vectors).sum(axis=-1))


class Momenta:
    """Samples of q1 and q2, and the integrand of the master integrals on them."""

    def __init__(self, q1, q2, k):
        self.q1, self.q2, self.k = q1, q2, k[None]
        self.lengths = [length(v) for v in (q1, k + q1, q2, k + q2, q1 + q2, k + q1 + q2)]

    def integrand(self, kind, spectrum, powers, ell):
        q1, _, q2, k_q2, _, k_q1_q2 = self.lengths
        third = {"15": length(self.k), "24": k_q2, "33": k_q1_q2}[kind]
        values = eval_legendre(ell, self.cosine(self.q1, self.q2)) * spectrum(q1) * spectrum(q2)
        for momentum, power in zip(self.lengths, powers, strict=True):
            values = values / momentum ** (2 * power)
        return values * spectrum(third)

    @staticmethod
    def cosine(a, b):
        return (a * b).sum(axis=-1) / (length(a) * length(b))
