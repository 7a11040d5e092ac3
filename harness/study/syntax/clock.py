"""Times of day, and the spans of the day that make the levels of a clock factor."""

import re
from collections.abc import Sequence

from harness.errors import InputError
from harness.study.names import folded
from harness.study.section import describe

MINUTES_IN_DAY = 24 * 60
#: What a bare number in a column of times can mean.
CLOCK_UNITS = ("hhmm", "hhmmss", "hh.mm", "hours", "seconds")

_TIME = re.compile(
    r"(?P<hour>[0-9]{1,2})(?:[:h.]?(?P<minute>[0-9]{2})(?::[0-5][0-9](?:[.,][0-9]+)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|hrs?)?(?: ?(?:z|utc|gmt|[+-][0-9]{2}:?(?:[0-9]{2})?))?"
)


def minute_of_day(text: str) -> int | None:
    """The minute that `0501`, `5:01`, `05:01:30` or `5:01 am` falls in, or None."""
    match = _TIME.fullmatch(folded(text))
    if match is None:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    if minute > 59 or hour * 60 + minute > MINUTES_IN_DAY:
        return None
    return (hour * 60 + minute) % MINUTES_IN_DAY


def minutes_by_level(labels: Sequence[str], spans: Sequence[object], place: str) -> tuple[int, ...]:
    """The level of each minute of the day, or -1.

    A span holds both of its ends and may pass midnight. Where one span ends on the minute at
    which another starts, that minute goes to the one that starts.
    """
    ends = [
        (level, *_ends(span, f"{place}.{labels[level]}"))
        for level, given in enumerate(spans)
        for span in (given if isinstance(given, list) and given else [given])
    ]
    starts = {start for _, start, _ in ends}
    level_at = [-1] * MINUTES_IN_DAY
    for level, start, end in ends:
        length = (end - start) % MINUTES_IN_DAY + (end not in starts) or MINUTES_IN_DAY
        for step in range(length):
            minute = (start + step) % MINUTES_IN_DAY
            if level_at[minute] not in (-1, level):
                raise InputError(
                    f"{place}: {labels[level_at[minute]]} and {labels[level]} both hold "
                    f"{minute // 60:02}:{minute % 60:02}. Shorten one of them."
                )
            level_at[minute] = level
    return tuple(level_at)


def _ends(span: object, place: str) -> tuple[int, int]:
    times = re.split("[-\u2013\u2014]| to ", span) if isinstance(span, str) else []
    if len(times) == 2:
        start, end = map(minute_of_day, times)
        if start is not None and end is not None:
            return start, end
    raise InputError(f'{place} must be a span such as "05:01-18:00", not {describe(span)}.')
