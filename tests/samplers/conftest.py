from copy import deepcopy

import pytest
from cobaya import get_model
from cobaya.likelihood import Likelihood


class Requiring(Likelihood):
    """A likelihood that only states requirements, so that a test can read them from the provider."""

    needs: dict

    def get_requirements(self):
        return deepcopy(self.needs)

    def logp(self, **_):
        return 0.0


@pytest.fixture(scope="session")
def requiring():
    """Makes a Cobaya model with one likelihood for each dict of requirements."""

    def make(theory, params, *requirements):
        likelihoods = {
            f"like{i}": {"external": Requiring, "needs": one} for i, one in enumerate(requirements)
        }
        return get_model({"theory": theory, "params": params, "likelihood": likelihoods})

    return make
