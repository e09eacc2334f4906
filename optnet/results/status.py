"""How a run ended."""

from enum import StrEnum

from yaml.representer import Representer, SafeRepresenter


class Status(StrEnum):
    """Each member is also its string, so `result.status == "optimal"` holds."""

    OPTIMAL = "optimal"
    """Gaps and residuals are within 1e-6, relative."""
    EQUILIBRIUM = "equilibrium"
    """No deviation gains."""
    BOUNDED = "bounded"
    """A gap is still open; each figure is a proven interval."""
    INFEASIBLE = "infeasible"
    NOT_CONVERGED = "not-converged"
    EVALUATED = "evaluated"
    """The figures of a given state, which need be neither optimal nor stable."""
    INCOMPLETE = "incomplete"
    """Ctrl-C ended a comparison or a study, so rows are missing; or a scenario has no answer."""

    def __repr__(self) -> str:
        return repr(self.value)


for _representer in SafeRepresenter, Representer:  # so that YAML writes a status as it does any string
    _representer.add_representer(Status, lambda dumper, status: dumper.represent_str(status.value))
