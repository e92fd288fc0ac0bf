"""The check on the files that a command is to write, made before any work is done."""

import argparse
from pathlib import Path


def check_outputs(arguments: argparse.Namespace, *outputs: Path | None) -> None:
    """Raise ValueError unless each can be written without the loss of the input or of another output."""
    taken = [Path(path).expanduser().resolve() for path in (arguments.file, arguments.cosmology) if path]
    for path in filter(None, outputs):
        target = path.expanduser().resolve()
        if target in taken:
            raise ValueError(f"{path} would overwrite another file of this command; choose another name")
        if target.is_dir() or not target.parent.is_dir():
            raise ValueError(f"cannot write {path}; name a file in a folder that exists")
        taken.append(target)
