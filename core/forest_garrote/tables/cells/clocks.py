"""Times of day and durations as people write them: 08:30, 1:15 PM, 1:02:10, 2 days 03:00:00."""

import re
from typing import TypeVar

from forest_garrote.arrays import Floats
from forest_garrote.tables.cells.units import CLOCK, LAP, SPAN

Amount = TypeVar("Amount", float, Floats)

_SHORT = re.compile(r"([0-9]{1,4}):([0-5][0-9])(?:[.,]([0-9]+))?")
_HALF_DAY = re.compile(r"(0?[0-9]|1[0-2])(?:[:.]([0-5][0-9])(?::([0-5][0-9]))?)? ?([ap])\.?m\.?")
_AMOUNT = r"([0-9]{1,12}(?:[.,][0-9]+)?)"
_LONG = re.compile(
    r"(?:(-?[0-9]{1,6}) days?,? \+?)?([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)"
)
_ISO = re.compile(
    rf"p(?=[0-9]+d|t[0-9])(?:([0-9]{{1,6}})d)?(?:t(?:{_AMOUNT}h)?(?:{_AMOUNT}m)?(?:{_AMOUNT}s)?)?"
)
_WORDS = re.compile(
    r"(?=[0-9]+ ?[a-z]+,? ?[0-9])"  # two parts at least, as in 1h 30m
    rf"(?:{_AMOUNT} ?d(?:ays?)?,? ?)?(?:{_AMOUNT} ?h(?:(?:ou)?rs?)?,? ?)?"
    rf"(?:{_AMOUNT} ?m(?:in(?:ute)?s?)?,? ?)?(?:{_AMOUNT} ?s(?:ec(?:ond)?s?)?)?"
)


def parse_clock(text: str) -> tuple[float, str] | None:
    """Return a clean text's value and its unit."""
    text = text.lower()
    if match := _HALF_DAY.fullmatch(text):
        hour = int(match[1]) % 12 + 12 * (match[4] == "p")
        return hour + int(match[2] or 0) / 60 + int(match[3] or 0) / 3600, CLOCK
    sign = -1 if text.startswith("-") and "day" not in text else 1  # -1 days +23:00:00 is a sum
    text = text[sign < 0 :]
    if match := _SHORT.fullmatch(text):
        value = int(match[1]) + float(f"{match[2]}.{match[3] or 0}") / 60
        return sign * value, LAP if match[3] else CLOCK
    if match := _LONG.fullmatch(text) or _ISO.fullmatch(text) or _WORDS.fullmatch(text):
        days, hours, minutes, seconds = (float(p.replace(",", ".")) for p in match.groups("0"))
        return sign * in_hours(round(((days * 24 + hours) * 60 + minutes) * 60 + seconds, 6)), SPAN
    return None


def in_hours(seconds: Amount) -> Amount:
    """Summed as a clock's parts are, so that one time is one float however it was written."""
    size = abs(seconds)
    hours: Amount = size // 3600 + size % 3600 // 60 / 60 + size % 60 / 3600
    return hours * (1 - 2 * (seconds < 0))
