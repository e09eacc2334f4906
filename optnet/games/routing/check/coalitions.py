"""Decides whether a coalition gains in a state: by trying its every move, or else by a search."""

import itertools
import math
from collections.abc import Iterator, Sequence

from optnet.errors import NotApplicableError, SolverError, quoted
from optnet.games.routing.check.filling import FillingState, state_of
from optnet.games.routing.check.listing import LISTED_UP_TO, is_small
from optnet.games.routing.check.sharing import FairState
from optnet.problem.arrays import Route
from optnet.problem.problem import TIE
from optnet.verification.audit import Audit, require_time

State = FairState | FillingState
Moves = dict[int, list[Route]]
_WORTH_FINISHING = 200_000  # moves


def check_coalitions(state: State, size: int, prefix: str, audit: Audit, *, implied: str | None = None) -> None:
    """`implied` names a trusted claim from which this one follows. A moment's search is then enough."""
    problem, claim = state.problem, f"{prefix}no coalition of up to {size} players gains"
    try:
        members, tried_all = _decide(state, size, audit, briefly=implied is not None)
    except TimeoutError:
        if implied is not None and not audit.is_short_of_time:
            audit.trusted.append(f"{claim}, as follows from {implied}")
        else:
            audit.leave_undecided(claim, None if audit.is_short_of_time else "too many moves to search")
        return
    if members is not None:
        names = quoted([problem.flow_ids[member] for member in members])
        audit.reasons.append(f"{prefix}the coalition {names} gains by moving together")
    elif tried_all:
        audit.recomputed.append(f"{claim}, by listing their moves")
    else:
        audit.trusted.append(f"{claim}, by a fresh search")


def _decide(state: State, size: int, audit: Audit, *, briefly: bool) -> tuple[list[int] | None, bool]:
    """A coalition that gains, or None; and whether the checker tried every move itself."""
    moves = _useful_moves(state, audit.deadline)
    count = math.inf if moves is None else _count(moves, size)
    if moves is not None and count <= LISTED_UP_TO and is_small(state.problem, int(count)):
        return _by_listing(state, moves, size, audit.deadline), True
    try:
        return _by_search(state, size, audit, briefly), False
    except (TimeoutError, NotApplicableError, SolverError):
        if moves is None:
            raise TimeoutError from None
    deadline = audit.moment() if briefly or count > _WORTH_FINISHING else audit.deadline
    return _by_listing(state, moves, size, deadline), True


def _useful_moves(state: State, deadline: float) -> Moves | None:
    """The strategies to which each player might move for a gain, or None if there are too many to list.

    A member must be below its peak and have a weight, and every link of its new strategy needs a capacity
    above its rate. One who keeps its strategy adds nothing to a coalition.
    """
    problem, moves = state.problem, {}
    for player, space in enumerate(problem.spaces):
        require_time(deadline)
        to_beat = state.rates[player] * (1 + TIE)
        if space.is_fixed or not problem.weight[player] or to_beat >= problem.peak_rate[player]:
            continue
        wide = (problem.capacity > to_beat).tolist()
        if space.find(wide) is None:
            continue
        if (listed := space.listed(LISTED_UP_TO)) is None:
            return None
        now = sorted(state.routes[player])
        if useful := [route for route in listed if sorted(route) != now and all(wide[link] for link in route)]:
            moves[player] = useful
    return moves


def _count(moves: Moves, size: int) -> float:
    """The number of joint moves of up to `size` players; infinite once it is far too large."""
    by_size = [1]
    for own in moves.values():
        by_size = [stay + len(own) * move for stay, move in zip([*by_size, 0], [0, *by_size], strict=True)][: size + 1]
        if sum(by_size) > 10 * _WORTH_FINISHING:
            return math.inf
    return sum(by_size) - 1


def _by_listing(state: State, moves: Moves, size: int, deadline: float) -> list[int] | None:
    for routes in _joint_moves(state.routes, moves, size):
        if members := _gainers(state, routes, size, deadline):
            return members
    return None


def _joint_moves(routes: Sequence[Route], moves: Moves, size: int) -> Iterator[list[Route]]:
    for count in range(1, min(size, len(moves)) + 1):
        for members in itertools.combinations(moves, count):
            for chosen in itertools.product(*(moves[member] for member in members)):
                moved = dict(zip(members, chosen, strict=True))
                yield [moved.get(player, route) for player, route in enumerate(routes)]


def _by_search(state: State, size: int, audit: Audit, briefly: bool) -> list[int] | None:
    problem = state.problem
    if audit.find_coalition is not None:
        return audit.find_coalition(problem, state.routes, size)
    if (searches := audit.ready_to_search()) is None:
        raise TimeoutError
    searches.load_kernels(problem)
    routes = searches.deviation(problem, state.routes, size, audit.moment() if briefly else audit.deadline)
    if routes is None:
        return None
    allowed = all(route in space for route, space in zip(routes, problem.spaces, strict=True))
    if not allowed or not (members := _gainers(state, routes, size, audit.deadline)):
        raise SolverError("the search proposed a move that is no gain")
    return members


def _gainers(state: State, routes: Sequence[Route], size: int, deadline: float) -> list[int]:
    """The players whose routes differ from the state's, if they are few enough and all gain."""
    members = [j for j, (old, new) in enumerate(zip(state.routes, routes, strict=True)) if sorted(old) != sorted(new)]
    after = state_of(state.problem, routes, deadline).rates
    return members if len(members) <= size and (after[members] > state.rates[members] * (1 + TIE)).all() else []
