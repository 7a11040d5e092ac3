"""The constants by which a change of units multiplies CPUE."""

import math
from functools import cache

#: Between seconds, minutes, hours and days; kilograms and pounds; kilometres and nautical miles.
_CONVERSIONS = (60.0, 24.0, 1440.0, 3600.0, 2.20462262185, 1.852, 1.852**2)


@cache
def _in_decade(power: int) -> tuple[float, ...]:
    decimal = (float(f"{x}e{e}") for x in (1, 2, 5, 2.5, 4) for e in (power, power + 1))
    return (*decimal, *(multiplier**sign for multiplier in _CONVERSIONS for sign in (1, -1)))


def units_near(multiplier: float) -> tuple[float, ...]:
    return _in_decade(math.floor(math.log10(multiplier)))


def is_unit(multiplier: float) -> bool:
    """Whether a multiplier is one that a change of units would give."""
    return any(math.isclose(multiplier, x, rel_tol=1e-12) for x in units_near(multiplier))


def simplest(low: float, high: float) -> float:
    """A change of units in a range, or else the number near its middle with the fewest digits."""
    middle = low / 2 + high / 2
    found = next((value for value in units_near(middle) if low <= value <= high), None)
    shortened = (float(f"{middle:.{digits}g}") for digits in range(1, 16))
    room = (high - low) / 4 or 1e-4 * middle
    return found or next((value for value in shortened if abs(value - middle) <= room), middle)


def as_effort(effort: str, multiplier: float) -> str:
    """The expression for effort in the units that multiply CPUE so."""
    inverse = float(f"{1 / multiplier:.12g}")
    return f"{effort} * {inverse:.15g}" if multiplier < 1 else f"{effort} / {multiplier:.15g}"
