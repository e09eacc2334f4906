"""Serves a class under a utility, beside split flows that fill links.

Rates that are held fast can pay any price, so the prices of the links that they fill have no limit, and the engines
lose their way. Here those flows may give way, but bid far more than the class does. If the bid is high enough they
keep their rates, and the answer is the same.
"""

from dataclasses import replace

import numpy as np

from optnet.allocation.certificate import held_flows
from optnet.allocation.engines import SOLVING_SHARE, best_answer, certified, shortfall
from optnet.allocation.priorities.stages import with_flows
from optnet.allocation.running import Outcome, Watch, outcome_of
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room
from optnet.allocation.solving.request import Request
from optnet.limits import expired, part_of

_BIDS = [10.0**power for power in range(-1, 9)]
"""Times the class's highest marginal utility at a tenth of what it could get. Too high a bid costs digits."""
_FAR_TOO_HIGH = 1000


def outbid(stage: Sharing, request: Request, is_auto: bool, watch: Watch) -> Outcome:
    """Each answer is certified on `stage` itself. If no bid gives one that is good enough, that is solved as it is."""
    problem, held, tried = stage.problem, held_flows(stage, None), list[Outcome]()
    offset, solving_ends = stage.utilities.offset, part_of(request.deadline, SOLVING_SHARE)
    marginal = stage.utilities.marginal(offset + (stage.most - offset) / 10)[~held].max(initial=0)
    # A linear utility has no other marginal, so the class itself would match a lower bid.
    bids = [bid * marginal for bid in _BIDS if bid > 1 or stage.fairness.is_smooth]
    # A linear class leaves no slack in which to make up a shortfall of the others.
    kept_within = 1e-6 if stage.fairness.is_smooth else 1e-10
    while bids:
        bid = bids.pop(0)
        with np.errstate(all="ignore"):
            weight = np.where(held, bid * problem.min_rate**stage.fairness.alpha, problem.weight)
        if not marginal or not np.isfinite(weight).all() or expired(request.deadline):
            break
        most = np.where(held, problem.min_rate, problem.peak_rate)
        # A later class's minimum rate is bid for like an earlier class's rate.
        soft = with_flows(stage, weight=weight, min_rate=np.where(held, 0.0, problem.min_rate), peak_rate=most)
        room = request.room if soft.problem.min_rate.any() else Room()
        answer, _ = best_answer(soft, replace(request, room=room, gap=0.0, is_watched=False))
        tried.append(found := Outcome(*certified(stage, answer, request.room), request.engine))
        if found.certificate.is_optimal or shortfall(found.certificate) <= request.gap:
            return found
        if watch is not None:
            watch(min(tried, key=_rank))
        if (answer.rates >= most * (1 - kept_within))[held & ~stage.is_cut_off].all():
            # Under a steep utility the guess may be off by many powers of ten. The rates found give a better one.
            actual = stage.utilities.marginal(found.allocation.rates)[~held].max()
            if not actual * _FAR_TOO_HIGH < min(bid, marginal):
                break  # the bid was not the trouble
            bids, marginal = [own * actual for own in _BIDS], actual
    tried.append(last := outcome_of(stage, request, is_auto, watch))
    return min(tried, key=_rank)._replace(is_stopped=last.is_stopped or expired(solving_ends))


def _rank(found: Outcome) -> tuple[bool, float]:
    return not found.certificate.is_optimal, shortfall(found.certificate)
