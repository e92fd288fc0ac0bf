"""An option that is far too long gets one short error, and takes no memory."""

import itertools
import tracemalloc
from inspect import signature

import numpy as np
import pytest

from cobaya_pt2loop.survey import Sample
from cobaya_pt2loop.tables import read_measurement, read_spectrum

MANY = 1_500_000


def doubling(depth):
    """What a few lines of YAML with aliases can give."""
    value = [0.0]
    for _ in range(depth):
        value = [value, value]
    return value


HUGE = {
    "list": [0] * MANY,
    "names": ["pk.txt"] * MANY,
    "range": range(10**12),
    "array": np.zeros(MANY),
    "mapping": dict.fromkeys(range(20_000), 0),
    "text": "x" * MANY,
    "key": {"x" * MANY: 1},
    "nested": doubling(3000),
    "number": 10**400,
}


def assert_refused_briefly(call):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError) as refusal:
            call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(str(refusal.value)) < 500
    assert peak < 5e6


@pytest.mark.parametrize("name", signature(Sample).parameters)
def test_any_option_of_a_sample(options, name):
    options |= {"covariance": None} if name == "mocks" else {}
    for value in HUGE.values():
        assert_refused_briefly(lambda value=value: Sample(**options | {name: value}))


@pytest.mark.parametrize("name", ["ells", "covariance_ells"])
def test_multipoles_without_end(options, name):
    assert_refused_briefly(lambda: Sample(**options | {name: itertools.count()}))


def test_many_patterns_of_mocks(options):
    patterns = [f"mock_{index}_*" for index in range(1000)]
    assert_refused_briefly(lambda: Sample(**options | {"covariance": None, "mocks": patterns}))


@pytest.mark.parametrize("kind", HUGE)
def test_any_argument_of_a_reader(options, tmp_path, kind):
    file, value = tmp_path / "pk.txt", HUGE[kind]
    assert_refused_briefly(lambda: read_measurement(value))
    assert_refused_briefly(lambda: read_measurement(file, units=value))
    assert_refused_briefly(lambda: read_measurement(file, units="1/Mpc", h=value))
    assert_refused_briefly(lambda: read_measurement(file, columns=value))
    assert_refused_briefly(lambda: read_measurement(file, columns={"k": 1, "P0": value}))
    assert_refused_briefly(lambda: read_spectrum(file, column=value))
