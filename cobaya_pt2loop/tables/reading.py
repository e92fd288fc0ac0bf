"""From a path to a table: opening, unpacking, and telling formats and encodings by their contents."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from ..arrays import Array, brief
from .binary import parse_numpy
from .table import PathLike, Table, check_size, fault
from .text import parse_text

MAX_NAME = 4096  # characters in a path: what Linux allows
_GZIP, _NUMPY = b"\x1f\x8b", (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")
_OTHER_FORMATS = {
    b"\x89HDF": "an HDF5 file",
    b"SIMPLE  =": "a FITS file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"%PDF": "a PDF file",
    b"{\\rtf": "rich text",
    b"<!DOCTYPE": "a web page",
    b"version https://git-lfs": "a Git LFS pointer, without its data",
}
# UTF-32 comes first, because its mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FORMATS = "save it as plain text, .csv, .npy or .npz"


def read_table(path: PathLike) -> Array:
    """The numbers in a text, .npy or .npz file, just as they are ordered there.

    Returns
    -------
    array [row, column]
        Finite values. A one-dimensional array is one column.
    """
    return load(path, matrix=True).columns()


def load(path: PathLike, *, matrix: bool = False) -> Table:
    """Read any table. From an .npz that holds both a matrix and columns, `matrix` says which is meant."""
    contents = _contents(path)
    if contents.startswith(_NUMPY):
        return parse_numpy(path, contents, matrix=matrix)
    return parse_text(path, _decode(path, contents))


def read_text(path: PathLike) -> str:
    """The text of a file in any encoding, with its line ends as newlines."""
    return _decode(path, _contents(path))


def _contents(path: PathLike) -> bytes:
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise ValueError(f"{brief(path)} is not the name of a file; pass a path")
    file = Path(path).expanduser()
    if len(str(file)) > MAX_NAME:
        raise ValueError(f"{brief(str(file))} is too long for the name of a file; pass a path")
    try:
        with file.open("rb") as stream:
            check_size(path, size=file.stat().st_size)
            contents = _drain(path, stream)
    except FileNotFoundError:
        folder = "" if file.is_absolute() else f", which is relative to {Path.cwd()}"
        raise fault(path, f"there is no such file; check the path{folder}") from None
    except OSError as error:
        raise fault(path, f"it cannot be read ({error.strerror}); name a readable file") from None
    if not contents.startswith(_GZIP):
        return contents
    try:
        return _drain(path, gzip.GzipFile(fileobj=io.BytesIO(contents)))
    except (OSError, EOFError, zlib.error) as error:
        raise fault(path, f"this gzip file is truncated or damaged ({error}); copy it again") from None


def _drain(path: PathLike, stream: io.BufferedIOBase) -> bytes:
    """Read in pieces, since neither a pipe nor a compressed file tells its size."""
    contents = io.BytesIO()
    while piece := stream.read(2**16):
        contents.write(piece)
        check_size(path, size=contents.tell())
    return contents.getvalue()


def _decode(path: PathLike, contents: bytes) -> str:
    for start, kind in _OTHER_FORMATS.items():
        if contents.startswith(start):
            raise fault(path, f"it is {kind}; {_FORMATS}")
    encoding = _encoding(contents)
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise fault(path, f"it is not valid {encoding.upper()} text; {_FORMATS}") from None
        # Numbers are the same in every legacy code page, so a wrong guess only garbles a title.
        text = contents.decode("cp1252", errors="replace")
    if "\0" in text:
        raise fault(path, f"it is binary or damaged, not text; {_FORMATS}")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(contents: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if contents.startswith(mark):
            return encoding
    start = contents[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.75 * len(high_bytes):
            return encoding
    return "utf-8"
