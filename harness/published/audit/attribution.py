"""From relations to findings, so that one wrong figure yields one finding.

A wrong figure breaks every relation that uses it. So for each figure in a broken relation, ask
whether one other value for it would mend several and break none. The figure that mends most
takes the blame for them all.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from harness.published.audit.needed_value import Repair, best_repair
from harness.published.checks.evidence import Evidence, Finding, Relation, Trial, place_of
from harness.published.printed import Interval
from harness.published.transcription.paper import Cell
from harness.study.names import listed
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE, SEVERITY

#: With more misfits than this in one column under one check, the column is what is wrong.
_MOST_MISFITS = 3


def judge(evidence: Iterable[Evidence]) -> list[Finding]:
    """One finding for each relation that holds, and one for each fault."""
    items = list(evidence)
    relations = [r for r in items if isinstance(r, Relation) and r.expected() is not None]
    sound, broken = list[Relation](), list[Relation]()
    for relation in relations:
        (sound if relation.holds() else broken).append(relation)
    faults, wrong = _faults(broken, sound)
    plain = [_unless_consequent(item, wrong) for item in items if isinstance(item, Finding)]
    return _worst_of_each([*faults, *plain, *map(_confirmation, sound)])


def _unless_consequent(finding: Finding, wrong: set[Cell]) -> Finding:
    cause = next((cell for cell in finding.rests_on if cell in wrong), None)
    if finding.verdict != DISCREPANCY or cause is None:
        return finding
    note = f"{finding.note} That rests on {cause.printed}, which is itself in doubt."
    return replace(finding, verdict=NOT_COMPARABLE, note=note)


def _faults(broken: list[Relation], sound: list[Relation]) -> tuple[list[Finding], set[Cell]]:
    """The findings for broken relations, and the figures that they hold to be wrong."""
    suspects = Counter(cell for relation in broken for cell in relation.cells)
    repairs = [best_repair(cell, broken, sound) for cell, count in suspects.items() if count > 1]
    findings, left = [], list(broken)
    for repair in sorted(repairs, key=_strength, reverse=True):
        mends = _credited(repair, left)
        if len(mends) > 1:
            findings.append(_blamed(replace(repair, mends=mends)))
            left = [r for r in left if r not in repair.mends and r.cell != repair.cell]
    repaired = {f.cell: f.expected for f in findings if f.expected}
    columns: dict[tuple[str, ...], list[Relation]] = defaultdict(list)
    for relation in left:
        columns[_column_of(relation)].append(relation)
    for misfits in columns.values():
        if len(misfits) > _MOST_MISFITS and misfits[0].total is None:
            findings.append(_column_fault(misfits))
        else:
            findings += [_lone_fault(relation, sound, repaired) for relation in misfits]
    return findings, {f.cell for f in findings if f.verdict == DISCREPANCY}


def _column_of(relation: Relation) -> tuple[str, ...]:
    return relation.cell.table, relation.cell.column, relation.check


def _credited(repair: Repair, left: list[Relation]) -> tuple[Relation, ...]:
    """What a repair still mends, outside columns so full of misfits that a few mend by chance."""
    remaining = Counter(_column_of(relation) for relation in left if relation not in repair.mends)
    return tuple(r for r in repair.mends if r in left and remaining[_column_of(r)] <= _MOST_MISFITS)


def _strength(repair: Repair) -> tuple[int, int]:
    return len(repair.mends), sum(relation.cell == repair.cell for relation in repair.mends)


def _blamed(repair: Repair) -> Finding:
    own = next((r for r in repair.mends if r.cell == repair.cell), repair.mends[0])
    if all(_fits_truncated(relation, repair.cell) for relation in repair.mends):
        return _truncation(own.check, repair.cell, repair.value, "the figures that depend on it")
    checks = listed(dict.fromkeys(relation.check for relation in repair.mends))
    note = f"Printed {repair.cell.printed}, but the other figures call for {repair.value}."
    if repair.mends[1:]:
        note += f" That one change would mend {len(repair.mends)} failed comparisons ({checks})."
    elif own.total is None:
        note += f" As printed, {own.cell.reading} does not follow from {own.basis}."
    return Finding(own.check, repair.cell, DISCREPANCY, note, repair.value)


def _lone_fault(relation: Relation, sound: Sequence[Relation], repaired: Trial) -> Finding:
    cell, expected = _reported(relation)
    if relation.total is None and _fits_truncated(relation, cell, given=repaired):
        return _truncation(relation.check, cell, relation.expected(repaired), relation.basis)
    if relation.total is not None and _fits_truncated(relation, *relation.cells):
        note = f"{relation.basis} is {cell.printed}, which fits only if the figures were truncated."
        return Finding(relation.check, cell, EXPLAINED, _sentence(note), expected)
    repairs = (best_repair(suspect, [relation], sound) for suspect in relation.cells)
    able = list(islice((repair for repair in repairs if repair.mends), 2))
    if len(able) == 1 and able[0].cell != cell:
        return _blamed(able[0])
    if relation.total is None:
        note = f"Printed {cell.printed}, but {expected} follows from {relation.basis}."
    else:
        note = f"{relation.basis} is {cell.printed}, where rounding allows {expected}."
    return Finding(relation.check, cell, DISCREPANCY, _sentence(note), expected)


def _column_fault(misfits: Sequence[Relation]) -> Finding:
    first, cell = misfits[0], place_of([relation.cell for relation in misfits])
    if all(_fits_truncated(relation, relation.cell) for relation in misfits):
        note = f"{len(misfits)} figures follow from {first.basis} only if truncated, not rounded."
        return Finding(first.check, cell, EXPLAINED, note)
    note = (
        f"{len(misfits)} figures do not fit: {listed((r.cell.row for r in misfits), most=60)}."
        f" The first is {first.cell.printed}, but {first.expected()} follows from {first.basis}."
    )
    return Finding(first.check, cell, DISCREPANCY, note)


def _confirmation(relation: Relation) -> Finding:
    cell, expected = _reported(relation)
    if relation.total is not None:
        note = _sentence(f"{relation.basis} is {cell.printed}, within rounding.")
    elif expected and expected.high - expected.low > 0.05 * abs(cell.value):
        note = f"{cell.reading} lies in the range, {expected}, that follows from {relation.basis}."
    else:
        note = f"{cell.reading} follows from {relation.basis}."
    return Finding(relation.check, cell, AGREE, note, expected)


def _reported(relation: Relation) -> tuple[Cell, Interval | None]:
    """The cell and the range to show. For a total: what the figures come to, and what they may."""
    expected = relation.expected()
    if relation.total is None or expected is None:
        return relation.cell, expected
    face = relation.formula(*(cell.value for cell in relation.inputs if isinstance(cell, Cell)))
    allowed = Interval(relation.total + face - expected.high, relation.total + face - expected.low)
    return replace(relation.cell, printed=f"{face:.7g}"), allowed


def _fits_truncated(relation: Relation, *cells: Cell, given: Trial | None = None) -> bool:
    trial = {
        cell: cell.number.truncated
        for cell in cells
        if cell.number and cell.quantity and not cell.quantity.count
    }
    return bool(trial) and relation.holds({**(given or {}), **trial})


def _truncation(check: str, cell: Cell, expected: Interval | None, basis: str) -> Finding:
    note = f"{cell.printed} fits only if truncated, not rounded: {expected} follows from {basis}."
    return Finding(check, cell, EXPLAINED, note, expected)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _worst_of_each(findings: Iterable[Finding]) -> list[Finding]:
    """One finding a cell and check: a statement shared by series is checked once for each."""
    worst: dict[tuple[str, ...], Finding] = {}
    for finding in sorted(findings, key=lambda finding: SEVERITY.index(finding.verdict)):
        cell = finding.cell
        worst.setdefault((cell.table, cell.row, cell.column, finding.check), finding)
    return list(worst.values())
