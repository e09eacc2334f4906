"""Files as text: any usual encoding in, whole files out."""

import codecs
import gzip
import os
import re
import zlib
from pathlib import Path

from optnet.errors import InputError

MAX_PROBLEM_BYTES = 1 << 28
MAX_RESULT_BYTES = 1 << 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unpacked if it is gzip. Reading stops at the limit, so a bomb is never unpacked."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            data = bytearray()
            while len(data) <= limit and (block := stream.read(1 << 24)):
                data += block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged; is the file cut off?") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the content is larger than the limit of {limit >> 20} MiB")
    return bytes(data)


def read_text(path: Path) -> str:
    return as_text(read_bytes(path, MAX_RESULT_BYTES), str(path))


def as_text(data: bytes, path: str) -> str:
    """With newlines as "\\n". UTF-8, UTF-16, UTF-32 and Windows-1252 are recognised."""
    text = _decode(data, path).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\x1b" in text:  # saved from a terminal, whose colour codes would hide a header
        text = re.sub(r"\x1b\[[0-9;]*m", "", text)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def _decode(data: bytes, path: str) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{path}: this is not a text file, or it is cut off in the middle of a character")


def as_plain_text(cell: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_bytes(path: Path, data: bytes) -> None:
    """Write the whole file or leave the old one as it was."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
