"""Taylor against CLASS: its errors over a wide box, and the time of a whole Cobaya step."""

import logging
import time
from itertools import product

import numpy as np
from cobaya import get_model
from cobaya.model import Model

CLASSY = {"classy": {"extra_args": {"non_linear": "none"}}}
# omega_cdm +-20%, H0 +-10% and omega_b +-5% about Planck's values
RANGES = {"omega_cdm": [0.096, 0.144], "H0": [60.6, 74.1], "omega_b": [0.02125, 0.02349]}
PRIMORDIAL = {"n_s": [0.865, 1.065], "ln_A_s_1e10": [2.0, 3.3]}
Z = [0.0, 0.61]
COLD = ("delta_nonu", "delta_nonu")
GALAXIES = {"data": "synthetic", "z": 0.61, "k_max": 0.2, "fiducial": {"omegam": 0.31, "h": 0.676}}
TODAY = "P_2loop, k <= 0.35, z = 0, of the larger of it and P_lin"
INSIDE = 16  # random points, besides the corners


def models(likelihood: dict, params: dict) -> list[Model]:
    """The same run with Taylor and with CLASS."""
    params = {name: {"prior": limits} for name, limits in (RANGES | PRIMORDIAL).items()} | params
    taylor = {"cobaya_pt2loop.Taylor": {"boltzmann": CLASSY, "ranges": RANGES}}
    info = {"likelihood": likelihood, "params": params, "debug": logging.WARNING}
    return [
        get_model(info | {"theory": first | {"cobaya_pt2loop.PT2Loop": None}}) for first in (taylor, CLASSY)
    ]


def observe(model: Model, point: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Results by name, and the least scale for the error of those that can pass through zero."""
    model.loglike(point)
    provider, h = model.provider, point[1] / 100
    linear = provider.get_Pk_interpolator(COLD, nonlinear=False)
    k = np.linspace(0.005, 0.35, 200)
    results = {
        "P_lin, k <= 0.5": linear.P(Z, h * np.geomspace(1e-4, 0.5, 2000)),
        "P_2loop, k <= 0.35, z = 0.61": provider.get_P_2loop(k, Z[1], h_units=True),
        TODAY: provider.get_P_2loop(k, 0, h_units=True),
        "H(z) and D_A(z)": np.append(provider.get_Hubble(Z), provider.get_angular_diameter_distance(Z[1:])),
        "r_drag": np.array(provider.get_param("rdrag")),
        "sigma8": np.array(provider.get_param("sigma8")),
        "f": np.array(provider.get_EFT_model(Z[1]).f),
    }
    return results, {TODAY: provider.get_P_2loop(k, 0, loop=0, h_units=True)}


def accuracy() -> None:
    requires = {
        "Pk_interpolator": {"z": [0.0], "k_max": 1, "nonlinear": False, "vars_pairs": [COLD]},
        "P_2loop": {"z": Z, "k_max": 0.35, "h_units": True},
        "EFT_model": {"z": Z[1:], "k_max": 0.2},
        "Hubble": {"z": Z},
        "angular_diameter_distance": {"z": Z[1:]},
        "rdrag": None,
        "sigma8": None,
    }
    taylor, exact = models({"reader": {"external": lambda _self=None: 0.0, "requires": requires}}, {})
    low, high = np.transpose(list((RANGES | PRIMORDIAL).values()))
    corners = [(*corner, high[-1]) for corner in product(*RANGES.values(), PRIMORDIAL["n_s"])]
    points = np.concatenate([corners, np.random.default_rng(2).uniform(low, high, (INSIDE, len(low)))])
    largest: dict[str, float] = {}
    for point in points:
        (ours, _), (theirs, floors) = observe(taylor, point), observe(exact, point)
        for name, value in theirs.items():
            error = np.abs(ours[name] - value) / np.maximum(np.abs(value), floors.get(name, 0))
            largest[name] = max(largest.get(name, 0), error.max())
    print(f"Taylor: largest error at {len(corners)} corners and {INSIDE} points inside, z = {Z}")
    for name, error in largest.items():
        print(f"  {error:.4%}  {name}")


def step_time(model: Model, steps: int) -> float:
    """The median processor time of a step to a new cosmology, in seconds."""
    times = []
    for point in model.prior.sample(steps + 1, random_state=np.random.default_rng(3)):
        start = time.process_time()
        if not np.isfinite(model.logposterior(point).logpost):
            raise RuntimeError(f"{point} was rejected, so its time means nothing")
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def own_time(model: Model, steps: int = 1000) -> float:
    """The processor time in seconds that Taylor itself takes for a spectrum, distances and sigma8."""
    taylor, points = model.theory["cobaya_pt2loop.Taylor"], model.prior.sample(steps)
    inputs = [dict(model.parameterization.to_input(point)) for point in points]
    start = time.process_time()
    for values in inputs:
        model.provider.set_current_input_params(values)
        taylor.check_cache_and_compute({name: values[name] for name in taylor.input_params}, None, True)
        taylor.get_Pk_grid(COLD, nonlinear=False)
        taylor.get_Hubble([0.0, Z[1]])
        taylor.get_angular_diameter_distance(Z[1:])
    return (time.process_time() - start) / steps


def speed() -> None:
    bias = {"b1": 2.0, "b2": -0.5, "bG2": -0.3, "sigma8": None}
    taylor, exact = models({"cobaya_pt2loop.GalaxyPower": GALAXIES}, bias)
    ours, theirs = step_time(taylor, 200), step_time(exact, 8)
    print(
        f"A Cobaya step with a new cosmology and GalaxyPower: {1e3 * ours:.1f} ms with Taylor, "
        f"{1e3 * theirs:.0f} ms with CLASS: {theirs / ours:.0f} times faster"
    )
    print(f"Taylor's own part of a step: {1e3 * own_time(taylor):.2f} ms")


def main() -> None:
    accuracy()
    speed()


if __name__ == "__main__":
    main()
