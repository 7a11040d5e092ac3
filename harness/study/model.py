"""Model terms, formulas, and what a study asks of each part."""

from collections.abc import Iterable
from dataclasses import dataclass

from harness.study.method import Method

#: The variables that a term multiplies: `("area",)` or `("year", "area")`.
Term = tuple[str, ...]

YEAR = "year"
BINOMIAL = "binomial"
POSITIVE = "positive"
PARTS = (BINOMIAL, POSITIVE)


def term_label(term: Term) -> str:
    return ":".join(term)


def variables_of(terms: Iterable[Term]) -> tuple[str, ...]:
    """The variables that some terms use, each once, in order of appearance."""
    return tuple(dict.fromkeys(name for term in terms for name in term))


@dataclass(frozen=True)
class Formula:
    """Fixed terms, held in column order (year, main effects, interactions), and random ones."""

    fixed: tuple[Term, ...]
    random: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        ordered = sorted(self.fixed, key=lambda term: (len(term), term != (YEAR,)))
        object.__setattr__(self, "fixed", tuple(ordered))

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_of(self.fixed + self.random)

    def __str__(self) -> str:
        random = [f"(1 | {term_label(term)})" for term in self.random]
        return " + ".join([*map(term_label, self.fixed), *random])


@dataclass(frozen=True)
class PartSpec:
    """One part of a study: a formula, or else candidates for forward selection."""

    formula: Formula | None = None
    candidates: tuple[Term, ...] = ()
    keep: tuple[Term, ...] = ()
    search_random: bool = True

    @property
    def variables(self) -> tuple[str, ...]:
        given = self.formula.variables if self.formula else ()
        return variables_of([(YEAR,), given, *self.keep, *self.candidates])


@dataclass(frozen=True)
class Analysis:
    """All that an engine is told beside the records."""

    binomial: PartSpec
    positive: PartSpec
    method: Method

    def spec(self, part: str) -> PartSpec:
        return self.binomial if part == BINOMIAL else self.positive
