import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import cobaya_pt2loop as pt
from cobaya_pt2loop.tables import read_measurement

K = [0.2, 0.05, 0.1]
WITH_K = "spectrum pk.txt --k 0.2 0.05,0.1"
COSMOLOGY = "h: 0.6736\nomega_b: 0.02237\nomega_cdm: 0.12\nA_s: 21e-10\nn_s: 0.9649\n"


@pytest.mark.parametrize(
    ("options", "column", "expected"),
    [("", "P", "dd"), ("--fields tt", "P_tt", "tt"), ("--f 0.9 --b1 2.1", "P2", "P2")],
)
def test_the_table_agrees_with_direct_integration(pt2loop, reference, options, column, expected):
    table = np.genfromtxt(reference / "loops_planck_z05_cut10p4_f0.9_b2.1.txt", names=True)
    table = table[table["k"] <= 0.4]
    columns = pt2loop(f"spectrum pk.txt {options} --k {' '.join(map(str, table['k']))}").columns
    for loop in (1, 2):
        term, error = table[f"{expected}_{loop}"], table[f"{expected}_{loop}_err"]
        miss = abs(columns[f"{column}_{loop}loop"] - term)
        assert (miss < 3 * error + 2e-3 * abs(term) + 1e-3 * table["P_lin"]).all()
    terms = [columns[f"{column}_{order}"] for order in ("tree", "1loop", "2loop")]
    np.testing.assert_allclose(columns[column], sum(terms), rtol=1e-8)


def test_options_reach_the_engine(pt2loop, planck):
    run = pt2loop(f"{WITH_K} --multipoles 6 0 --f 0.7 --b1 1.5 --cutoff 4 --cutoff-power inf --renormalised")
    loops = pt.compute(*planck, K, cutoff=pt.Cutoff(4, np.inf))
    expected = loops.multipoles(f=0.7, b1=1.5, ells=(6, 0), renormalised=True)
    np.testing.assert_allclose([run.columns[name] for name in ("k", "P6", "P0")], [K, *expected], rtol=1e-9)
    assert "Renormalised" in run.out and "scale = 4 h/Mpc, power = inf" in run.out


def test_options_reach_the_model(pt2loop, planck):
    columns = pt2loop(
        f"{WITH_K} --model --f 0.7 --b1 2 --set b2=-1 q_par=1.02 --set alpha2=9 --r-bao 105"
    ).columns
    expected = pt.Model(*planck, f=0.7, r_bao=105).multipoles(K, b1=2, b2=-1, q_par=1.02, alpha2=9)
    np.testing.assert_allclose([columns[f"P{ell}"] for ell in (0, 2, 4)], expected, rtol=1e-5)

    columns = pt2loop(f"{WITH_K} --model --loops 0 --no-resum --set alpha0=-3").columns
    np.testing.assert_allclose(columns["P"], columns["P_lin"] * (1 - 3 * columns["k"] ** 2), rtol=1e-5)


def test_full_bias_reaches_the_model(pt2loop, planck):
    command = f"{WITH_K} --model --f 0.7 --b1 2 --set b2=-1"
    run = pt2loop(f"{command} bL_d3=0.5 --full-bias")
    expected = pt.Model(*planck, f=0.7, full_bias=True).multipoles(K, b1=2, b2=-1, bL_d3=0.5)
    np.testing.assert_allclose([run.columns[f"P{ell}"] for ell in (0, 2, 4)], expected, rtol=1e-5)
    assert "with full bias" in run.out and "with full bias" not in pt2loop(command).out


def test_grids(pt2loop):
    np.testing.assert_allclose(pt2loop("spectrum pk.txt").columns["k"], 0.005 * np.arange(1, 81))
    grid = pt2loop("spectrum pk.txt --k-min 0.001 --k-max 1 --points 4 --log").columns["k"]
    np.testing.assert_allclose(grid, [0.001, 0.01, 0.1, 1])


def test_the_units_and_form_of_the_file_change_nothing(pt2loop, planck):
    k, p = planck
    rows = (
        f"{a * 0.7:.15e};1;{b / 0.7**3:.15e}".replace(".", ",") for a, b in zip(k[::-1], p[::-1], strict=True)
    )
    Path("saved.csv").write_text("\r\n".join(rows), encoding="utf-16")
    converted = pt2loop("spectrum saved.csv --units 1/Mpc --h 0.7 --column 3").columns
    np.testing.assert_allclose(converted["P"], pt2loop("spectrum pk.txt").columns["P"], rtol=1e-8)


def test_a_cosmology_gives_its_spectrum_and_growth_rate(pt2loop):
    Path("planck.yaml").write_text(COSMOLOGY, encoding="utf-16")
    run = pt2loop("spectrum --cosmology planck.yaml --z 0.5 --multipoles 0 --k 0.1 0.2")
    f = float(re.search(r"f = ([\d.]+)", run.out)[1])
    matter = 0.14237 / 0.6736**2 * 1.5**3
    assert f == pytest.approx((matter / (matter + 1 - matter / 1.5**3)) ** 0.55, rel=3e-3)
    from_file = pt2loop(f"spectrum pk.txt --f {f} --multipoles 0 --k 0.1 0.2")
    np.testing.assert_allclose(run.columns["P0"], from_file.columns["P0"], rtol=5e-3)


@pytest.mark.parametrize("options", ["", "--f 0.75 --log", "--f 0.75 --model"])
def test_an_output_file_and_a_plot_leave_standard_output_empty(pt2loop, options):
    run = pt2loop(f"spectrum pk.txt {options} -o out.csv --plot out.png")
    assert (run.status, run.out) == (0, "")
    printed = pt2loop(f"spectrum pk.txt {options}").columns
    saved = read_measurement("out.csv").multipoles[0]
    np.testing.assert_array_equal(saved, printed["P0" if options else "P"])
    pixels = imread("out.png")[..., :3]
    assert (np.ptp(pixels, axis=-1) > 0.3).sum() > 2000  # curves, since all else is grey


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either FILE, or --cosmology"),
        ("pk.txt --cosmology c.yaml --z 1", "either FILE, or --cosmology"),
        ("absent.txt", "absent.txt: there is no such file"),
        ("narrow.txt", "narrow.txt: "),
        ("spike.txt", "spike.txt: .*resolve"),
        ("c.yaml", "write --cosmology c.yaml"),
        ("pk.txt --z 1", "--z needs --cosmology"),
        ("pk.txt --h 0.7", "add --units 1/Mpc"),
        ("pk.txt --units 1/Mpc --h 0.7", "pk.txt, line 1: .* contradicts"),
        ("pk.txt --k 0.1 3", "k = 3 is out of range"),
        ("pk.txt --k nan", "k = nan is out of range"),
        ("pk.txt --k 0.1 --k-max 0.3", "--k-max sets a grid"),
        ("pk.txt --k-min 0.5", "leave no range"),
        ("pk.txt --points 100000000000", "ask for 2 to 1,000,000"),
        ("pk.txt --multipoles", "add --f"),
        ("pk.txt --multipoles 1 --f 0.7", "--multipoles 1 is not allowed"),
        ("pk.txt --f nan", "f = nan"),
        ("pk.txt --f 0.7 --fields tt", "--fields is for real space"),
        ("pk.txt --cutoff -1", "cutoff scale = -1"),
        ("pk.txt --loops 0", "add --model"),
        ("pk.txt --full-bias", "--full-bias belongs to the EFT model"),
        ("pk.txt --model --f 0.7 --set bL_d3=1", "add --full-bias"),
        ("pk.txt --model --set b2=1", "b2.* --multipoles"),
        ("pk.txt --model --f 0.7 --set bg2=1", "bg2.*bG2"),
        ("pk.txt --model --f 0.7 --b1 2 --set b1=1", "b1 is set twice"),
        ("pk.txt --model --set alpha0", "not NAME=VALUE"),
        ("pk.txt -o pk.txt", "would overwrite"),
        ("pk.txt -o absent/out.txt", "a folder that exists"),
        ("pk.txt --plot out.doc", "end it in .png"),
        ("--cosmology c.yaml", "add --z"),
        ("--cosmology c.yaml --z -1", "z = -1"),
        ("--cosmology broken.yaml --z 0", "broken.yaml, line 2: .* not valid YAML"),
        ("--cosmology misspelt.yaml --z 0", "misspelt.yaml: .*omega_cmd"),
        ("--cosmology pk.txt --z 0", "pk.txt: it holds no `name: value`"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(pt2loop, planck, arguments, message):
    np.savetxt("narrow.txt", np.transpose(planck)[:1000])
    np.savetxt("spike.txt", np.c_[planck[0], planck[1] * np.where(np.arange(2048) == 1250, 5, 1)])
    Path("c.yaml").write_text(COSMOLOGY)
    Path("broken.yaml").write_text("h: 0.67\nn_s: 0.9: 6\n")
    Path("misspelt.yaml").write_text("omega_cmd: 0.12\n")
    run = pt2loop(f"spectrum {arguments}")
    assert (run.status, run.out) == (2, "")
    assert re.fullmatch(f"pt2loop.*: error: .*{message}.*\n", run.err)


def test_a_reader_that_stops_early_causes_no_traceback(pt2loop):
    command = [sys.executable, "-m", "cobaya_pt2loop.cli", "spectrum", "pk.txt"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 141
