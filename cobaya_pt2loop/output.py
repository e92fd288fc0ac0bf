"""Output that is never left half written, and progress on standard error."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place if the block succeeds."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def progress_bar(description: str, total: int, *, show: bool = True) -> tqdm:
    """A bar on standard error, which updates seldom where that is a log file."""
    return tqdm(
        desc=description,
        total=total,
        disable=not show,
        mininterval=0.2 if sys.stderr.isatty() else 10,
        bar_format="{desc}: {percentage:3.0f}%|{bar:25}| {elapsed}<{remaining}",
    )
