"""The kinds of table that a transcription can hold, their columns, and what each may contain."""

import math
from dataclasses import dataclass

from harness.published.printed import Printed

STATEMENTS = "statements"
LEVELS = "levels"
DEVIANCE = "deviance"
MIXED = "mixed"
INDEX = "index"
FREQUENCY = "frequency"
SIZES = "sizes"


@dataclass(frozen=True)
class Quantity:
    """A kind of number, and the values that it can take. A count is exact, not rounded."""

    name: str
    least: float = 0.0
    most: float = math.inf
    is_count: bool = False

    def admits(self, number: Printed) -> bool:
        if not self.least <= number.value <= self.most or math.isinf(number.value):
            return False
        return not self.is_count or (number.value.is_integer() and not number.bound)


@dataclass(frozen=True)
class Layout:
    """The columns of a kind of table: `keys` together name a row, and `words` hold free text."""

    keys: tuple[str, ...]
    numbers: dict[str, Quantity]
    required: tuple[str, ...]
    words: tuple[str, ...] = ("note",)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.keys, *self.numbers, *self.words)


#: No real figure comes near this; programs print such values for an overflow.
_HUGE = 1e15
_COUNT = Quantity("a count", most=_HUGE, is_count=True)
_AMOUNT = Quantity("a quantity that cannot be negative", most=1e30)
_PERCENT = Quantity("a percentage of a total", most=100)
_REDUCTION = Quantity("a percentage reduction", least=-_HUGE, most=100)
_CRITERION = Quantity("a log-likelihood or information criterion", least=-_HUGE, most=_HUGE)

LAYOUTS = {
    STATEMENTS: Layout(("what", "of", "series", "where"), {}, ("what", "value"), ("value", "note")),
    LEVELS: Layout(("factor", "level"), {}, ("factor", "level"), ("definition", "note")),
    DEVIANCE: Layout(
        ("model",),
        {
            "df": _COUNT,
            "deviance": _AMOUNT,
            "deviance_per_df": _AMOUNT,
            "pct_diff": _REDUCTION,
            "delta_pct": _REDUCTION,
            "chi_square": _AMOUNT,
            "p_value": Quantity("a probability", most=1),
            "aic": _CRITERION,
        },
        ("model",),
    ),
    MIXED: Layout(
        ("model",), dict.fromkeys(("aic", "bic", "minus_2_loglik"), _CRITERION), ("model",)
    ),
    INDEX: Layout(
        ("year",),
        {
            "n": _COUNT,
            "index": _AMOUNT,
            "cv": _AMOUNT,
            "lcl": Quantity("a confidence limit", least=-1e30, most=1e30),
            "ucl": _AMOUNT,
            "scaled": _AMOUNT,
            "nominal": _AMOUNT,
            "nominal_cv": _AMOUNT,
        },
        ("year",),
    ),
    FREQUENCY: Layout(("factor", "level"), {"percent": _PERCENT}, ("factor", "level", "percent")),
    SIZES: Layout(("year",), {"mean": _AMOUNT, "sd": _AMOUNT, "n": _COUNT}, ("year",)),
}

#: What a statement can be about, and the kind of number that it states. None means words.
STATED: dict[str, Quantity | None] = {
    "total": _COUNT,
    "percent_positive": _PERCENT,
    "levels": _COUNT,
    "peak": _COUNT,
    "years": None,
    "months": None,
    "scaled_to": None,
    "subject": None,
    "excludes": None,
    "table_number": None,
    "other": None,
}
