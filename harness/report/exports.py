"""The index in the forms that three assessment programs read.

A year is exported only if it has a positive index and a CV: all three take its logarithm.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from harness.index.results import USABLE
from harness.report.choices import base_in_words, error_in_words
from harness.report.headlines import banner
from harness.report.months import months_of
from harness.report.render.csv_files import field, write_csv, write_text
from harness.report.render.wording import harmless, shortened, spoken, year_spans
from harness.report.run import Run

_NO_PERIODS = (
    "No file was written for BAM or JABBA, which take one index a year. For those, remove "
    "[data] period and make the period a factor."
)
_NO_BASE = (
    "The base year has a CV of 0, which would give it an infinite weight, so it is left out. "
    'Under relative_to = "all" every year has a CV.'
)
_NO_MONTHS = (
    "No file was written for Stock Synthesis, because the study does not show the calendar year "
    'and month of each period. Use plain years, with a column named "month" or "quarter" as the '
    "period, or take the figures from index.csv."
)


def usable_years(index: pd.DataFrame) -> pd.DataFrame:
    """The years to export, with their index, cv and log_se, which is sqrt(ln(1 + CV^2))."""
    cv = index["cv"]
    usable = index["status"].isin(USABLE) & (index["index"] > 0) & (cv > 0) & np.isfinite(cv)
    return index[["year", "index", "cv"]].assign(log_se=np.sqrt(np.log1p(cv**2)))[usable]


def write_exports(run: Run, folder: Path) -> None:
    """Write nothing where no year is usable: an empty series could be pasted in unnoticed."""
    rows = usable_years(run.native.index)
    if rows.empty:
        return
    folder.mkdir(exist_ok=True)
    calendar, heading = run.records.calendar, _heading(run, rows)
    if (run.native.index["cv"] == 0).any() and run.study.analysis.method.relative_to:
        heading.append(f"# {_NO_BASE}")
        write_text(folder / "base_left_out.txt", f"{_NO_BASE}\n")
    period = run.study.data.period
    months = months_of(calendar, period) if period else [run.study.export.month]
    if months:
        lines = heading + _stock_synthesis(run, rows, months)
        write_text(folder / "stock_synthesis.dat", "\n".join(lines) + "\n")
    if period:
        reasons = [_NO_PERIODS, *([] if months else [_NO_MONTHS])]
        write_text(folder / "not_written.txt", "\n".join(reasons) + "\n")
        return
    rows = rows.assign(year=rows["year"] + calendar.origin)
    write_text(folder / "bam.dat", "\n".join(heading + _bam(rows)) + "\n")
    # JABBA pairs rows with the catch by position, so a year that is left out keeps an empty row.
    by_year = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
    for name, column in (("cpue", "index"), ("se", "log_se")):
        table = by_year[column].reset_index(name=_series_name(run))
        write_csv(table, folder / f"jabba_{name}.csv")


def stamp(run: Run) -> str:
    """The verdict, with a warning if it does not cover the exports."""
    listed = run.comparison.witnessed if run.comparison else ()
    unseen = any(each.subject.startswith("exports/") and each.lacking for each in listed)
    warning = ", but the figures of this file had no witness" * unseen
    return f"Verdict of cpue-parity: {spoken(run.verdict) or 'not verified'}{warning}"


def _heading(run: Run, rows: pd.DataFrame) -> list[str]:
    calendar = run.records.calendar
    lines = [banner(run.records)] if run.records.simulated else []
    lines.append(f"Study: {shortened(harmless(run.study.title), 150)}")
    lines.append(stamp(run))
    if calendar.seasons:
        first = calendar.seasons[0]
        lines.append(f"A season is written as its first year: {first[:4]} stands for {first}.")
    if base := base_in_words(run):
        lines.append(f"The index is relative to {base}.")
    if error := error_in_words(run.study.analysis.method):
        lines.append(harmless(error))
    if left_out := set(run.native.index["year"]) - set(rows["year"]):
        lines.append(f"Left out, with no usable index: {year_spans(left_out, calendar)}")
    return [f"# {line}" for line in lines]


def _stock_synthesis(run: Run, rows: pd.DataFrame, months: Sequence[float]) -> list[str]:
    calendar, fleet = run.records.calendar, run.study.export.fleet
    settings = "# Set the month and the fleet under [export] in the study file."
    if calendar.periods:
        pairs = ", ".join(
            f"{p} is month {m}" for p, m in zip(calendar.periods, months, strict=True)
        )
        settings = f"# Of the periods, {pairs}. Set the fleet under [export] in the study file."
    lines = [
        "# Rows for the index block, above its -9999 line. Use error type 0 (lognormal).",
        settings,
        "#_yr month fleet obs stderr",
    ]
    for step, index, log_se in zip(rows["year"], rows["index"], rows["log_se"], strict=True):
        year, place = calendar.split(step)
        lines.append(" ".join(map(field, (year, months[place], fleet, index, log_se))))
    return lines


def _bam(rows: pd.DataFrame) -> list[str]:
    years = rows["year"].tolist()
    if years[-1] - years[0] + 1 == len(years):
        sections = {"First year": years[:1], "Last year": years[-1:]}
    else:
        sections = {"Number of years (the series has gaps)": [len(years)], "Years": years}
    sections["Index, scaled to a mean of 1"] = (rows["index"] / rows["index"].mean()).tolist()
    sections["CV"] = rows["cv"].tolist()
    return [
        line
        for name, values in sections.items()
        for line in (f"# {name}", " ".join(map(field, values)))
    ]


def _series_name(run: Run) -> str:
    """A column name that R leaves as it is."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", run.study.name).strip("_")
    name = name if name[:1].isalpha() and name.lower() != "year" else f"index_{name}".rstrip("_")
    return f"SIMULATED_{name}" if run.records.simulated else name
