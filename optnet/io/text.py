"""Files as text: any usual encoding in, whole files out."""

import codecs
import os
from pathlib import Path

from optnet.errors import InputError

MAX_FILE_BYTES = 1 << 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text with newlines as "\\n". UTF-8, UTF-16, UTF-32 and Windows-1252 are recognised."""
    try:
        with path.open("rb") as file:
            data = bytearray()
            while len(data) <= MAX_FILE_BYTES and (block := file.read(1 << 24)):
                data += block
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of 1 GiB")
    text = _decode(bytes(data), path).replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    text = text.removesuffix("\x1a")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def _decode(data: bytes, path: Path) -> str:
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


def write_text(path: Path, text: str) -> None:
    """Write the whole file or leave the old one as it was."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_text(text, encoding="utf-8")
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            draft.write_text(text, encoding="utf-8", newline="\n")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
