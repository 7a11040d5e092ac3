"""Numbers, lists and users' text, as people read them."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from harness.records.timeline import Calendar
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE, NOT_RUN

#: How a value is shown: as text, or as a table's `Entry`.
Format = Callable[[Any], Any]

SIMULATED = (
    "SIMULATED DATA. These records were generated, not observed. The results test the method and "
    "the engines. They say nothing about any stock, and they reproduce no paper."
)
VERDICT_MEANINGS = {
    AGREE: "within tolerance",
    EXPLAINED: "outside tolerance, for a cause that was confirmed or is registered",
    DISCREPANCY: "outside tolerance, with no confirmed cause",
    NOT_COMPARABLE: "the two sides do not estimate the same thing",
    NOT_RUN: "an engine was absent, failed or ran out of time",
}

_BREAKS = re.compile("[\t\n\v\f\r\x85\u2028\u2029]+")
#: Control codes, the marks that reverse the direction of text, and halves of surrogate pairs.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def harmless(text: object) -> str:
    """Text on one line, with control codes spelt out so that they cannot alter the display."""
    line = str(text)
    if line.isprintable():
        return line
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], _BREAKS.sub(" ", line))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3].rstrip() + "..."


def listed(items: Iterable[object], most: int = 12) -> str:
    """`a, b and c`, cut off after `most` items."""
    names = [str(item) for item in items]
    if len(names) > most:
        names[most:] = [f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def sentence(text: str) -> str:
    """Add a full stop, but no capital, since the text may start with a name such as lme4."""
    text = text.strip()
    return text if not text or text[-1] in ".!?" else text + "."


def span(calendar: Calendar, first: int, last: int) -> str:
    """`1998-2001`, or `1998/99 to 2001/02`."""
    ends = dict.fromkeys(map(calendar.label, (first, last)))
    return ("-" if calendar.is_plain else " to ").join(ends)


def year_spans(steps: Iterable[int], calendar: Calendar) -> str:
    """`1998-2001 and 2004`."""
    runs: list[list[int]] = []
    for step in sorted(set(map(int, steps))):
        if runs and step == runs[-1][-1] + 1:
            runs[-1].append(step)
        else:
            runs.append([step])
    return listed(span(calendar, run[0], run[-1]) for run in runs)


def missing(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def as_text(value: object) -> str:
    return "" if missing(value) else str(value)


def spoken(code: object) -> str:
    """A code such as `not_run`, as words."""
    return as_text(code).replace("_", " ")


def whole(value: Any) -> str:
    return "" if missing(value) else f"{value:,.0f}"


def decimals(places: int) -> Format:
    def shown(value: Any) -> str:
        if missing(value):
            return ""
        return f"{value:z,.{places}f}" if abs(value) < 1e9 else f"{value:.3e}"

    return shown


def significant(digits: int) -> Format:
    """Text is left as it is, since some compared values are formulas or statuses."""

    def shown(value: Any) -> str:
        if missing(value) or isinstance(value, str):
            return as_text(value)
        if 10**digits <= abs(value) < 1e9:
            return f"{value:.0f}"
        return f"{value:z.{digits}g}"

    return shown


def aligned(values: Iterable[float], digits: int = 4) -> Format:
    """Fixed decimals, enough for `digits` digits of the median value and two of the smallest."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    if not sizes:
        return decimals(0)
    typical, least = (math.floor(math.log10(size)) for size in (sizes[len(sizes) // 2], sizes[0]))
    places = max(digits - 1 - typical, 1 - least, 0)
    if places > 7:
        return significant(digits)
    # Another column may borrow the format, and its small values must not read as 0.
    return lambda value: (
        f"{value:.0e}" if 0 < abs(value) < 10.0**-places else decimals(places)(value)
    )


def p_value(value: Any) -> str:
    return "<0.0001" if not missing(value) and value < 1e-4 else decimals(4)(value)


def percent(value: Any) -> str:
    """A proportion as a percentage, with one decimal."""
    return "" if missing(value) else f"{value:z,.1%}"
