"""What an analysis of deviance implies without printing it: each term's DF, and the row count.

Each is the value that most of the table's figures support, so one wrong figure cannot move it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from harness.limits import MAX_MODEL_COLUMNS
from harness.published.checks.design import possible_df
from harness.published.checks.evidence import Operand, interval_of, span
from harness.published.printed import Interval
from harness.published.transcription import layout
from harness.published.transcription.paper import Row, Series, Table, terms_of
from harness.study.model import BINOMIAL

_DF = np.arange(1, MAX_MODEL_COLUMNS + 1)
#: Row counts are sought between neighbours on this grid, which lie 0.2% apart.
_ROWS = np.geomspace(2, 1e8, 9000)
PER_DF = "deviance_per_df"


@dataclass(frozen=True)
class Step:
    """A row that adds `term` to the model of row `base`.

    `stated` is the model that the row claims to extend. Where no row prints that model, `base` is
    the one that the figures were computed from, if they show it, and otherwise None.
    """

    row: Row
    term: str
    stated: frozenset[str]
    base: Row | None

    @property
    def mislabelled(self) -> bool:
        return self.base is not None and frozenset(terms_of(self.base.label)) != self.stated


@dataclass(frozen=True)
class Freedom:
    """A term's DF: the likeliest value, all that fit, and whether the figures alone fix it.

    `untold` is what would fit if the table had no column of DF; that column is tested against it.
    """

    best: int
    range: Interval
    fixed: bool
    untold: Interval


@dataclass(frozen=True)
class Implied:
    """One deviance table, and what it implies. `null_df` is the number of rows less one."""

    table: Table
    steps: tuple[Step, ...]
    df: Mapping[str, Freedom]
    null_df: Operand | None = None

    @property
    def null(self) -> Row:
        return self.table.rows[0]

    def rank(self, terms: tuple[str, ...]) -> Interval:
        """The number of parameters of a model, with its intercept."""
        ranges = [self.df[t].range if t in self.df else Interval(1, _DF[-1]) for t in terms]
        return Interval(1 + sum(r.low for r in ranges), 1 + sum(r.high for r in ranges))

    def operands(self, step: Step) -> tuple[Operand, ...]:
        """What `chi_square_of` takes after the null DF."""
        assert step.base is not None
        rank = self.rank(terms_of(step.base.label))
        return step.base[PER_DF], step.row[PER_DF], rank, self.df[step.term].range


def chi_square_of(part: str, null_df: Any, before: Any, after: Any, rank: Any, df: Any) -> Any:
    """The chi-square between two deviances per DF, for numbers or arrays of them.

    It is the drop in deviance (binomial) or n ln(RSS_before / RSS_after) (positive).
    """
    rows = null_df + 1
    old, new = before * (rows - rank), after * (rows - rank - df)
    if part == BINOMIAL:
        return old - new
    with np.errstate(all="ignore"):
        return rows * (np.log(old) - np.log(new))


def imply(series: Series, part: str) -> Implied | None:
    table = series.table(layout.DEVIANCE, part)
    if table is None:
        return None
    steps = tuple(_step(row, table.rows[:at]) for at, row in enumerate(table.rows) if at)
    df = {
        term: _freedom([s for s in steps if s.term == term], possible_df(series, part, term))
        for term in dict.fromkeys(step.term for step in steps)
    }
    implied = Implied(table, steps, df)
    fits = {step.row.label: _fitting_rows(implied, step) for step in steps if _measurable(step)}
    direct = [fits[s.row.label] for s in steps if s.row.label in fits and not s.mislabelled]
    agreed = _consensus(direct)
    # A guess at an unprinted model stands only if some row of that step bears it out.
    borne_out = {s.stated for s in steps if np.any(fits.get(s.row.label, False) & agreed)}
    steps = tuple(
        replace(s, base=None) if s.mislabelled and s.stated not in borne_out else s for s in steps
    )
    if implied.null.has("df"):
        return Implied(table, steps, df, implied.null["df"])
    if not agreed.any():
        return Implied(table, steps, df)
    low, high = _ROWS[:-1][agreed][0], _ROWS[1:][agreed][-1]
    low, high = sorted((np.ceil(low), np.floor(high)))
    return Implied(table, steps, df, Interval(float(low) - 1, float(high) - 1))


def _step(row: Row, earlier: tuple[Row, ...]) -> Step:
    *others, term = terms_of(row.label)
    stated = frozenset(others)
    within = [other for other in earlier if stated.issuperset(terms_of(other.label))]
    return Step(row, term, stated, max(within, key=lambda other: len(terms_of(other.label))))


def _freedom(steps: list[Step], possible: Interval | None) -> Freedom:
    votes = sum((fit for step in steps for fit in _df_votes(step)), np.zeros_like(_DF))
    untold = _best_supported(votes, possible)
    for step in steps:
        if step.base and step.base.has("df") and step.row.has("df") and not step.mislabelled:
            votes += np.equal(_DF, step.base["df"].value - step.row["df"].value)
    fitting = _best_supported(votes, possible)
    best = int(fitting.high if possible else fitting.low)
    return Freedom(best, fitting, _DF[votes == votes.max()].tolist() == [best], untold)


def _best_supported(votes: NDArray[np.int_], possible: Interval | None) -> Interval:
    """The DFs with most votes. What the levels allow has one vote, and settles a tie."""
    distance = np.zeros(len(_DF))
    if possible is not None:
        distance = np.maximum(np.maximum(possible.low - _DF, _DF - possible.high), 0)
    support = votes + (distance == 0)
    most = support == support.max()
    fitting = _DF[most & (distance == distance[most].min())]
    return Interval(int(fitting[0]), int(fitting[-1]))


def _df_votes(step: Step) -> Iterator[NDArray[np.int_]]:
    """Votes for the DFs that the p-value allows, and for those that the step in AIC allows.

    A p-value has two, because a slip in it seldom fits another DF. A slip in an AIC often does.
    """
    row, base = step.row, None if step.mislabelled else step.base
    if row.has("chi_square", "p_value"):
        yield 2 * _df_fitting(row["chi_square"].interval, row["p_value"].interval)
    if base and base.has("aic") and row.has("aic", "chi_square"):
        df = span(lambda a, b, chi: (a - b + chi) / 2, row["aic"], base["aic"], row["chi_square"])
        if df:
            yield 1 * ((df.low - 1e-9 <= _DF) & (df.high + 1e-9 >= _DF))


@lru_cache(maxsize=512)
def _df_fitting(chi: Interval, p: Interval) -> NDArray[np.bool_]:
    return (chdtrc(_DF, chi.high) <= p.high) & (chdtrc(_DF, chi.low) >= p.low)


def _measurable(step: Step) -> bool:
    return bool(step.base and step.base.has(PER_DF) and step.row.has(PER_DF, "chi_square"))


def _fitting_rows(implied: Implied, step: Step) -> NDArray[np.bool_]:
    """For each gap of the grid, whether a row count in it gives the step's chi-square."""
    ranges = [interval_of(operand) for operand in implied.operands(step)]
    corners = product(*({r.low, r.high} for r in ranges))
    with np.errstate(all="ignore"):
        values = np.array([chi_square_of(implied.table.part, _ROWS - 1, *c) for c in corners])
    low, high, chi = values.min(axis=0), values.max(axis=0), step.row["chi_square"].interval
    reaches = np.maximum(high[:-1], high[1:]) >= chi.low
    return reaches & (np.minimum(low[:-1], low[1:]) <= chi.high) & (_ROWS[1:] > ranges[2].low)


def _consensus(fits: list[NDArray[np.bool_]]) -> NDArray[np.bool_]:
    """The last unbroken run of the grid that most steps allow, if more than half of them do."""
    votes = sum((fit.astype(int) for fit in fits), np.zeros(len(_ROWS) - 1, dtype=int))
    best = (votes == votes.max()) & (2 * votes > len(fits))
    starts = np.flatnonzero(best & ~np.r_[False, best[:-1]])
    best[: starts[-1] if len(starts) else 0] = False
    return best
