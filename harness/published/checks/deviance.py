"""The arithmetic inside an analysis of deviance."""

import math
import operator
from collections.abc import Callable, Iterator
from functools import partial

from scipy.special import chdtrc

from harness.published.checks.design import levels_of, possible_df
from harness.published.checks.evidence import (
    Evidence,
    Finding,
    Relation,
    agree_if,
    interval_of,
    place_of,
    same,
)
from harness.published.checks.implied import PER_DF, Implied, Step, chi_square_of
from harness.published.printed import Interval
from harness.published.transcription.paper import Cell, Row, Series, terms_of
from harness.study.model import BINOMIAL, YEAR
from harness.verdicts import DISCREPANCY, NOT_COMPARABLE


def check_deviance(series: Series, implied: Implied) -> Iterator[Evidence]:
    for row in implied.table.rows:
        if row.has("df", "deviance", PER_DF):
            inputs = (row["deviance"], row["df"])
            yield Relation(PER_DF, row[PER_DF], "the deviance and DF", operator.truediv, inputs)
    for step in implied.steps:
        yield from _pct_diff(implied.null, step.row)
        yield from _p_value(implied, step)
        if step.base is not None:
            yield from _df_step(implied, step, step.base)
            yield from _aic_step(implied, step, step.base)
    yield from _chi_squares(implied)
    yield from _delta_pcts(implied)
    yield from _df_against_levels(series, implied)


def reduction(before: float, after: float) -> float:
    return 100 * (before - after) / before


def _reduction_per_df(null: float, null_df: float, deviance: float, df: float) -> float:
    return reduction(null / null_df, deviance / df)


def _pct_diff(null: Row, row: Row) -> Iterator[Relation]:
    if not row.has("pct_diff"):
        return
    options = []
    if null.has("df", "deviance") and row.has("df", "deviance"):
        inputs = (null["deviance"], null["df"], row["deviance"], row["df"])
        basis = "the deviance and DF of this model and of the null model"
        options.append(Relation("pct_diff", row["pct_diff"], basis, _reduction_per_df, inputs))
    if null.has(PER_DF) and row.has(PER_DF):
        cells, basis = (null[PER_DF], row[PER_DF]), "the deviance/DF of this and the null model"
        # Beside exact deviances, only an author who worked from the rounded ratios needs this.
        ratios = tuple(Interval.point(cell.value) for cell in cells) if options else cells
        options.append(Relation("pct_diff", row["pct_diff"], basis, reduction, ratios))
    yield from [option for option in options if option.holds()][:1] or options[:1]


def _delta_pcts(implied: Implied) -> list[Relation]:
    """DELTA% is a share of the null model's deviance/DF or of the previous one's, table-wide."""
    pairs = [(s.row, s.base) for s in implied.steps if s.base and s.row.has("delta_pct")]
    options = [
        [found for row, base in pairs if (found := _delta_pct(row, base, implied.null, of))]
        for of in ("null", "previous")
    ]
    return max(options, key=lambda relations: sum(relation.holds() for relation in relations))


def _delta_pct(row: Row, base: Row, null: Row, of: str) -> Relation | None:
    """From %DIFF where it is printed, since that has more digits than deviance/DF."""
    formula: Callable[..., float]
    inputs: tuple[Cell, ...]
    if row.has("pct_diff") and base is null:
        formula, inputs = same, (row["pct_diff"],)
    elif row.has("pct_diff") and base.has("pct_diff"):
        formula = operator.sub if of == "null" else _share_of_rest
        inputs = (row["pct_diff"], base["pct_diff"])
    elif row.has(PER_DF) and base.has(PER_DF) and null.has(PER_DF):
        formula = share_of_null
        inputs = (base[PER_DF], row[PER_DF], (null if of == "null" else base)[PER_DF])
    else:
        return None
    basis = f"the gain over {base.label}, as a share of the {of} model's deviance/DF"
    return Relation("delta_pct", row["delta_pct"], basis, formula, inputs)


def _share_of_rest(after: float, before: float) -> float:
    return 100 * (after - before) / (100 - before)


def share_of_null(before: float, after: float, null: float) -> float:
    return 100 * (before - after) / null


def _p_value(implied: Implied, step: Step) -> Iterator[Relation]:
    if step.row.has("chi_square", "p_value"):
        df, chi = implied.df[step.term].best, step.row["chi_square"]
        basis = f"a chi-square of {chi.reading} on {df} DF"
        yield Relation("p_value", step.row["p_value"], basis, partial(chdtrc, df), (chi,))


def _df_step(implied: Implied, step: Step, base: Row) -> Iterator[Relation]:
    if base.has("df") and step.row.has("df") and not step.mislabelled:
        df = implied.df[step.term].untold
        basis = f"the DF of {base.label}, less {df} for {step.term.upper()}"
        yield Relation("df", step.row["df"], basis, operator.sub, (base["df"], df))


def _aic_step(implied: Implied, step: Step, base: Row) -> Iterator[Relation]:
    """AIC changes by twice the DF, less the chi-square."""
    row, df = step.row, implied.df[step.term].best
    if not (base.has("aic") and row.has("aic")):
        return
    if row.has("chi_square"):
        basis = f"the AIC of {base.label} and a chi-square on {df} DF"
        inputs = (base["aic"], row["chi_square"])
        yield Relation("aic_step", row["aic"], basis, lambda aic, chi: aic - chi + 2 * df, inputs)
    elif implied.null_df is not None and base.has(PER_DF) and row.has(PER_DF):

        def aic_after(aic: float, *rest: float) -> float:
            return float(aic - chi_square_of(implied.table.part, *rest) + 2 * rest[-1])

        basis = f"the AIC of {base.label} and the change in deviance/DF"
        operands = (base["aic"], implied.null_df, *implied.operands(step))
        yield Relation("aic_step", row["aic"], basis, aic_after, operands)


def _chi_squares(implied: Implied) -> Iterator[Evidence]:
    tested = [(s, s.base) for s in implied.steps if s.base and s.row.has("chi_square")]
    by_ratio = []
    for step, base in tested:
        if base.has("deviance") and step.row.has("deviance"):
            yield from _chi_square_from_deviances(implied, step.row, base)
        elif base.has(PER_DF) and step.row.has(PER_DF):
            by_ratio.append((step, base))
    if by_ratio and implied.null_df is None:
        note = "No one number of rows makes most chi-squares fit their changes in deviance/DF."
        cells = implied.table.column("chi_square")
        used = (*cells, *implied.table.column(PER_DF))
        yield Finding("chi_square", place_of(cells), DISCREPANCY, note, rests_on=used)
    elif len(by_ratio) > 1 or implied.null.has(
        "df"
    ):  # one step alone fixes the count it would test
        yield from (_ratio_from_chi_square(implied, step, base) for step, base in by_ratio)


def _chi_square_from_deviances(implied: Implied, row: Row, base: Row) -> Iterator[Relation]:
    cell, pair = row["chi_square"], (base["deviance"], row["deviance"])
    basis = f"the deviance of this model and of {base.label}"
    if implied.table.part == BINOMIAL:
        yield Relation("chi_square", cell, basis, operator.sub, pair)
    elif implied.null_df is not None:
        inputs = (*pair, implied.null_df)
        yield Relation(
            "chi_square", cell, basis, lambda a, b, df: (df + 1) * math.log(a / b), inputs
        )


def _ratio_from_chi_square(implied: Implied, step: Step, base: Row) -> Relation:
    """`chi_square_of`, solved for the deviance/DF: the chi-square has its p-value behind it."""
    assert implied.null_df is not None

    def ratio(chi: float, null_df: float, before: float, rank: float, df: float) -> float:
        rows = null_df + 1
        old = before * (rows - rank)
        new = old - chi if implied.table.part == BINOMIAL else old * math.exp(-chi / rows)
        return new / (rows - rank - df)

    chi, (before, _, rank, df) = step.row["chi_square"], implied.operands(step)
    rows = interval_of(implied.null_df)
    basis = (
        f"its chi-square of {chi.reading} and the deviance/DF of {base.label},"
        f" on the {rows.low + 1:.0f} to {rows.high + 1:.0f} rows that the table implies"
    )
    inputs = (chi, implied.null_df, before, rank, df)
    return Relation("chi_square", step.row[PER_DF], basis, ratio, inputs)


def _df_against_levels(series: Series, implied: Implied) -> Iterator[Finding]:
    for term, freedom in implied.df.items():
        possible = possible_df(series, implied.table.part, term)
        fits = possible is not None and freedom.best in possible
        if possible is None or (fits and not freedom.fixed):
            continue
        rows = [step.row for step in implied.steps if terms_of(step.row.label)[-1] == term]
        used = tuple(row[column] for row in rows for column in ("df", "chi_square", "p_value"))
        levels, verdict = levels_of(series, term), agree_if(fits)
        note = f"The figures give {term.upper()} {freedom.best} DF, and its levels allow {possible}"
        if levels is not None:
            note += f" ({levels.count} levels in {levels.source})"
        if fits and freedom.best < possible.high and term != YEAR:
            verdict = NOT_COMPARABLE
            note = (
                f"The figures give {term.upper()} {freedom.best} DF where its levels would give"
                f" {possible.high:.0f}. That fits only if some level has no record in this part"
            )
        yield Finding("term_df", rows[0]["model"], verdict, f"{note}.", possible, used)
