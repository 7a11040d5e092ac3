"""Follow a pair's gaps from the first stage to the last, and account for those that can be.

A gap is explained only if every gap before it is, and if each side's figure follows from that
side's own earlier figures. So a second fault cannot hide behind an explained one.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from harness.errors import EngineError
from harness.index.results import FITTED
from harness.parity.causes.choice import explain_search, explain_selection, is_as_chosen
from harness.parity.causes.engine_queries import refit
from harness.parity.causes.fit import diagnose, explain_fit
from harness.parity.causes.index import from_lsmeans_alone, inconsistent_figures
from harness.parity.pair import Pair
from harness.parity.rows import PLACE, Row, outcome_of
from harness.parity.stages.all_stages import staged_rows
from harness.parity.stages.index import parts_behind
from harness.verdicts import DISCREPANCY, EXPLAINED, NOT_COMPARABLE, NOT_RUN, overall

_CHOICES = ("selection_selected", "search_selected")


def judged_rows(pair: Pair) -> list[Row]:
    """Every row of a pair. Each gap has its cause, or names the earlier gap that it comes after."""
    rows = staged_rows(pair)
    if not any(row.is_gap for row in rows):
        return rows
    yearly = [row for row in rows if not row.part]
    # A check starts from the native estimates, so no second optimizer can account for its gaps.
    if pair.is_check or _has_gap(yearly, before="selection"):
        return _with_origins(pair, rows)
    by_part = {part: [row for row in rows if row.part == part] for part in pair.part_names}
    rows = [row for part, own in by_part.items() for row in _explain_part(pair, part, own)] + yearly
    if choices := [r for r in rows if r.quantity in _CHOICES and r.verdict in (EXPLAINED, NOT_RUN)]:
        rows = _explain_other_models(pair, rows, choices)
    else:
        rows = _explain_index(pair, rows)
    return _with_origins(pair, sorted(rows, key=lambda row: row.place))


def _has_gap(rows: Iterable[Row], before: str) -> bool:
    return any(row.is_gap and row.place < PLACE[before] for row in rows)


def _explain_part(pair: Pair, part: str, rows: list[Row]) -> list[Row]:
    """Test the causes stage by stage, and stop once an earlier stage has an unexplained gap."""
    for explain, stage in (
        (explain_selection, "selection"),
        (explain_search, "search"),
        (explain_fit, "log-likelihood"),
    ):
        is_tied = any(row.quantity in _CHOICES and row.verdict == EXPLAINED for row in rows)
        left, right = (side.formula for side in pair.parts(part))
        if _has_gap(rows, before=stage) or (is_tied and left != right):
            break
        rows = explain(pair, part, rows)
    return rows


def _explain_other_models(pair: Pair, rows: list[Row], choices: Sequence[Row]) -> list[Row]:
    """Judge the gaps that follow from choosing different models, by swapping the two formulas."""
    if any(row.is_gap and row.stage in ("records", "selection") for row in rows):
        return rows
    parts, origin = {row.part for row in choices}, min(choices, key=lambda row: row.place)
    left, right = (side.formulas for side in pair.sides)
    tied = {part for part in parts if left[part].fixed != right[part].fixed}
    verdict, finding = _swap_formulas(pair, parts)
    verdict = overall([verdict, *(row.verdict for row in choices)])
    cause = f"the sides' models differ from the {origin.part} {origin.stage} on; {finding}"

    def judged(row: Row) -> Row:
        if not row.is_gap or row.part not in (*parts, ""):
            return row
        if row.stage == "search":
            other = "the sides search from different fixed terms"
            return row.judged(NOT_COMPARABLE, other) if row.part in tied else row
        return row.judged(verdict, cause)

    return [judged(row) for row in rows]


def _swap_formulas(pair: Pair, parts: set[str]) -> tuple[str, str]:
    """Have each side fit the other's formulas, and compare."""
    verdicts = [EXPLAINED]
    for kept, other in (pair.sides, pair.sides[::-1]):
        if not all(is_as_chosen(kept.parts[part]) for part in parts):
            return DISCREPANCY, f"{kept.engine}'s formula is not the one that it chose"
        analysis = pair.analysis.given(kept.formulas)
        try:
            again = refit(pair, other.engine, analysis)
        except EngineError as error:
            return NOT_RUN, f"{other.engine} could not fit the other's: {error}"
        left, right = (kept, again) if kept is pair.left else (again, kept)
        rows = judged_rows(replace(pair, analysis=analysis, left=left, right=right))
        outcome = outcome_of(left.engine, right.engine, rows)
        if outcome.verdict == DISCREPANCY:
            return DISCREPANCY, f"on {kept.engine}'s model they differ too, at {outcome.cause}"
        verdicts.append(outcome.verdict)
    if NOT_RUN in verdicts:
        return NOT_RUN, "one could not fit the other's"
    return EXPLAINED, "refitted with the other's formula, each reproduces the other"


def _explain_index(pair: Pair, rows: list[Row]) -> list[Row]:
    """Trace a gap in the index to the parts, if each side's index follows from its own parts."""
    first = PLACE["proportion"]
    gaps = [row for row in rows if row.is_gap and row.place >= first]
    statuses = {part.status for side in pair.sides for part in side.parts.values()}
    fitted = statuses <= {*FITTED, "empty"}
    if not gaps or not fitted or _has_gap(rows, before="proportion"):
        return rows
    if any(side.index is None or side.index.empty for side in pair.sides):
        return rows
    inconsistent = inconsistent_figures(pair, pair.left) | inconsistent_figures(pair, pair.right)
    earliest = min((row.place for row in gaps if row.key in inconsistent), default=math.inf)

    def judged(row: Row) -> Row:
        if not row.is_gap or not first <= row.place <= earliest:
            return row
        if cause := inconsistent.get(row.key):
            return row.judged(DISCREPANCY, cause)
        return row.judged(*_cause_in_parts(pair, rows, parts_behind(row.quantity, pair.analysis)))

    return [judged(row) for row in rows]


def _cause_in_parts(pair: Pair, rows: Sequence[Row], parts: Sequence[str]) -> tuple[str, str]:
    """The verdict and cause of a gap in the index that comes entirely from these parts."""
    explained = (row for row in rows if row.part in parts and row.verdict == EXPLAINED)
    origins = [
        r for r in explained if r.place >= PLACE["log-likelihood"] and r.quantity != "boundary"
    ]
    if origins:
        origin = min(origins, key=lambda row: row.place)
        return EXPLAINED, f"follows from the {origin.part} {origin.stage}: {origin.cause}"
    causes = []
    for part in parts:
        if pair.left.parts[part].status in FITTED:
            found = diagnose(pair, part)
            if not found.confirmed or found.inconsistent:
                reason = next(iter(found.inconsistent.values()), "")
                return DISCREPANCY, f"{part} part: {reason if found.confirmed else found.cause}"
            causes.append(f"{part} part: {found.full_cause}")
    source = "LS-means" if from_lsmeans_alone(pair.analysis) else "estimates"
    return EXPLAINED, f"follows from {source} that are within tolerance; {'; '.join(causes)}"


def _with_origins(pair: Pair, rows: list[Row]) -> list[Row]:
    """Add to each unexplained gap the stage of the first gap, which may have caused it."""
    gaps = [row for row in rows if row.is_gap]

    def traced(row: Row) -> Row:
        parts = [row.part] if row.part else parts_behind(row.quantity, pair.analysis)
        origin = next(gap for gap in gaps if gap.part in (*parts, ""))
        if origin.place >= row.place:
            return row
        stage = " ".join(filter(None, (origin.part, origin.stage)))
        return row.judged(DISCREPANCY, f"comes after the first gap, at the {stage}")

    return [traced(row) if row.is_gap else row for row in rows]
