"""What comparing the sides of a study yields."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from harness.engines.r.cleaning import NOT_ASKED, Cleaning, NoCleaning
from harness.errors import Notice
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE, overall

COMPARISON_COLUMNS = [
    *("quantity", "part", "term", "left", "right", "left_value", "right_value"),
    *("difference", "tolerance", "verdict", "cause"),
]
#: The name of the side that a study's `[published]` tables make.
PUBLISHED = "published"
#: The name of the side that the files make, where they do not hold what was compared.
WRITTEN = "written"
#: The code of the warning that says how much partial tables hold.
PARTIAL = "published_partial"

#: What a run that has an index can still leave without a witness, in words.
ERRORS, LIMITS, CHOICE = "the index's SEs and CVs", "the index's limits", "the choice of terms"

_OF_THE_INDEX = ("index", "se", "cv", "lcl", "ucl", "scaled")
_OF_A_PART = ("coefficient", "lsmean")


@dataclass(frozen=True)
class PairOutcome:
    """The verdict on two sides, the first stage at which they differ (or ""), and its cause.

    If an explained gap comes before an unexplained one, the stage is that of the unexplained one.
    """

    left: str
    right: str
    verdict: str
    first_stage: str = ""
    cause: str = ""


@dataclass(frozen=True)
class Witnessed:
    """A stage or a file, the sides that computed it by themselves, and what none of them did."""

    subject: str
    witnesses: tuple[str, ...] = ()
    lacking: str = ""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every figure compared, in a `table` of `COMPARISON_COLUMNS`, and the outcome of each pair.

    `difference` and `tolerance` are in the same units. `published` is the printed index table as
    numbers, and `sources` maps each file read to its SHA-256. `cleaning` holds R's own records.
    `witnessed` is empty until the result's files have been read back.
    """

    table: pd.DataFrame
    pairs: tuple[PairOutcome, ...]
    published: pd.DataFrame | None = None
    notices: tuple[Notice, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    cleaning: Cleaning | NoCleaning = NOT_ASKED
    witnessed: tuple[Witnessed, ...] = ()

    @cached_property
    def verdict(self) -> str:
        columns = ("verdict", "quantity", "right", "left_value")
        return verdict_of(zip(*(self.table[column].tolist() for column in columns), strict=True))

    @cached_property
    def unchecked(self) -> tuple[str, ...]:
        """Of `ERRORS`, `LIMITS` and `CHOICE`, what an engine left out and no other side made up."""
        table = self.table
        is_left_out = (table["verdict"] == NOT_COMPARABLE) & (table["term"] == "")
        left_out = set(table.loc[is_left_out & (table["right"] != PUBLISHED), "quantity"])
        rows = table[table["verdict"].isin((AGREE, EXPLAINED, DISCREPANCY))]

        def years(*quantities: str) -> set[str]:
            return set(rows.loc[rows["quantity"].isin(quantities), "term"])

        indexed = set(rows.loc[(rows["quantity"] == "index") & (rows["left_value"] > 0), "term"])
        lacking = {
            ERRORS: "cv" in left_out and not indexed <= years("se", "cv"),
            LIMITS: "ucl" in left_out and not indexed <= years("ucl"),
            CHOICE: "selection_row" in left_out and not years("selection_deviance"),
        }
        return tuple(what for what, is_lacking in lacking.items() if is_lacking)


def verdict_of(rows: Iterable[tuple[str, str, str, float]]) -> str:
    """The worst of some rows, each given as (verdict, quantity, right side, left value).

    Matching counts, one part of two, or the 0 of a year with no catch do not vouch for an index.
    Nor does a printed 1 that is so by definition, as in a base year.
    So agreement needs a figure of the index, or an estimate that the user supplied to be checked.
    """
    verdicts, vouched = set(), False
    for verdict, quantity, right, value in rows:
        verdicts.add(verdict)
        is_trivial = value == 0 or (value == 1 and right == PUBLISHED)
        if not vouched and verdict in (AGREE, EXPLAINED) and not is_trivial:
            vouched = quantity in _OF_THE_INDEX or (right == PUBLISHED and quantity in _OF_A_PART)
    worst = overall(verdicts)
    return worst if vouched or worst not in (AGREE, EXPLAINED) else NOT_COMPARABLE
