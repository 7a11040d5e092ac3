"""Where to predict: the weight of each combination of levels, and the value of each covariate."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from harness.engines.statsmodels.design import Design, Points, columns_at, cross
from harness.engines.statsmodels.sample import Sample
from harness.engines.statsmodels.scope import Declined
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Covariate, Factor
from harness.study.model import YEAR, Term, variables_of


@dataclass(frozen=True, eq=False)
class Block:
    """Weighted points in some variables. The weights of different blocks multiply."""

    points: Points
    weights: Floats


@dataclass(frozen=True, eq=False)
class Rule:
    """The method's `weights` for a part, and all the records, which give modes and medians."""

    weights: str
    whole: Sample

    def stated_level(self, name: str) -> str | None:
        """The level that a factor's own `at` names."""
        factor = self.whole.factors([name])[name]
        return factor.levels[np.bincount(factor.codes).argmax()] if factor.at_mode else factor.at

    def held_level(self, name: str) -> str | None:
        """The one level at which a factor is held, by its own `at` or by the method."""
        factor = self.whole.factors([name])[name]
        if _is_stated(factor):
            return self.stated_level(name)
        mode = factor.levels[np.bincount(factor.codes).argmax()]
        return {"mode": mode, "reference": factor.levels[0]}.get(self.weights)

    def value(self, name: str, sample: Sample) -> float:
        """Where a covariate is held in the part that was fitted to `sample`."""
        covariate = sample.variables[name]
        assert isinstance(covariate, Covariate)
        if covariate.at == "median":
            return float(np.median(self.whole.column(name)))
        return float(covariate.values.mean() if covariate.at in (None, "mean") else covariate.at)

    def blocks(self, sample: Sample, names: Iterable[str], *, nesting: bool = True) -> list[Block]:
        """The factors among `names`, year apart. A block with no level to predict at is empty."""
        factors = sample.factors(name for name in names if name != YEAR)
        blocks, jointly = [], []
        for name, followers in (nests(factors) if nesting else {n: [] for n in factors}).items():
            factor, members = factors[name], [name, *followers]
            stated = [other for other in members if _is_stated(factors[other])]
            if not stated and self.weights == "observed":
                jointly += members
                continue
            first = np.unique(factor.codes, return_index=True)[1]
            if not stated or stated[0] == name:
                weights = self._of_levels(name, factor)
            elif len(stated) == 1:
                outer = factors[stated[0]]
                within = self._within(name, factor, outer.codes[first])
                weights = self._of_levels(stated[0], outer)[outer.codes[first]] * within
            else:
                raise Declined(f"statsmodels cannot share {name}'s weight between two factors.")
            blocks.append(block_at(sample, members, first, weights))
        if jointly:
            cells = sample.cells(jointly, by_offset=False)
            blocks.append(
                block_at(sample, jointly, cells.first, np.bincount(cells.of).astype(float))
            )
        return blocks

    def _of_levels(self, name: str, factor: Factor) -> Floats:
        level = self.held_level(name)
        given = factor.weights if level is None else {level: 1.0}
        return np.array([1.0 if given is None else given.get(own, 0.0) for own in factor.levels])

    def _within(self, name: str, factor: Factor, outer: Codes) -> Floats:
        """Each level's share of the level that it is nested in."""
        shares = np.bincount(factor.codes) * 1.0 if self.weights == "observed" else outer * 0 + 1.0
        if self.weights in ("mode", "reference"):
            whole = self.whole.factors([name])[name]
            counts = dict(zip(whole.levels, np.bincount(whole.codes), strict=True))
            merit = np.array([counts[own] * (self.weights == "mode") for own in factor.levels])
            shares[:] = 0
            shares[[np.where(outer == code, merit, -1).argmax() for code in set(outer)]] = 1
        return np.asarray(shares / np.bincount(outer, shares)[outer])


def block_at(sample: Sample, names: Iterable[str], records: Codes, weights: Floats) -> Block:
    used = weights > 0
    points = {name: sample.column(name)[records[used]] for name in names}
    return Block(points, weights[used] / weights.sum())


def nests(factors: dict[str, Factor]) -> dict[str, list[str]]:
    """Each factor that is averaged on its own, with those whose levels follow from its levels."""
    names = list(factors)

    def leads(a: str, b: str) -> bool:
        fine, coarse = len(factors[a].levels), len(factors[b].levels)
        pairs = len(np.unique(factors[a].codes * coarse + factors[b].codes))
        return pairs == fine and coarse > 1 and (coarse < fine or names.index(a) < names.index(b))

    found: dict[str, list[str]] = {b: [] for b in names if not any(leads(a, b) for a in names)}
    for b in (name for name in names if name not in found):
        found[next(a for a in found if leads(a, b))].append(b)
    return found


def lsmean_rows(design: Design, rule: Rule, *, nesting: bool = True) -> tuple[Floats, Mask]:
    """For each year, the row L whose L beta is its LS-mean, and whether that is estimable."""
    sample, names = design.sample, variables_of(design.terms)
    years = np.arange(len(sample.factors([YEAR])[YEAR].levels))
    blocks = rule.blocks(sample, names, nesting=nesting)
    held = {name: np.array([rule.value(name, sample)]) for name in names if name in sample.curves}

    def mean_of(term: Term) -> Floats:
        for block in blocks:
            if all(name in block.points for name in term):
                return (block.weights @ columns_at(sample, term, block.points))[None, :]
        if len(term) == 1:
            return columns_at(sample, term, {YEAR: years, **held})
        return reduce(cross, (mean_of((name,)) for name in term))

    means = (np.ones((1, 1)), *map(mean_of, design.terms))
    rows = np.hstack([np.broadcast_to(mean, (len(years), mean.shape[1])) for mean in means])
    return rows, design.estimable(rows) & all(len(block.weights) for block in blocks)


def _is_stated(factor: Factor) -> bool:
    return factor.at is not None or factor.at_mode or factor.weights is not None
