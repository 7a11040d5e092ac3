"""The page on a search for the conventions behind a published table."""

from harness.report.render.blocks import Bullets, Link, Page, Section
from harness.report.render.table import LABEL, Column, Table
from harness.trace.run import Trace

_SHOWN = 5


def trace_page(title: str, trace: Trace) -> Page:
    best = trace.table.head(_SHOWN)
    table = Table(
        f"The best {len(best)} of {len(trace.table):,} combinations",
        [Column("Rank", LABEL), *(Column(str(rank)) for rank in best["rank"])],
        [[name, *map(_shown, best[name].tolist())] for name in best.columns.drop("rank")],
    )
    found = [*(line.strip() for line in trace.summary[1:]), *map(str, trace.notices)]
    links = [Link("Every combination", "trace.csv"), Link("The best, as a study", "traced.toml")]
    sections = [Section("Findings", [Bullets(found)]), Section("Settings tried", [table, *links])]
    return Page("Trace", title, trace.verdict, trace.summary[:1], sections)


def _shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value).lower()
