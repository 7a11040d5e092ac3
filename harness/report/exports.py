"""The index in the forms that three assessment programs read.

A year is exported only if it has a positive index and a CV: all three take its logarithm.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from harness.index.results import USABLE
from harness.report.headlines import banner
from harness.report.render.csv_files import field, write_csv, write_text
from harness.report.render.wording import harmless, shortened, spoken, year_spans
from harness.report.run import Run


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
    heading = _heading(run, rows)
    for name, lines in (("stock_synthesis", _stock_synthesis(run, rows)), ("bam", _bam(rows))):
        write_text(folder / f"{name}.dat", "\n".join(heading + lines) + "\n")
    # JABBA pairs rows with the catch by position, so a year that is left out keeps an empty row.
    by_year = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
    for name, column in (("cpue", "index"), ("se", "log_se")):
        table = by_year[column].reset_index(name=_series_name(run))
        write_csv(table, folder / f"jabba_{name}.csv")


def _heading(run: Run, rows: pd.DataFrame) -> list[str]:
    lines = [banner(run.records)] if run.records.simulated else []
    lines.append(f"Study: {shortened(harmless(run.study.title), 150)}")
    lines.append(f"Verdict of cpue-parity: {spoken(run.verdict) or 'not verified'}")
    if left_out := set(run.native.index["year"]) - set(rows["year"]):
        lines.append(f"Left out, with no usable index: {year_spans(left_out)}")
    return [f"# {line}" for line in lines]


def _stock_synthesis(run: Run, rows: pd.DataFrame) -> list[str]:
    export = run.study.export
    lines = [
        "# Rows for the index block, above its -9999 line. Use error type 0 (lognormal).",
        "# Set the month and the fleet under [export] in the study file.",
        "#_yr month fleet obs stderr",
    ]
    for year, index, log_se in zip(rows["year"], rows["index"], rows["log_se"], strict=True):
        lines.append(" ".join(map(field, (year, export.month, export.fleet, index, log_se))))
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
