"""class_pk.dat and camb_matterpower.dat are just as CLASS 3.4.1 and CAMB 2.0.5 wrote them, for z = 0.5,
h = 0.6736, omega_b = 0.02237, omega_cdm = 0.12, A_s = 2.1e-9, n_s = 0.9649 and massless neutrinos.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from cobaya_pt2loop.tables import read_spectrum

CLASS, CAMB = Path(__file__).parent / "class_pk.dat", Path(__file__).parent / "camb_matterpower.dat"
K, P = np.loadtxt(CLASS, unpack=True)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def save(*columns, header=""):
        np.savetxt(path, np.transpose(columns), header=header, encoding="utf-8")
        return path

    path = tmp_path_factory.mktemp("spectra") / "pk.txt"
    return save


def test_class_and_camb_files_hold_the_same_spectrum():
    np.testing.assert_array_equal(read_spectrum(CLASS), (K, P))
    np.testing.assert_array_equal(read_spectrum(CAMB), np.loadtxt(CAMB, unpack=True))
    k = np.geomspace(1e-3, 5, 50)
    from_class, from_camb = (CubicSpline(*np.log(read_spectrum(path)))(np.log(k)) for path in (CLASS, CAMB))
    np.testing.assert_allclose(from_class, from_camb, atol=0.01)


@pytest.mark.parametrize(("path", "line"), [(CLASS, 4), (CAMB, 1)])
def test_their_headers_state_h_units(path, line):
    with pytest.raises(ValueError, match=f"line {line}: .* contradicts units = 1/Mpc"):
        read_spectrum(path, "1/Mpc", h=0.6736)


def test_the_nonlinear_file_of_class_is_refused(tmp_path):
    with pytest.raises(ValueError, match="nonlinear"):
        read_spectrum(shutil.copy(CLASS, tmp_path / "run_z1_pk_nl.dat"))


@pytest.mark.parametrize(
    "header",
    [
        "k [1/Mpc] P [Mpc^3]",
        "K (MPC^-1), P(K) (MPC**3)",
        "k [Mpc⁻¹]  P [Mpc³]",
        r"$k\,[{\rm Mpc}^{-1}]$ $P$",
        "k in 1/Mpc, P in Mpc^3\nk P",
    ],
)
def test_a_header_without_h(save, header):
    path = save(K * 0.7, P / 0.7**3, header=header)
    np.testing.assert_allclose(read_spectrum(path, "1/Mpc", h=0.7), (K, P), rtol=1e-14)
    with pytest.raises(
        ValueError, match=r"line 1: .* contradicts units = h/Mpc; set units to 1/Mpc and give h"
    ):
        read_spectrum(path)


@pytest.mark.parametrize(
    "header",
    [
        "k [h/Mpc] P [Mpc^3/h^3]",
        "k [h Mpc^-1] P [h^-3 Mpc^3]",
        "k P [(Mpc/h)³]",
        "k_h P",
        r"k [$h\,\mathrm{Mpc}^{-1}$] P [$(h^{-1}\mathrm{Mpc})^3$]",
        "H0 [km/s/Mpc] 67, k_pivot = 0.05 1/Mpc, k_max [Mpc^-1] = 5, r_d = 147 Mpc\nk/h P",
    ],
)
def test_a_header_with_h(save, header):
    np.testing.assert_array_equal(read_spectrum(save(K, P, header=header)), (K, P))
    with pytest.raises(ValueError, match="contradicts units = 1/Mpc"):
        read_spectrum(save(K, P, header=header), "1/Mpc", h=0.7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "Mpc"}, "choose h/Mpc or 1/Mpc"),
        ({"units": "1/Mpc"}, "need h"),
        ({"units": "1/Mpc", "h": 67.4}, "h = 67.4 is outside"),
        ({"column": 1}, "column = 1 is k or is absent"),
        ({"column": 3}, "column = 3 is k or is absent"),
    ],
)
def test_bad_options(save, options, message):
    with pytest.raises(ValueError, match=message):
        read_spectrum(save(K, P), **options)


def test_columns_are_found_by_name_or_number(save, tmp_path):
    np.savez(tmp_path / "named.npz", Pk=P, K=K, z=0.5)
    np.save(tmp_path / "rows.npy", [K, P])
    (tmp_path / "noted.csv").write_text(
        "note,k,P\n" + "".join(f"fine,{k},{p}\n" for k, p in zip(K, P, strict=True))
    )
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read_spectrum(path), (K, P))
    np.testing.assert_array_equal(read_spectrum(save(P, K, header="P(k) K")), (K, P))
    np.testing.assert_array_equal(read_spectrum(save(K, 2 * P, P, header="k P_nl P_lin")), (K, P))
    np.testing.assert_array_equal(read_spectrum(save(K, 2 * P, P), column=3), (K, P))


@pytest.mark.parametrize(
    ("columns", "header", "message"),
    [
        ((P, K), "", r"line \d+: k is not monotonic.* k is the first column"),
        ((np.log(K), P), "", "line 1: k = .* is not positive"),
        ((K, np.where(K[9] == K, -1, P)), "k P", "line 11: P = -1 is not positive"),
        ((np.r_[K, K], np.r_[P, P / 2]), "", "line 123: .* on line 1 too, with other values"),
        ((K,), "", "one column"),
        ((K, P, P), "", "3 columns; keep only k and P"),
        ((K, P, P), "k P_cb P_m", r"3 columns \(k, pcb, pm\)"),
        ((K, P), "k P_nonlinear", "not the linear"),
        ((K, P), "k [h/Mpc] P [Mpc^3]", "both with and without h"),
    ],
)
def test_what_is_not_a_linear_spectrum(save, columns, header, message):
    with pytest.raises(ValueError, match=rf"pk\.txt.*{message}"):
        read_spectrum(save(*columns, header=header))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    repeats=st.lists(st.integers(0, len(K) - 1), max_size=4),
    step=st.sampled_from([1, -1]),
    at_end=st.booleans(),
)
def test_order_and_repeats_change_nothing(save, repeats, step, at_end):
    rows = np.arange(len(K))
    rows = np.array([*rows[::step], *repeats] if at_end else sorted([*rows, *repeats])[::step])
    np.testing.assert_array_equal(read_spectrum(save(K[rows], P[rows])), (K, P))
