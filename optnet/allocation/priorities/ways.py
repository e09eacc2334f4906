"""The ways to serve one class. Each rule names its own."""

from dataclasses import dataclass

import numpy as np

from optnet.allocation.certificate import certify, held_flows
from optnet.allocation.engines import certified
from optnet.allocation.priorities.concurrent import certify_share, concurrent_share
from optnet.allocation.priorities.penalty import outbid
from optnet.allocation.priorities.shut_out import shut_out_flows
from optnet.allocation.priorities.stages import stage_of
from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.running import Outcome, Watch, outcome_of
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.request import Request
from optnet.problem.arrays import Floats

Stage = tuple[Sharing, np.ndarray, list[Floats]]
"""The question for the engine, the flows that can get nothing more, and the cuts that show it."""


@dataclass(frozen=True, eq=False)
class ByStage:
    """The class's flows, `own`, share by the rule, while the others stay at their `kept` rates. `base` routes those."""

    sharing: Sharing
    own: np.ndarray
    kept: Floats
    base: Allocation

    def stage(self, fitting: Allocation | None, hints: list[Floats], deadline: float) -> Stage:
        shut_out, cuts = shut_out_flows(self.sharing, self.own, self.kept, fitting, hints, deadline)
        return stage_of(self.sharing, self.own, self.kept, shut_out), shut_out, cuts

    def outcome(self, stage: Sharing, request: Request, is_auto: bool, watch: Watch, *, reroutes: bool) -> Outcome:
        if stage.fairness.is_smooth and held_flows(stage, None).all():
            # Nothing is left to choose. Any prices would prove that, so an engine's would grow without limit.
            return Outcome(*certified(stage, self.base, request.room), request.engine)
        may_bid = reroutes and request.engine == "native" and stage.fairness.has_utilities
        return (outbid if may_bid else outcome_of)(stage, request, is_auto, watch)

    def unserved(self) -> Certificate:
        return certify(stage_of(self.sharing, self.own, self.kept, np.zeros(len(self.own), bool)), self.base)


class ByShare(ByStage):
    """They all get one share of their demands."""

    def stage(self, fitting: Allocation | None, hints: list[Floats], deadline: float) -> Stage:
        return self.sharing, np.zeros(len(self.own), bool), []

    def outcome(self, stage: Sharing, request: Request, is_auto: bool, watch: Watch, *, reroutes: bool) -> Outcome:
        return concurrent_share(stage, self.own, self.base, request, is_auto, watch)

    def unserved(self) -> Certificate:
        return certify_share(self.sharing, self.own, self.base)
