"""However much is put on the command line, the answer is one short line, under a cap on memory."""

import json
import subprocess
import sys
from pathlib import Path

MANY = 100_000
LONG = "a" * MANY
SPECTRUM, MASTER = ["spectrum", "pk.txt"], ["master", "33", "pk.txt", "--k", "0.1"]
DEEP = {
    "brackets.yaml": "a: " + "[" * 3000 + "]" * 3000,
    "indented.yaml": "".join(" " * depth + "a:\n" for depth in range(3000)),
    "including.yaml": "params: !defaults [brackets]",
}
EVEN = [str(2 * n) for n in range(MANY)]
CASES = [
    ([*SPECTRUM, "--f", "0.7", "--multipoles", *EVEN], "ask for 200 at most"),
    ([*SPECTRUM, "--f", "0.7", "--multipoles", "1e300"], "1e+300 is not allowed"),
    ([*SPECTRUM, "--f", "0.7", "--multipoles", "0," * MANY + "x"], "invalid numbers"),
    ([*SPECTRUM, "--f", "0.7", "--points", "1000000", "--multipoles", *EVEN[:50]], "keep their product"),
    ([*SPECTRUM, "--points", "9" * 4000], "ask for 2 to"),
    ([*SPECTRUM, "--model", *["--set", "alpha0=1"] * MANY], "over 1000 options"),
    ([*SPECTRUM, "--model", "--set", *["alpha0=1"] * MANY], "set twice"),
    ([*SPECTRUM, *["extra"] * MANY], "unrecognized"),
    ([*SPECTRUM, "-o", LONG], "too long"),
    (["check", "pk.txt", "--k", *["0.1"] * MANY], "ask for 1000 at most"),
    (["check", "pk.txt", "--samples", str(2**40)], "power of two"),
    ([*MASTER, *["0.1"] * MANY], "ask for 10,000 at most"),
    ([*MASTER, "--powers", *["1"] * MANY], "six integers"),
    ([*MASTER, "--L-max", str(MANY)], "from 0 to 128"),
    (["fit", "run.yaml", "-o", LONG], "give another --output"),
    (["report", "chain", "--params", *EVEN], "24 at most"),
    (["fit", "brackets.yaml"], "nested over 50 deep"),
    (["fit", "including.yaml"], "nest too deeply"),
    (["report", "indented.yaml"], "nested over 50 deep"),
    (["spectrum", "--cosmology", "indented.yaml", "--z", "0"], "nested over 50 deep"),
]
UNDER_A_CAP = """
import json, resource, sys
from cobaya_pt2loop.cli import main

resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
for arguments in json.load(sys.stdin):
    try:
        assert main(arguments) == 2
    except SystemExit as stop:
        assert stop.code == 2
"""


def test_each_list_and_size_has_its_limit(pt2loop, monkeypatch):
    for name, text in (DEEP | {"run.yaml": "likelihood: {one: }"}).items():
        Path(name).write_text(text)
    Path("chain.updated.yaml").write_text("{likelihood: {one: }, params: {x: {prior: [0, 1]}}}")
    Path("chain.1.txt").write_text("# weight minuslogpost x minuslogprior chi2\n" + "1 0 0.5 0 0\n" * 9)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves memory
    commands = json.dumps([arguments for arguments, _ in CASES])
    run = subprocess.run([sys.executable, "-c", UNDER_A_CAP], input=commands, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, ""), run.stderr[-2000:]
    for line, (_, cause) in zip(run.stderr.splitlines(), CASES, strict=True):
        assert cause in line and len(line) < 1600


def test_two_ranks_refuse_a_deep_file_in_one_line(pt2loop, two_ranks):
    Path("run.yaml").write_text(DEEP["brackets.yaml"])
    command = [*two_ranks, "-m", "cobaya_pt2loop.cli", "fit", "run.yaml"]
    run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120)
    assert run.returncode == 2 and run.stderr.count("nested over 50 deep") == 1
    assert "Traceback" not in run.stderr
