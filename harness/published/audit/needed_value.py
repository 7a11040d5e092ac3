"""What value one printed figure would need, for the relations that it breaks to hold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

from harness.published.checks.evidence import Relation
from harness.published.printed import Interval
from harness.published.transcription.paper import Cell

#: The search for a root walks this many doublings of the last digit away from the printed value.
_DOUBLINGS = 40
#: A relation with more inputs than this sums a column, and is slow to solve for each of them.
_MOST_INPUTS = 8


@dataclass(frozen=True)
class Repair:
    """The broken relations that would hold if `cell` lay in `value`, with no sound one upset."""

    cell: Cell
    mends: tuple[Relation, ...] = ()
    value: Interval | None = None


def best_repair(cell: Cell, broken: Sequence[Relation], sound: Sequence[Relation]) -> Repair:
    failing = [relation for relation in broken if cell in relation.cells]
    passing = [relation for relation in sound if cell in relation.cells]
    needs = {r: need for r in _most_telling(failing, cell) if (need := _needed(r, cell))}
    best: tuple[Relation, ...] = ()
    for value in _trial_values(cell, list(needs.values())):
        trial = {cell: Interval.point(value)}
        if any(r.holds(trial) for r in needs) and all(r.holds(trial) for r in passing):
            best = max(best, tuple(r for r in failing if r.holds(trial)), key=len)
    # One huge summand can shift a whole column into place. Its own row then gives it away.
    shifted = sum(len(relation.inputs) > _MOST_INPUTS for relation in best) > 2
    if shifted and any(r not in best for r in failing if cell in r.cells[:2]):
        best = ()
    if not best:
        return Repair(cell)
    # Only a two-sided need narrows the value; `<.0001` is met by any large enough chi-square.
    met = [relation for relation in best if relation in needs]
    ranges = [needs[r] for r in met if r.cell.number is None or not r.cell.number.bound]
    ranges = ranges or [needs[r] for r in met]
    low, high = sorted((max(r.low for r in ranges), min(r.high for r in ranges)))
    return Repair(cell, best, Interval(low, high))


def _most_telling(failing: list[Relation], cell: Cell) -> list[Relation]:
    """A few relations are enough to propose values. Those that lead with the cell come first."""
    ranked = sorted(failing, key=lambda relation: relation.cells.index(cell))
    sums = [relation for relation in ranked if len(relation.inputs) > _MOST_INPUTS]
    return [relation for relation in ranked if relation not in sums[2:]]


def _trial_values(cell: Cell, needs: list[Interval]) -> list[float]:
    """Ranges that share a point share one of their ends, so ends and middles are enough."""
    assert cell.quantity is not None
    values = []
    for need in needs:
        inward = (need.high - need.low) * 1e-6
        values += [need.middle, need.low + inward, need.high - inward]
    values = [value for value in values if cell.quantity.least <= value <= cell.quantity.most]
    if cell.quantity.count:
        values = [float(whole(value)) for value in values for whole in (math.floor, math.ceil)]
    return list(dict.fromkeys(values))


def _needed(relation: Relation, cell: Cell) -> Interval | None:
    """The values of `cell` under which the relation would hold."""
    if cell == relation.cell and cell not in relation.inputs and relation.total is None:
        return relation.expected()
    observed = relation.observed()

    def gap(value: float, upper: bool) -> float:
        expected = relation.expected({cell: Interval.point(value)})
        if expected is None:
            return math.nan
        return expected.high - observed.low if upper else expected.low - observed.high

    roots = [_root(lambda x: gap(x, True), cell), _root(lambda x: gap(x, False), cell)]
    found = [root for root in roots if root is not None]
    return Interval(min(found), max(found)) if found else None


def _root(gap: Callable[[float], float], cell: Cell) -> float | None:
    """The nearest value on either side of the printed one at which `gap` changes sign."""
    assert cell.number is not None and cell.quantity is not None
    start, floor = gap(cell.value), cell.quantity.least + cell.number.unit * 1e-3
    for doubling in range(0, _DOUBLINGS, 2):
        step = cell.number.unit * 2**doubling
        for end in (cell.value + step, max(cell.value - step, floor)):
            if gap(end) * start < 0:
                try:
                    return float(brentq(gap, *sorted((cell.value, end)), disp=False))
                except ValueError:  # the formula is undefined somewhere between
                    return None
    return None
