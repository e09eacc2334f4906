"""A series of traffic matrices, one a line: each matrix row by row, with its diagonal."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from optnet.errors import quoted
from optnet.io.numbers import Rate, parse_amount
from optnet.io.reading import fault
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note

_LOOKED_AT = 20  # lines
_SHORTEST_SIGN = 9  # numbers on a line; fewer may be a list of flows
_NUMBER = re.compile(r"[+-]?[\d.,][\d.,_ ']*([eE][+-]?\d+)?")
_DECIMAL_COMMA, _POINT_OF_THOUSANDS = re.compile(r",\d+$"), re.compile(r"[1-9]\d{0,2}\.\d{3}")


def read_flat_matrices(file: str, text: str, nodes: int) -> tuple[dict[int, Floats], list[Note]] | None:
    """Each matrix by its line. None if the text is no such series."""
    size, opening = nodes * nodes, list(islice(_rows(text), _LOOKED_AT))
    # A square matrix has at most a name and a total beside each row.
    least = min(size, max(nodes + 3, _SHORTEST_SIGN))
    if nodes < 2 or not any(_are_numbers(cells, least) for _, cells in opening):
        return None
    first = next(line for line, cells in opening if _are_numbers(cells, 2))  # a short line is faulty, and no title
    rows = [(line, cells) for line, cells in _rows(text) if line >= first]
    if len(rows[0][1]) != size and abs(len(rows) - len(rows[0][1])) <= 1:
        return None  # the square matrix of a larger network, of which its own reader tells
    if rows[0][1] == list(map(str, range(size))):  # as pandas heads its columns
        rows.pop(0)
    if not rows:
        raise fault(file, first, "there is no matrix below this heading")
    _refuse_two_marks(file, rows)
    matrices = {line: _matrix(file, line, cells, nodes) for line, cells in rows}
    above = sum(line < rows[0][0] for line, _ in opening)
    return matrices, [Note("dropped", f"lines above the first matrix: {above}")] * bool(above)


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(text.split("\n"), 1):
        if (row := row.strip(" ")).startswith(("#", "%")):
            continue
        words = row.split()
        # Between spaces, a comma inside a number is its decimal mark.
        has_commas = row.count(",") > len(words) or (len(words) > 1 and words[0].endswith(","))
        mark = next((mark for mark in ";\t|" if mark in row.strip()), "," if has_commas else None)
        try:
            cells = next(csv.reader([row], delimiter=mark, skipinitialspace=True)) if mark else words
        except csv.Error:
            cells = [row]
        cells = [cell.strip().strip('"') for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _are_numbers(cells: list[str], least: int) -> bool:
    """Whether there are so many, but for a few faulty ones."""
    return len(cells) >= least and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 0.7 * len(cells)


def _refuse_two_marks(file: str, rows: list[tuple[int, list[str]]]) -> None:
    """Beside 2,5 the point of 18.653 may mark thousands."""
    if not any(_DECIMAL_COMMA.search(cell) for _, cells in rows for cell in cells if "," in cell):
        return
    for line, cells in rows:
        for cell in filter(_POINT_OF_THOUSANDS.fullmatch, cells):
            advice = f"write {cell.replace('.', '')} or {cell.replace('.', ',')}0"
            raise fault(file, line, f"{quoted(cell)} is ambiguous in a file with decimal commas; {advice}")


def _matrix(file: str, line: int, cells: list[str], nodes: int) -> Floats:
    if len(cells) != nodes * nodes:
        side = math.isqrt(len(cells))
        other = f", which is a matrix of {side} nodes" if side * side == len(cells) else ""
        cause = f"the network has {nodes} nodes, so each line needs {nodes * nodes} numbers and nothing else"
        raise fault(file, line, f"{cause}, but this one has {len(cells)}{other}")
    try:
        values = np.array(cells, dtype=np.float64)
        if ((values == 0) | ((values >= 1e-100) & (values <= 1e100))).all():
            return values
    except ValueError:
        pass
    return np.array([_amount(file, line, column, cell) for column, cell in enumerate(cells, 1)])


def _amount(file: str, line: int, column: int, cell: str) -> float:
    try:
        if isinstance(value := parse_amount(cell), Rate):
            raise ValueError("give a plain number in the network's unit")
    except ValueError as error:
        raise fault(file, line, f"number {column}: {error}") from None
    return value
