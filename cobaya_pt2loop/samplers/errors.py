"""Errors that stop a Cobaya run."""

from collections.abc import Iterator
from contextlib import contextmanager
from logging import Logger

from cobaya.log import LoggedError


@contextmanager
def stopping(log: Logger, context: str = "") -> Iterator[None]:
    """Let a ValueError stop the run, with `context` in front of its message.

    Cobaya would turn it into a rejected point, without a word.
    """
    try:
        yield
    except ValueError as error:
        raise LoggedError(log, "%s", f"{context}: {error}" if context else error) from None
