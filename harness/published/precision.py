"""How finely a table is printed, and so how large an error it could hide."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median_high, median_low

from harness.errors import Notice
from harness.published.printed import Printed

#: A row's numbers by column. None stands for a blank.
Numbers = Mapping[str, Printed | None]

#: Two significant digits hide no more than this share of a figure, and one digit hides more.
COARSE = 0.05
#: The code of the warning about that.
FEW_DIGITS = "published_digits"
#: The columns that give the index itself.
OF_THE_TREND = ("index", "scaled")
#: The columns that are exact, however few digits they have.
COUNTS = ("n", "n_positive")


def _columns(rows: Iterable[Numbers]) -> dict[str, list[Printed]]:
    """Each column's figures, other than zeros."""
    columns: dict[str, list[Printed]] = {}
    for numbers in rows:
        for name, number in numbers.items():
            if number and number.value:
                columns.setdefault(name, []).append(number)
    return columns


def with_whole_numbers_precise(rows: Sequence[Numbers]) -> list[Numbers]:
    """Give a whole number its column's precision: among figures like 1.236, a 1 is no rounded 1.4.

    A column may be printed to so many decimals or to so many significant digits, so the coarser
    of the two is taken: 123 stays as it is beside 45.6.
    """
    kept: dict[str, tuple[float, int]] = {}
    for name, numbers in _columns(rows).items():
        if finer := [number for number in numbers if number.unit < 1 and not number.bound]:
            places = (_magnitude(number.value / number.unit) for number in finer)
            kept[name] = median_high(number.unit for number in finer), max(places)

    def precise(name: str, number: Printed | None) -> Printed | None:
        if not (number and number.value and number.unit == 1 and name in kept):
            return number
        unit, places = kept[name]
        return replace(
            number, unit=min(1.0, max(unit, 10.0 ** (_magnitude(number.value) - places)))
        )

    return [{name: precise(name, number) for name, number in row.items()} for row in rows]


def _magnitude(value: float) -> int:
    """The power of ten of the first digit. The nudge allows for error in a quotient."""
    return math.floor(math.log10(abs(value)) + 1e-9)


def _hidden_share(name: str, number: Printed) -> float:
    """An estimate is on the link scale, where a gap is about the relative error of the mean."""
    if number.bound:
        return math.inf
    return number.unit / 2 / (1 if name == "estimate" else abs(number.value))


def coarse_notices(rows: Sequence[Numbers], table: str) -> Iterator[Notice]:
    """Warn of one coarse figure of the index itself, or of a column in which most are coarse."""
    for name, numbers in _columns(rows).items():
        if name in COUNTS or (name in ("lcl", "ucl") and "estimate" in rows[0]):
            continue
        shares = [_hidden_share(name, number) for number in numbers]
        if (max(shares) if name in OF_THE_TREND else median_low(shares)) <= COARSE * (1 + 1e-9):
            continue
        worst = numbers[shares.index(max(shares))]
        size = "any size" if worst.bound else f"{max(shares):.0%}"
        yield Notice(
            FEW_DIGITS,
            f"The column {name} of {table} has so few digits that it could hide an error of "
            f"{size}, as where it prints {worst.text}.",
            "Agreement with it is weak evidence: use a table with more digits if there is one.",
        )
