"""The page on a search for the recipe behind a published table."""

import pandas as pd

from harness.records.cleaned import Records
from harness.report.headlines import banner
from harness.report.render.blocks import Bullets, Link, Page, Section
from harness.report.render.table import LABEL, Column, Table
from harness.trace.listing import SCORES
from harness.trace.run import Trace
from harness.trace.wording import shown

_SHOWN = 5
_HEADINGS = {
    **{"fits": "Gives every figure", "explains": "With no mistake or fitted multiplier"},
    **{"agreeing": "Figures that agree", "figures": "Figures printed"},
    **{"estimates_agreeing": "Estimates that agree", "estimates": "Estimates printed"},
    **{"median_gap": "Median relative gap", "cpue_factor": "Multiplier of CPUE"},
}


def trace_page(title: str, trace: Trace, records: Records, *, plots: bool) -> Page:
    sections = [Section("Findings", [Bullets([*trace.summary[1:], *map(str, trace.notices)])])]
    if plots and trace.series:
        from harness.report.plots.trace import trace_plot

        sections.append(Section("The printed index and the nearest", [trace_plot(trace, records)]))
    links = [Link("Every recipe", "trace.csv"), Link("The study to go on with", "traced.toml")]
    sections.append(Section("Recipes tried", [_best(trace.table), *links]))
    return Page("Trace", title, trace.verdict, trace.summary[:1], sections, banner=banner(records))


def _best(table: pd.DataFrame) -> Table:
    """The best few recipes side by side, with the choices on which they differ."""
    best = table.head(_SHOWN)
    entries = {name: list(map(_shown, best[name])) for name in best.columns.drop("rank")}
    if not best["estimates"].any():
        del entries["estimates"], entries["estimates_agreeing"]
    return Table(
        f"The best {len(best)} of {len(table):,} recipes, and the choices on which they differ",
        [Column("Recipe", LABEL), *(Column(str(rank)) for rank in best["rank"])],
        [
            [_HEADINGS.get(name, name), *own]
            for name, own in entries.items()
            if name in SCORES or len(set(own)) > 1
        ],
    )


def _shown(value: object) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else shown(value)
