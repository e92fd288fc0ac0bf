"""The cache under faults: damage, folders that cannot be written, rival builders and killed ones."""

import hashlib
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import filelock
import numpy as np
import pytest

from cobaya_pt2loop import cache

SETTINGS = {"size": 500}

# A process that asks for two entries. They are random, so that no two builds agree by themselves.
CLIENT = """
import hashlib, json, os, sys, time, warnings, zipfile
import filelock, numpy as np
from cobaya_pt2loop import cache
builds = []
def build():
    builds.append(os.urandom(8000))
    time.sleep(0.1)
    return {{"table": np.frombuffer(builds[-1], dtype=np.uint8)}}
{prelude}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    tables = [cache.cached(name, {{}}, build)["table"] for name in ("first", "second", "first")]
digests = [hashlib.sha256(table).hexdigest() for table in tables]
print(json.dumps(dict(builds=len(builds), digests=digests, warnings=[str(w.message) for w in caught])))
"""


@pytest.fixture(autouse=True)
def folder(monkeypatch):
    """Not under tmp_path, which a process that has given up root could not enter."""
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.setenv("PT2LOOP_CACHE", name)
        yield Path(name)


class Builder:
    calls = 0

    def __call__(self):
        self.calls += 1
        return {"weights": np.linspace(0, 1, 500), "order": np.arange(3)}


def start(prelude=""):
    command = [sys.executable, "-c", CLIENT.format(prelude=prelude)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def report(process):
    try:
        return json.loads(process.communicate(timeout=120)[0])
    finally:
        process.kill()


def test_an_entry_is_built_once_for_each_setting():
    build = Builder()
    with warnings.catch_warnings(action="error"):
        first, second = (cache.cached("small", SETTINGS, build) for _ in range(2))
        assert build.calls == 1
        cache.cached("small", {"size": 501}, build)
    assert build.calls == 2
    np.testing.assert_equal(second, first)


def resave(path, **changes):
    with np.load(path) as archive:
        contents = {**archive, **changes}
    np.savez(path, **contents)


def flip_a_bit(path):
    contents = bytearray(path.read_bytes())
    contents[2000] ^= 1
    path.write_bytes(contents)


def put_another_entry(path):
    cache.cached("small", {"size": 2}, lambda: {"weights": np.zeros(2)})
    shutil.copy(cache.path_of("small", {"size": 2}), path)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "truncated"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (flip_a_bit, "damaged"),
        (lambda path: resave(path, weights=np.linspace(0, 1.001, 500)), "checksum"),
        (lambda path: resave(path, weights=np.linspace(0, 1, 500).reshape(2, -1)), "checksum"),
        (lambda path: resave(path, _format=cache.FORMAT_VERSION + 1), "format version"),
        (lambda path: np.savez(path, weights=np.zeros(500)), "damaged"),
        (put_another_entry, "checksum"),
    ],
)
def test_a_spoilt_entry_is_rebuilt_with_one_warning(spoil, cause):
    build, path = Builder(), cache.path_of("small", SETTINGS)
    sound = cache.cached("small", SETTINGS, build)
    spoil(path)
    assert cause in cache.damage(path)
    with pytest.warns(cache.CacheWarning, match=f"{path.name}.*{cause}") as caught:
        results = [cache.cached("small", SETTINGS, build) for _ in range(2)]
    assert (len(caught), build.calls, cache.damage(path)) == (1, 2, None)
    np.testing.assert_equal(results, [sound, sound])


@pytest.mark.parametrize("inside_npz", [True, False])
def test_a_cache_file_never_runs_code(folder, inside_npz):
    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(folder / "ran"),)

    path = cache.path_of("small", SETTINGS)
    cache.cached("small", SETTINGS, Builder())
    if inside_npz:
        resave(path, weights=np.array([Payload()]))
    else:
        path.write_bytes(pickle.dumps(Payload()))
    with pytest.warns(cache.CacheWarning):
        cache.cached("small", SETTINGS, Builder())
    assert not (folder / "ran").exists()


# Root may write anywhere, so it becomes nobody. The limit on a file's size fails a write part of the way
# through, as a full disk or a quota does.
READ_ONLY = """
cache.folder().chmod(0o555)
if os.geteuid() == 0:
    with filelock.FileLock(cache.folder() / "imports"):  # Python's own files may be closed to nobody
        np.savez(cache.folder() / "imports.npz", [1]), np.load(cache.folder() / "imports.npz")["arr_0"]
    os.seteuid(65534)
"""
FULL = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
NO_FOLDER = "os.environ['PT2LOOP_CACHE'] = os.devnull + '/cache'"


@pytest.mark.parametrize(
    ("prelude", "cause"),
    [(READ_ONLY, "Permission denied"), (FULL, "File too large"), (NO_FOLDER, "Not a directory")],
    ids=["read-only", "full", "no folder"],
)
def test_a_folder_that_takes_nothing_falls_back_to_memory_with_one_warning(folder, prelude, cause):
    result = report(start(prelude))
    (warning,) = result["warnings"]
    assert cause in warning and "PT2LOOP_CACHE" in warning
    assert result["builds"] == 2 and result["digests"][0] == result["digests"][2]
    assert not cache.entries() and not list(folder.glob(".*.part"))


def test_a_filled_folder_may_be_read_only():
    filled = report(start("os.umask(0o022)"))
    assert report(start(READ_ONLY)) == {**filled, "builds": 0}


def test_four_processes_on_an_empty_cache_build_once_and_agree():
    processes = [start("print(flush=True); input()") for _ in range(4)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    results = [report(process) for process in processes]
    assert sum(result["builds"] for result in results) == 2  # one for each entry
    assert all(result["digests"] == results[0]["digests"] and not result["warnings"] for result in results)
    saved = cache.cached("first", {}, Builder())["table"]
    assert hashlib.sha256(saved).hexdigest() == results[0]["digests"][0]


DIE = "lambda *_, **__: os.kill(os.getpid(), 9)"
NO_FLOCK = """
import errno, fcntl
def flock(*_):
    raise OSError(errno.ENOSYS, "as on Lustre mounted without flock")
fcntl.flock = flock
"""


@pytest.mark.parametrize(
    ("file_system", "death"),
    [("", f"build = {DIE}"), ("", f"zipfile.ZipFile.close = {DIE}"), (NO_FLOCK, f"build = {DIE}")],
    ids=["building", "writing", "without locks"],
)
def test_a_killed_builder_neither_blocks_nor_misleads_the_next(folder, file_system, death):
    with start(file_system + death) as killed:
        assert killed.wait(timeout=120) == -signal.SIGKILL
    assert not cache.entries()
    result = report(start(file_system))
    assert (result["builds"], result["warnings"]) == (2, [])
    assert len(cache.entries()) == 2 and not list(folder.glob(".*.part"))


def test_clear_removes_only_what_is_ours(folder):
    cache.cached("small", SETTINGS, Builder())
    (theirs := folder / "thesis.npz").write_text("years of work")
    assert cache.clear() == [cache.path_of("small", SETTINGS)]
    assert list(folder.iterdir()) == [theirs]


def test_clear_leaves_a_lock_that_is_held_and_its_holders_work(folder):
    lock = cache.path_of("small", SETTINGS).with_suffix(".lock")
    partial = folder / f".{lock.stem}.npz.{32 * '0'}.part"
    partial.touch()
    with filelock.FileLock(lock):
        assert cache.clear() == [] and set(folder.iterdir()) == {lock, partial}
    assert cache.clear() == [partial] and not list(folder.iterdir())


def test_a_folder_that_takes_nothing_is_reported_before_the_build(monkeypatch, recwarn):
    monkeypatch.setenv("PT2LOOP_CACHE", os.devnull + "/early")
    assert cache.cached("small", SETTINGS, lambda: {"seen": np.array(len(recwarn))})["seen"] == 1


# Each process stops with its file half written, until it is told to go on.
PAUSE = """
savez = np.savez
def pausing(*args, **kwargs):
    np.savez = savez
    print(flush=True), input(), savez(*args, **kwargs)
np.savez = pausing
"""


@pytest.mark.parametrize(
    "file_system",
    [NO_FLOCK, "import fcntl; fcntl.flock = lambda *_: None"],
    ids=["no locks", "locks that hold on one machine"],
)
def test_rivals_without_a_common_lock_do_not_warn(folder, file_system):
    processes = []
    for _ in range(2):
        processes.append(start(file_system + PAUSE))
        processes[-1].stdout.readline()
    if file_system is NO_FLOCK:
        assert len(list(folder.glob(".*.part"))) == 2
    for process in processes:
        print(file=process.stdin, flush=True)
    assert [report(process)["warnings"] for process in processes] == [[], []]
    assert len(cache.entries()) == 2 and not list(folder.glob(".*.part"))
