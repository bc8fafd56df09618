"""Fonts, and users' text cut to the room that it has. Widths are in inches, sizes in points."""

import re
import unicodedata
from dataclasses import replace
from functools import cache, lru_cache

from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path

from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.wording import baseline_name
from forest_garrote.reporting.listing import units
from forest_garrote.words import one_line

_FONT = "DejaVu Sans"  # Matplotlib brings it along, so a layout is the same everywhere
_BOLD = 700
_FALLBACKS = (
    "Noto Sans CJK JP",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Arial Unicode MS",
    "PingFang SC",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Last Resort High-Efficiency",  # a placeholder for any character; naming it averts a warning
)


@cache
def families() -> list[str]:
    found = [font for font in fontManager.ttflist if font.name in _FALLBACKS]
    # Matplotlib logs a warning for each font without a bold face, so the plain one stands in.
    have_bold = {font.name for font in found if font.weight == _BOLD}
    fontManager.ttflist += [replace(f, weight=_BOLD) for f in found if f.name not in have_bold]
    installed = {font.name for font in found}
    return [_FONT, *(name for name in _FALLBACKS if name in installed), "sans-serif"]


@lru_cache(4096)
def _ems(character: str) -> float:
    if unicodedata.combining(character):
        return 0.0
    if character > "\u06ff" and character not in "…≤≥−":  # noqa: RUF001
        return 1.15
    font = FontProperties(family=families(), size=100)
    measure = text_to_path.get_text_width_height_descent
    return (measure(f"|{character}|", font, False)[0] - measure("||", font, False)[0]) / 100


def width_of(text: str, size: float) -> float:
    return sum(map(_ems, one_line(text))) * size / 72


def clip(text: str, width: float, size: float) -> str:
    """Shorten a text to a width by cutting its middle, since long names often differ at the end."""
    text = one_line(text if len(text) < 400 else text[:200] + text[-200:])
    if width_of(text, size) <= width:
        return text
    room = width - width_of("…", size)
    head = text[: _fitting(text, 0.6 * room, size)]
    n_tail = _fitting(text[::-1], room - width_of(head, size), size)
    return f"{head.rstrip()}…{text[len(text) - n_tail :].lstrip()}"


def _fitting(text: str, width: float, size: float) -> int:
    for index, character in enumerate(text):
        if (width := width - _ems(character) * size / 72) < 0:
            return index
    return len(text)


def wrap(text: str, width: float, size: float, most: int = 2) -> list[str]:
    lines: list[str] = []
    rest = one_line(text)
    while len(lines) < most - 1 and (end := _fitting(rest, width, size)) < len(rest):
        spaces = [space.start() for space in re.finditer(" ", rest[: end + 1])]
        end = spaces[-1] if spaces and spaces[-1] > end / 2 else end
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    return [*lines, clip(rest, width, size)]


def short(name: str) -> str:
    """Shorten a name so that it leaves room for a sentence around it."""
    return clip(name, 1.9, 9)


def describe_change(model: Model, label: Value | None) -> str:
    """Return what an effect's values are, such as "Change in price, against the average"."""
    if model.survival:
        return "Hazard ratio, against a typical row"
    name = subject(model, label) if model.classes else short(model.target)
    return f"{model.link.change_noun} {name}, against {baseline_name(model)}"


def subject(model: Model, label: Value | None) -> str:
    """Return the name of the score that the patterns add to, for use in a sentence."""
    name = units(model, label)
    return ("" if name == model.target else "the ") + clip(name, 3.2, 9)
