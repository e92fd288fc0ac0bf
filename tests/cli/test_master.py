import numpy as np
import pytest

from cobaya_pt2loop import Cutoff
from cobaya_pt2loop.cli import main
from cobaya_pt2loop.series import master_integral


@pytest.fixture
def master(reference, capfd):
    def run(kind, options):
        status = main(["master", kind, str(reference / "linear" / "planck_z05.txt"), *options.split()])
        return status, *capfd.readouterr()

    return run


def test_prints_the_librarys_values_with_a_progress_bar(master, planck):
    status, out, err = master(
        "24", "--k 0.2,0.1 --powers 2 1 1 1 1 0 --ell 1 --numerator-powers 2 0.5 --cutoff 1 --cutoff-power 2"
    )
    options = {"powers": (2, 1, 1, 1, 1, 0), "ell": 1, "numerators": (np.square, np.sqrt)}
    result = master_integral("24", *planck, [0.2, 0.1], cutoff=Cutoff(1, 2), **options)
    assert status == 0
    assert (
        pytest.approx(np.array([result.k, result.value, result.error, result.L_max]))
        == np.loadtxt(out.splitlines()).T
    )
    assert "decoupled: q1+q2;" in out
    assert "I24: 100%" in err


def test_writes_the_double_series_to_a_file(master, planck, tmp_path):
    path = tmp_path / "master.txt"
    status, out, _ = master("15", f"--k 0.1 --powers 0,0,0,1,0,0 --L-max 3 --n-max 20 --q-max 18 -o {path}")
    result = master_integral("15", *planck, 0.1, powers=(0, 0, 0, 1, 0, 0), L_max=3, n_max=20, q_max=18)
    assert (status, out) == (0, "")
    assert np.loadtxt(path)[1] == pytest.approx(result.value[0])
    assert "n_max = 20, q_max = 18 h/Mpc" in path.read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--k 0.1 --powers 1 1 1 1 2 1", "1/|q1+q2|^4"),
        ("--k 0.1 --powers 1 1", "six integers"),
        ("--k -0.1", "k = -0.1"),
        ("--k 0.1 --numerator-powers 1e300 0", "so high that it overflows"),
        ("--k 0.1 -o missing/master.txt", "cannot write"),
    ],
)
def test_a_refusal_is_one_line(master, options, message):
    status, out, err = master("33", options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
