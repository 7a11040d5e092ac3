"""The tables of the index: the fitted one, the printed one beside it, and their CVs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness.models.arrays import Floats
from harness.parity.comparison import PUBLISHED
from harness.report.choices import (
    SCALES,
    average_in_words,
    base_in_words,
    error_in_words,
    limits_in_words,
    units_of,
)
from harness.report.render import wording
from harness.report.render.table import NUMBER, TEXT, VERDICT, WHEN, Column, Table, table_of
from harness.report.render.wording import aligned, as_text, decimals, significant, spoken, whole
from harness.report.run import Run
from harness.study.method import CHOICES
from harness.verdicts import overall

PRODUCT_VARIANCES = CHOICES["product_variance"]

_STATUSES = {
    "all_positive": "every record is positive, or every one that separation left in the fit",
    "no_positives": "no record is positive, so the index is 0 and has no CV",
    "zero_limit": "separation puts the share positive at 0, though the year has a catch",
    "not_estimable": "the models give no mean for the year",
    "dropped": "all of the year's records were dropped",
    "not_sampled": "the year has no records",
}
_NOMINAL_CVS = {
    "se": "its standard error",
    "sd": "the records' standard deviation",
    "model_se": "the standard error of the index",
}
_PRINTED = {
    **{"n": "N", "index": "Index", "scaled": "Scaled", "cv": "CV"},
    **{"lcl": "Lower", "ucl": "Upper", "nominal": "Nominal", "nominal_cv": "Nominal CV"},
}


def plain_cv(run: Run) -> Floats | None:
    """The CV without the conventions kept for past analyses; None if they do not change it."""
    plain, own = run.native.plain_cv, run.native.index["cv"]
    if plain is None or np.allclose(plain, own, rtol=1e-9, atol=0, equal_nan=True):
        return None
    return plain.to_numpy()


def index_table(run: Run, *, brief: bool = False) -> Table:
    """`brief` leaves out the columns that a terminal has no room for."""
    index = run.records.calendar.shown(run.native.index)
    if (plain := plain_cv(run)) is not None:
        index = index.assign(plain_cv=plain)
    if run.calibrated is not None and not brief:
        index = index.join(run.calibrated.add_prefix("calibrated_"))
    amount, cv = aligned(index["index"].tolist()), decimals(3)
    columns = [
        *WHEN,
        Column("N", NUMBER, "n", whole),
        Column("Positive", NUMBER, "n_positive", whole),
        Column("Nominal", NUMBER, "nominal", aligned(index["nominal"].tolist())),
        Column("Nominal CV", NUMBER, "nominal_cv", cv),
        Column("Share positive", NUMBER, "proportion", aligned(index["proportion"].tolist(), 3)),
        Column("Positive mean", NUMBER, "positive_mean", aligned(index["positive_mean"].tolist())),
        Column("Index", NUMBER, "index", amount),
        Column("CV", NUMBER, "cv", cv),
        Column("Plain CV", NUMBER, "plain_cv", cv),
        Column("Lower", NUMBER, "lcl", amount),
        Column("Upper", NUMBER, "ucl", amount),
        Column("Calibrated lower", NUMBER, "calibrated_lcl", amount),
        Column("Calibrated upper", NUMBER, "calibrated_ucl", amount),
        Column("Scaled", NUMBER, "scaled", cv),
        Column("Status", TEXT, "status", lambda status: "" if status == "ok" else spoken(status)),
    ]
    notes = list(_notes(run))
    if brief:
        left_out = ("nominal_cv", "proportion", "positive_mean")
        columns, notes = [column for column in columns if column.source not in left_out], []
        if base := base_in_words(run):
            notes.append(f"The index is relative to {base}.")
    if plain is not None:
        notes.append('Plain CV is under product_variance = "independent" and lo_df = "residual".')
    if run.calibrated is not None:
        notes.append(_calibrated_note(run.calibrated["width"], brief=brief))
    if not brief:
        seen = set(index["status"].tolist())
        notes += [f"{spoken(s).capitalize()}: {why}." for s, why in _STATUSES.items() if s in seen]
    return table_of(index, "Standardized and nominal index", columns, note=" ".join(notes))


def _calibrated_note(widths: pd.Series, *, brief: bool) -> str:
    ends = dict.fromkeys(f"{x:.2f}" for x in (widths.min(), widths.max()) if np.isfinite(x))
    wide = f" are {' to '.join(ends)} times as wide on the log scale, and" * bool(ends)
    return (
        f"The calibrated limits{', in the report,' * brief}{wide} are the likelier to cover as "
        'they should. For CVs and exports to match, set uncertainty = "calibrated".'
    )


def _notes(run: Run) -> Iterator[str]:
    method, base, two = run.study.analysis.method, base_in_words(run), len(run.native.parts) > 1
    yield f"{'Nominal is' if base else 'Nominal, index and limits are'} in {units_of(run)}."
    index = "Before the ratio, the index" if base else "The index"
    if base:
        yield f"The index, its CV and its limits are those of the ratio to {base}."
        if (run.native.index["cv"] == 0).any():
            yield "The base itself therefore has a CV of 0."
    if method.average != "link":
        yield f"{index} is {average_in_words(run)}."
        if two and method.average != "parts":
            yield "The positive mean is that over the mean share positive."
    elif two:
        yield f"{index} is the standardized share positive times the positive mean."
    if error := error_in_words(method):
        yield error
    yield f"Limits are {limits_in_words(method)}."
    yield f"Scaled is the index over its {SCALES[method.scale]}."
    yield f"Nominal CV is {_NOMINAL_CVS[method.nominal_cv]} over the nominal mean."


def published_index(run: Run) -> pd.DataFrame | None:
    """The printed table, if it has figures by year."""
    printed = run.comparison.published if run.comparison else None
    return None if printed is None or printed.empty or "year" not in printed else printed


def published_table(run: Run) -> Table | None:
    """Up to four printed columns, each beside the fitted one, with each year's worst verdict."""
    printed = published_index(run)
    if printed is None or run.comparison is None:
        return None
    names = [name for name in _PRINTED if name in printed and printed[name].notna().any()][:4]
    both = printed[["year", *names]].merge(
        run.native.index[["year", *names]], on="year", how="outer", suffixes=("_printed", "")
    )
    table = run.comparison.table
    rows = table[(table["left"] == PUBLISHED) | (table["right"] == PUBLISHED)]
    by_term: dict[str, list[str]] = {}
    for term, verdict in zip(rows["term"].tolist(), rows["verdict"].tolist(), strict=True):
        by_term.setdefault(as_text(term), []).append(verdict)
    verdicts = {term: overall(own) for term, own in by_term.items()}
    both["verdict"] = [verdicts.get(run.records.calendar.label(step), "") for step in both["year"]]
    both, columns = run.records.calendar.shown(both), [*WHEN]
    for name in names:
        fitted = whole if name == "n" else aligned(both[name].tolist())
        as_printed = whole if name == "n" else _as_printed(printed[name].dropna().tolist())
        columns.append(Column(f"{_PRINTED[name]}, printed", NUMBER, f"{name}_printed", as_printed))
        columns.append(Column(f"{_PRINTED[name]}, fitted", NUMBER, name, fitted))
    note = "The verdict is the worst over all of the year's printed figures."
    if run.records.is_surrogate:
        note = "The fitted figures come from simulated records, so closeness here shows nothing."
    columns.append(Column("Verdict", VERDICT, "verdict"))
    return table_of(both, "Printed figures beside the fitted ones", columns, note=note)


def _as_printed(values: list[float]) -> wording.Format:
    """The fewest decimals that lose no digit of a column."""
    fitting = (n for n in range(8) if all(round(value, n) == value for value in values))
    places = next(fitting, None)
    return significant(8) if places is None else decimals(places)


def median_cv_ratios(run: Run) -> dict[str, float]:
    """The median over years of fitted CV / printed CV, under each product variance that has one."""
    ratios = run.cv_ratios
    if ratios is None:
        return {}
    given = (name for name in PRODUCT_VARIANCES if name in ratios and ratios[name].notna().any())
    return {name: float(ratios[name].median()) for name in given}


def cv_ratio_table(run: Run) -> Table | None:
    if run.cv_ratios is None or run.cv_ratios.empty:
        return None
    columns = [
        Column("Year", TEXT, "year"),
        Column(
            "Printed CV", NUMBER, "printed_cv", _as_printed(run.cv_ratios["printed_cv"].tolist())
        ),
        *(Column(name, NUMBER, name, decimals(2)) for name in PRODUCT_VARIANCES),
        Column("r that legacy needs", NUMBER, "legacy_r", significant(3)),
    ]
    medians = ", ".join(f"{name} {ratio:.2f}" for name, ratio in median_cv_ratios(run).items())
    note = (
        f"Medians: {medians or 'none'}. The simulated records were not tuned to the printed CVs. "
        "A blank means that the variance is not positive. The last column is the correlation at "
        "which the legacy formula would give the printed CV; one beyond -1 or 1 is impossible."
    )
    caption = "Fitted CV over printed CV, under each product variance (simulated records)"
    return table_of(run.cv_ratios, caption, columns, note=note)
