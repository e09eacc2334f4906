"""What the routing game asks of a problem, and who may move together."""

from optnet.errors import InputError, quoted


def largest_coalition(equilibria: object, players: int) -> int:
    """How many players may move together under "nash", "strong" or a number."""
    if equilibria in ("nash", "strong"):
        return 1 if equilibria == "nash" else max(players, 1)
    if not (
        str(equilibria).isascii() and str(equilibria).isdigit() and len(str(equilibria)) < 10 and int(str(equilibria))
    ):
        raise ValueError(f"must be nash, strong or a coalition size of 1 or more, not {quoted(equilibria)}")
    return min(int(str(equilibria)), max(players, 1))


def coalition_size(equilibria: object, players: int) -> int:
    try:
        return largest_coalition(equilibria, players)
    except ValueError as error:
        raise InputError(f"--equilibria {error}") from None
