"""What a column's name means, and whether a row is a header."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from optnet.io.formats.cells import is_number
from optnet.io.keys import Key, game_keys, meet_installed_games
from optnet.io.numbers import parse_unit
from optnet.problem.keys import Section
from optnet.registry import declared_keys

_PLAIN_NAMES = {
    "from": "from source src origin orig start tail u s a 1 ingress",
    "to": "to target dst dest destination end head v t d b z 2 egress sink",
    "id": "id name label link edge flow linkid edgeid flowid demandid linkname flowname",
    "capacity": "capacity cap linkcapacity speed linkspeed",
    "amount": "bandwidth bw rate value",
    "demand": "demand demands traffic volume load demandvalue",
    "weight": "weight budget",
    "metric": "metric cost igp igpmetric igpweight ospfcost",
    "duplex": "duplex",
    "route": "route path",
    "min_rate": "minrate min minimum minimumrate",
    "peak_rate": "peakrate peak max maxrate",
    "max_hops": "maxhops",
}
_LIKELY_NAMES = {
    "from": "o local init nodeobjectname",
    "to": "remote term",
    "id": "circuit circuitid",
    "amount": "commitrate committedrate cir portspeed linerate linkrate datarate bitrate linkbandwidth linkbw "
    "maxbandwidth capacities",
    "demand": "trips ton tons trafficvolume trafficdemand odflow offeredload",
    "metric": "ospf ospfweight ospfmetric isis isismetric igpcost linkweight linkcost linkmetric routingmetric",
    "capacity_forward": "capacityab abcapacity capab abcap capacityaz capacityforward forwardcapacity capacityfwd "
    "bandwidthab bwab",
    "capacity_back": "capacityba bacapacity capba bacap capacityza capacityback capacitybackward backwardcapacity "
    "capacityreverse reversecapacity capacityrev capacitybwd bandwidthba bwba",
    "priority": "priority prio priorityclass",
    "directed": "directed isdirected unidirectional",
    "undirected": "undirected bidirectional isbidirectional bidir twoway",
    "oneway": "oneway isoneway",
    "direction": "direction dir dirflag directionality",
}
_PLAIN, _LIKELY = (
    {name: key for key, names in table.items() for name in names.split()} for table in (_PLAIN_NAMES, _LIKELY_NAMES)
)
ENDS = frozenset({"from", "to"})
_UNIT = r"([kmgt]?(?:bits?|bytes?|b)(?:/s|/sec|ps|_s|_per_s)|[kmgt]bit)[)\]]?\s*$"
_UNIT_APART = re.compile(r"[\s_(\[,]+(?:in[\s_]+)?" + _UNIT, re.IGNORECASE)
_UNIT_JOINED = re.compile(_UNIT, re.IGNORECASE)
_PLACE = "(?:node|router|site|zone|taz|side|endpoint|end|device|location|city|pop|switch|host|vertex|object|id|name)*"
_END_AT_PLACE = re.compile(
    f"{_PLACE}({'|'.join(name for name, key in (_PLAIN | _LIKELY).items() if key in ENDS and name != 'end')}){_PLACE}"
)
_WIDEST = 200


class Meaning(NamedTuple):
    """A column's key, and the unit that its name states. Of two columns with one key, the surer is read."""

    key: str | None
    unit: float | None = None
    sure: Literal["given", "plain", "likely"] = "plain"


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"\(.*?\)", "", name[:_WIDEST]).lower())


def column_keys(section: Section) -> dict[str, Key]:
    """The games' keys that a column can hold: all but those whose names mean something else in a table."""
    taken = {*_PLAIN_NAMES, *_LIKELY_NAMES, "lanes", "back"}
    return {name: key for name, key in game_keys(section).items() if name not in taken}


def traffic_keys() -> list[str]:
    return [name for name, key in column_keys("flow").items() if key.traffic]


@lru_cache(maxsize=4)
def _game_headers(declared: object) -> dict[str, str]:
    keys = [*column_keys("flow").items(), *column_keys("link").items()]
    return {squeezed(own): name for name, key in keys for own in ([name] if key.headers is None else key.headers)}


def meanings_of(header: Sequence[str]) -> list[Meaning]:
    if any(name and meaning_of(name).key is None for name in header):
        meet_installed_games()
    return list(map(meaning_of, header))


def meaning_of(header: str) -> Meaning:
    return _meaning_of(header, declared_keys())


@lru_cache(maxsize=1 << 16)
def _meaning_of(header: str, declared: object) -> Meaning:
    """It depends on the keys that games have `declared`."""
    if is_number(header):
        return Meaning(None)
    name, unit = _without_unit(header, _UNIT_APART)
    if name.isdigit():
        return Meaning(None)
    bare = re.sub(r"^(node|router|site)|(node|router|site)?(id|name)?$", "", name)
    if name in _PLAIN or _PLAIN.get(bare) in ENDS:
        return Meaning(_PLAIN.get(name) or _PLAIN[bare], unit)
    if name in _LIKELY:
        return Meaning(_LIKELY[name], unit, "likely")
    if end := _END_AT_PLACE.fullmatch(name):
        return Meaning(_PLAIN.get(end[1]) or _LIKELY[end[1]], None, "likely")
    if name in (of_games := _game_headers(declared)):
        return Meaning(of_games[name], unit)
    if (narrow := unicodedata.normalize("NFKC", header)) != header:  # full-width letters and brackets
        return meaning_of(narrow)._replace(sure="likely")
    # R turns `capacity (Mbit/s)` into `capacity..Mbit.s.`
    name, joined = _without_unit(re.sub(r"\.s$", "/s", header.removesuffix(".")), _UNIT_JOINED)
    key = (_PLAIN.get(name) or _LIKELY.get(name) or of_games.get(name)) if name else "amount"
    return Meaning(key, joined, "likely") if joined and key not in ("id", *ENDS) else Meaning(None, unit)


def _without_unit(header: str, pattern: re.Pattern[str]) -> tuple[str, float | None]:
    unit = pattern.search(header[:_WIDEST])
    if unit is None:
        return squeezed(header), None
    return squeezed(header[: unit.start()]), parse_unit(re.sub("_(per_)?s", "/s", unit[1], flags=re.IGNORECASE))


def is_header(row: Sequence[str], *, plainly: bool = False) -> bool:
    """Whether it names the ends of links or flows. `plainly` counts only the names that leave no doubt."""
    meanings = ((meaning_of(cell), cell.strip()) for cell in row[:_WIDEST])
    names = {meaning.key: cell for meaning, cell in meanings if not (plainly and meaning.sure == "likely")}
    if names.keys() >= ENDS:
        # Letters such as a and b may as well be nodes' names, so they need another known column beside them.
        return min(len(names["from"]), len(names["to"])) > 1 or bool(names.keys() - {*ENDS, None})
    return {"id", "route"} <= names.keys()


def is_header_of(row: Sequence[str], others: Sequence[Sequence[str]], *, plainly: bool = False) -> bool:
    """The same, except for a row such as `source,sink,10` whose nodes other rows name too."""
    if not is_header(row, plainly=plainly):
        return False
    if not any(map(is_number, row)):
        return True
    ends = {cell for cell in row if meaning_of(cell).key in ENDS}
    return all(ends.isdisjoint(other) for other in others if other != row)


def node_columns(row: Sequence[str]) -> dict[str, int] | None:
    """Where a table of nodes has their names and their coordinates."""
    names = [squeezed(cell) for cell in row[:_WIDEST]]
    spellings = {
        "id": ("nodeid", "id", "node", "name", "nodename", "site", "router", "city", "label"),
        "x": ("x", "lon", "long", "lng", "longitude", "xcoord"),
        "y": ("y", "lat", "latitude", "ycoord"),
    }
    found = {key: [names.index(name) for name in own if name in names] for key, own in spellings.items()}
    return {key: positions[0] for key, positions in found.items()} if all(found.values()) else None
