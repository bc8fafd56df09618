"""Round numbers and dates for an axis, as plain text."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes

from forest_garrote.model.links import IDENTITY, ByLink, Link
from forest_garrote.reporting.figures.canvas import SMALL, size_of
from forest_garrote.reporting.figures.text_layout import width_of
from forest_garrote.stats import LARGEST_LOG
from forest_garrote.words import TIMES, amount

Ticks: TypeAlias = list[tuple[float, str]]

_STEPS = {
    "Y": (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000),
    "M": (1, 2, 3, 6),
    "D": (1, 2, 7, 14),
    "h": (1, 3, 6, 12),
    "m": (1, 5, 15, 30),
    "s": (1, 5, 15, 30),
}


def round_numbers(low: float, high: float, most: int, least_step: float = 0.0) -> Ticks:
    rough = max((high / 2 - low / 2) / most * 2, least_step, 1e-300)
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next((m for m in (1, 2, 5) if m * power >= rough), 10)
    first = math.ceil(low / step)
    values = [v for k in range(first, first + most + 1) if low <= (v := k * step) <= high]
    reach = max(map(abs, values), default=0.0)
    digits = min(math.ceil(math.log10(max(reach / step, 1))) + 1, 17)
    factor, suffix = 1.0, ""
    for size, letter in ((1e3, "k"), (1e6, "M")):
        if step >= size / 2 and 1e4 <= reach < 1e12:
            factor, suffix = size, letter
    return [(v, amount(v / factor, digits) + suffix if v else "0") for v in values]


def round_factors(low: float, high: float, most: int) -> Ticks:
    """Return ticks between two logs, labelled with round factors."""
    low, high = max(low, -LARGEST_LOG), min(high, LARGEST_LOG)
    if high - low < math.log(8):
        factors = [at for at, _ in round_numbers(math.exp(low), math.exp(high), most) if at > 0]
    else:
        base = 2 if high - low < math.log(100) else 10
        first, last = low / math.log(base), high / math.log(base)
        factors = [float(base) ** power for power, _ in round_numbers(first, last, most, 1)]
    return [(math.log(factor), f"{TIMES}{amount(factor, 6)}") for factor in factors]


def round_times(low: float, high: float, most: int) -> Ticks:
    """Return ticks at round times. All positions are seconds since 1970."""
    first, last = (np.datetime64(int(seconds), "s") for seconds in (low, high))
    for unit, steps in reversed(_STEPS.items()):
        start, end = (int(time.astype(f"M8[{unit}]").astype(np.int64)) for time in (first, last))
        for step in steps:
            if end - start <= step * most:
                times = np.arange(start // step * step, end + 1, step).astype(f"M8[{unit}]")
                seconds = times.astype("M8[s]").astype(np.int64).tolist()
                texts = map(str, times.astype("M8[m]") if unit == "h" else times)
                found = zip(seconds, texts, strict=True)
                return [(at, text.replace("T", " ")) for at, text in found if low <= at <= high]
    return []


def roomy(make: Callable[[int], Ticks], inches_per_unit: float, most: int, is_flat: bool) -> Ticks:
    """Return as many ticks as fit side by side, or one above another."""

    def fit(ticks: Ticks) -> bool:
        return all(
            (b - a) * inches_per_unit
            >= (width_of(left + right, SMALL) / 2 + 0.08 if is_flat else 0.17)
            for (a, left), (b, right) in pairwise(ticks)
        )

    tries = [ticks for n in range(max(most, 4), 1, -1) if (ticks := make(n))]
    # A scale needs two ticks. If no round step leaves room for two, take the ends of a finer one.
    ends = [ticks[:: len(ticks) - 1] for n in (5, 10) if len(ticks := make(n)) > 1]
    fitting = (ticks for ticks in tries + ends if len(ticks) > 1 and fit(ticks))
    return next(fitting, (tries + ends + [[]])[0][:1])


def set_ticks(panel: Axes, axis: str, ticks: Ticks) -> None:
    target = panel.xaxis if axis == "x" else panel.yaxis
    target.set_ticks([at for at, _ in ticks], [text for _, text in ticks])


def number_axis(
    panel: Axes, axis: str, values: Sequence[float], pad: float = 0.06, link: Link = IDENTITY
) -> None:
    """Make room for these values, and rule the panel at round ones, or at round factors of logs."""
    low, high = float(min(values)), float(max(values))
    room = max((high - low) * pad, max(-low, high) * 1e-12) or 1.0
    low, high = low - room, high + room
    length = size_of(panel)[axis == "y"]
    most = min(int(length / (0.35 if axis == "x" else 0.19)), 9)
    make = partial(link.pick(ByLink(round_numbers, round_factors)), low, high)
    ticks = roomy(make, length / (high - low), most, axis == "x")
    set_ticks(panel, axis, ticks)
    (panel.set_xlim if axis == "x" else panel.set_ylim)(low, high)
    panel.grid(axis="x" if axis == "x" else "y")
    panel.tick_params(axis="x" if axis == "x" else "y", length=0)
