"""Users' names as text in a picture: how long they may be, how wide they are, and which fonts can draw them."""

from collections.abc import Iterable
from functools import cache
from typing import Any

_FONT = "DejaVu Sans"  # Matplotlib ships it, and few fonts are wider, so its widths serve for the page too
_UNKNOWN_WIDTH = 1.2  # of the font's size


def shortened(name: str, letters: int) -> str:
    """On one line, and cut in the middle, since names tend to differ at their ends."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= letters else f"{name[: (letters - 1) // 2]}…{name[-(letters // 2) :]}"


def text_width(text: str, size: float) -> float:
    return size * sum(map(_letter_width, text))


def families_for(texts: Iterable[str]) -> list[str]:
    """Matplotlib's font, then installed ones for the letters that it lacks."""
    from matplotlib import font_manager, rcParams

    families = list(rcParams["font.family"])
    missing = {ord(letter) for text in texts for letter in text} - _letters(_font_file(families[0]))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name) if missing else ():
        is_plain = font.style == "normal" and font.weight in (400, "normal") and "Last Resort" not in font.name
        if is_plain and (found := missing & _letters(font.fname)):
            families.append(font.name)
            if not (missing := missing - found):
                break
    return families


def _font_file(family: str) -> str:
    from matplotlib.font_manager import FontProperties, findfont

    return str(findfont(FontProperties(family=[family])))


@cache
def _letters(file: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(FT2Font(file).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or damaged
        return frozenset()


@cache
def _measuring_font() -> Any:
    from matplotlib.ft2font import FT2Font

    font = FT2Font(_font_file(_FONT))
    font.set_size(100, 72)
    return font


@cache
def _letter_width(letter: str) -> float:
    font = _measuring_font()
    if not font.get_char_index(ord(letter)):
        return _UNKNOWN_WIDTH
    return float(font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100)
