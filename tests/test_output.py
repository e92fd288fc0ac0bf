"""An output file is whole or untouched."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from cobaya_pt2loop.output import progress_bar, refresh_bars, replacing
from cobaya_pt2loop.tables import write_table


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out.txt").write_text("old")
    return tmp_path / "out.txt"


def python(code, *arguments):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=120
    )


def test_an_interrupted_writer_leaves_the_old_file_and_nothing_else(old):
    with pytest.raises(KeyboardInterrupt), replacing(old) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_killed_writer_leaves_the_old_file(old):
    code = """
import os, pathlib, sys
from cobaya_pt2loop.output import replacing
with replacing(pathlib.Path(sys.argv[1])) as partial:
    partial.write_text("half")
    os.kill(os.getpid(), 9)
"""
    assert python(code, old).returncode == -signal.SIGKILL
    assert old.read_text() == "old"


def test_a_full_disk_leaves_the_old_file_and_is_named(old):
    code = """
import resource, sys
from cobaya_pt2loop.output import progress_bar
from cobaya_pt2loop.tables import write_table
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
write_table(sys.argv[1], {"k": range(1000)})
"""
    assert f"File too large: '{old}'" in python(code, old).stderr
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_missing_folder_is_reported_under_the_name_that_was_given(tmp_path):
    with pytest.raises(FileNotFoundError) as error:
        write_table(tmp_path / "absent" / "out.txt", {"k": [1.0]})
    assert error.value.filename == str(tmp_path / "absent" / "out.txt")


def test_links_and_permissions_survive(old):
    old.chmod(0o640)
    (link := old.with_name("link.txt")).symlink_to(old)
    write_table(link, {"k": [1.5]})
    assert link.is_symlink()
    assert np.loadtxt(old) == 1.5
    assert old.stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=write_table, args=[pipe, {"k": [1.5]}], daemon=True).start()
    assert np.loadtxt(pipe.read_text().splitlines()) == 1.5
    assert pipe.is_fifo()


def test_columns_of_different_lengths_write_nothing(old):
    with pytest.raises(ValueError, match="differ in length"):
        write_table(old, {"k": [1, 2], "P": [1]})
    assert old.read_text() == "old"


def test_a_bar_estimates_only_once_it_has_a_rate():
    with progress_bar("work", 10**6) as bar:
        bar.update(1)
        assert "left" not in str(bar)
        bar.update(300_000)
        assert "left" in str(bar)


def test_a_bar_in_a_log_is_a_few_whole_lines(capsys):
    with progress_bar("work", 1000) as bar:
        for _ in range(1000):
            bar.update()
            assert refresh_bars()
    first, last = capsys.readouterr().err.split("\n")[:-1]
    assert first.startswith("work:   0%") and last.startswith("work: 100%") and "\r" not in first + last
    assert not refresh_bars()
