import shlex
import shutil
from typing import NamedTuple

import numpy as np
import pytest

from cobaya_pt2loop.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def columns(self):
        """The printed table, by the names on its header's last line."""
        lines = self.out.splitlines()
        names = [line for line in lines if line.startswith("#")][-1].split()[1:]
        return dict(zip(names, np.loadtxt(lines, ndmin=2).T, strict=True))


@pytest.fixture
def pt2loop(tmp_path, monkeypatch, capfd, reference):
    """Runs a command line in an empty folder that holds pk.txt."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(reference / "linear" / "planck_z05.txt", "pk.txt")

    def run(command):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capfd.readouterr())

    return run
