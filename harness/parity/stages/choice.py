"""The stages that choose a part's model: forward selection, and the search over random terms."""

import math

from harness.index.results import BROKEN, FITTED, NATIVE
from harness.parity.pair import FIXED_ONLY, Pair
from harness.parity.rows import Figures, Sheet, labelled, rows_of
from harness.parity.tolerances import smaller
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE, NOT_RUN

NO_ESTIMATOR = f"{FIXED_ONLY} has no estimator for random terms"
NOT_CHOSEN = "at this size R takes the terms as they were chosen, and checks only their fit"
CRITERIA = ("aic", "bic", "sas_aic", "sas_bic")


def trial_label(row: Figures) -> str:
    return f"step {row['step']}: {row['term']}"


def has_random_term(formula: str) -> bool:
    return " + (1 | " in formula


def compare_selection(sheet: Sheet, pair: Pair) -> None:
    """Compare every candidate at every step. These models have no random term."""
    if pair.analysis.part(sheet.part).formula or pair.neither_could_select(sheet.part):
        return
    if pair.is_check:
        sheet.note("selection_row", "", NOT_COMPARABLE, NOT_CHOSEN)
        return
    tables = (rows_of(side.selection) for side in pair.parts(sheet.part))
    left, right = ([(trial_label(row), row) for row in table] for table in tables)
    if not left and not right:
        sheet.note("selection_row", "", DISCREPANCY, "neither side lists its selection")
    loglik = pair.tolerances.of("loglik", mixed=False)
    null = smaller(*(side[0][1]["deviance"] for side in (left, right) if side))
    family = pair.family(sheet.part)
    is_relative = family.selects_by_dispersion(pair.analysis.method)
    deviance = loglik * null if is_relative else 2 * loglik
    # An estimated dispersion scales a chi-square, and so does the error of that estimate.
    share = loglik * (is_relative and not family.normal)
    for label, first, second in sheet.matched("selection_row", left, right):
        chi_square = smaller(first["chi_square"], second["chi_square"])
        # An exact fit has an infinite chi-square, which is left blank, and a p-value of 0.
        chi_square = chi_square if math.isfinite(chi_square) else 0.0
        allowed = max(4 * loglik, share * chi_square)
        tolerances = {
            "df": 0.0,
            "deviance": deviance,
            "deviance_per_df": deviance / max(smaller(first["df"], second["df"]), 1),
            "pct_diff": 100 * loglik,
            "delta_pct": 100 * loglik,
            "chi_square": allowed,
            # A p-value changes by less than the square root of its chi-square does.
            "p_value": math.sqrt(chi_square + allowed) - math.sqrt(chi_square),
            "aic": max(2 * loglik, share * null),
            "selected": 0.0,
        }
        for column, tolerance in tolerances.items():
            sheet.number(f"selection_{column}", label, first[column], second[column], tolerance)


def compare_search(sheet: Sheet, pair: Pair) -> None:
    """Compare every model tried in the search over random terms, if the part had a search."""
    spec = pair.analysis.part(sheet.part)
    if spec.formula or not spec.search_random or pair.neither_could_select(sheet.part):
        return
    if all(side.status == "empty" for side in pair.parts(sheet.part)):
        return
    if pair.is_check:
        sheet.note("search_row", "", NOT_COMPARABLE, NOT_CHOSEN)
        return
    left, right = (labelled(side.mixed_models, "formula") for side in pair.parts(sheet.part))
    if not left and not right:
        sheet.note("search_row", "", DISCREPANCY, "neither side lists its search")
    tries_random_terms = sheet.right != FIXED_ONLY
    if not tries_random_terms:
        for formula in filter(has_random_term, dict(left)):
            sheet.note("search_row", formula, NOT_COMPARABLE, NO_ESTIMATOR)
        left = [(formula, row) for formula, row in left if not has_random_term(formula)]
    for formula, first, second in sheet.matched("search_row", left, right):
        verdict, cause = status_verdict(sheet, first["status"], second["status"])
        sheet.note("search_status", formula, verdict, cause)
        if first["status"] in FITTED and second["status"] in FITTED:
            tolerance = pair.tolerances.of("loglik", has_random_term(formula))
            logliks = (-row["minus_2_loglik"] / 2 for row in (first, second))
            sheet.number("search_loglik", formula, next(logliks), next(logliks), tolerance)
            for name in CRITERIA:
                sheet.number(f"search_{name}", formula, first[name], second[name], 2 * tolerance)
        if tries_random_terms:
            sheet.number("search_selected", formula, first["selected"], second["selected"])


def status_verdict(sheet: Sheet, left: str, right: str) -> tuple[str, str]:
    """The verdict and cause for two sides' statuses of one model.

    A reference engine that fails is `not_run`. A failure of the native engine, which is the one
    being checked, is a discrepancy. So is separation on one side only: it is a claim about the
    records.
    """
    cause = f"both: {left}" if left == right else f"{sheet.left}: {left}, {sheet.right}: {right}"
    for statuses in (FITTED, BROKEN, ("empty",)):
        if left in statuses and right in statuses:
            return AGREE, cause
    if right == "failed" or (left == "failed" and sheet.left != NATIVE):
        return NOT_RUN, cause
    return DISCREPANCY, cause
