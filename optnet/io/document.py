"""YAML and JSON documents, with the line of any value on request."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from optnet.errors import InputError, quoted
from optnet.io.text import read_text

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 2_000_000
Keys = tuple[str | int, ...]
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_JSON_OPENING = re.compile(r'\s*(\{\s*("|$|/[/*])|\[|/[/*])')
_JSON_PART = re.compile(
    r"""
    "(?:[^"\\\n]|\\.)*+"?                      # a string, which may hold anything
    | (?<!\S)\#.*                              # YAML's own comment
    | (?P<comment>(?<![A-Za-z]:)(?<!/)/[/*])   # but not the // of an address
    | (?P<comma>,(?=\s*[]}]))
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    data: Any

    def place(self, keys: Keys) -> str:
        """The file and line of the value at `keys`, or of its nearest parent that exists."""
        reader = _YamlReader(self.name, self.text, wanted=keys)
        try:
            reader.read()
        except (InputError, yaml.YAMLError):  # a few JSON texts are not YAML
            return self.name
        return f"{self.name}, line {reader.wanted_line}"


def read_document(path: Path) -> Document:
    return parse_document(str(path), read_text(path))


def parse_document(name: str, text: str) -> Document:
    complaint = None
    if _JSON_OPENING.match(text):
        try:
            return Document(name, text, json.loads(text, object_pairs_hook=_without_repeats))
        except json.JSONDecodeError as error:
            # YAML would take such a comment as part of the next key, and so lose that key.
            for comment in (part for part in _JSON_PART.finditer(text) if part["comment"]):
                cause = "JSON has no comments; remove this one, or write the file as YAML, where # starts one"
                raise InputError(f"{_place(name, text, comment.start())}: {cause}") from None
            complaint = _describe_json(name, text, error)
        except (ValueError, RecursionError):
            pass  # the YAML reader finds the same fault, and knows its line
    try:
        return Document(name, text, _YamlReader(name, text).read())
    except yaml.YAMLError as error:
        raise InputError(complaint or _describe(name, text, error)) from None


def _place(name: str, text: str, position: int) -> str:
    line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
    return f"{name}, line {line}, column {column}"


def _describe_json(name: str, text: str, error: json.JSONDecodeError) -> str:
    """Trailing commas and # comments are valid YAML. If that fails too, say what is wrong apart from them."""
    cleaned = _JSON_PART.sub(lambda part: " " * len(part[0]) if part[0][0] in ",#" else part[0], text)
    try:
        json.loads(cleaned)
    except json.JSONDecodeError as remaining:
        error = remaining
    except (ValueError, RecursionError):
        pass
    else:
        stray = next(part for part in _JSON_PART.finditer(text) if part[0][0] in ",#")
        cause = "a comma before a closing bracket" if stray["comma"] else "a comment"
        return f"{_place(name, text, stray.start())}: not valid JSON: {cause}; remove it"
    cut_off = error.pos >= len(cleaned.rstrip()) or error.msg.startswith("Unterminated")
    cause = "the file ends too early; is it cut off?" if cut_off else f"not valid JSON: {error.msg}"
    return f"{_place(name, text, error.pos)}: {cause}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("repeated key")
    return mapping


def _describe(name: str, text: str, error: yaml.YAMLError) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{name}: not valid YAML: {' '.join(str(error).split())}"
    lines = text.rstrip().split("\n")
    if (mark.line, mark.column) >= (len(lines) - 1, len(lines[-1])):
        return f"{name}, line {len(lines)}: the file ends too early; is it cut off?"
    cause = getattr(error, "problem", "")
    for near in getattr(error, "context_mark", None) or mark, mark:
        if near.line < len(lines) and lines[near.line].lstrip().startswith(("//", "/*")):
            return f"{name}, line {near.line + 1}, column {near.column + 1}: not valid YAML: a comment starts with #"
    if lines[mark.line].lstrip().startswith("```"):
        cause = "this is a Markdown fence; remove the lines of ```"
    elif "\t" in lines[mark.line][: mark.column + 1]:
        cause = "YAML is indented with spaces, not tabs"
    elif pasted := [k + 1 for k, line in enumerate(lines[: mark.line + 1]) if re.search(r"(^|[:-]) *\u00a0", line)]:
        cause += f"; line {pasted[0]} has a no-break space where a plain one belongs"
    return f"{name}, line {mark.line + 1}, column {mark.column + 1}: not valid YAML: {cause}"


class _YamlReader:
    """Builds plain data from parser events.

    Scalars stay text, so that the ids `no`, `007` and `1.10` survive. Aliases are counted as if
    expanded, which stops an alias bomb before anything walks it.
    """

    def __init__(self, name: str, text: str, wanted: Keys = ()) -> None:
        self._name = name
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased = 0
        self._wanted = wanted
        self.wanted_line = 1

    def read(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) is not None:
                if documents:
                    raise self._error(event, "a second YAML document starts here; keep one in a file")
                documents.append(value)
        if not documents:
            raise InputError(f"{self._name}: the file is empty, apart from comments")
        return documents[0]

    def _value(self, event: Any, keys: Keys) -> Any:
        if keys == self._wanted[: len(keys)]:
            self.wanted_line = event.start_mark.line + 1
        if len(keys) > MAX_DEPTH:
            raise self._error(event, f"values are nested more than {MAX_DEPTH} deep")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*keys, len(value))))
        else:
            value = self._mapping(keys)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"the alias *{event.anchor} is not defined before it is used")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._error(event, f"aliases expand to over {MAX_ALIASED_VALUES:,} values (an alias bomb?)")
        return value

    def _mapping(self, keys: Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be plain text")
            if key.value in own:
                raise self._error(key, f"the key {quoted(key.value)} is repeated")
            value = self._value(next(self._events), (*keys, key.value))
            if key.value != "<<":
                own[key.value] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self._error(key, "<< merges mappings only")
                merged = parent | merged
        return merged | own

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._name}, line {event.start_mark.line + 1}: {cause}")
