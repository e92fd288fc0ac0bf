import os
import shutil
import sys
from copy import deepcopy
from pathlib import Path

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


@pytest.fixture(scope="session")
def two_ranks():
    """The start of a command that runs Python on two MPI ranks."""
    pytest.importorskip("mpi4py", reason="the extra `mpi` is not installed")
    folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    mpirun = shutil.which("mpirun", path=folders)
    if mpirun is None:
        pytest.skip("there is no mpirun; the extra `mpi` provides one")
    return [mpirun, "-n", "2", sys.executable]
