"""The month of each period, for a program that places an observation within its year."""

import re

from harness.records.timeline import Calendar
from harness.records.values.dates import month_named
from harness.study.names import folded
from harness.study.syntax.expression import Expression, Name, Operation

_MONTH = re.compile("months?|mon|mth|mm|mo|mes|mois|monat")
_QUARTER = re.compile("quarters?|quart|qtr|qrt|qrtr|qq|q|trimestre|quartal")


def months_of(calendar: Calendar, period: Expression) -> list[int] | None:
    """Each period's own month, or a quarter's middle one. None if the study does not show them.

    The numbers 1 to 4 could be either, so the name of their column decides. A season's periods
    have none, since nothing says which of its two years each falls in.
    """
    labels, root = [folded(label) for label in calendar.periods], period.root
    if calendar.seasons:
        return None
    if all(named := [month_named(label) or 0 for label in labels]):
        return named
    if all(re.fullmatch("q ?[1-4]", label) for label in labels):
        return [3 * int(label[-1]) - 1 for label in labels]
    if not all(re.fullmatch("[1-9]|1[0-2]", label) for label in labels):
        return None
    numbers = list(map(int, labels))
    name = root.name if isinstance(root, Name) else ""
    words = re.findall("[a-z]+", folded(root.operator if isinstance(root, Operation) else name))
    if len(numbers) == 12 or any(map(_MONTH.fullmatch, words)):
        return numbers
    if numbers == [1, 2, 3, 4] or (max(numbers) <= 4 and any(map(_QUARTER.fullmatch, words))):
        return [3 * number - 1 for number in numbers]
    return None
