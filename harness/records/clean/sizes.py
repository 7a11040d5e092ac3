"""How large a formula is on some records, found without making its design."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from harness.limits import MAX_LEVELS
from harness.models.design.variables import Factor, combinations, width_of
from harness.records.cleaned import Records
from harness.study.model import Part, Term


@dataclass(frozen=True)
class Block:
    """The columns of some fixed terms, or the levels of some random ones.

    The solver eliminates one term, whose size costs little. It holds the `dense` ones together in
    a matrix, whose cost grows with the cube of their size.
    """

    eliminated: Term | None
    n_eliminated: int
    dense: dict[Term, int]

    @property
    def n_dense(self) -> int:
        return sum(self.dense.values())

    @property
    def size(self) -> int:
        return self.n_eliminated + self.n_dense


def fixed_block(records: Records, terms: Iterable[Term]) -> Block:
    """The intercept and `terms`. The widest is eliminated if it is made of factors."""
    variables = records.variables
    widths = {term: math.prod(width_of(variables[name]) for name in term) for term in (*terms, ())}
    widest = max(widths, key=widths.__getitem__)
    if widths[widest] > MAX_LEVELS or not all(isinstance(variables[n], Factor) for n in widest):
        return Block(None, 0, widths)
    return Block(widest, widths.pop(widest), widths)


def random_block(records: Records, part: Part, terms: Iterable[Term]) -> Block:
    """The levels that occur in a part's records. The term with the most is eliminated."""
    levels = {}
    for term in terms:
        codes, _ = combinations((records.variables[name] for name in term), len(records))
        own = codes[records.catch > 0] if part.positive_only else codes
        levels[term] = int(np.count_nonzero(np.bincount(own)))
    if not levels:
        return Block(None, 0, {})
    largest = max(levels, key=levels.__getitem__)
    return Block(largest, levels.pop(largest), levels)
