"""Lays a game out as the arrays that the annealing kernels work on."""

import numpy as np

from optnet.games.routing.annealing.kernels import state
from optnet.games.routing.annealing.kernels.detours import HEAD, IS_SHARED, NONE, SIDES, TAIL, Router
from optnet.games.routing.annealing.kernels.state import LEAST_WEIGHT, MOVED, NO_CUT, Indices, State
from optnet.games.routing.kernels.game import FlatGame
from optnet.problem.arrays import Ints, Route
from optnet.problem.problem import Problem

_MAX_CELLS = 50_000_000  # players times links, or times nodes
_MAX_WEIGHT_SPREAD = 1e6  # beyond it, a light player is lost in the rounding of a link's summed weight


def can_anneal(problem: Problem) -> bool:
    weight = np.where(problem.weight > 0, problem.weight, 1.0)
    cells = problem.flow_count * max(len(problem.capacity), len(problem.network.nodes))
    has_choice = (np.diff(problem.flows.first_strategy) != 1).any()
    return bool(has_choice and cells <= _MAX_CELLS and weight.max() <= _MAX_WEIGHT_SPREAD * weight.min())


def movers_of(game: FlatGame) -> Ints:
    return np.flatnonzero(np.diff(game.first_strategy) != 1)


def longest_route(game: FlatGame) -> int:
    listed, on_paths = np.diff(game.first_entry), np.diff(game.first_strategy) == 0
    return int(max(listed.max(initial=1), game.max_hops[on_paths].max(initial=1)))


def new_state(game: FlatGame, largest_cut: int) -> State:
    players, links, longest = len(game.weight), len(game.capacity), longest_route(game)
    values = np.zeros(len(state.VALUES))
    values[LEAST_WEIGHT] = game.weight.min()
    return State(
        route=np.zeros((players, longest), np.uint32),
        length=np.zeros(players, np.int64),
        member=np.zeros((links, players), np.uint32),
        members=np.zeros(links, np.int64),
        is_on=np.zeros((players, links), np.bool_),
        link_weight=np.zeros(links),
        cut=np.zeros((players, largest_cut), np.uint32),
        cut_size=np.where(np.diff(game.first_strategy) == 1, 0, NO_CUT),
        level=np.zeros(players),
        order=np.zeros(players, np.uint32),
        bottleneck=np.zeros(players, np.int64),
        residual=np.zeros(links),
        rising=np.zeros(links),
        heap_level=np.zeros(2 * links),
        heap_link=np.zeros(2 * links, np.int64),
        moved=np.zeros(players, np.int64),
        kept_route=np.zeros((players, longest), np.uint32),
        kept_length=np.full(players, -1, np.int64),
        kept_level=np.zeros(players),
        counters=np.zeros(len(state.COUNTERS), np.int64),
        values=values,
    )


def write_routes(routes: list[Route], route: Indices, length: Ints) -> None:
    for player, links in enumerate(routes):
        route[player, : len(links)], length[player] = links, len(links)


def place(s: State, routes: list[Route]) -> None:
    """The kernels list the links' members when they are next called."""
    write_routes(routes, s.route, s.length)
    s.kept_length[:], s.counters[MOVED] = -1, 0


def new_router(problem: Problem, game: FlatGame, rng: np.random.Generator) -> Router:
    network, links = problem.network, len(game.capacity)
    nodes, arcs = len(network.nodes), len(network.resource)
    ends = np.full((links, 3), NONE, np.int64)
    ends[network.resource, TAIL], ends[network.resource, HEAD] = network.tail, network.head
    ends[:, IS_SHARED] = np.bincount(network.resource, minlength=links) > 1
    return Router(
        ends=ends,
        cost=np.zeros(links),
        found=np.zeros(max(nodes, longest_route(game)), np.uint32),
        stretch=np.zeros(nodes, np.uint32),
        stamp=np.zeros(1, np.int64),
        place=np.zeros(nodes, np.int64),
        seen=np.zeros(nodes, np.int64),
        queue=np.zeros((len(SIDES), nodes), np.int64),
        distance=np.zeros(nodes),
        parent_link=np.zeros(nodes, np.int64),
        heap_distance=np.zeros(arcs + 1),
        heap_node=np.zeros(arcs + 1, np.int64),
        random=rng.integers(2**62, size=1),
    )
