"""Plain tables for the terminal. Users' names are never read as markup or as control codes."""

from collections.abc import Iterable, Sequence

MAX_ROWS = 20


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], total_rows: int | None = None) -> None:
    """With `total_rows`, only the first rows are shown, and a line says how many there are."""
    from itertools import islice

    from rich.cells import cell_len

    shown = list(rows if total_rows is None else islice(rows, MAX_ROWS))
    lines = [[printable(cell) for cell in row] for row in ([header] if header else []) + shown]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        print("  ".join(padded).rstrip())
    if total_rows is not None and total_rows > len(shown):
        print(f"... and {total_rows - len(shown)} more; --json has them all")
