"""What another side computed by itself in this run, and what rests on the native code alone."""

from collections.abc import Sequence

from harness.engines.r.gradient import R_GRADIENT
from harness.parity.comparison import Witnessed
from harness.report.render.blocks import Section, Text
from harness.report.render.table import LABEL, TEXT, Column, Table
from harness.report.render.wording import listed


def witness_section(witnessed: Sequence[Witnessed]) -> Section:
    if not witnessed:
        return Section("What had a witness", [])
    text = (
        "A witness computed the same thing by itself, and the verdict covers the comparison. Each "
        "file was read back from the disk for it. The verdict says nothing of what had no witness, "
        "and none ever checks the warnings, the residuals, the plots, or this page's own rounding."
    )
    if any(R_GRADIENT in each.witnesses for each in witnessed):
        text += f" The witness {R_GRADIENT} started from the native estimates."
    columns = [Column("Stage or file", TEXT), Column("Witnesses", TEXT), Column("Lacking", LABEL)]
    rows = [(each.subject, listed(each.witnesses) or "none", each.lacking) for each in witnessed]
    table = Table("", columns, rows)
    if not any(each.lacking for each in witnessed):
        table = Table("", columns[:2], [row[:2] for row in rows])
    return Section("What had a witness", [Text(text), table])


def witness_line(witnessed: Sequence[Witnessed]) -> str:
    """The same in brief."""
    none = [each.subject for each in witnessed if not each.witnesses]
    some = [each.subject for each in witnessed if each.witnesses and each.lacking]
    if not (none or some):
        return "for the reading, the study, the cleaning, and every table and export"
    if len(none) == len(witnessed):
        return "no other engine repeated any stage or file"
    said = [f"none for {listed(none, 5)}"] * bool(none)
    said += [f"only in part for {listed(some, 5)}"] * bool(some)
    whole = len(witnessed) - len(none + some)
    return f"for {whole} of {len(witnessed)} stages and files; {'; '.join(said)}"
