"""Write the tables, exports, plots and pages of a result into an empty folder.

With `tables_only`, nothing here imports matplotlib or jinja2, or computes a diagnostic.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from harness.progress import stage
from harness.report.exports import stamp, write_exports
from harness.report.headlines import banner
from harness.report.pages.run import run_page
from harness.report.render.blocks import Block, Page, plots_in
from harness.report.render.csv_files import write_csv, write_text
from harness.report.render.markdown import markdown
from harness.report.run import Run
from harness.report.summary import StudyOutcome, summary_frame

if TYPE_CHECKING:
    from harness.published.audit.run import Audit
    from harness.simulation.coverage.outcome import Simulation


@stage("writing the results")
def write_run(
    run: Run, folder: Path, *, tables_only: bool, simulation: "Simulation | None" = None
) -> Run:
    """One study's files. `simulation` adds its tables, a section and a plot.

    The run that is returned, and that the pages describe, has the verdict on the files as well.
    """
    diagnostics: dict[str, pd.DataFrame] = {}
    extra: Mapping[str, Sequence[Block]] = {}
    if not tables_only:
        from harness.report.pages.diagnostics import diagnostic_blocks, diagnostic_tables

        diagnostics = diagnostic_tables(run)
    run = write_figures(run, folder, diagnostics)
    of_screen = {} if run.screen is None else {"suspects": run.screen.suspects}
    if not tables_only:
        from harness.report.pages.diagnostics import influential_blocks, influential_table

        of_screen["influential"] = influential = influential_table(run)
        extra = diagnostic_blocks(run, diagnostics)
        extra = {**extra, "health": influential_blocks(run, influential)}
    for name, table in of_screen.items():
        # No other engine makes these, so they are kept apart from the tables that are compared.
        (folder / "screen").mkdir(exist_ok=True)
        write_csv(run.records.calendar.shown(table), folder / "screen" / f"{name}.csv")
    page = run_page(run, run.frequencies, extra)
    tables = {} if run.comparison is None else {"comparisons": run.comparison.table}
    if simulation is not None:
        from harness.report.pages.simulation import with_simulation

        page = with_simulation(page, run, simulation, plots=not tables_only)
        tables |= simulation.tables()
    write_report(folder, tables, page, None if tables_only else page)
    if run.records.simulated:
        write_text(folder / "SIMULATED.txt", banner(run.records) + "\n")
    return run


def write_figures(run: Run, folder: Path, diagnostics: Mapping[str, pd.DataFrame]) -> Run:
    """Write the tables and exports. After `verify`, read them back, and add that to the run."""
    folder.mkdir(parents=True, exist_ok=True)
    shown = {name: run.records.calendar.shown(table) for name, table in diagnostics.items()}
    for name, table in (run.tables() | shown).items():
        if name != "comparisons":
            write_csv(table, folder / f"{name}.csv")
    write_exports(run, folder / "exports")
    if run.comparison is None:
        return run
    from harness.parity.written.read_back import read_back

    tables_only = run.provenance.get("options", {}).get("tables_only", False)
    comparison = read_back(folder, run.study, run.records, run.engines, run.comparison, tables_only)
    checked = replace(run, comparison=comparison)
    # An export that passed keeps the very bytes that were read.
    if stamp(checked) != stamp(run):
        write_exports(checked, folder / "exports")
    return checked


def write_summary(
    outcomes: Sequence[StudyOutcome], audit: "Audit | None", folder: Path, *, tables_only: bool
) -> None:
    """Write the summary of the studies in `folder/<name>/` and the audit in `folder/audit/`."""
    from harness.report.pages.summary import summary_page

    frame = summary_frame(outcomes)
    web = None if tables_only else summary_page(outcomes, audit, frame, "report.html")
    write_report(folder, {"summary": frame}, summary_page(outcomes, audit, frame, "report.md"), web)


def write_report(
    folder: Path, tables: Mapping[str, pd.DataFrame], plain: Page, web: Page | None
) -> None:
    """Write each table as CSV, `plain` as Markdown, and `web` as HTML with its plots."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    write_text(folder / "report.md", markdown(plain))
    if web is None:
        return
    from harness.report.render.webpage import webpage

    write_text(folder / "report.html", webpage(web))
    for plot in plots_in([*web.opening, *web.sections]):
        (folder / "figures").mkdir(exist_ok=True)
        (folder / "figures" / f"{plot.name}.png").write_bytes(plot.png)
