"""A printed number. It stays a string, because its last digit carries its precision."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

#: What a table prints where it has no number. The escapes are the en and em dash and minus.
_BLANK = re.compile(r"[-\u2013\u2014\u2212]*|\.|n/?a|nan", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<bound>[<>\u2264\u2265]=?)?\s*"
    r"(?P<digits>[-+]?(?:(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,4})?)"
    r"\s*%?",
    re.ASCII,
)
#: Room for floating-point error, so that a value exactly on a rounding boundary fits.
_SLACK = 1e-11


@dataclass(frozen=True)
class Interval:
    """All values from `low` to `high`, both included."""

    low: float
    high: float

    @classmethod
    def point(cls, value: float) -> "Interval":
        return cls(value, value)

    @property
    def middle(self) -> float:
        return self.low / 2 + self.high / 2

    def overlaps(self, other: "Interval") -> bool:
        return _at_most(self.low, other.high) and _at_most(other.low, self.high)

    def __contains__(self, value: float) -> bool:
        return self.overlaps(Interval.point(value))

    def __str__(self) -> str:
        """Show both ends, with just enough decimals to tell them apart."""
        width = self.high - self.low
        if float(self.low).is_integer() and float(self.high).is_integer():
            decimals = 0
        elif 0 < width < math.inf:
            decimals = min(max(1 - math.floor(math.log10(width * 1.001)), 0), 12)
        else:
            return " to ".join(dict.fromkeys((f"{self.low:.7g}", f"{self.high:.7g}")))
        return " to ".join(dict.fromkeys(f"{end:,.{decimals}f}" for end in (self.low, self.high)))


@dataclass(frozen=True)
class Printed:
    """A number as it was printed: its text, its face value, and one unit of its last digit."""

    text: str
    value: float
    unit: float
    bound: str = ""

    @property
    def interval(self) -> Interval:
        """The values that round to this text. `<.0001` stands for everything below 0.0001."""
        if self.bound == "<":
            return Interval(0.0 if self.value > 0 else -math.inf, self.value)
        if self.bound == ">":
            return Interval(self.value, math.inf)
        return Interval(self.value - self.unit / 2, self.value + self.unit / 2)

    @property
    def truncated(self) -> Interval:
        """The values that give this text when further digits are cut off, not rounded."""
        if self.bound:
            return self.interval
        reach = self.unit * (1 - 1e-6)  # the next printable value is not among them
        if math.copysign(1, self.value) < 0:
            return Interval(self.value - reach, self.value)
        return Interval(self.value, self.value + reach)


def parse_printed(text: str) -> Printed | None:
    """Read `0.250`, `<.0001`, `-18E307`, `132,361` or `3.9%`; a blank, a dash or NA gives None.

    A comma only ever separates thousands. Anything else raises ValueError, for the caller to
    report with the file and the entry.
    """
    if _BLANK.fullmatch(text.strip()):
        return None
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-").replace("\u2013", "-"))
    if match is None:
        raise ValueError(f"{text!r} is not a number")
    number = Decimal(match["digits"].replace(",", ""))
    unit = float(f"1e{number.as_tuple().exponent}")
    bound = {"\u2264": "<", "\u2265": ">"}.get(sign := (match["bound"] or "")[:1], sign)
    return Printed(text.strip(), float(number), unit, bound)


def _at_most(left: float, right: float) -> bool:
    return left <= right or math.isclose(left, right, rel_tol=_SLACK)
