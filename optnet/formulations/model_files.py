"""LP and free MPS text, in the part of each format that HiGHS, CBC and GLPK read alike.

| They disagree on | So the file has |
|---|---|
| a constant in the objective | a column `constant`, fixed at 1 |
| a row with two limits | two rows |
| the default bounds of an integer column | both bounds of every such column |
| an integer column's fractional bound, or bounds that cross | a whole bound, or a row |
| no rows, or no columns | the column `constant` and a row that holds |
| the sense of an MPS file | a minimum, of the negated objective if need be |

HiGHS's own writer follows none of these rules, and Pyomo's takes no CVXPY model.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from optnet.formulations.matrix_form import MatrixForm

_LONGEST_NAME = 80  # CBC takes 100 characters, and some are needed to tell two names apart
_TERMS_ON_A_LINE = 4
_MISREAD = re.compile(
    r"(\d|inf|nan|e\d).*|e?|min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|st|subject|such|to|that|bounds?|free|end"
    r"|bin(ary|aries)?|gen(erals?)?|int(egers?)?|semis?|sos[12]?|s[12]"
    r"|name|objsense|objective|rows|columns|rhs|ranges|endata|marker|[qc]section|q[c]?matrix|quadobj|sets|indicators",
    re.IGNORECASE,
)
"""Names that some reader takes for a number or a keyword."""


def lp_text(form: MatrixForm, comments: Sequence[str] = ()) -> str:
    return "\n".join([*_comment_lines("\\", comments), *_lp_lines(_portable(form)), ""])


def mps_text(form: MatrixForm, comments: Sequence[str] = ()) -> str:
    """A maximum becomes the minimum of the negated objective. The form's columns come first, in their order."""
    return "\n".join([*_comment_lines("*", comments), *_mps_lines(_portable(form)), ""])


def _comment_lines(mark: str, comments: Sequence[str]) -> list[str]:
    return [f"{mark} {line}" for comment in comments for line in textwrap.wrap(comment, 76)]


def _portable(form: MatrixForm) -> MatrixForm:
    """The same model, in which each row is an equation or has one limit."""
    matrix, columns, rows = sp.csr_array(form.matrix, copy=True), form.columns, form.rows
    matrix.eliminate_zeros()
    cost, integer, row_lower, row_upper = form.cost, form.integer, form.row_lower, form.row_upper
    lower = np.where(integer, np.ceil(form.lower - 1e-9), form.lower)
    upper = np.where(integer, np.floor(form.upper + 1e-9), form.upper)
    if len(crossed := np.flatnonzero(lower > upper)):
        matrix = sp.vstack([matrix, sp.eye_array(len(columns), format="csr")[crossed]], format="csr")
        rows = [*rows, *(f"{columns[k]}_at_most" for k in crossed)]
        row_lower, row_upper = (
            np.append(row_lower, np.full(len(crossed), -np.inf)),
            np.append(row_upper, upper[crossed]),
        )
        upper[crossed] = np.inf
    is_limited = np.isfinite(row_lower) | np.isfinite(row_upper)
    if form.constant or not matrix[np.flatnonzero(is_limited)].nnz:
        matrix = sp.block_diag([matrix, sp.eye_array(1)], format="csr")
        columns, rows = [*columns, "constant"], [*rows, "constant_is_one"]
        cost, integer = np.append(cost, form.constant), np.append(integer, False)
        lower, upper, row_lower, row_upper = (np.append(ends, 1.0) for ends in (lower, upper, row_lower, row_upper))
    first = np.flatnonzero(np.isfinite(row_lower) | np.isfinite(row_upper))
    is_range = np.isfinite(row_lower) & np.isfinite(row_upper) & (row_lower != row_upper)
    second = np.flatnonzero(is_range)
    return replace(
        form,
        cost=cost,
        constant=0.0,
        matrix=matrix[np.concatenate([first, second])],
        row_lower=np.concatenate([np.where(is_range, -np.inf, row_lower)[first], row_lower[second]]),
        row_upper=np.concatenate([row_upper[first], np.full(len(second), np.inf)]),
        lower=lower,
        upper=upper,
        integer=integer,
        columns=_readable(columns),
        rows=_readable([*(rows[k] for k in first), *(f"{rows[k]}_at_least" for k in second)]),
    )


def _readable(names: list[str]) -> list[str]:
    """Letters, digits and underscores only. Two underscores in a row mark the number that tells two names apart."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names):
        plain = re.sub(r"[^A-Za-z0-9]+", "_", name.replace("->", "_to_"))[:_LONGEST_NAME].strip("_")
        plain = f"x_{plain}".strip("_") if _MISREAD.fullmatch(plain) else plain
        taken[f"{plain}__{position}" if plain in taken else plain] = None
    return list(taken)


def _number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _limits(form: MatrixForm) -> Iterator[tuple[str, str, float]]:
    """Each row's name, MPS type and right-hand side."""
    for name, least, most in zip(form.rows, form.row_lower.tolist(), form.row_upper.tolist(), strict=True):
        yield (name, "E", most) if least == most else (name, "L", most) if most < np.inf else (name, "G", least)


def _lp_lines(form: MatrixForm) -> Iterator[str]:
    def total(positions: Sequence[int], values: Sequence[float]) -> str:
        pairs = zip(positions, values, strict=True)
        terms = [f"{'-' if value < 0 else '+'} {_number(abs(value))} {form.columns[k]}" for k, value in pairs]
        lines = (" ".join(terms[k : k + _TERMS_ON_A_LINE]) for k in range(0, len(terms), _TERMS_ON_A_LINE))
        return "\n   ".join(lines) or f"0 {form.columns[0]}"

    matrix = form.matrix
    # A column must appear somewhere before its bounds do.
    shown = np.flatnonzero((form.cost != 0) | (np.bincount(matrix.indices, minlength=len(form.cost)) == 0))
    yield "Maximize" if form.maximise else "Minimize"
    yield f" objective: {total(shown.tolist(), form.cost[shown].tolist())}"
    yield "Subject To"
    start, entries, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for row, (name, kind, right) in enumerate(_limits(form)):
        own, relation = slice(start[row], start[row + 1]), {"E": "=", "L": "<=", "G": ">="}[kind]
        yield f" {name}: {total(entries[own], values[own])} {relation} {_number(right)}"
    yield "Bounds"
    for name, least, most in zip(form.columns, form.lower.tolist(), form.upper.tolist(), strict=True):
        if least == most:
            yield f" {name} = {_number(most)}"
        elif most < np.inf:
            yield f" {_number(least)} <= {name} <= {_number(most)}"
        else:
            yield f" {name} free" if least == -np.inf else f" {name} >= {_number(least)}"
    if form.integer.any():
        yield "Generals"
        yield from (f" {form.columns[k]}" for k in np.flatnonzero(form.integer))
    yield "End"


def _mps_lines(form: MatrixForm) -> Iterator[str]:
    limits, matrix = list(_limits(form)), sp.csc_array(form.matrix)
    yield "NAME optnet FREE"  # without the last word, CBC guesses the format line by line
    yield from ("ROWS", " N objective", *(f" {kind} {name}" for name, kind, _ in limits), "COLUMNS")
    start, entries, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    among_integers = False
    for column, (name, cost) in enumerate(zip(form.columns, form.cost.tolist(), strict=True)):
        if form.integer[column] != among_integers:
            among_integers = not among_integers
            yield f" MARKER 'MARKER' '{'INTORG' if among_integers else 'INTEND'}'"
        own = range(start[column], start[column + 1])
        if cost or not own:
            yield f" {name} objective {_number(-cost if form.maximise else cost)}"
        yield from (f" {name} {form.rows[entries[k]]} {_number(values[k])}" for k in own)
    if among_integers:
        yield " MARKER 'MARKER' 'INTEND'"
    yield from ("RHS", *(f" RHS {name} {_number(right)}" for name, _, right in limits if right), "BOUNDS")
    for name, least, most, whole in zip(
        form.columns, form.lower.tolist(), form.upper.tolist(), form.integer, strict=True
    ):
        if least == most:
            yield f" FX BOUND {name} {_number(most)}"
        elif (least, most) == (-np.inf, np.inf):
            yield f" FR BOUND {name}"
        elif whole or (least, most) != (0, np.inf):
            yield f" MI BOUND {name}" if least == -np.inf else f" LO BOUND {name} {_number(least)}"
            yield f" PL BOUND {name}" if most == np.inf else f" UP BOUND {name} {_number(most)}"
    yield "ENDATA"
