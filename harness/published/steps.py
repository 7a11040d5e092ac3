"""The time step that a row of a published table stands for."""

import re

from harness.errors import InputError
from harness.records.timeline import Calendar
from harness.study.names import listed, quoted
from harness.study.syntax.seasons import season_start


def printed_step(year: str, period: str, calendar: Calendar, place: str) -> int:
    """A season may be printed in any of its forms, or as its first year."""
    plain = re.fullmatch(r"(\d{1,4})(\.0*)?", year, re.ASCII)
    start = int(plain[1]) if plain else season_start(year)
    if start is None or (calendar.seasons and start < 1000):
        kind = "season" if calendar.seasons else "year"
        raise InputError(f"{place}: {quoted(year)} is not a {kind}. Correct the row or remove it.")
    if not (plain or calendar.seasons):
        raise InputError(
            f"{place}: {quoted(year)} is not a year, and the records have plain years. "
            "Write the year that [data] year gives to that season."
        )
    within = calendar.place_of(period) if calendar.periods else 0
    if within is None:
        raise InputError(
            f"{place}: the period {quoted(period)} is not one of the records', which are "
            f"{listed(calendar.periods, 12)}. Correct the row or remove it."
        )
    return int(calendar.step(start, within))
