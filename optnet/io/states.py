"""Reads the state of a game that a user hands in: as it is, or from a result, its dictionary or its file."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from optnet.errors import InputError, quoted, suggestion
from optnet.io.document import parse_document
from optnet.io.numbers import Rate, kind_of, parse_number
from optnet.io.text import read_text
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.problem.series import from_series

_TABLE_NAME = re.compile(r"\.[ct]sv(\.gz)?$", re.IGNORECASE)
_TABLE_OPENING = re.compile(r'"?flow"?[,;\t]')


class Given(NamedTuple):
    value: Any
    place: str
    """The file or argument, as a message starts with it."""
    options: Mapping[str, Any]
    """Those of the result that it came from."""


class NotedState(dict[str, Any]):
    """A state from a file, with what its reader has to say."""

    def __init__(self, state: Mapping[str, Any], notes: Iterable[Note]) -> None:
        super().__init__(state)
        self.notes = tuple(notes)


def notes_on(state: object) -> tuple[Note, ...]:
    return state.notes if isinstance(state, NotedState) else ()


def require_nothing_dropped(notes: Iterable[Note]) -> None:
    """For an answer that has no place for notes."""
    for note in notes:
        if note.kind == "dropped":
            raise InputError(f"remove {note.text}")


def given_state(problem: Problem, state: object, keys: Sequence[str], argument: str) -> Given:
    """From a result, the first of its `keys` that it has."""
    place, state = argument, from_series(state, argument)
    if isinstance(state, str | os.PathLike):
        place, text = os.fspath(state), read_text(Path(state))
        if is_table(place, text):
            from optnet.io.given_paths import paths_in_table

            if "routes" not in keys:
                raise InputError(f"{place}: a table holds only routes, but this needs {' or '.join(keys)}")
            return Given(paths_in_table(problem, text, place), place, {})
        state = parse_document(place, text).data
    if isinstance(state, Mapping):
        if not _is_result(problem, state, keys):
            return Given(state, place, {})
        part: Any = state.get
    elif any(hasattr(type(state), key) or hasattr(state, key) for key in ("command", *keys)):
        part = lambda key: getattr(state, key, None)  # noqa: E731
    else:
        return Given(state, place, {})
    options = part("options") if isinstance(part("options"), Mapping) else {}
    if part("command") == "evaluate" and options.get("routing") == "ecmp" and "routes" in keys:
        return Given("ecmp", place, options)
    for key in keys:
        # An allocation on fixed routes also has splits, which leave out the flows that get nothing.
        if not (key == "splits" and options.get("split") is False) and (value := part(key)) is not None:
            return Given(value, place, options)
    if part("command") == "anarchy":
        raise InputError(f"{place}: a result of `anarchy` holds three states; give its `optimum`, `best` or `worst`")
    raise InputError(f"{place}: this result has no {' or '.join(keys)}")


def opened(state: object) -> object:
    """What the file of this name holds, for one who needs several of its parts. A table stays a name."""
    if isinstance(state, str | os.PathLike) and state not in ("shortest", "ecmp") and os.path.isfile(state):
        place, text = os.fspath(state), read_text(Path(state))
        return state if is_table(place, text) else parse_document(place, text).data
    return state


def recorded_game(state: object) -> str | None:
    """The game that a result, its dictionary or its file is of. None for a bare state, or a result of no game."""
    if isinstance(state := opened(state), Mapping):
        options = state.get("options") if _states_its_format(state) else None
    else:
        options = getattr(state, "options", None)
    game = options.get("game") if isinstance(options, Mapping) else None
    return game if isinstance(game, str) else None


def is_table(name: str, text: str) -> bool:
    return bool(_TABLE_OPENING.match(text) or (_TABLE_NAME.search(name) and not text.lstrip().startswith("{")))


def _states_its_format(state: Mapping[Any, Any]) -> bool:
    return isinstance(state.get("format"), str) and state["format"].startswith("optnet-result/")


def _is_result(problem: Problem, state: Mapping[Any, Any], keys: Sequence[str]) -> bool:
    if _states_its_format(state):
        return True
    return any(isinstance(state.get(key), Mapping) and key not in problem.network.resource_index for key in keys)


def require_name_or_file(state: object, names: Sequence[str], argument: str) -> None:
    if isinstance(state, str) and state not in names and not os.path.exists(state):
        raise InputError(
            f"{argument} must be {', '.join(names)} or a file, not {quoted(state)}{suggestion(state, names)}"
        )


def position_of(name: object, positions: Mapping[str, int], noun: str, place: str) -> int:
    if not isinstance(name, str | int | np.integer) or isinstance(name, bool):
        raise InputError(f"{place}: expected the id of a {noun}, found {kind_of(name)}")
    if (position := positions.get(str(name))) is None:
        raise InputError(f"{place}: unknown {noun} {quoted(str(name))}{suggestion(str(name), positions)}")
    return position


def positions_of(ids: Iterable[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(ids)}


def entries_of(value: object, ids: Sequence[str], noun: str, place: str, form: str) -> list[Any]:
    """What a mapping has for each of the `ids`. It must have no others. `form` says what it should look like."""
    if not isinstance(value := from_series(value, place), Mapping):
        raise InputError(f"{place}: expected {form}, found {kind_of(value)}")
    if len(value) == len(ids) and all(map(value.__contains__, ids)):
        return list(map(value.__getitem__, ids))
    positions = positions_of(ids)
    entries = {position_of(name, positions, noun, place): entry for name, entry in value.items()}
    if len(entries) < len(value):
        raise InputError(f"{place}: a {noun} is listed twice, once as a number and once as text")
    for missing in (name for position, name in enumerate(ids) if position not in entries):
        raise InputError(f"{place}: {noun} {quoted(missing)} is missing")
    return [entries[position] for position in range(len(ids))]


def amount_in(value: object, place: str) -> float:
    try:
        number = parse_number(value)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if isinstance(number, Rate):
        raise InputError(f"{place}: give a plain number in the problem's own unit, not {quoted(value)}")
    if not 0 <= number < math.inf:
        raise InputError(f"{place}: must be a finite number of 0 or more, not {quoted(value)}")
    return number


def by_flow(problem: Problem, value: object, place: str, form: str) -> list[Any]:
    """One entry for each flow, from a mapping by id or from a list or an array in the problem's order."""
    if not isinstance(value := from_series(value, place), list | tuple | np.ndarray):
        return entries_of(value, problem.flow_ids, "flow", place, form)
    entries = np.atleast_1d(value).tolist() if isinstance(value, np.ndarray) else list(value)
    if len(entries) != problem.flow_count:
        raise InputError(f"{place}: expected a rate for each of the {problem.flow_count} flows, found {len(entries)}")
    return entries


def rates_in(problem: Problem, entries: Sequence[object], place: str) -> Floats:
    pairs = zip(problem.flow_ids, entries, strict=True)
    return np.array([amount_in(entry, f"{place}: flow {quoted(flow)}") for flow, entry in pairs], dtype=np.float64)
