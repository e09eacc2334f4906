"""Plain tables for the terminal. Users' names are never read as markup or as control codes."""

from collections.abc import Iterable, Sequence

from optnet.results.figures import are_numeric

MAX_ROWS = 20


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], total_rows: int | None = None, first: str = ""
) -> None:
    """With `total_rows`, only the first rows are shown, and a line says how many there are and which come `first`."""
    from itertools import islice

    shown = [list(map(printable, row)) for row in (rows if total_rows is None else islice(rows, MAX_ROWS))]
    columns = [_aligned(cells) if header else _padded(cells) for cells in zip(*shown, strict=True)]
    if header:
        titled = zip(header, columns or [[]] * len(header), strict=True)
        columns = [_padded([printable(title), *cells]) for title, cells in titled]
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())
    if total_rows is not None and total_rows > len(shown):
        print(f"... and {total_rows - len(shown)} more{f' ({first} first)' if first else ''}; --json has them all")


def _aligned(cells: Sequence[str]) -> list[str]:
    """Text to the left, plain numbers on their points, and figures with units to the right."""
    if not are_numeric(cells):
        return _padded(cells)
    if any(" " in cell for cell in cells):
        return _padded(cells, right=True)
    parts = [cell.partition(".") for cell in cells]
    wholes = _padded([whole for whole, _, _ in parts], right=True)
    return _padded([whole + point + fraction for whole, (_, point, fraction) in zip(wholes, parts, strict=True)])


def _padded(cells: Sequence[str], *, right: bool = False) -> list[str]:
    from rich.cells import cell_len

    width = max(map(cell_len, cells))
    gaps = [" " * (width - cell_len(cell)) for cell in cells]
    return [gap + cell if right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]
