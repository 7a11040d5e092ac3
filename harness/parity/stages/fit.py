"""The stages of one part's final model, from its records to its LS-means."""

import math

from harness.index.results import BROKEN, FITTED, PartResult
from harness.parity.pair import Pair
from harness.parity.rows import Figures, Sheet, estimates_of, labelled
from harness.parity.stages.choice import NO_ESTIMATOR, status_verdict
from harness.study.model import term_label
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE, NOT_RUN


def compare_fit(sheet: Sheet, pair: Pair) -> None:
    """Records, formula and status, and then the estimates if both sides have some."""
    left, right = pair.parts(sheet.part)
    beyond = pair.right_cannot_fit_random(sheet.part)
    if (right.status != NOT_COMPARABLE or not beyond) and not pair.neither_could_select(sheet.part):
        _compare_records(sheet, pair)
    # A check is told the terms that were chosen, so their agreement would show nothing.
    is_told = pair.is_check and pair.analysis.part(sheet.part).formula is None
    if not is_told:
        sheet.members("fixed_term", *([*map(term_label, x.formula.fixed)] for x in (left, right)))
    if beyond:
        sheet.note("status", "", NOT_COMPARABLE, NO_ESTIMATOR)
        return
    if not is_told:
        sheet.members("random_term", *([*map(term_label, x.formula.random)] for x in (left, right)))
    verdict, cause = status_verdict(sheet, left.status, right.status)
    if verdict == AGREE and left.status in BROKEN:
        verdict = NOT_RUN
    reasons = dict.fromkeys(side.message for side in (left, right) if side.status in BROKEN)
    sheet.note("status", "", verdict, "; ".join(filter(None, (cause, *reasons))))
    if left.status in FITTED and right.status in FITTED:
        _compare_estimates(sheet, pair)


def _compare_records(sheet: Sheet, pair: Pair) -> None:
    left, right = pair.parts(sheet.part)
    levels = ([f"{name}={level}" for name, level in side.separated] for side in (left, right))
    sheet.members("separated", *levels)
    quantity = "n_positive_records" if pair.analysis.part(sheet.part).positive_only else "n_records"
    sheet.number(quantity, "", left.n_records, right.n_records)


def _compare_estimates(sheet: Sheet, pair: Pair) -> None:
    left, right = pair.parts(sheet.part)
    sheet.number("n_rows", "", left.n_rows, right.n_rows)
    sheet.number("rank", "", left.rank, right.rank)
    # Only an exact fit, whose SEs are all 0, has no finite likelihood.
    exact = all((side.coefficients["se"] == 0).all() for side in (left, right))
    tolerance = pair.tolerances.of("loglik", pair.is_mixed(sheet.part))
    logliks = -left.minus_2_loglik / 2, -right.minus_2_loglik / 2
    sheet.number("loglik", "", *logliks, tolerance, needed=not exact)
    if pair.is_check:
        # A fit at this distance from the optimum has a log L that is short by the tolerance.
        distance = right.optimizer.get("variance_distance")
        distance = math.inf if distance is None else distance
        if len(right.variances) > 1 or distance != 0:
            sheet.number("variance_distance", "", 0.0, distance, math.sqrt(2 * tolerance))
    _compare_sds(sheet, pair)
    _compare_table(sheet, pair, "coefficient")
    _compare_table(sheet, pair, "lsmean")
    sheet.number("lo_df", "", left.lo_df, right.lo_df, needed=pair.family(sheet.part).normal)


def _sds(side: PartResult, name: str) -> list[tuple[str, Figures]]:
    """The SDs by term. The last is called `name`, so a random factor of that name is relabelled."""
    rows = labelled(side.variances, "term")
    if (name,) in side.formula.random:
        rows[:-1] = [(f"(1 | {name})" if label == name else label, row) for label, row in rows[:-1]]
    return [
        (label, {"sd": math.sqrt(row["variance"]) if row["variance"] >= 0 else math.nan})
        for label, row in rows
    ]


def _compare_sds(sheet: Sheet, pair: Pair) -> None:
    parts, family = pair.parts(sheet.part), pair.family(sheet.part)
    name = family.scale_name
    left, right = (_sds(side, name) for side in parts)
    for side, own in zip(pair.sides, (left, right), strict=True):
        # The causes read the scale by its place, and so would take a wrong label for a flat fit.
        if name in dict(own) and own[-1][0] != name:
            sheet.note("variance_order", name, DISCREPANCY, f"{side.engine} does not list it last")
    scales = [row["sd"] for label, row in (*left, *right) if label == name]
    if not scales:
        sheet.note("sd", name, DISCREPANCY, "both sides lack it")
    for label, first, second in sheet.matched("sd", left, right):
        # A mixture's SD may be 0, and is held to a random term's tolerance.
        units = scales if family.normal or (label == name and not family.mixture) else [1.0]
        tolerance = pair.tolerances.relative("sd", pair.is_mixed(sheet.part), *units)
        sheet.number("sd", label, first["sd"], second["sd"], tolerance, needed=True)
    tolerance = pair.tolerances.of("sd", pair.is_mixed(sheet.part))
    sheet.number("power", "", parts[0].power, parts[1].power, tolerance, needed=family.has_power)
    if any(side.status == "boundary" for side in parts):
        sheet.words("boundary", "", parts[0].status, parts[1].status)


def _compare_table(sheet: Sheet, pair: Pair, quantity: str) -> None:
    """Estimates and their SEs. A year that neither side can estimate has no row."""
    mixed, tolerances = pair.is_mixed(sheet.part), pair.tolerances
    left, right = (estimates_of(side, quantity) for side in pair.parts(sheet.part))
    if not left and not right:
        sheet.note(quantity, "", DISCREPANCY, "both sides' tables are empty")
    # A check's approximate SEs are only the unit in which its step is measured.
    if no_se := pair.right.parts[sheet.part].optimizer.get("no_se"):
        sheet.note(f"{quantity}_se", "", NOT_COMPARABLE, no_se)
    for label, first, second in sheet.matched(quantity, left, right):
        estimates, ses = (first["estimate"], second["estimate"]), (first["se"], second["se"])
        needed = quantity == "coefficient" or any(map(math.isfinite, estimates))
        tolerance = tolerances.in_ses(quantity, mixed, estimates[0], *ses)
        sheet.number(quantity, label, *estimates, tolerance, needed=needed)
        if not no_se:
            tolerance = tolerances.relative("se", mixed, *ses)
            sheet.number(f"{quantity}_se", label, *ses, tolerance, needed=needed)
