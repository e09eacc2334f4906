"""The games that show the papers' lower bounds, each as the data of a problem file with a size parameter."""

from itertools import pairwise
from typing import Any

from optnet.errors import InputError, require_count

Data = dict[str, Any]
_EPSILON = 0.01


def _link(tail: object, head: object, capacity: float, name: str | None = None) -> Data:
    return {"id": name or f"{tail}-{head}", "from": str(tail), "to": str(head), "capacity": capacity}


def _require_even(size: int) -> int:
    require_count("--size", size, 2)
    if size % 2:
        raise InputError(f"--size must be even for this family, not {size}")
    return size // 2


def ring(size: int = 6) -> Data:
    """Yang's ring: neighbours on unit links can all go the long way round. PoA = size / 2."""
    _require_even(size)
    require_count("--size", size, 4)
    links = [_link(k, (k + 1) % size, 1) | {"duplex": "full"} for k in range(size)]
    ends = [(k, (k + 1) % size) if k % 2 == 0 else ((k + 1) % size, k) for k in range(size)]
    return {"links": links, "flows": [{"from": str(s), "to": str(t)} for s, t in ends]}


def no_equilibrium(size: int = 1) -> Data:
    """Theorem 4: a rate function that falls leaves two players with no equilibrium. Size scales the rates."""
    require_count("--size", size, 1)
    links = [{"id": name, "capacity": capacity * size} for name, capacity in (("left", 5), ("right", 5), ("common", 6))]
    choices = {"strategies": [["left", "common"], ["right", "common"]]}
    falling = {"points": [[0, 0], [1, 2 * size], [2, size], [3, 4 * size]]}
    return {
        "links": links,
        "flows": [
            {"id": "chaser", **choices, "rate_function": falling},
            {"id": "runner", **choices, "weight": 3 * size},
        ],
    }


def long_flows(size: int = 6) -> Data:
    """Theorem 11: half the players cross every link of the others, shunning a thin direct link. PoS > size / 4."""
    half = _require_even(size)
    links = [*(_link(k, k + 1, 1) for k in range(half)), _link(0, half, 0.1 / size, "direct")]
    flows: list[Data] = [{"id": f"short{k}", "from": str(k), "to": str(k + 1)} for k in range(half)]
    if half == 1:
        flows[0] = {"id": "short0", "route": ["0-1"]}
    return {"links": links, "flows": flows + [{"id": f"long{k}", "from": "0", "to": str(half)} for k in range(half)]}


def parallel(size: int = 4) -> Data:
    """Theorems 12, 16 and 24: everyone crowds onto one wide link. PoS = PoA, near 2 - 1 / size."""
    require_count("--size", size, 2)
    links = [_link("s", "t", size + _EPSILON, "wide"), *(_link("s", "t", 1, f"unit{k}") for k in range(1, size))]
    return {"links": links, "flows": [{"id": f"p{k}", "from": "s", "to": "t"} for k in range(size)]}


def _gadget(entry: str, exit: str, width: int, tag: str, snake_capacity: float = 1) -> tuple[list[Data], list[str]]:
    """`width` disjoint unit paths, and the links of one more path that snakes through the middle of each."""
    snake = [entry, *(f"{side}{tag}{k}" for k in range(width) for side in "uv"), exit]
    along = [_link(tail, head, snake_capacity) for tail, head in pairwise(snake)]
    others = [_link(entry, f"u{tag}{k}", 1) for k in range(1, width)] + [
        _link(f"v{tag}{k}", exit, 1) for k in range(width - 1)
    ]
    return along + others, [link["id"] for link in along]


def snakes(size: int = 4, k: int = 2) -> Data:
    """Theorem 17: k groups each share a snake, and no k players can escape. The k-strong PoA is at least size / k."""
    require_count("--k", k, 1)
    require_count("--size", size, k)
    if size % k:
        raise InputError(f"--size must be a multiple of --k, which is {k}")
    joints, links, flows = ["s", *(f"g{g}" for g in range(1, k)), "t"], list[Data](), list[Data]()
    for g in range(k):
        gadget, snake = _gadget(joints[g], joints[g + 1], size, f"{g}.")
        before = [_link("s", joints[g], 1)] * (g > 0)
        after = [_link(joints[g + 1], "t", 1)] * (g < k - 1)
        links += gadget + before + after
        start = [link["id"] for link in before] + snake + [link["id"] for link in after]
        flows += [{"id": f"p{g}.{j}", "from": "s", "to": "t", "start": start} for j in range(size // k)]
    return {"links": links, "flows": flows}


def many_potentials(size: int = 4) -> Data:
    """Theorem 18: rates of 1, 2, 4, ... write any number onto each link: 2 ** (size² / 4) sorted allocations."""
    half = _require_even(size)
    links = [_link(f"b{j}", 0, 2**j) for j in range(half)]
    for k in range(half):
        links += [
            _link(k, k + 1, 2**half * (k + 3) - 1, f"left{k}"),
            _link(k, k + 1, 2**half * (half + 3), f"right{k}"),
        ]
    flows = [{"id": f"local{k}", "from": str(k), "to": str(k + 1)} for k in range(half)]
    return {"links": links, "flows": flows + [{"id": f"bit{j}", "from": f"b{j}", "to": str(half)} for j in range(half)]}


def heavy_singleton(size: int = 9) -> Data:
    """Against Theorem 24 for weights: a player of weight `size` stays on a shared link. PoA = 2 - 1 / (size + 1)."""
    require_count("--size", size, 1)
    links = [{"id": "shared", "capacity": size + 1}, {"id": "spare", "capacity": size}]
    return {
        "links": links,
        "flows": [
            {"id": "light", "one_of": ["shared"]},
            {"id": "heavy", "one_of": ["shared", "spare"], "weight": size},
        ],
    }


def heavy_snake(size: int = 3) -> Data:
    """Theorem 25: a heavy player prefers a slightly wider path that blocks all others. PoS is near size."""
    require_count("--size", size, 2)
    flows = [{"id": f"p{k}", "from": "s", "to": "t", "weight": _EPSILON / size if k else 1} for k in range(size)]
    return {"links": _gadget("s", "t", size, "", 1 + _EPSILON)[0], "flows": flows}
