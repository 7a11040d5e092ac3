"""Judge a result's files as they stand on the disk, and add that to its comparison."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from harness.engines.r.cleaning import Cleaning
from harness.engines.r.reply import RResult
from harness.engines.run import R_SIDES
from harness.index.results import NATIVE, EngineResult
from harness.parity.comparison import WRITTEN, Comparison
from harness.parity.pair import Pair
from harness.parity.rows import Row, Sheet, outcome_of, table_of
from harness.parity.tolerances import Tolerances
from harness.parity.written.compared import compared_grids
from harness.parity.written.exports import export_grids
from harness.parity.written.grids import Grid, compare_grid, read_lines
from harness.parity.written.notes import notes_grid, read_notes, text_grids
from harness.parity.written.tables import DIAGNOSTICS, criteria_grid, diagnostic_grid, record_grids
from harness.parity.written.witnesses import list_witnesses
from harness.records.cleaned import Records
from harness.study.study import Study
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE

#: Added to an export's name, this stands for its comments.
_NOTES = " (comments)"


class _Due(NamedTuple):
    """What a file should hold by one witness. `excuse` is why a gap would show nothing."""

    file: str
    grid: Grid
    excuse: str = ""


def read_back(
    folder: Path,
    study: Study,
    records: Records,
    engines: Mapping[str, EngineResult],
    comparison: Comparison,
    tables_only: bool = False,
) -> Comparison:
    """The comparison, with rows for the tables and exports in `folder`, and its witnesses."""
    names = (path.relative_to(folder) for path in sorted(folder.rglob("*")))
    found = {n.as_posix(): read_lines(folder / n) for n in names if n.suffix in (".csv", ".dat")}
    written = [file for file, lines in found.items() if len(lines) > 1]
    found |= {file + _NOTES: read_notes(folder / file) for file in found if file.endswith(".dat")}
    found |= {f"exports/{p.name}": read_notes(p) for p in folder.glob("exports/*.txt")}

    def judged(left: str, right: str, file: str, grid: Grid) -> list[Row]:
        sheet, quantity = Sheet(left, right), "export" if "/" in file else "table"
        compare_grid(sheet, quantity, file, found.get(file, []), grid)
        return sheet.rows

    # A figure that is written as it was compared has its row already, so only a gap adds one.
    grids = compared_grids(engines, study.analysis, records.calendar)
    if tables_only:  # R is then asked for no diagnostics, so none may be written.
        grids |= {f"{name}.csv": Grid([]) for name in DIAGNOSTICS}
    rows = [row for each in grids.items() for row in judged(WRITTEN, NATIVE, *each) if row.is_gap]
    native, seen = engines[NATIVE], dict[str, list[str]]()
    for outcome in comparison.pairs:
        if outcome.left != NATIVE or outcome.right not in R_SIDES or outcome.right not in engines:
            continue
        tolerances = Tolerances(study.tolerances)
        pair = Pair(records, study.analysis, native, engines[outcome.right], tolerances)
        pair = replace(pair, cleaning=comparison.cleaning)
        for file, grid, excuse in _due(pair, outcome.verdict, study.name):
            own = judged(NATIVE, outcome.right, file, grid)
            if excuse and any(row.is_gap for row in own):
                quantity = own[0].quantity
                own = [
                    Row(quantity, "", file, NATIVE, outcome.right).judged(NOT_COMPARABLE, excuse)
                ]
            else:
                seen.setdefault(file, []).append(outcome.right)
            rows += [_after(row, outcome.verdict, outcome.first_stage) for row in own]
    comparison = _with_rows(comparison, rows)
    return replace(comparison, witnessed=list_witnesses(written, seen, engines, comparison))


def _due(pair: Pair, verdict: str, study: str) -> Iterator[_Due]:
    """What follows from the fits can be judged only where the fits themselves are accounted for."""
    if isinstance(pair.cleaning, Cleaning):
        yield from (
            _Due(*each) for each in record_grids(pair.cleaning, pair.records.calendar).items()
        )
    if verdict not in (AGREE, EXPLAINED) or not isinstance(pair.right, RResult):
        return
    tables = pair.right.tables
    excuse = "the fits behind it differ, for a known cause" * (verdict == EXPLAINED)
    if not pair.is_check or all(part.formula for part in pair.analysis.parts):
        yield _Due("mixed_models.csv", criteria_grid(pair), excuse)
    for name in filter(tables.__contains__, DIAGNOSTICS):
        yield _Due(f"{name}.csv", diagnostic_grid(pair, name, tables[name]), excuse)
    if not isinstance(pair.cleaning, Cleaning) or "bam" not in tables or pair.right.index is None:
        return
    request, index = pair.cleaning.made.request, pair.right.index
    grids = export_grids(pair, tables, study)
    for file, grid in (grids and grids | text_grids(request, index)).items():
        yield _Due(file, grid)
        if grid.lines and file.endswith(".dat"):
            notes = notes_grid(request, index, pair.records, has_months="synthesis" in file)
            yield _Due(file + _NOTES, notes)


def _after(row: Row, verdict: str, stage: str) -> Row:
    if row.is_gap and verdict == DISCREPANCY:
        return row.judged(DISCREPANCY, f"comes after the first gap, at the {stage}")
    return row


def _with_rows(comparison: Comparison, rows: list[Row]) -> Comparison:
    """New rows go last, and a gap among them gives its pair a new outcome."""
    if not rows:
        return comparison
    old = [Row(*values) for values in comparison.table.to_numpy(dtype=object).tolist()]
    outcomes = {(each.left, each.right): each for each in comparison.pairs}
    for sides in dict.fromkeys((row.left, row.right) for row in rows if row.is_gap):
        own = [row for row in (*old, *rows) if (row.left, row.right) == sides]
        outcomes[sides] = outcome_of(*sides, own)
    return replace(comparison, table=table_of([*old, *rows]), pairs=tuple(outcomes.values()))
