"""One part's final model as the script fits it: its records, its call and its mean."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from harness.index.results import PartResult
from harness.models.design.variables import Factor, Variable, take, width_of
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import OFFSET, YEAR, Part, Term, variables_of
from harness.workflow.storage.plain.calls import Call
from harness.workflow.storage.plain.spelling import call, comment, strings


@dataclass(frozen=True, eq=False)
class Model:
    """`names` spells each variable in R. The script calls the fit `fit` and its records `data`."""

    part: Part
    result: PartResult
    call: Call
    records: Records
    method: Method
    names: Mapping[str, str]

    @property
    def fit(self) -> str:
        return f"{self.part.name}_fit"

    @property
    def data(self) -> str:
        return f"{self.part.name}_records"

    @cached_property
    def separated(self) -> dict[str, list[str]]:
        levels: dict[str, list[str]] = {}
        for name, level in self.result.separated:
            levels.setdefault(name, []).append(level)
        return levels

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The variables on the records that the native fit used."""
        used = self.records.catch > 0 if self.part.positive_only else self.records.catch >= 0
        for name, levels in self.separated.items():
            factor = self.records.variables[name]
            assert isinstance(factor, Factor)
            used &= ~np.isin(factor.levels, levels)[factor.codes]
        return {name: take(own, used) for name, own in self.records.variables.items()}

    @cached_property
    def fixed(self) -> tuple[Term, ...]:
        """R refuses a factor with one level, whose terms have no columns."""
        return tuple(term for term in self.result.formula.fixed if self._width(term))

    @property
    def is_aliased(self) -> bool:
        return self.result.rank < 1 + sum(map(self._width, self.fixed))

    def _width(self, term: Term) -> int:
        return prod(width_of(self.variables[name]) for name in term)

    @property
    def columns(self) -> list[str]:
        """The factors and covariates behind the fixed terms, other than year."""
        bases = self.records.bases
        behind = (bases[n].variable if n in bases else n for n in variables_of(self.fixed))
        return [name for name in dict.fromkeys(behind) if name != YEAR]

    @property
    def needs_se(self) -> bool:
        return "se^2" in self.call.mean

    @property
    def _needs_limits(self) -> bool:
        """Outside `link`, a separated level is predicted at its limit, unless it has no index."""
        year = self.records.year
        with_catch = {year.levels[code] for code in np.unique(year.codes[self.records.catch > 0])}
        predicted = (name != YEAR or level in with_catch for name, level in self.result.separated)
        return self.method.average != "link" and any(predicted)

    def fitting(self) -> Iterator[str]:
        kept = ["catch > 0"] * self.part.positive_only
        kept += [f"!{self.names[name]} %in% {strings(own)}" for name, own in self.separated.items()]
        if self.separated:
            yield comment("A level whose records are all alike has an infinite effect.")
        rows = f"droplevels(subset(records, {' & '.join(kept)}))" if kept else "records"
        yield f"{self.data} <- {rows}"
        data = "records" if self._needs_limits else self.data
        terms = [self._term(term) for term in self.fixed] or ["1"]
        terms += [OFFSET] * self.call.offset
        terms += [f"(1 | {self._term(term)})" for term in self.result.formula.random]
        formula = f"{self.call.response} ~ {' + '.join(terms)}"
        weights = "weights = weight" * (self.records.weight is not None)
        arguments = [formula, f"data = {data}", *self.call.arguments, weights]
        if self.call.unlike:
            yield comment("This is the nearest ordinary call, and not quite the study's model.")
        yield call(self.call.function, arguments, f"{self.fit} <- ")

    def _term(self, term: Term) -> str:
        return ":".join(self.names[name] for name in term)

    def mean(self, target: str) -> Iterator[str]:
        """Set `target` to the part's mean, from `eta` and any `se`."""
        if "finney" in self.call.mean:
            if self.result.lo_df == self.result.n_records - self.result.rank:
                yield f"m <- nobs({self.fit}) - {self.result.rank}  # records less coefficients"
            else:
                yield f"m <- {self.result.lo_df:g}  # the containment DF, from cpue-parity"
        yield f"{target} <- " + re.sub(r"\bfit\b", self.fit, self.call.mean)
