"""The example in the docstring of each heuristic holds."""

import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["dialect", "header", "names", "stacked", "text", "units"])
def test_the_examples_of_a_module(name):
    failed, attempted = doctest.testmod(import_module(f"cobaya_pt2loop.tables.{name}"))
    assert attempted > 0 == failed
