"""Years, months and times of day from a column, with one convention for the whole column.

General date parsers choose between day and month for each field alone, so a misreading goes unseen.
"""

import datetime
import re
from collections.abc import Sequence

from harness.records.fields import AmbiguousError, Field, exact_number, label_of
from harness.study.names import folded
from harness.study.syntax.clock import MINUTES_IN_DAY, minute_of_day
from harness.study.syntax.seasons import season_start

ORDERS = ("dmy", "mdy", "ymd")

#: The starts of month names in English, French, German, Spanish and Portuguese.
_MONTHS = (
    *("jan|ene|jän", "f[eé][bv]", "m[aä]r|mrz", "a[pbv]r", "ma[iy]", "jun|juin"),
    *("jul|juil", "aug|ao[uû]|ago", "se[pt]", "o[cku]t", "nov", "d[eéi][cz]"),
)
_ENGLISH_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_FILLER = re.compile(r"st|nd|rd|th|of|de|[年月日]|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_TRAILING_TIME = re.compile(r"(?:,? |t|:)([0-9]{1,2}:[0-9]{2}.*)$")
#: A spreadsheet's day counts for 1970 to 2099. SAS's, from 1960, reach this range only in 2030.
_FIRST_DAY, _END_DAY = 25_569, 73_050
_DAY_ZERO = datetime.date(1899, 12, 30)


def is_day_count(field: Field, mark: str | None) -> bool:
    number = exact_number(field, mark)
    return number is not None and _FIRST_DAY <= float(number) < _END_DAY


def month_named(text: str) -> int | None:
    """The month that a word names, in full or by its first letters, in English."""
    word = folded(text).rstrip(".")
    months = (at for at, name in enumerate(_ENGLISH_MONTHS, 1) if name.startswith(word))
    return next(months, None) if len(word) >= 3 else None


def season_labels(fields: Sequence[Field]) -> tuple[str, ...]:
    """A label for each season, in order, or none if the column does not hold seasons.

    2009-10 is also October 2009, so the whole column decides: it holds seasons if more of its
    distinct fields are seasons than are other dates. Two fields like that one are too few to tell.
    """
    seasons = {at: label_of(field) for at, field in enumerate(fields) if season_start(field)}
    if not seasons:
        return ()
    dated = [
        isinstance(f, datetime.date) or bool(_written_dates(label_of(f), None)) for f in fields
    ]
    others = sum(is_date for at, is_date in enumerate(dated) if at not in seasons)
    if len(seasons) <= others:
        return ()
    if len(seasons) == 2 and all(dated[at] and "-" in label for at, label in seasons.items()):
        raise AmbiguousError(
            min(seasons),
            'If it is a season, write it as 2009/10. If it is a month, set year = "year(column)".',
        )
    first = {label[:4]: label for label in sorted(seasons.values(), reverse=True)}
    return tuple(sorted(first.values()))


def date_components(
    fields: Sequence[Field], component: str, order: str | None, mark: str | None
) -> list[int | None]:
    """The year, month or day of each field, or None. A whole number below 10,000 is a year."""
    readings = [_by_order(field, component, order, mark) for field in fields]
    if component == "year" and any(len(exact_number(field, mark) or "") == 4 for field in fields):
        # In a column of plain years, 40012 is a mistake or a total, not a day count.
        for position, field in enumerate(fields):
            if is_day_count(field, mark):
                readings[position] = {}
    fits = {each: sum(each in reading for reading in readings) for each in ORDERS}
    best = [order] if order else [each for each in ORDERS if fits[each] == max(fits.values())]
    components: list[int | None] = []
    for position, reading in enumerate(readings):
        values = {reading[each] for each in best if each in reading}
        if not values and component == "year" and re.search("[0-9]{4}", str(fields[position])):
            values = set(reading.values())
        if len(values) > 1:
            choices = " or ".join(f'"{each}"' for each in best if each in reading)
            raise AmbiguousError(position, f"Set [data] date_order to {choices}.")
        components.append(values.pop() if values else None)
    return components


def _by_order(field: Field, component: str, order: str | None, mark: str | None) -> dict[str, int]:
    """The component under each order of day, month and year that makes the field a date."""
    if isinstance(field, str) and re.fullmatch("(1[.,]9|2[.,]0)[0-9]{2}", field):
        # A year that a spreadsheet formatted like any other number.
        field = field[0] + field[2:]
    number = exact_number(field, mark)
    if number is not None and number.isdigit() and len(number) <= 4:
        return dict.fromkeys(ORDERS, int(number)) if component == "year" else {}
    date = field if isinstance(field, datetime.date) else _counted_date(number)
    if date:
        return dict.fromkeys(ORDERS, getattr(date, component))
    dates = {} if number else _written_dates(label_of(field), order)
    return {each: getattr(date, component) for each, date in dates.items()}


def _counted_date(number: str | None) -> datetime.date | None:
    """A spreadsheet's day count, or 19980131: no other date without separators is unambiguous."""
    if number and is_day_count(number, "."):
        return _DAY_ZERO + datetime.timedelta(int(float(number)))
    compact = re.fullmatch("((?:18|19|20)[0-9]{2})([0-9]{2})([0-9]{2})", number or "")
    return _date(*compact.groups()) if compact else None


def _written_dates(text: str, order: str | None) -> dict[str, datetime.date]:
    words = re.findall(r"[0-9]+|[^\W\d_]+", _TRAILING_TIME.sub("", folded(text)))
    words = [word for word in words if not _FILLER.fullmatch(word)]
    if len(words) == 2 and any(len(word) == 4 and word.isdigit() for word in words):
        year, month = words if words[0].isdigit() and len(words[0]) == 4 else reversed(words)
        date = _date(year, month, "1")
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
        # 1998-01-09 and 09-Jan-98 show their own order, and are no evidence about other fields.
        return dict.fromkeys(ORDERS, next(iter(dates.values())))
    return dates


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if not (re.fullmatch("[0-9]{2}|[0-9]{4}", year) and re.fullmatch("[0-9]{1,2}", day)):
        return None
    if not re.fullmatch("[0-9]{1,2}", month):
        month = str(next((at for at, name in enumerate(_MONTHS, 1) if re.match(name, month)), 0))
    full = int(year)
    if len(year) == 2:
        # Take the latest century that does not put the catch in the future.
        full += 2000 if 2000 + full <= datetime.date.today().year else 1900
    try:
        return datetime.date(full, int(month), int(day))
    except ValueError:
        return None


def minutes(fields: Sequence[Field], unit: str | None, mark: str | None) -> list[int | None]:
    """The minute of the day of each field, or None. `unit` says what a bare number means."""
    if all(isinstance(field, datetime.date) and not _written_minute(field) for field in fields):
        return [None] * len(fields)
    numbers = [exact_number(field, mark) for field in fields]
    unit = unit or _unit_of(fields, numbers)
    return [
        _written_minute(field) if number is None else _counted_minute(float(number), unit)
        for field, number in zip(fields, numbers, strict=True)
    ]


def _unit_of(fields: Sequence[Field], numbers: list[str | None]) -> str:
    found = {position: float(number) for position, number in enumerate(numbers) if number}
    values = list(found.values())
    fractional = [position for position, value in found.items() if not value.is_integer()]
    if fractional and all(0 <= value <= 1 or _FIRST_DAY <= value < _END_DAY for value in values):
        return "days"
    if fractional:
        raise AmbiguousError(fractional[0], 'Give the factor a `unit`: "hours" or "hh.mm".')
    is_padded = any(len(str(fields[at])) == 4 and isinstance(fields[at], str) for at in found)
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


def _written_minute(field: Field) -> int | None:
    if isinstance(field, datetime.datetime | datetime.time):
        seconds = field.hour * 3600 + field.minute * 60 + field.second + field.microsecond / 1e6
        return _counted_minute(seconds, "seconds")
    if isinstance(field, datetime.timedelta):
        return _counted_minute(field.total_seconds(), "seconds")
    if isinstance(field, datetime.date):
        # A spreadsheet gives a date and time at midnight as the date alone.
        return 0
    minute = minute_of_day(label_of(field))
    after_date = _TRAILING_TIME.search(folded(label_of(field)))
    if minute is None and after_date and _written_dates(label_of(field), None):
        return minute_of_day(after_date[1])
    return minute
