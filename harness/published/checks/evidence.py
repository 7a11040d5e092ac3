"""What a check yields: a relation among printed figures, or a finding that needs no arithmetic."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from harness.published.printed import Interval
from harness.published.transcription.paper import Cell
from harness.verdicts import AGREE, DISCREPANCY

#: An argument of a formula: a printed figure, or a range that other figures imply.
Operand = Cell | Interval
#: Other values for some figures, to ask whether those would fit.
Trial = Mapping[Cell, Interval]


@dataclass(frozen=True)
class Finding:
    """A verdict on one cell. A failure is set aside if a cell that it `rests_on` is wrong."""

    check: str
    cell: Cell
    verdict: str
    note: str
    expected: Interval | None = None
    rests_on: tuple[Cell, ...] = ()


@dataclass(frozen=True, eq=False)
class Relation:
    """`cell` should equal `formula(*inputs)`, which must be monotone in each input.

    With a `total`, the formula instead rises with every input and should come to that total;
    `cell` then only says where to report it. `basis` completes "follows from ...".
    """

    check: str
    cell: Cell
    basis: str
    formula: Callable[..., float]
    inputs: tuple[Operand, ...]
    total: float | None = None

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """Every printed figure that takes part, each once."""
        own = (self.cell,) if self.total is None else ()
        return tuple(dict.fromkeys(c for c in (*own, *self.inputs) if isinstance(c, Cell)))

    def expected(self, trial: Trial | None = None) -> Interval | None:
        """The formula's range over its inputs' intervals; None where it is undefined."""
        return self._range(trial) if trial else self._as_printed

    @cached_property
    def _as_printed(self) -> Interval | None:
        return self._range(None)

    def _range(self, trial: Trial | None) -> Interval | None:
        ranges = [interval_of(operand, trial) for operand in self.inputs]
        if self.total is None:
            return _corners(self.formula, ranges)
        lows, highs = [r.low for r in ranges], [r.high for r in ranges]
        return Interval(self.formula(*lows), self.formula(*highs))

    def observed(self, trial: Trial | None = None) -> Interval:
        return interval_of(self.cell, trial) if self.total is None else Interval.point(self.total)

    def holds(self, trial: Trial | None = None) -> bool:
        expected = self.expected(trial)
        return expected is not None and expected.overlaps(self.observed(trial))


Evidence = Relation | Finding


def interval_of(operand: Operand, trial: Trial | None = None) -> Interval:
    if isinstance(operand, Interval):
        return operand
    return (trial.get(operand) if trial else None) or operand.interval


def span(formula: Callable[..., float], *operands: Operand) -> Interval | None:
    """The range of a monotone formula, from the corners of its operands' intervals."""
    return _corners(formula, [interval_of(operand) for operand in operands])


def _corners(formula: Callable[..., float], ranges: list[Interval]) -> Interval | None:
    ends = [(r.low,) if r.low == r.high else (r.low, r.high) for r in ranges]
    try:
        values = [float(formula(*corner)) for corner in product(*ends)]
    except (ArithmeticError, ValueError):
        return None
    return None if any(map(math.isnan, values)) else Interval(min(values), max(values))


def agree_if(holds: bool) -> str:
    return AGREE if holds else DISCREPANCY


def place_of(cells: Sequence[Cell]) -> Cell:
    """Where to report some cells of one column: the cell if it is alone, or else the column."""
    if len(cells) == 1:
        return cells[0]
    return Cell(cells[0].table, "", cells[0].column, "; ".join(cell.printed for cell in cells))


def add(*values: float) -> float:
    return math.fsum(values)


def same(value: float) -> float:
    return value
