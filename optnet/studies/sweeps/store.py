"""The file in which a sweep keeps each outcome as it arrives."""

import contextlib
import json
import os
import threading
from functools import cache
from pathlib import Path

from optnet.errors import InputError
from optnet.studies.sweeps.inputs import digest_of
from optnet.studies.sweeps.worker import Job, Row

_OPENING = b'{"format": "optnet-sweep/1"}'


class Store:
    """Outcomes by job. On disk it is one JSON line each, so a kill can cut only the last, which is then redone.

    Lines are only ever added. Those of other heuristics, or of other versions of one, stay and are passed over.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.outcomes: dict[str, Row] = {}
        self._path, self._lock, self._digest_of = Path(path) if path else None, threading.Lock(), cache(digest_of)
        self._saved = 0
        if not self._path:
            return
        try:
            if self._path.exists() and not self._path.is_file():
                raise InputError(f"{path}: cannot keep a store in it: it is a folder or a device, not a file")
            with self._path.open("a+b", buffering=0) as file:
                file.seek(0)
                if not _OPENING.startswith(opening := file.read(len(_OPENING))):
                    raise InputError(f"{path}: this is not the store of a sweep; name a new file")
                data = opening + file.read()
                last = data[data.rfind(b"\n") + 1 :]
                if last and _entry(last) is None:
                    file.truncate(len(data := data.removesuffix(last)))
            self._read(data)
            if not data.endswith(b"\n"):
                self._append(b"\n" if data else _OPENING + b"\n")
        except OSError as error:
            cause = error.strerror if self._path.parent.is_dir() else "there is no such folder"
            raise InputError(f"{path}: cannot write it: {cause}") from None

    def find(self, job: Job) -> Row | None:
        """The outcome of this very job, if the files that it read are unchanged."""
        outcome = self.outcomes.get(job.key) or self._former(job)
        read = outcome.get("inputs", {}) if outcome else {}
        return outcome if all(self._digest_of(path) == digest for path, digest in read.items()) else None

    def _former(self, job: Job) -> Row | None:
        """What optnet 0.1.0 refused may be an answer now, and what crashed there may run."""
        outcome = self.outcomes.get(job.former_key or "")
        return outcome if outcome and outcome.get("status") in (None, "ok", "timeout") else None

    def keep(self, job: Job, outcome: Row) -> None:
        with self._lock:
            self.outcomes[job.key] = outcome
            if not self._path or outcome.get("is_passing"):
                return
            try:
                self._append(json.dumps({"job": job.key, "outcome": outcome}).encode() + b"\n")
            except OSError as error:
                raise InputError(
                    f"{self._path}: cannot write it: {error.strerror}. It holds {self._saved:,} finished jobs; "
                    "make room or move it, and the same sweep goes on from there"
                ) from None
            self._saved += 1

    def _read(self, data: bytes) -> None:
        for number, line in enumerate(data.splitlines()[1:], 2):
            if (entry := _entry(line)) is not None:
                self.outcomes[entry[0]] = entry[1]
            elif line.strip() not in (b"", _OPENING):  # stores may be joined with `cat`
                raise InputError(f"{self._path}, line {number}: the line is damaged; delete it to redo that job")
        self._saved = len(self.outcomes)

    def _append(self, line: bytes) -> None:
        """All of the line or none: the next would otherwise run on from its first half."""
        assert self._path is not None
        with self._path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while line:
                    line = line[file.write(line) :]
            except OSError:
                with contextlib.suppress(OSError):
                    file.truncate(size)
                raise


def _entry(line: bytes) -> tuple[str, Row] | None:
    try:
        entry = json.loads(line)
        job, outcome = str(entry["job"]), dict(entry["outcome"])
    except (ValueError, KeyError, TypeError):
        return None
    is_whole = "total" in outcome if outcome.get("status") == "ok" else outcome.keys() & {"status", "optimum_status"}
    return (job, outcome) if is_whole and isinstance(outcome.get("inputs", {}), dict) else None
