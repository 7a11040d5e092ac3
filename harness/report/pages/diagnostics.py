"""What only a full report has: the plots, and the diagnostics that need more computing."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from harness.index.diagnostics.influence import INFLUENCE_COLUMNS, influences, overall_influence
from harness.index.diagnostics.record_influence import record_influences
from harness.index.diagnostics.residuals import residuals_of
from harness.index.diagnostics.steps import STEP_COLUMNS, step_indices
from harness.index.diagnostics.type3 import TYPE3_COLUMNS, type3_tests
from harness.index.parts import PartFit
from harness.models.threads import one_thread
from harness.report.plots.gaps import gap_plot
from harness.report.plots.index import cv_plot, index_plot
from harness.report.plots.influence import influence_plot, record_plot, step_plot
from harness.report.plots.residuals import residual_plot
from harness.report.plots.sampling import effort_plot, length_plot, measured_lengths, size_by_year
from harness.report.render.blocks import Block, Folded, Text
from harness.report.render.table import CODE, NUMBER, TEXT, WHEN, Column, Table, table_of
from harness.report.render.wording import (
    aligned,
    decimals,
    missing,
    p_value,
    percent,
    spoken,
    whole,
)
from harness.report.run import Run

INFLUENTIAL_COLUMNS = ["file", "row", "year", "multiplier", "check"]
_INFLUENTIAL_SHOWN = 10


def _fitted(run: Run) -> dict[str, PartFit]:
    models = {part: chosen.model for part, chosen in run.native.parts.items()}
    return {part: model for part, model in models.items() if model.fit is not None}


def diagnostic_tables(run: Run) -> dict[str, pd.DataFrame]:
    """Each table by its file's stem. `year` is the step's number."""
    fitted = _fitted(run)
    with one_thread():
        type3 = _by_part(type3_tests, fitted, TYPE3_COLUMNS)
        influence = _by_part(partial(influences, time=run.records.time), fitted, INFLUENCE_COLUMNS)
        steps = pd.DataFrame(columns=STEP_COLUMNS)
        if run.native.index["scaled"].notna().any():
            steps = step_indices(run.records, run.native, run.study.analysis)
    return {"type3": type3, "influence": influence, "steps": steps}


def diagnostic_blocks(run: Run, tables: dict[str, pd.DataFrame]) -> dict[str, list[Block]]:
    """The blocks that `run_page` takes as `extra`, from the `diagnostic_tables`."""
    fitted, simulated, calendar = _fitted(run), run.records.simulated, run.records.calendar
    type3, influence, steps = tables["type3"], tables["influence"], tables["steps"]
    nothing = Text("No year has a usable index, so there is none to draw or to export.", "caution")
    extra: dict[str, list[Block]] = {
        "index": [*index_plot(run), *cv_plot(run)] or [nothing],
        "departure": [*step_plot(steps, calendar, simulated), *_influence_blocks(run, influence)],
        "residuals": [
            residual_plot(run, model, residuals_of(run.records, model)) for model in fitted.values()
        ],
        "records": [effort_plot(run), *length_plot(run), *_size_table(run)],
    }
    for part in fitted:
        extra[part] = [_type3_table(type3[type3["part"] == part], part, fitted[part])]
    if run.comparison is not None:
        extra["agreement"] = [*gap_plot(run.gaps, simulated)]
    return extra


def influential_table(run: Run) -> pd.DataFrame:
    """The records that move the index most, each with any check of the screen that names it."""
    usable = (run.native.index["index"] > 0).to_numpy()
    if run.screen is None or usable.sum() < 2 or not _fitted(run):
        return pd.DataFrame(columns=INFLUENTIAL_COLUMNS)
    with one_thread():
        table = record_influences(run.records, _fitted(run), run.study.analysis.method, usable)
    table = table.join(run.screen.addresses.iloc[table["record"]], on="record").astype(
        {"file": str}
    )
    suspects = run.screen.suspects.astype({"file": str, "row": int})
    table = table.merge(suspects.drop_duplicates(["file", "row"]), "left", ["file", "row"])
    return table[INFLUENTIAL_COLUMNS]


def influential_blocks(run: Run, table: pd.DataFrame) -> list[Block]:
    if table.empty:
        return []
    # Among millions of records, none moves the index by a tenth of a percent.
    digits = 1 if abs(table["multiplier"].iloc[0] - 1) >= 0.005 else 3
    columns = [
        Column("File", TEXT, "file"),
        Column("Row", NUMBER, "row", str),
        *WHEN,
        Column("Change without it", NUMBER, "multiplier", lambda x: f"{x - 1:+z.{digits}%}"),
        Column("Named as", TEXT, "check", lambda x: "" if missing(x) else spoken(x)),
    ]
    rows = run.records.calendar.shown(table.head(_INFLUENTIAL_SHOWN))
    note = f"screen/influential.csv lists the first {len(table)}."
    listing = Folded("The rows of those records", [table_of(rows, "", columns, note=note)])
    return [record_plot(run, table), listing]


def _by_part(
    compute: Callable[[PartFit], pd.DataFrame], models: dict[str, PartFit], columns: list[str]
) -> pd.DataFrame:
    rows = [
        (part, *row) for part, model in models.items() for row in compute(model).itertuples(False)
    ]
    return pd.DataFrame(rows, columns=["part", *columns])


def _size_table(run: Run) -> list[Block]:
    if (lengths := measured_lengths(run)) is None:
        return []
    sizes = run.records.calendar.shown(size_by_year(lengths).reset_index())
    length = aligned(sizes["mean"].tolist())
    columns = [
        *WHEN,
        Column("Catch", NUMBER, "n", whole),
        Column("Mean", NUMBER, "mean", length),
        Column("SD", NUMBER, "sd", length),
    ]
    return [Folded("Length by year", [table_of(sizes, "", columns)])]


def _type3_table(rows: pd.DataFrame, part: str, model: PartFit) -> Table:
    columns = [
        Column("Term", CODE, "term"),
        Column("DF", NUMBER, "df", whole),
        Column("Chi-square", NUMBER, "chi_square", decimals(2)),
        Column("p", NUMBER, "p_value", p_value),
        Column("Denominator DF", NUMBER, "denominator_df", whole),
        Column("F", NUMBER, "f_value", decimals(2)),
        Column("p of F", NUMBER, "f_p_value", p_value),
    ]
    notes = ["Wald tests of each term, given all the others."]
    if any(len(term) > 1 for term in model.formula.fixed):
        notes.append("A main effect is averaged over the terms that it interacts with.")
    if model.formula.random and rows["f_value"].notna().any():
        notes.append("Denominator DF follow the containment rule.")
    if (rows["df"] == 0).any():
        notes.append("A term with 0 DF cannot be told from the others.")
    return table_of(rows, f"Type 3 tests, {part} part", columns, note=" ".join(notes))


def _influence_blocks(run: Run, influence: pd.DataFrame) -> list[Block]:
    plots = influence_plot(run, influence)
    if not plots:
        return []
    in_years = influence.assign(year=influence["year"] / run.records.calendar.per_year)
    parts = in_years.groupby("part", sort=False)
    rows = pd.concat([overall_influence(own).assign(part=str(part)) for part, own in parts])
    columns = [
        Column("Part", TEXT, "part"),
        Column("Term", CODE, "term"),
        Column("Overall", NUMBER, "overall", percent),
        Column("Trend a year", NUMBER, "trend", lambda x: "" if missing(x) else f"{x:+z.2%}"),
    ]
    note = "Overall is the mean distance from 1, on the log scale. The trend is the line's slope."
    return [*plots, table_of(rows, "Influence in brief", columns, note=note, groups="part")]
