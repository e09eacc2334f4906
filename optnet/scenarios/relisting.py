"""--reroute: lists --candidates and counts --stretch anew, on the network that a failure leaves."""

from dataclasses import dataclass, replace

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.assembly import assemble
from optnet.io.candidates import choosing, with_candidates, with_stretch
from optnet.io.delay_limits import too_slow
from optnet.io.loading import read_sources
from optnet.problem.network import Network
from optnet.problem.problem import Flows, Problem
from optnet.problem.provenance import Provenance, demand_hash
from optnet.problem.removal import flows_at, quick_enough, without_strategies

PATH_LIMITS = ("candidates", "stretch")
_OF_READING = ("flows", "columns", "flow_columns")


@dataclass(frozen=True, eq=False)
class Relisting:
    unlisted: Problem
    """The problem before `candidates` and `stretch`."""
    candidates: int | None
    stretch: int | None

    @classmethod
    def of(cls, problem: Problem) -> "Relisting | None":
        """None if neither an option nor the problem's file sets such a limit."""
        (source, _, edits), options = problem.provenance, problem.options
        reading = None if source is None else read_sources(source, *map(options.get, _OF_READING))
        candidates, stretch = (options.get(name, reading and getattr(reading.file, name)) for name in PATH_LIMITS)
        if candidates is None and stretch is None:
            return None
        refusal = f"{problem.name}: --reroute lists paths anew from the problem's file"
        if reading is None or edits or "without_link" in options:
            raise InputError(
                f"{refusal}, so the problem must be loaded from one, and not edited; "
                "save the edited network with `convert` first"
            )
        reading = replace(reading, file=reading.file.model_copy(update=dict.fromkeys(PATH_LIMITS)))
        shaping = {name: own for name, own in options.items() if name not in (*_OF_READING, *PATH_LIMITS)}
        unlisted = assemble(reading, problem.name, shaping)
        unlisted = replace(unlisted, flows=replace(unlisted.flows, utility=problem.flows.utility))
        again = (relisting := cls(unlisted, candidates, stretch)).listed(unlisted)
        if (again.hash, demand_hash(again)) != (problem.hash, demand_hash(problem)):
            raise InputError(f"{refusal}, which no longer gives this problem; load it again")
        return relisting

    def listed(self, problem: Problem) -> Problem:
        """Without the flows that this leaves no path within their own limits."""
        network = problem.network
        flows = with_stretch(network, problem.flows, self.stretch)[0]
        late = [flow for flow, _ in too_slow(network, flows)]
        flows = flows_at(flows, np.delete(np.arange(problem.flow_count), late))
        if self.candidates is not None:
            flows = _among_candidates(problem.name, network, flows, self.candidates)
        # No command's options give this problem, so it must not claim any.
        return replace(problem, flows=flows, options={}, provenance=Provenance(made_by="what_if"))


def _among_candidates(name: str, network: Network, flows: Flows, count: int) -> Flows:
    """The limits apply after the listing, which would refuse a flow that they leave no path."""

    def error(flow: int, cause: str, _: str) -> InputError:
        return InputError(f"{name}: flow {quoted(flows.ids[flow])}: {cause}")

    chooses = np.zeros(len(flows.source), bool)
    chooses[choosing(flows)] = True
    unlimited = replace(flows, max_hops=np.where(chooses, -1, flows.max_hops), max_delay=np.full(len(chooses), np.inf))
    listed = replace(with_candidates(network, unlimited, count, error), max_delay=flows.max_delay)
    hops = np.repeat(np.where(chooses, flows.max_hops, -1), np.diff(listed.first_strategy))
    is_short = (hops < 0) | (np.diff(listed.first_entry) <= hops)
    listed = without_strategies(listed, is_short & quick_enough(network, listed))
    return flows_at(listed, np.flatnonzero(~chooses | (np.diff(listed.first_strategy) > 0)))
