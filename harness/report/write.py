"""Write the tables, exports, figures and pages of a result into an empty folder.

With `tables_only`, nothing here imports matplotlib or jinja2, or computes a diagnostic.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from harness.report.exports import write_exports
from harness.report.pages.run import run_page
from harness.report.render.blocks import Block, Page
from harness.report.render.csv_files import write_csv
from harness.report.render.markdown import markdown
from harness.report.render.wording import SIMULATED
from harness.report.run import Run
from harness.report.summary import Entry, summary_frame

if TYPE_CHECKING:
    from harness.published.audit.run import Audit
    from harness.simulation.coverage.outcome import Simulation
    from harness.trace.run import Trace


def write_run(
    run: Run, folder: Path, *, tables_only: bool, simulation: "Simulation | None" = None
) -> None:
    """One study's files. `simulation` adds its tables, a section and a figure."""
    tables = run.tables()
    extra: Mapping[str, Sequence[Block]] = {}
    if not tables_only:
        from harness.report.pages.diagnostics import diagnose

        extra, diagnostics = diagnose(run)
        tables |= diagnostics
    page = run_page(run, tables["frequencies"], extra)
    if simulation is not None:
        from harness.report.pages.simulation import with_simulation

        page = with_simulation(page, run, simulation, figures=not tables_only)
        tables |= simulation.tables()
    _write_tables(tables, folder)
    write_exports(run, folder / "exports")
    if run.records.simulated:
        _write_text(folder / "SIMULATED.txt", SIMULATED + "\n")
    _write_pages(folder, page, None if tables_only else page)


def write_audit(audit: "Audit", folder: Path, *, tables_only: bool) -> None:
    from harness.report.pages.audit import audit_page

    _write_tables({"findings": audit.findings}, folder)
    page = audit_page(audit)
    _write_pages(folder, page, None if tables_only else page)


def write_trace(title: str, trace: "Trace", folder: Path, *, tables_only: bool) -> None:
    from harness.report.pages.trace import trace_page

    _write_tables({"trace": trace.table}, folder)
    page = trace_page(title, trace)
    _write_pages(folder, page, None if tables_only else page)


def write_summary(
    entries: Sequence[Entry], audit: "Audit | None", folder: Path, *, tables_only: bool
) -> None:
    """The page over studies that stand in `folder/<name>/` and an audit in `folder/audit/`."""
    from harness.report.pages.summary import summary_page

    frame = summary_frame(entries)
    _write_tables({"summary": frame}, folder)
    web = None if tables_only else summary_page(entries, audit, frame, "report.html")
    _write_pages(folder, summary_page(entries, audit, frame, "report.md"), web)


def _write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def _write_pages(folder: Path, plain: Page, web: Page | None) -> None:
    _write_text(folder / "report.md", markdown(plain))
    if web is None:
        return
    from harness.report.render.webpage import webpage

    _write_text(folder / "report.html", webpage(web))
    for picture in web.pictures():
        (folder / "figures").mkdir(exist_ok=True)
        (folder / "figures" / f"{picture.name}.png").write_bytes(picture.png)


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
