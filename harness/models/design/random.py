"""The design of crossed or nested random intercepts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.models.arrays import Codes, Floats, Matrix, dense, scaled
from harness.models.bordered import decomposed, plus
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.design.rank import rank_of
from harness.models.design.sparse import GroupSums, ModelMatrix
from harness.models.design.variables import number_combinations, representatives
from harness.study.model import YEAR, Term


@dataclass(frozen=True, eq=False)
class Information:
    """M = Z'WZ = [[diag(D), B], [B', C]], the term with the most levels coming first."""

    diagonal: Floats
    border: Matrix
    corner: Matrix

    def times(self, right: Matrix) -> Matrix:
        """M Y, for Y of shape (levels, columns)."""
        if not self.corner.shape[0]:
            return scaled(self.diagonal, right)
        top, bottom = np.split(dense(right), [len(self.diagonal)])
        below = self.border.T @ top + self.corner @ bottom
        return np.vstack([self.diagonal[:, None] * top + self.border @ bottom, below])


@dataclass(frozen=True, eq=False)
class RandomDesign:
    """Z, stored once for each group of cells that share all their random levels.

    `group` is each cell's group. `levels` is (groups, terms): the columns of Z that a group has,
    the largest term first. `spans` gives each term's columns, in the formula's order.
    """

    group: Codes
    levels: Codes
    spans: tuple[slice, ...]

    @classmethod
    def of(cls, cells: Cells, terms: tuple[Term, ...]) -> "RandomDesign":
        coded = [cells.combinations(term) for term in terms]
        order = sorted(range(len(terms)), key=lambda term: -coded[term][1])
        group, n_groups = number_combinations((coded[term] for term in order), len(cells))
        rows = representatives(group, n_groups)
        spans, columns, start = {}, [], 0
        for term in order:
            codes, size = coded[term]
            columns.append(codes[rows] + start)
            spans[term] = slice(start, start + size)
            start += size
        return cls(group, np.column_stack(columns), tuple(spans[t] for t in range(len(terms))))

    @cached_property
    def n_levels(self) -> int:
        return max(span.stop for span in self.spans)

    @cached_property
    def n_first(self) -> int:
        """The number of levels of the largest term."""
        return min(span.stop for span in self.spans)

    @property
    def n_others(self) -> int:
        return self.n_levels - self.n_first

    @property
    def single(self) -> bool:
        """With one term, the groups are the levels."""
        return len(self.spans) == 1

    @cached_property
    def membership(self) -> Floats:
        """(levels, terms): 1 where the level belongs to the term."""
        table = np.zeros((self.n_levels, len(self.spans)))
        for term, span in enumerate(self.spans):
            table[span, term] = 1
        return table

    @cached_property
    def _matrix(self) -> ModelMatrix:
        return ModelMatrix.indicators(self.levels, self.n_levels)

    @cached_property
    def rest(self) -> ModelMatrix:
        """The columns of all terms but the largest, by group."""
        return ModelMatrix.indicators(self.levels[:, 1:] - self.n_first, self.n_others)

    @cached_property
    def _blocks(self) -> tuple[GroupSums, GroupSums]:
        """The border and the corner of Z'WZ."""
        rest = self.rest
        border = GroupSums(rest, self.levels[:, :1], self.n_first)
        return border, GroupSums(rest, rest.columns, rest.width)

    def by_group(self, values: Floats) -> Floats:
        """Sum a value for each cell over the groups."""
        return np.bincount(self.group, values, len(self.levels)).astype(float, copy=False)

    def to_levels(self, by_group: Matrix) -> Matrix:
        """Z'Y, for Y summed by group."""
        return by_group if self.single else self._matrix.transposed @ dense(by_group)

    def to_groups(self, by_level: Matrix) -> Matrix:
        """Z Y, for each group."""
        return by_level if self.single else self._matrix.sparse @ by_level

    def to_cells(self, by_level: Floats) -> Floats:
        """Z y, for each cell."""
        return self.to_groups(by_level)[self.group]

    def information(self, group_weights: Floats) -> Information:
        if self.single:
            return Information(group_weights, np.empty((self.n_first, 0)), np.empty((0, 0)))
        diagonal = self.to_levels(group_weights)[: self.n_first]
        return Information(diagonal, *(block(group_weights) for block in self._blocks))

    def half_shrinkage(self, group_weights: Floats) -> Floats:
        """For each term, the variance at which a level of average weight is shrunk by half."""
        return self.membership.sum(axis=0) / group_weights.sum()


@dataclass(frozen=True, eq=False)
class MixedDesign:
    """X and Z together: what stays the same while the response and its weights change."""

    design: Design
    random: RandomDesign

    @cached_property
    def group_sums(self) -> GroupSums:
        return GroupSums(self.design.matrix, self.random.group[:, None], len(self.random.levels))

    def level_sums(self, weights: Floats) -> Matrix:
        """Z'WX."""
        return self.random.to_levels(self.group_sums(weights))


def added_rank(design: Design, term: Term) -> int:
    """rank [X Z] - rank X for one random term: the DF that SAS's containment rule gives it.

    That is the rank of what is left of Z without X. Or it is Z's number of levels, plus the rank of
    what is left of X without Z, less that of X. The smaller matrix is taken.
    """
    random, ones = RandomDesign.of(design.cells, (term,)), np.ones(len(design.cells))
    gram, sums = design.matrix.gram(ones), MixedDesign(design, random).level_sums(ones)
    sizes = random.by_group(ones)
    if design.matrix.wide and random.n_levels < design.rank:
        return rank_of(np.diag(sizes) - sums @ decomposed(gram).solve(dense(sums).T), sizes)
    within = plus(gram, [(sums, scaled(-1 / sizes, sums))])
    return random.n_levels + rank_of(within, gram.diagonal()) - design.rank


def containment_df(design: Design, random: tuple[Term, ...]) -> int:
    """The DF of the year term: the fewest of a random term with year, or else the residual DF."""
    contained = min((added_rank(design, term) for term in random if YEAR in term), default=0)
    return contained or design.cells.n_records - design.rank
