"""The units that stand beside numbers, and which of them measure the same thing."""

import re
from functools import lru_cache

_SIGNS = "$ € £ ¥ ₹ ₩ ₽ ₺ ₪ US$ A$ AU$ C$ CA$ HK$ NZ$ R$ S$ Rs"
_CODES = "USD EUR GBP CHF JPY CNY INR AUD CAD NZD SEK NOK DKK PLN BRL MXN ZAR"
CURRENCIES = frozenset(f"{_SIGNS} {_CODES}".split())
PERCENT = "%"
CLOCK = "h:mm"
"""Hours. A cell such as 08:30 has this unit until its column says that it means minutes."""
LAP = "m:ss"
"""Minutes, in a column where 48:10 means minutes and seconds."""
SPAN = "h:mm:ss"
"""Hours, written so that there is no doubt."""
SECONDS = "seconds"
"""What a frame's or Parquet's durations are read as."""
TIMES = (CLOCK, LAP, SPAN, SECONDS)

POWERS = {
    **dict.fromkeys(("k", "thousand", "tsd"), 3),
    **dict.fromkeys(("lakh", "lac"), 5),
    **dict.fromkeys(("m", "mm", "mn", "mln", "mil", "mio", "million"), 6),
    **dict.fromkeys(("cr", "crore"), 7),
    **dict.fromkeys(("b", "bn", "bln", "mrd", "billion"), 9),
    **dict.fromkeys(("t", "tn", "trillion"), 12),
}
"""In lower case: the suffixes of amounts such as $1.5M, and their powers of ten."""

# The first of a unit's meanings is the one that it has as a column's unit.
_SIZES: dict[str, dict[str, float]] = {
    "length": {"mm": 1e-3, "cm": 0.01, "m": 1, "km": 1e3},
    "mass": {"mg": 1e-3, "g": 1, "kg": 1e3, "t": 1e6},
    "volume": {"ml": 1e-3, "cl": 0.01, "l": 1},
    "time": {
        "ms": 1e-3,
        **dict.fromkeys(("s", "sec", "second"), 1),
        **dict.fromkeys((LAP, "m", "min", "minute"), 60),
        **dict.fromkeys((CLOCK, SPAN, "h", "hr", "hour"), 3600),
        **dict.fromkeys(("d", "day"), 86_400),
        **dict.fromkeys(("wk", "week"), 604_800),
    },
    "age": {"mo": 1, "month": 1, "y": 12, "yr": 12, "year": 12},
    "count": {"": 1} | {suffix: 10.0**power for suffix, power in POWERS.items()},
}

KNOWN = re.compile(
    r"[%‰]|°[CF]?|deg ?[CF]?|[kcmµμn]?(g|m|l|s|w|v|hz|pa|wh)([/²³23]\w{0,3})?|[kmgt]b|ppm|[km]ph"
    r"|h|(hr|hour|min|minute|sec|second|day|week|month|yr|year|lb)s?|oz|ft|mi|cc|hp|kcal"
    r"|sq\.? ?(ft|m|km|mi)\.?|y|mo",
    re.I,
)
"""Units that are taken for such even with no space before them, or alone in a cell."""


def singular(unit: str) -> str:
    """Return one spelling for kg, Kg and kgs. Case tells m from M, and ms is no plural."""
    if len(unit) == 1 or ":" in unit:
        return unit
    return unit.lower().removesuffix("s" * (len(unit) > 2))


def _meanings(unit: str) -> dict[str, float]:
    if unit in ("K", "M", "B", "T"):
        return {"count": _SIZES["count"][unit.lower()]}
    key = singular(unit)
    return {kind: sizes[key] for kind, sizes in _SIZES.items() if key in sizes} or {key: 1}


def is_suffix(unit: str) -> bool:
    return next(iter(_meanings(unit))) == "count"


def ratio(unit: str, wanted: str | None) -> float | None:
    """Return how many of `wanted` make one `unit`, or None if they measure different things."""
    is_count = wanted is None or (wanted in CURRENCIES and is_suffix(unit))
    kind, size = next(iter(_meanings("" if is_count else str(wanted)).items()))
    own = _meanings(unit).get(kind)
    return own and own / size


@lru_cache(maxsize=256)
def other_scales(unit: str | None) -> dict[float, str]:
    """Return the other scales that programs keep percentages or durations on, by their factor."""
    if unit == PERCENT:
        return {100: "fractions"}
    names = {"milliseconds": "ms"} | {n: n for n in (SECONDS, "minutes", "hours", "days")}
    factors = {ratio(spelled, unit): name for name, spelled in names.items()}
    return {factor: name for factor, name in factors.items() if factor and factor != 1}
