"""What a node of the branch and bound implies: the strategies left, and an interval for each level.

A node stands for the states that agree with it and whose welfare beats a cutoff. Every rule here
only removes what none of those states has. Three facts about max-min levels t are used.

1. Capacity. The users of a link fit: sum of w_j t_j <= c. With lower ends for the players who
   must use it, that caps the level of anyone who uses it too.
2. Blocking. Link e is blocked for i when w_i t_i + sum of w_j min(t_j, t_i) over its other users
   reaches c. With everyone who may use it, at their upper ends, that gives the least level at
   which e can be blocked. A player below its peak has a blocked link on its own strategy, and in
   an equilibrium on each of its strategies.
3. Counting. If several links are all blocked for i, their capacities sum to no more than i's share
   of each plus, for every other player, its share times the most of these links that it can use.

Capacities shrink by a tie in 2 and 3, which admits every state that is an equilibrium up to ties.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optnet.games.routing.kernels.means import limit_by_mean
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import TIE
from optnet.solvers.compiling import inner

NO, MAYBE, YES = 0, 1, 2
Bits = NDArray[np.uint64]
_NONE = np.uint64(0)
_ONE = np.uint64(1)
_ROUNDING = 1e-12
_PROGRESS = 1e-3  # a bound that moves by less than this share is not worth another pass
_MAX_PASSES = 30
# Rows of `Work.masks`. No rule reads what another left there, so they share rows.
_ONCE, _TWICE, _SURE, _SURE_TWICE = MASKS = range(4)
_NARROW = _COVERED = _ALL_LEFT = 0
_SINGLE = 0  # the entry of `Work.chosen` for the test of a single link


class ListedGame(NamedTuple):
    """A game with every strategy listed. Sets of a player's strategies are bit masks of `words` words."""

    capacity: Floats
    weight: Floats
    peak_level: Floats
    words: Ints
    every: Bits  # [player, word]
    through: Bits  # [player, link, word]: the strategies that use the link
    first_link: Ints  # each player's links, as offsets into `links`
    links: Ints
    first_strategy: Ints
    first_entry: Ints
    entries: Ints
    twin: Ints  # an earlier player who differs in nothing, or -1
    selfish: bool
    sign: float  # 1 to maximise the welfare, -1 to minimise it, 0 to take any state
    # To find a coalition: at most `most_movers` players leave their anchor strategy, each for a level
    # above its anchor level. With 0 movers there is no such condition.
    anchor: Ints
    anchor_level: Floats
    most_movers: int
    alpha: float = 0.0  # 0 if the welfare is the total, and else that of its mean


class Node(NamedTuple):
    left: Bits  # [player, word]: the strategies still allowed
    low: Floats
    high: Floats
    uses: Ints  # [player, link]: NO, MAYBE or YES
    cut: Ints  # [player, link]: whether the link is in the player's chosen minimal set of blocked links
    price: Floats


class Work(NamedTuple):
    stale: Ints  # players whose `uses` lag behind `left`
    order: Ints
    users: Ints
    tail_weight: Floats
    blocks_at: Floats  # [player, link]: the least level at which the link can be blocked
    residual: Floats  # capacity less the lower ends of those who must use it
    masks: Bits
    chosen: Ints
    crossings: Ints


@inner
def lowest_bit(word: np.uint64) -> int:
    return count_bits((word & (~word + _ONE)) - _ONE)


@inner
def count_bits(word: np.uint64) -> int:
    word -= (word >> _ONE) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@inner
def decide_use(t: ListedGame, node: Node, work: Work, player: int, link: int, used: bool) -> None:
    for word in range(t.words[player]):
        mask = t.through[player, link, word]
        node.left[player, word] &= mask if used else ~mask
    work.stale[player] = 1


@inner
def _refresh_uses(t: ListedGame, node: Node, work: Work) -> bool:
    for player in range(len(t.weight)):
        if not work.stale[player]:
            continue
        work.stale[player] = 0
        anything = _NONE
        for word in range(t.words[player]):
            anything |= node.left[player, word]
        if not anything:
            return False
        for k in range(t.first_link[player], t.first_link[player + 1]):
            link = t.links[k]
            if node.uses[player, link] == MAYBE:
                inside = outside = _NONE
                for word in range(t.words[player]):
                    inside |= node.left[player, word] & t.through[player, link, word]
                    outside |= node.left[player, word] & ~t.through[player, link, word]
                node.uses[player, link] = NO if not inside else MAYBE if outside else YES
    return True


@inner
def _order_twins(t: ListedGame, node: Node, work: Work) -> None:
    """Identical players can swap, so a later twin need not take an earlier strategy than its twin."""
    for player in range(len(t.weight)):
        if t.twin[player] < 0:
            continue
        for word in range(t.words[player]):
            theirs = node.left[t.twin[player], word]
            earlier = (theirs & (~theirs + _ONE)) - _ONE
            if node.left[player, word] & earlier:
                node.left[player, word] &= ~earlier
                work.stale[player] = 1
            if theirs:
                break


@inner
def _hold_anchors(t: ListedGame, node: Node, work: Work) -> bool:
    """A player who cannot gain stays; one who has left must gain; and only so many may leave."""
    movers = 0
    for player in range(len(t.weight)):
        anchor = t.anchor[player]
        if not (node.left[player, anchor >> 6] >> np.uint64(anchor & 63)) & _ONE:
            movers += 1
            node.low[player] = max(node.low[player], t.anchor_level[player] * (1 + 0.5 * TIE))
    for player in range(len(t.weight)):
        anchor = t.anchor[player]
        stays = node.left[player, anchor >> 6] & (_ONE << np.uint64(anchor & 63))
        if node.high[player] <= t.anchor_level[player] * (1 + 0.5 * TIE) or (stays and movers == t.most_movers):
            for word in range(t.words[player]):
                kept = stays if word == anchor >> 6 else _NONE
                work.stale[player] |= node.left[player, word] != kept
                node.left[player, word] = kept
    return movers <= t.most_movers


@inner
def _water_level(t: ListedGame, node: Node, work: Work, users: int, room: float, extra: float) -> float:
    """The level at which `work.users`, each stopping at its upper end, and an `extra` weight fill `room`."""
    for k in range(users):
        player = work.users[k]
        rising = work.tail_weight[k] + extra
        if node.high[player] * rising >= room:
            return room / rising
        room -= t.weight[player] * node.high[player]
    return room / extra if extra > 0 else np.inf


@inner
def _survey_links(t: ListedGame, node: Node, work: Work) -> bool:
    """Fill in `residual` (fact 1) and `blocks_at` (fact 2)."""
    players = len(t.weight)
    for k in range(1, players):
        player, slot = work.order[k], k
        while slot > 0 and node.high[work.order[slot - 1]] > node.high[player]:
            work.order[slot] = work.order[slot - 1]
            slot -= 1
        work.order[slot] = player
    for link in range(len(t.capacity)):
        users, residual = 0, t.capacity[link] * (1 + _ROUNDING)
        for player in work.order:
            use = node.uses[player, link]
            work.users[users] = player
            users += use != NO
            residual -= (use == YES) * t.weight[player] * node.low[player]
        if residual < 0:
            return False
        work.residual[link] = residual
        rising = 0.0
        for k in range(users - 1, -1, -1):
            rising += t.weight[work.users[k]]
            work.tail_weight[k] = rising
        room = t.capacity[link] / (1 + TIE + _ROUNDING)
        # For a user whose upper end is below this level it overstates, but then so does any value
        # above that end: the link cannot be blocked for it.
        inside = _water_level(t, node, work, users, room, 0.0)
        outside, outside_weight = np.inf, -1.0
        for player in range(players):
            if node.cut[player, link] == NO:
                work.blocks_at[player, link] = np.inf
            elif node.uses[player, link] != NO:
                work.blocks_at[player, link] = inside
            elif t.selfish:
                if t.weight[player] != outside_weight:
                    outside_weight = t.weight[player]
                    outside = _water_level(t, node, work, users, room, outside_weight)
                work.blocks_at[player, link] = outside
            else:
                work.blocks_at[player, link] = np.inf
    return True


@inner
def level_cap(t: ListedGame, node: Node, work: Work, player: int, link: int) -> float:
    """The most that the player's level can be if it uses the link."""
    own = node.low[player] if node.uses[player, link] == YES else 0.0
    return work.residual[link] / t.weight[player] + own


@inner
def _cap_by_capacity(t: ListedGame, node: Node, work: Work, player: int) -> None:
    """Drop links that cannot carry the lower end; lower the upper end to the widest strategy left."""
    words, first, last = t.words[player], t.first_link[player], t.first_link[player + 1]
    narrow = work.masks[_NARROW]
    for word in range(words):
        narrow[word] = _NONE
    for k in range(first, last):
        link = t.links[k]
        if node.uses[player, link] != NO:
            cap = level_cap(t, node, work, player, link)
            if cap < node.low[player]:
                decide_use(t, node, work, player, link, False)
            elif cap < node.high[player]:
                for word in range(words):
                    narrow[word] |= t.through[player, link, word]
    for word in range(words):
        if node.left[player, word] & ~narrow[word]:
            return
    widest = -1.0
    for word in range(words):
        bits = node.left[player, word]
        while bits:
            strategy = t.first_strategy[player] + 64 * word + lowest_bit(bits)
            bits &= bits - _ONE
            width = np.inf
            for k in range(t.first_entry[strategy], t.first_entry[strategy + 1]):
                width = min(width, level_cap(t, node, work, player, t.entries[k]))
                if width <= widest:
                    break
            widest = max(widest, width)
    node.high[player] = min(node.high[player], widest)


@inner
def _lift_to_best_response(t: ListedGame, node: Node, work: Work, player: int) -> None:
    """In an equilibrium the level is at least the least blocking level of every strategy."""
    covered, low, word = work.masks[_COVERED], node.low[player], 0
    while low < t.peak_level[player]:
        for other in range(word, t.words[player]):
            covered[other] = _NONE
        for k in range(t.first_link[player], t.first_link[player + 1]):
            link = t.links[k]
            if work.blocks_at[player, link] <= low:
                for other in range(word, t.words[player]):
                    covered[other] |= t.through[player, link, other]
        while word < t.words[player] and covered[word] == t.every[player, word]:
            word += 1
        if word == t.words[player]:
            break
        strategy = t.first_strategy[player] + 64 * word + lowest_bit(t.every[player, word] & ~covered[word])
        low = t.peak_level[player]
        for k in range(t.first_entry[strategy], t.first_entry[strategy + 1]):
            low = min(low, work.blocks_at[player, t.entries[k]])
    node.low[player] = low


@inner
def _lift_to_own_bottleneck(t: ListedGame, node: Node, work: Work, player: int) -> None:
    least = t.peak_level[player]
    for k in range(t.first_link[player], t.first_link[player + 1]):
        least = min(least, work.blocks_at[player, t.links[k]])
    node.low[player] = max(node.low[player], least)


@inner
def _find_cut(t: ListedGame, node: Node, work: Work, player: int) -> bool:
    """For a player below its peak: a link is in its cut if nothing else can block some strategy.

    In an equilibrium the cut is a minimal set of blocked links that meets every strategy, so each
    of its links is the only one on some strategy. Otherwise it is one bottleneck on the own route.
    """
    words, first, last = t.words[player], t.first_link[player], t.first_link[player + 1]
    once, twice, sure, sure_twice = work.masks[_ONCE], work.masks[_TWICE], work.masks[_SURE], work.masks[_SURE_TWICE]
    for word in range(words):
        once[word] = twice[word] = sure[word] = sure_twice[word] = _NONE
    candidates = chosen = 0
    for k in range(first, last):
        link = t.links[k]
        if work.blocks_at[player, link] > node.high[player]:
            if node.cut[player, link] == YES:
                return False
            node.cut[player, link] = NO
            continue
        candidates += 1
        chosen += node.cut[player, link] == YES
        for word in range(words):
            mask = t.through[player, link, word]
            twice[word] |= once[word] & mask
            once[word] |= mask
            if node.cut[player, link] == YES:
                sure_twice[word] |= sure[word] & mask
                sure[word] |= mask
    for word in range(words):
        if node.left[player, word] & ~once[word]:
            node.left[player, word] &= once[word]
            work.stale[player] = 1
    for k in range(first, last):
        link = t.links[k]
        state = node.cut[player, link]
        if state == NO:
            continue
        if t.selfish:
            needed = useful = _NONE
            for word in range(words):
                needed |= t.through[player, link, word] & ~twice[word]
                useful |= t.through[player, link, word] & ~(sure_twice[word] if state == YES else sure[word])
            if not useful and state == YES:
                return False
            node.cut[player, link] = YES if needed else state if useful else NO
        elif state == MAYBE:
            node.cut[player, link] = YES if candidates == 1 else NO if chosen else MAYBE
        if node.cut[player, link] == YES and not t.selfish and node.uses[player, link] == MAYBE:
            decide_use(t, node, work, player, link, True)
    return True


@inner
def _count_crossings(t: ListedGame, node: Node, work: Work, other: int, links: int) -> int:
    """The most of `work.chosen` that one strategy of `other` uses. Row k of the masks holds the
    strategies that use at least k of them."""
    most = 0
    for word in range(t.words[other]):
        work.masks[_ALL_LEFT, word], top = node.left[other, word], 0
        for position in range(links):
            mask = t.through[other, work.chosen[position], word]
            work.masks[top + 1, word] = _NONE
            for k in range(top, -1, -1):
                work.masks[k + 1, word] |= work.masks[k, word] & mask
            top += work.masks[top + 1, word] != _NONE
        for k in range(top + 1, links + 1):
            work.masks[k, word] = _NONE
        most = max(most, top)
    return most


@inner
def _require_blocked(t: ListedGame, node: Node, work: Work, player: int, links: int) -> bool:
    """Apply fact 3 to the first `links` of `work.chosen`, which are all blocked for the player."""
    room, users = 0.0, 0
    for position in range(links):
        room += t.capacity[work.chosen[position]] / (1 + TIE + _ROUNDING)
    high, rising = node.high[player], links * t.weight[player]
    spare = rising * high - room
    for other in work.order:
        if other == player:
            continue
        if links == 1:
            count = 1 if node.uses[other, work.chosen[_SINGLE]] != NO else 0
        else:
            count = _count_crossings(t, node, work, other, links)
        if count:
            work.users[users], work.crossings[users] = other, count
            users += 1
            spare += count * t.weight[other] * min(high, node.high[other])
    if spare < 0:
        return False
    # Each user's term is a lower bound on the level, because the sum is concave in it.
    for k in range(users - 1, -1, -1):
        rising += work.crossings[k] * t.weight[work.users[k]]
        work.tail_weight[k] = rising
    low = 0.0
    for k in range(users):
        other, count = work.users[k], work.crossings[k]
        low = max(low, room / work.tail_weight[k])
        room -= count * t.weight[other] * node.high[other]
        share = t.weight[other] * min(high, node.high[other])
        if count * share > spare:
            node.low[other] = max(node.low[other], (count * share - spare) / (count * t.weight[other]))
            if links == 1:
                if node.uses[other, work.chosen[_SINGLE]] == MAYBE:
                    decide_use(t, node, work, other, work.chosen[_SINGLE], True)
                continue
            _count_crossings(t, node, work, other, links)
            least = count - int(spare / share)
            for word in range(t.words[other]):
                if node.left[other, word] != work.masks[least, word]:
                    node.left[other, word] = work.masks[least, word]
                    work.stale[other] = 1
    node.low[player] = max(node.low[player], low, room / (links * t.weight[player]))
    return True


@inner
def _enforce_cut(t: ListedGame, node: Node, work: Work, player: int) -> bool:
    links = 0
    for k in range(t.first_link[player], t.first_link[player + 1]):
        link = t.links[k]
        if node.cut[player, link] != YES:
            continue
        # The list proper starts after the single link's entry, and its last link moves there in the end.
        links += 1
        work.chosen[_SINGLE] = work.chosen[links] = link
        if not _require_blocked(t, node, work, player, 1):
            return False
        if node.uses[player, link] == YES:
            # On its own bottleneck nobody has a higher level. A tie's slack lets a light player be
            # a little higher.
            for other in range(len(t.weight)):
                if node.uses[other, link] == YES:
                    slack = 2 * TIE * t.capacity[link] / t.weight[other]
                    node.high[other] = min(node.high[other], node.high[player] + slack)
                    node.low[player] = max(node.low[player], node.low[other] - slack)
    work.chosen[_SINGLE] = work.chosen[links]
    return links < 2 or _require_blocked(t, node, work, player, links)


@inner
def _apply_cutoff(t: ListedGame, node: Node, work: Work, cutoff: float) -> bool:
    """Each level must leave the others enough, or make up for them, to beat the cutoff."""
    if t.alpha > 0:
        return limit_by_mean(t.alpha, t.weight, node.low, node.high, t.sign, cutoff, work.tail_weight)
    spare = -cutoff
    for player in range(len(t.weight)):
        spare += t.sign * t.weight[player] * (node.high[player] if t.sign > 0 else node.low[player])
    for player in range(len(t.weight)):
        reach = (spare + _ROUNDING * abs(cutoff)) / t.weight[player]
        if t.sign > 0:
            node.low[player] = max(node.low[player], node.high[player] - reach)
        else:
            node.high[player] = min(node.high[player], node.low[player] + reach)
    return spare > 0


@inner
def propagate(t: ListedGame, node: Node, work: Work, cutoff: float) -> bool:
    """Tighten the node until little changes. False if it holds no state whose sign * welfare beats `cutoff`."""
    before = np.inf
    for _ in range(_MAX_PASSES):
        _order_twins(t, node, work)
        if t.most_movers and not _hold_anchors(t, node, work):
            return False
        if not (_refresh_uses(t, node, work) and _survey_links(t, node, work)):
            return False
        for player in range(len(t.weight)):
            _cap_by_capacity(t, node, work, player)
            if t.selfish:
                _lift_to_best_response(t, node, work, player)
            else:
                _lift_to_own_bottleneck(t, node, work, player)
        if t.sign and not _apply_cutoff(t, node, work, cutoff):
            return False
        width, scale, changed = 0.0, 0.0, False
        for player in range(len(t.weight)):
            if node.low[player] > node.high[player] * (1 + _ROUNDING):
                return False
            if node.high[player] * (1 + 2 * TIE) < t.peak_level[player]:
                if not (_find_cut(t, node, work, player) and _enforce_cut(t, node, work, player)):
                    return False
        for player in range(len(t.weight)):
            width += t.weight[player] * (node.high[player] - node.low[player])
            scale += t.weight[player] * node.low[player]
            changed |= work.stale[player] != 0
        if not changed and before - width <= _PROGRESS * scale:
            break
        before = width
    return _refresh_uses(t, node, work)
