"""Output that is never left half written, and progress on standard error."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tqdm import tqdm

_NAME_ROOM = 100  # characters of a file's name to repeat in its temporary name, which may have 255 bytes
_ESTIMATE = ", about {remaining} left"
_ESTIMATE_FROM = 0.1  # of the work: before that, the time is mostly that of starting up


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place if the block succeeds.

    A link is followed, and a file that exists keeps its permissions. A device or a pipe, such as
    /dev/stdout, cannot be replaced and is yielded itself.
    """
    if path.exists() and not path.is_file():
        yield path
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:_NAME_ROOM]}.{uuid.uuid4().hex}.part")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())  # a network disk may only now say that it is full
        with suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, partial, str(partial)):
            error.filename = str(path)  # the user has never heard of the temporary file
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


class _Bar(tqdm):
    @property
    def format_dict(self) -> Any:
        fields = super().format_dict
        if not _ESTIMATE_FROM * (fields["total"] or 0) <= fields["n"] < (fields["total"] or 0):
            fields["bar_format"] = fields["bar_format"].removesuffix(_ESTIMATE)
        return fields


def is_bar_shown() -> bool:
    """Whether a bar is telling the user what is being waited for."""
    return bool(getattr(tqdm, "_instances", None))


def progress_bar(description: str, total: int, *, show: bool = True) -> tqdm:
    """A bar on standard error, which updates seldom where that is a log file."""
    return _Bar(
        desc=description,
        total=total,
        disable=not show,
        mininterval=0.2 if sys.stderr.isatty() else 10,
        bar_format="{desc}: {percentage:3.0f}%|{bar:25}| {elapsed}" + _ESTIMATE,
    )
