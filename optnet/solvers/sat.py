"""CaDiCaL through python-sat, asked many times under assumptions.

It holds the interpreter's lock and cannot be interrupted, so it belongs in a child process.
"""

from collections.abc import Sequence

import numpy as np

# Variable elimination is off: it drops clauses and brings them back, and the log of lemmas shows only the dropping.
# The rest make refutations of routes quicker.
_OPTIONS = {"elim": 0, "stabilize": 0, "phase": 0, "chrono": 0, "restartint": 50}


class SatSolver:
    def __init__(self, *, with_lemmas: bool) -> None:
        from pysat.solvers import Cadical195

        self._solver = Cadical195(with_proof=with_lemmas)
        self._solver.configure(_OPTIONS)
        self.add = self._solver.add_clause

    @property
    def conflicts(self) -> int:
        return int(self._solver.accum_stats()["conflicts"])

    def solve(self, assumed: Sequence[int], conflicts: int) -> bool | None:
        """Whether there is a model; None if that takes more conflicts."""
        self._solver.conf_budget(conflicts)
        found: bool | None = self._solver.solve_limited(assumed)
        return found

    def core(self) -> list[int]:
        """The assumptions that the last refutation used."""
        return list(self._solver.get_core() or ())

    def model(self, variables: int) -> np.ndarray:
        """Whether each variable is true. Entry 0 is false."""
        literals, is_true = self._solver.get_model(), np.zeros(variables + 1, bool)
        is_true[1 : len(literals) + 1] = np.fromiter(literals, np.int64, len(literals)) > 0
        return is_true

    def new_lemmas(self) -> bytes:
        """Those since the last call, in binary DRAT. `get_proof` would turn all of them into text, in Python."""
        import pysolvers

        pysolvers.flushpr(self._solver.prfp)
        log = self._solver.prfile.raw
        log.seek(0)
        lemmas: bytes = log.read()
        log.seek(0)
        log.truncate()
        return lemmas
