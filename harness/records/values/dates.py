"""Years, months and times of day from a column, read under one convention for all its cells.

General date parsers decide between day and month cell by cell, which is how a misread goes unseen.
"""

import datetime
import re
from collections.abc import Sequence

from harness.records.fields import Cell, exact_number, label_of
from harness.study.names import folded
from harness.study.syntax.clock import MINUTES_IN_DAY, minute_of_day

ORDERS = ("dmy", "mdy", "ymd")

#: The starts of month names in English, French, German, Spanish and Portuguese.
_MONTHS = (
    *("jan|ene|jän", "f[eé][bv]", "m[aä]r|mrz", "a[pbv]r", "ma[iy]", "jun|juin"),
    *("jul|juil", "aug|ao[uû]|ago", "se[pt]", "o[cku]t", "nov", "d[eéi][cz]"),
)
_FILLER = re.compile(r"st|nd|rd|th|of|de|[年月日]|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_TRAILING_TIME = re.compile(r"(?:,? |t|:)([0-9]{1,2}:[0-9]{2}.*)$")
#: Day counts from 1970 to 2099 in a spreadsheet. SAS counts from 1960, and is not here until 2030.
_SERIALS = (25_569, 73_050)
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)


class AmbiguousError(Exception):
    """The cell at `position` can be read in more than one way. `remedy` names the key."""

    def __init__(self, position: int, remedy: str) -> None:
        super().__init__(remedy)
        self.position, self.remedy = position, remedy


def is_serial(cell: Cell, mark: str | None) -> bool:
    number = exact_number(cell, mark)
    return number is not None and _SERIALS[0] <= float(number) < _SERIALS[1]


def date_parts(
    cells: Sequence[Cell], part: str, order: str | None, mark: str | None
) -> list[int | None]:
    """The `year` or `month` of each cell, or None. A whole number below 10,000 is itself a year."""
    readings = [_parts_by_order(cell, part, order, mark) for cell in cells]
    if part == "year" and any(len(exact_number(cell, mark) or "") == 4 for cell in cells):
        # Among plain years, 40012 is a slip or a total, and no day count.
        readings = [{} if is_serial(c, mark) else r for c, r in zip(cells, readings, strict=True)]
    fits = {each: sum(each in reading for reading in readings) for each in ORDERS}
    best = [order] if order else [each for each in ORDERS if fits[each] == max(fits.values())]
    parts: list[int | None] = []
    for position, reading in enumerate(readings):
        values = {reading[each] for each in best if each in reading}
        if not values and part == "year" and re.search("[0-9]{4}", str(cells[position])):
            values = set(reading.values())
        if len(values) > 1:
            choices = " or ".join(f'"{each}"' for each in best if each in reading)
            raise AmbiguousError(position, f"Set [data] date_order to {choices}.")
        parts.append(values.pop() if values else None)
    return parts


def _parts_by_order(cell: Cell, part: str, order: str | None, mark: str | None) -> dict[str, int]:
    if isinstance(cell, str) and re.fullmatch("(1[.,]9|2[.,]0)[0-9]{2}", cell):
        # A year that a spreadsheet formatted like any other number.
        cell = cell[0] + cell[2:]
    number = exact_number(cell, mark)
    if number is not None and number.isdigit() and len(number) <= 4:
        return dict.fromkeys(ORDERS, int(number)) if part == "year" else {}
    if isinstance(cell, datetime.date):
        dates = dict.fromkeys(ORDERS, cell)
    elif number is not None and is_serial(cell, mark):
        dates = dict.fromkeys(ORDERS, _SERIAL_ORIGIN + datetime.timedelta(int(float(number))))
    elif number is not None:
        dates = _compact_dates(number)
    else:
        dates = _written_dates(label_of(cell), order)
    return {each: getattr(date, part) for each, date in dates.items()}


def _compact_dates(digits: str) -> dict[str, datetime.date]:
    """19980131, the only form without separators that cannot be mistaken."""
    if not re.fullmatch("(18|19|20)[0-9]{6}", digits):
        return {}
    date = _date(digits[:4], digits[4:6], digits[6:])
    return dict.fromkeys(ORDERS, date) if date else {}


def _written_dates(text: str, order: str | None) -> dict[str, datetime.date]:
    words = re.findall(r"[0-9]+|[^\W\d_]+", _TRAILING_TIME.sub("", folded(text)))
    words = [word for word in words if not _FILLER.fullmatch(word)]
    if len(words) == 2 and any(len(word) == 4 and word.isdigit() for word in words):
        words = [*words, "1"] if words[0].isdigit() and len(words[0]) == 4 else ["1", *words]
        order = "ymd" if words[2] == "1" else "dmy"
        date = _date(*(words[order.index(letter)] for letter in "ymd"))
        return dict.fromkeys(ORDERS, date) if date else {}
    if len(words) != 3:
        return {}
    dates = {
        each: date
        for each in ORDERS
        if (date := _date(*(words[each.index(letter)] for letter in "ymd")))
    }
    is_named = not all(word.isdigit() for word in words)
    if dates and (len(words[0]) == 4 or is_named) and order not in dates:
        # 1998-01-09 and 09-Jan-98 say their own order, and so nothing of the other cells'.
        return dict.fromkeys(ORDERS, next(iter(dates.values())))
    return dates


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if not (re.fullmatch("[0-9]{2}|[0-9]{4}", year) and re.fullmatch("[0-9]{1,2}", day)):
        return None
    if not re.fullmatch("[0-9]{1,2}", month):
        month = str(next((n for n, name in enumerate(_MONTHS, 1) if re.match(name, month)), 0))
    full = int(year)
    if len(year) == 2:
        # No catch lies in the future.
        full += 2000 if 2000 + full <= datetime.date.today().year else 1900
    try:
        return datetime.date(full, int(month), int(day))
    except ValueError:
        return None


def minutes(cells: Sequence[Cell], unit: str | None, mark: str | None) -> list[int | None]:
    """The minute of the day of each cell, or None. `unit` says what a bare number means."""
    if all(isinstance(cell, datetime.date) and not _written_minute(cell) for cell in cells):
        return [None] * len(cells)
    numbers = [exact_number(cell, mark) for cell in cells]
    unit = unit or _unit_of(cells, numbers)
    return [
        _written_minute(cell) if number is None else _counted_minute(float(number), unit)
        for cell, number in zip(cells, numbers, strict=True)
    ]


def _unit_of(cells: Sequence[Cell], numbers: list[str | None]) -> str:
    found = {position: float(number) for position, number in enumerate(numbers) if number}
    values = list(found.values())
    fractional = [position for position, value in found.items() if not value.is_integer()]
    if fractional and all(
        0 <= value <= 1 or _SERIALS[0] <= value < _SERIALS[1] for value in values
    ):
        return "days"
    if fractional:
        raise AmbiguousError(fractional[0], 'Give the factor a `unit`: "hours" or "hh.mm".')
    is_padded = any(len(str(cells[at])) == 4 and isinstance(cells[at], str) for at in found)
    if values and 0 < max(values) <= 24 and not is_padded:
        position = max(found, key=found.__getitem__)
        raise AmbiguousError(position, 'Give the factor a `unit`: "hours" or "hhmm".')
    return "hhmm"


def _counted_minute(value: float, unit: str) -> int | None:
    if not 0 <= value < 1e6:
        return None
    if unit in ("hhmm", "hhmmss", "hh.mm"):
        hhmm = {"hhmm": value, "hhmmss": value // 100, "hh.mm": round(value * 100, 6)}[unit]
        return minute_of_day(f"{int(hhmm):04}") if float(hhmm).is_integer() else None
    seconds = round({"days": value % 1 * 86_400, "hours": value * 3600, "seconds": value}[unit])
    return seconds // 60 % MINUTES_IN_DAY if seconds <= 86_400 else None


def _written_minute(cell: Cell) -> int | None:
    if isinstance(cell, datetime.datetime | datetime.time):
        seconds = cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6
        return _counted_minute(seconds, "seconds")
    if isinstance(cell, datetime.timedelta):
        return _counted_minute(cell.total_seconds(), "seconds")
    if isinstance(cell, datetime.date):
        # A spreadsheet gives a date and time at midnight as the date alone.
        return 0
    minute = minute_of_day(label_of(cell))
    after_date = _TRAILING_TIME.search(folded(label_of(cell)))
    if minute is None and after_date and _written_dates(label_of(cell), None):
        return minute_of_day(after_date[1])
    return minute
