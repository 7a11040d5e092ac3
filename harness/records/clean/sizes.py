"""How large a formula is on some records, as the solver will see it, without making its design."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from harness.models.design.variables import combinations, entries_of, width_of
from harness.models.families import family_of
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import Formula, Part, Term, variables_of


@dataclass(frozen=True)
class Block:
    """The columns of some fixed terms, or the levels of some random ones.

    The solver eliminates one term, whose size costs little. It holds the others together in a
    dense matrix, whose cost grows with the cube of their size.
    """

    sizes: dict[Term, int]
    eliminated: Term | None = None
    #: Whether the eliminated term is nested in the only other, which is then not dense either.
    nested: bool = False

    @property
    def dense(self) -> dict[Term, int]:
        sizes = {} if self.nested else self.sizes
        return {term: size for term, size in sizes.items() if term != self.eliminated}

    @property
    def size(self) -> int:
        return sum(self.sizes.values())

    @property
    def n_dense(self) -> int:
        return sum(self.dense.values())

    @property
    def n_eliminated(self) -> int:
        return self.size - self.n_dense


def n_entries(records: Records, term: Term) -> int:
    """How many of a term's columns can be other than 0 in one row."""
    return math.prod(entries_of(records.variables[name]) for name in term)


def n_occupied(records: Records, part: Part, names: Iterable[str]) -> int:
    """How many combinations of some variables a part's records have."""
    codes, _ = combinations((records.variables[name] for name in names), len(records))
    own = codes[records.catch > 0] if part.positive_only else codes
    return int(np.count_nonzero(np.bincount(own)))


def fixed_block(records: Records, terms: Iterable[Term]) -> Block:
    """The intercept and `terms`. The widest that has one entry in a row is eliminated."""
    variables = records.variables
    widths = {term: math.prod(width_of(variables[name]) for name in term) for term in (*terms, ())}
    single = (term for term in widths if n_entries(records, term) == 1)
    return Block(widths, max(single, key=widths.__getitem__))


def random_block(records: Records, part: Part, terms: Iterable[Term]) -> Block:
    """The term with the most levels is eliminated."""
    levels = {term: n_occupied(records, part, term) for term in terms}
    largest = max(levels, key=levels.__getitem__, default=None)
    both = n_occupied(records, part, variables_of(levels)) if len(levels) == 2 else None
    return Block(levels, largest, nested=both == max(levels.values(), default=0))


def is_laplace(part: Part, method: Method) -> bool:
    family = family_of(part)
    return not family.normal and not (family.binary and method.estimator == "pseudo")


def coupling(records: Records, part: Part, formula: Formula, method: Method) -> int | None:
    """The rank of what the random terms add to the eliminated fixed term's diagonal block.

    It is 0 for one random term that is nested in that term, and None where it is so high that
    the solver makes every fixed column dense. `harness.models.bordered.plus` decides this.
    """
    if not formula.random:
        return 0
    fixed, names = fixed_block(records, formula.fixed), variables_of(formula.random)
    groups = n_occupied(records, part, names)
    within = n_occupied(records, part, (*names, *(fixed.eliminated or ())))
    if len(formula.random) == 1 and within == groups:
        return 0
    levels = random_block(records, part, formula.random).size
    rank = 2 * levels + groups if is_laplace(part, method) else levels
    return rank if 2 * rank < fixed.n_eliminated else None
