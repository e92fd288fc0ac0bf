"""Arrays that are computed once and kept in the user's cache folder.

An entry is an .npz file, named after everything that determines it. It holds a format version and a
checksum, and is read without pickle. Writers hold a lock and rename a finished file into place, so
that of many MPI ranks one builds while the others wait.
"""

import hashlib
import json
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from .output import replacing

Arrays = dict[str, np.ndarray]

FORMAT_VERSION = 1  # of the container; what is stored in it has its own version, among its settings
_OUR_FILES = re.compile(r"\.?[\w-]+-[0-9a-f]{16}\.npz(?P<partial>\.[0-9a-f]{32}\.part)?")

_in_memory: dict[Path, Arrays] = {}  # entries that could not be written


class CacheWarning(UserWarning):
    """An entry had to be rebuilt, or could not be saved. Results are not affected."""


def folder() -> Path:
    """The cache folder: $PT2LOOP_CACHE, or else the user's."""
    chosen = os.environ.get("PT2LOOP_CACHE")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("cobaya_pt2loop")


def path_of(name: str, settings: Mapping[str, Any]) -> Path:
    """Where an entry is kept. `settings` holds all that determines it, in types that JSON knows."""
    key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    return folder() / f"{name}-{key[:16]}.npz"


def cached(name: str, settings: Mapping[str, Any], build: Callable[[], Arrays]) -> Arrays:
    """Read an entry, calling `build` and saving its result if the entry is absent or damaged."""
    path = path_of(name, settings)
    if path in _in_memory:
        return _in_memory[path]
    with suppress(OSError, ValueError):
        return _read(path)
    with _locked(path):
        try:
            return _read(path)  # another process may have built it while this one waited
        except OSError:
            pass
        except ValueError as fault:
            warnings.warn(f"rebuilding the cache file {path}: {fault}", CacheWarning, stacklevel=2)
        arrays = build()
        _write(path, arrays)
        return arrays


def entries() -> list[Path]:
    """The finished entries in the cache folder."""
    return [path for path in _our_files() if path.suffix == ".npz"]


def damage(path: Path) -> str | None:
    """Why an entry cannot be used, or None if it is sound."""
    try:
        _read(path)
    except (OSError, ValueError) as fault:
        return str(fault)
    return None


def unsaved() -> list[Path]:
    """The entries that this process built for the cache folder and could not write there."""
    return [path for path in _in_memory if path.parent == folder()]


def clear() -> list[Path]:
    """Delete the entries, and return their paths. Other files in the folder are left alone."""
    removed = _our_files()
    for path in removed:
        path.unlink(missing_ok=True)
    return removed


def _our_files() -> list[Path]:
    return sorted(path for path in folder().glob("*") if _OUR_FILES.fullmatch(path.name))


def _checksum(path: Path, arrays: Arrays) -> str:
    """Covers the file's name too, so that one entry cannot pass for another."""
    digest = hashlib.sha256(path.name.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _read(path: Path) -> Arrays:
    """Raises OSError if the file cannot be opened, and ValueError if its contents cannot be trusted."""
    with path.open("rb") as stream:
        try:
            with np.load(stream, allow_pickle=False) as archive:
                arrays = dict(archive)
            version, checksum = int(arrays.pop("_format")), str(arrays.pop("_checksum"))
        except Exception as error:  # zipfile and numpy report damage in many types
            raise ValueError(f"it is truncated or damaged ({type(error).__name__})") from error
    if version != FORMAT_VERSION:
        raise ValueError(f"it has format version {version}, not {FORMAT_VERSION}")
    if checksum != _checksum(path, arrays):
        raise ValueError("its checksum does not match its contents")
    return arrays


def _write(path: Path, arrays: Arrays) -> None:
    contents: dict[str, Any] = {**arrays, "_format": FORMAT_VERSION, "_checksum": _checksum(path, arrays)}
    try:
        for abandoned in path.parent.glob(f".{path.name}.*.part"):
            abandoned.unlink(missing_ok=True)
        with replacing(path) as partial, partial.open("wb") as stream:
            np.savez(stream, **contents)
    except OSError as error:
        if not unsaved():
            warnings.warn(
                f"cannot write to the cache folder {path.parent} ({error.strerror}), so this process keeps "
                "its tables in memory; set PT2LOOP_CACHE to a writable folder with free space",
                CacheWarning,
                stacklevel=3,
            )
        _in_memory[path] = arrays


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The operating system releases this lock when its holder dies.

    Where no such lock can be had, as on some cluster file systems, every process builds for itself,
    which is slower but as safe. A marker file in its place would outlive a killed job and block the next.
    """
    from filelock import FileLock  # slow to import, and a warm cache needs no lock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock"), fallback_to_soft=False))
        yield
