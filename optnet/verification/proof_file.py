"""The file of `--proof`: a zip archive of `proof.json` and raw arrays, whose comment is a digest of all before it."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.text import read_bytes, write_bytes
from optnet.verification.audit import Refuted, mapping, number
from optnet.verification.certificates import Certificate

FORMAT = "optnet-proof/1"
MAX_BYTES = 2**32
"""Of the file, and of what it unpacks to."""
_MAX_INDEX_BYTES = 2**29
_MAX_TO_PACK = 2**24  # packing more would overrun the time limit
_PACKINGS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # the others unpack with no limit on size
_INDEX = "proof.json"
_SEAL = b"sha256:"
_DIGITS = 64
_KINDS = ("|b1", "|i1", "|u1", "<i2", "<i4", "<i8", "<f4", "<f8")


@dataclass(frozen=True)
class Proof:
    problem_hash: str
    welfare: str
    certificates: Sequence[Certificate]


def write_proof(path: Path, proof: Proof) -> None:
    buffer, entries = io.BytesIO(), []
    with zipfile.ZipFile(buffer, "w") as archive:

        def add(name: str, content: bytes) -> None:
            packing = zipfile.ZIP_DEFLATED if len(content) <= _MAX_TO_PACK else zipfile.ZIP_STORED
            archive.writestr(zipfile.ZipInfo(name), content, packing, compresslevel=1)

        for position, certificate in enumerate(proof.certificates):
            layout = {}
            for name, array in certificate.arrays.items():
                array = array.astype(array.dtype.newbyteorder("<"), copy=False)
                layout[name] = {"type": array.dtype.str, "shape": array.shape}
                add(f"{position}/{name}", array.tobytes())
            claim = {key: getattr(certificate, key) for key in ("method", "states", "bound")}
            entries.append({**claim, "arrays": layout, "data": certificate.data})
        index = {"format": FORMAT, "problem_hash": proof.problem_hash, "welfare": proof.welfare}
        add(_INDEX, json.dumps(index | {"certificates": entries}, separators=(",", ":")).encode())
        archive.comment = _SEAL + bytes(_DIGITS)
    content = buffer.getbuffer()
    content[-_DIGITS:] = _digest(content)
    write_bytes(path, buffer.getvalue())


def _digest(content: bytes | memoryview) -> bytes:
    return hashlib.sha256(memoryview(content)[:-_DIGITS]).hexdigest().encode()


def read_proof_file(path: Path) -> Proof:
    """Raises Refuted for a file that can be read, but is not a whole proof as it was written."""
    try:
        content = read_bytes(path, MAX_BYTES)
    except InputError as error:
        if not path.is_file():
            raise
        raise Refuted(str(error).removeprefix(f"{path}: ")) from None
    if not content.startswith(b"PK"):
        raise Refuted("it is not a file that --proof wrote")
    if not content.endswith(_SEAL + _digest(content)):
        raise Refuted("it was changed or cut after it was written")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if any(member.compress_type not in _PACKINGS for member in archive.infolist()):
                raise zipfile.BadZipFile
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_BYTES or archive.getinfo(_INDEX).file_size > _MAX_INDEX_BYTES:
                raise Refuted(f"it unpacks to more than {MAX_BYTES >> 30} GiB, or its index to over 512 MiB")
            return _proof_in(archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError, OverflowError):
        raise Refuted("its content is malformed") from None


def _proof_in(archive: zipfile.ZipFile) -> Proof:
    index = mapping(json.loads(archive.read(_INDEX)), _INDEX)
    if index.get("format") != FORMAT:
        raise Refuted(f"its format is {quoted(index.get('format'))}, and this release reads {FORMAT}")
    welfare, certificates = str(index["welfare"]), []
    for position, entry in enumerate(index["certificates"]):
        layouts = mapping(entry["arrays"], "arrays").items()
        arrays = {name: _array(archive.read(f"{position}/{name}"), layout) for name, layout in layouts}
        claim = str(entry["method"]), str(entry["states"]), welfare, number(entry["bound"], "a bound")
        certificates.append(Certificate(*claim, mapping(entry["data"], "data"), arrays))
    return Proof(str(index["problem_hash"]), welfare, certificates)


def _array(content: bytes, layout: Any) -> np.ndarray:
    if layout["type"] not in _KINDS:
        raise Refuted(f"an array has the unknown type {quoted(layout['type'])}")
    return np.frombuffer(content, layout["type"]).reshape(layout["shape"])
