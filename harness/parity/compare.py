"""Compare each engine with the native one, lme4 with glmmTMB, and native with what was printed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from harness.engines.r.cleaning import NOT_ASKED, Cleaning, NoCleaning
from harness.engines.r.gradient import R_GRADIENT, Checked
from harness.errors import InputError, Notice
from harness.index.cost import fullest
from harness.index.results import BROKEN, NATIVE, EngineFailure, EngineResult
from harness.index.standardize import Standardization
from harness.limits import MAX_MODEL_COLUMNS
from harness.parity.causes.explain import judged_rows
from harness.parity.comparison import ERRORS, LIMITS, PARTIAL, PUBLISHED, Comparison
from harness.parity.pair import Pair
from harness.parity.rows import Row, Sheet, outcome_of, table_of
from harness.parity.stages.cleaning import compare_cleaning
from harness.parity.stages.resampled import MONTE_CARLO
from harness.parity.tables.all_tables import published_rows
from harness.parity.tables.own_fit.judging import OWN_FIT
from harness.parity.tolerances import Tolerances
from harness.published.tables import load_published
from harness.records.clean.sizes import fixed_block
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.study import Study
from harness.verdicts import AGREE, NOT_COMPARABLE, NOT_RUN

References = Mapping[str, EngineResult | EngineFailure]
_Sides = dict[tuple[str, str], list[Row]]


def check_published(study: Study, records: Records) -> None:
    """Read the study's tolerances and published tables now, so that bad ones cost no fit."""
    Tolerances(study.tolerances)
    load_published(study, records.calendar)
    for part in study.analysis.parts if study.published and study.published.coefficients else ():
        # Another coding of the coefficients is worked out in dense matrices.
        if (size := fixed_block(records, fullest(records, part).fixed).size) > MAX_MODEL_COLUMNS:
            raise InputError(
                f"[{part.name}] has {size:,} columns, and the limit for comparing coefficients is "
                f"{MAX_MODEL_COLUMNS:,}. Take `coefficients` and any `fits` out of [published]. An "
                "index table can still be compared."
            )


def compare(
    study: Study,
    records: Records,
    native: Standardization,
    references: References,
    cleaning: Cleaning | NoCleaning = NOT_ASKED,
    *,
    tight: bool = True,
    timeout: float = 600,
) -> Comparison:
    """Compare every side of a study.

    `tight` and `timeout` must be those that the R engines ran with: testing a cause can call them.
    """
    tolerances = Tolerances(study.tolerances)
    pair = Pair(
        records, study.analysis, native.result, native.result, tolerances, tight, timeout, cleaning
    )
    tables, sides = load_published(study, records.calendar), _engine_rows(pair, references)
    if tables is None:
        return _assembled(pair, sides)
    rows, notices = published_rows(tables, records, native, study.analysis, tolerances)
    comparison = _assembled(pair, sides | {(NATIVE, PUBLISHED): rows}, notices)
    extent = [notice.message for notice in notices if notice.code in (PARTIAL, OWN_FIT)]
    pairs = tuple(
        replace(each, cause=". ".join(filter(None, (each.cause, *extent))))
        if each.right == PUBLISHED
        else each
        for each in comparison.pairs
    )
    return replace(comparison, pairs=pairs, published=tables.index_frame(), sources=tables.sources)


def compare_engines(
    records: Records,
    analysis: Analysis,
    native: EngineResult,
    references: References,
    *,
    tight: bool = True,
    timeout: float = 600,
    tolerances: Mapping[str, float] | None = None,
) -> Comparison:
    """Compare the engines alone, where there is no study."""
    pair = Pair(records, analysis, native, native, Tolerances(tolerances or {}), tight, timeout)
    return _assembled(pair, _engine_rows(pair, references))


def _engine_rows(pair: Pair, references: References) -> _Sides:
    results = {**references, NATIVE: pair.left}
    names = [(NATIVE, name) for name in references if name != NATIVE]
    if "lme4" in references and "glmmtmb" in references:
        names.append(("lme4", "glmmtmb"))
    sides: _Sides = {}
    for left, right in names:
        first, second = results[left], results[right]
        if isinstance(first, EngineResult) and isinstance(second, EngineResult):
            first, second = replace(first, engine=left), replace(second, engine=right)
            sides[left, right] = judged_rows(replace(pair, left=first, right=second))
            continue
        sheet = Sheet(left, right)
        for name, result in ((left, first), (right, second)):
            if isinstance(result, EngineFailure):
                sheet.note("engine", name, NOT_RUN, f"{name} did not run: {result.cause}")
        compare_cleaning(sheet, pair)
        sides[left, right] = sheet.rows
    if isinstance(checked := references.get(R_GRADIENT), Checked):
        for name in checked.in_place_of:
            cause = f"{name} is not run on a model of this size"
            Sheet(NATIVE, name, rows=sides.setdefault((NATIVE, name), [])).note(
                "engine", name, NOT_COMPARABLE, cause
            )
    return sides


def _assembled(pair: Pair, sides: _Sides, notices: Sequence[Notice] = ()) -> Comparison:
    _mark_native_failure(pair.left, sides)
    comparison = Comparison(
        table_of(row for rows in sides.values() for row in rows),
        tuple(outcome_of(*names, rows) for names, rows in sides.items()),
        notices=(*pair.tolerances.notices, *notices),
        cleaning=pair.cleaning,
    )
    if comparison.table["cause"].str.contains("Monte Carlo error").any():
        comparison = replace(comparison, notices=(*comparison.notices, MONTE_CARLO))
    if isinstance(pair.cleaning, NoCleaning) and pair.cleaning.is_unread:
        message = f"The study and the cleaning had no witness. {pair.cleaning.reason}"
        unchecked = Notice(
            "cleaning_not_compared", message, "Check the records' counts and levels."
        )
        comparison = replace(comparison, notices=(*comparison.notices, unchecked))
    advice = "Verify with lme4 or glmmtmb"
    if (NATIVE, R_GRADIENT) in sides:
        advice = "Verify a share of the records that R can fit"
        comparison = _with_extent_of_check(comparison)
    errors = comparison.table[comparison.table["quantity"].isin(["se", "cv"])]
    lacks_errors = set(errors["verdict"]) == {NOT_COMPARABLE}
    if lacks_errors or {ERRORS, LIMITS} & set(comparison.unchecked):
        what = "SEs, CVs and limits" if lacks_errors or ERRORS in comparison.unchecked else "limits"
        message = f"The index's {what} were not compared, so nothing vouches for them."
        unchecked = Notice("error_not_compared", message, f"{advice}.")
        comparison = replace(comparison, notices=(*comparison.notices, unchecked))
    if comparison.verdict != NOT_COMPARABLE:
        return comparison
    unchecked = Notice(
        "nothing_compared",
        "The index was not compared with any other, so this run does not vouch for it.",
        f"{advice}, or give a [published] table and the records behind it.",
    )
    return replace(comparison, notices=(*comparison.notices, unchecked))


def _with_extent_of_check(comparison: Comparison) -> Comparison:
    """A pair that is read by itself, as in CI, must not pass for a fit in R."""
    extent = "R checked the native estimates, and fitted nothing"
    if comparison.unchecked:
        extent += f". Not checked: {'; '.join(comparison.unchecked)}"
    pairs = tuple(
        replace(each, cause=extent) if (each.right, each.verdict) == (R_GRADIENT, AGREE) else each
        for each in comparison.pairs
    )
    return replace(comparison, pairs=pairs)


def _mark_native_failure(native: EngineResult, sides: _Sides) -> None:
    """Add a `not_run` row for a part that native could not fit, unless a pair has one."""
    for part, result in native.parts.items():
        reported = any(
            (row.left, row.part, row.quantity) == (NATIVE, part, "status")
            and row.verdict != NOT_COMPARABLE
            for rows in sides.values()
            for row in rows
        )
        if result.status in BROKEN and not reported:
            sheet = Sheet(NATIVE, NATIVE, part, sides.setdefault((NATIVE, NATIVE), []))
            sheet.note("status", "", NOT_RUN, f"{NATIVE}: {result.status}; {result.message}")
