"""What comparing the sides of a study yields."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from harness.errors import Notice
from harness.verdicts import overall

COMPARISON_COLUMNS = [
    *("quantity", "part", "term", "left", "right", "left_value", "right_value"),
    *("difference", "tolerance", "verdict", "cause"),
]


@dataclass(frozen=True)
class PairOutcome:
    """Two sides' verdict, the first stage at which they differ (or ""), and the cause there."""

    left: str
    right: str
    verdict: str
    first_stage: str = ""
    cause: str = ""


@dataclass(frozen=True, eq=False)
class Comparison:
    """`table` has `COMPARISON_COLUMNS`, with `difference` and `tolerance` in the same units.

    `published` is the printed index table as numbers, and `sources` maps each file read to its
    SHA-256.
    """

    table: pd.DataFrame
    pairs: tuple[PairOutcome, ...]
    published: pd.DataFrame | None = None
    notices: tuple[Notice, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        return overall(self.table["verdict"])
