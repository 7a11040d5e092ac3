"""Why two sides chose different models: a near tie, or a gap in one of the models tried."""

import math
from collections.abc import Sequence
from dataclasses import replace

from harness.errors import EngineError
from harness.index.choose.random_search import deciding_criterion
from harness.index.results import FITTED, EngineResult, PartResult
from harness.parity.causes.engine_queries import refit
from harness.parity.causes.fit import Diagnosis, diagnose
from harness.parity.causes.reconstruction import loglik_rounding
from harness.parity.pair import Pair
from harness.parity.rows import Figures, Row, labelled, rows_of, within
from harness.parity.stages.choice import CRITERIA, trial_label
from harness.study.method import Method
from harness.study.model import YEAR, Formula, term_label
from harness.verdicts import DISCREPANCY, EXPLAINED, NOT_COMPARABLE, NOT_RUN

#: The method treats two DELTA% values, or two information criteria, as tied if they are this close.
_DELTA_TIE, _CRITERION_TIE = 1e-9, 1e-6


def explain_selection(pair: Pair, part: str, rows: Sequence[Row]) -> list[Row]:
    """Explain different choices in forward selection as a near tie, where that is true.

    The two tables must agree up to that step, and each side must have followed the selection rule.
    """
    tables = [rows_of(side.selection) for side in pair.parts(part)]
    steps = {trial_label(row): row["step"] for table in tables for row in table}
    gaps = [row for row in rows if row.is_gap and row.stage == "selection"]
    step = min((steps.get(row.term, 0) for row in gaps), default=0)
    first = [row for row in gaps if steps.get(row.term, 0) == step]
    if step < 2 or any(row.quantity != "selection_selected" for row in first):
        return list(rows)
    disputed = {row.term for row in first}
    for side, table in zip(pair.sides, tables, strict=True):
        rivals = [row for row in table if trial_label(row) in disputed]
        if not _follows_the_rule(rivals, pair.analysis.method):
            cause = f"{side.engine}'s choice does not follow from its own table"
            return [row.judged(DISCREPANCY, cause) if row in first else row for row in rows]
    cause = (
        f"a near tie at step {step}: the sides' figures agree, and each side's choice follows "
        "from its own"
    )
    later = f"after the near tie at step {step}, the sides add to different models"

    def judged(row: Row) -> Row:
        if row in first:
            return row.judged(EXPLAINED, cause)
        is_later = row.stage == "selection" and steps.get(row.term, 0) > step
        return row.judged(NOT_COMPARABLE, later) if is_later and row.is_gap else row

    return [judged(row) for row in rows]


def _follows_the_rule(rivals: Sequence[Figures], method: Method) -> bool:
    best = None
    for row in rivals:
        qualifies = row["p_value"] <= method.alpha and row["delta_pct"] >= method.min_reduction
        if qualifies and (best is None or row["delta_pct"] > best["delta_pct"] + _DELTA_TIE):
            best = row
    return all(bool(row["selected"]) == (row is best) for row in rivals)


def explain_search(pair: Pair, part: str, rows: Sequence[Row]) -> list[Row]:
    """Explain gaps in the search over random terms: likelihoods, then criteria, then the choice."""
    tables = [dict(labelled(side.mixed_models, "formula")) for side in pair.parts(part)]
    differing = {row.term for row in rows if row.is_gap and row.quantity == "search_loglik"}
    causes = {}
    for formula in dict.fromkeys(r.term for r in rows if r.is_gap and r.stage == "search"):
        if formula not in tables[0] or formula not in tables[1]:
            continue
        listed = [table[formula] for table in tables]
        found = _model_diagnosis(pair, part, listed) if formula in differing else None
        if found:
            verdict = EXPLAINED if found.confirmed else DISCREPANCY
            causes["search_loglik", formula] = verdict, found.cause or found.full_cause
        if found is None or found.confirmed:
            for name in CRITERIA:
                if cause := _criterion_cause(name, listed, found):
                    causes[f"search_{name}", formula] = EXPLAINED, cause
    judged = [r.judged(*causes[r.key]) if r.is_gap and r.key in causes else r for r in rows]
    return _explain_choice(pair, judged, [list(table.values()) for table in tables])


def _model_diagnosis(pair: Pair, part: str, listed: Sequence[Figures]) -> Diagnosis:
    """Diagnose one model of the search. Its row has no estimates, so it may have to be refitted."""
    try:
        fits = [_fitted_by(pair, side, part, listed[0]["formula"]) for side in pair.sides]
    except EngineError as error:
        return Diagnosis(False, f"no cause could be tested: {error}")
    for side, row in zip(fits, listed, strict=True):
        fit, value = side.parts[part], row["minus_2_loglik"]
        if fit.status not in FITTED or not within(
            fit.minus_2_loglik, value, loglik_rounding(value)
        ):
            return Diagnosis(False, f"{side.engine}'s fit of this model does not give its figure")
    return diagnose(replace(pair, left=fits[0], right=fits[1]), part)


def _fitted_by(pair: Pair, side: EngineResult, part: str, wanted: str) -> EngineResult:
    final = side.parts[part].formula
    if str(final) == wanted:
        return side
    randoms = [(), *(((YEAR, *term),) for term in final.fixed if len(term) == 1)]
    for formula in (Formula(final.fixed, random) for random in randoms):
        if str(formula) == wanted:
            return refit(pair, side.engine, pair.analysis.given({part: formula}))
    raise EngineError(f"{wanted} is not a model of this search")


def _criterion_cause(name: str, listed: Sequence[Figures], found: Diagnosis | None) -> str:
    """Why an AIC or BIC differs, or "": by its likelihood, or as SAS counts no variance of 0."""
    penalties = [row[name] - row["minus_2_loglik"] for row in listed]
    if within(penalties[0], penalties[1], 1e-6):
        return f"follows from the log-likelihood: {found.cause}" if found else ""
    counts = [(row["sas_aic"] - row["minus_2_loglik"]) / 2 for row in listed]
    zeros = [row["status"] == "boundary" for row in listed]
    if not name.startswith("sas_") or zeros[0] == zeros[1]:
        return ""
    explains = within(counts[0] + zeros[0], counts[1] + zeros[1], 1e-6)
    return "a boundary: SAS's criteria do not count a variance of 0" if explains else ""


def _explain_choice(pair: Pair, rows: list[Row], tables: Sequence[Sequence[Figures]]) -> list[Row]:
    search = [row for row in rows if row.stage == "search"]
    gaps = [row for row in search if row.is_gap]
    if not gaps or any(row.quantity != "search_selected" for row in gaps):
        return rows
    verdict, cause = EXPLAINED, "a near tie: each side chose the lowest of its own criteria"
    if any(row.verdict == EXPLAINED for row in search):
        cause = "each side chose the lowest of its own criteria, whose gaps are explained"
    if any(row.verdict == NOT_RUN for row in search):
        verdict, cause = NOT_RUN, "a side chose without a model that it failed to fit"
    for side, table in zip(pair.sides, tables, strict=True):
        if not _chose_the_lowest(table, pair.analysis.method):
            verdict, cause = DISCREPANCY, f"{side.engine} did not choose its own lowest criterion"
    return [row.judged(verdict, cause) if row in gaps else row for row in rows]


def _chose_the_lowest(table: Sequence[Figures], method: Method) -> bool:
    best, lowest = table[0], math.inf
    for row in table:
        value = row[deciding_criterion(method, math.isfinite(row["sas_aic"]))]
        if value < lowest - _CRITERION_TIE:
            best, lowest = row, value
    return all(bool(row["selected"]) == (row is best) for row in table)


def is_as_chosen(side: PartResult) -> bool:
    """Whether a side's final formula is the one that its selection and its search end with."""
    entered = [row["term"] for row in rows_of(side.selection) if row["selected"]]
    selected, fixed = (
        sorted(" + ".join(terms).split(" + "))
        for terms in (entered, map(term_label, side.formula.fixed))
    )
    kept = [row["formula"] for row in rows_of(side.mixed_models) if row["selected"]]
    return (not entered or selected == fixed) and kept in ([], [str(side.formula)])
