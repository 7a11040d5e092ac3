"""Which coding a printed table of coefficients is in: by its labels, and then by its figures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from harness.models.design.fixed import Design
from harness.models.design.variables import Factor
from harness.models.fit import Fit
from harness.parity.rows import Figures
from harness.parity.tables.codings import HELMERT, POLYNOMIAL, SUM, TREATMENT, Coding, recoded
from harness.parity.tables.labels import Column, numbers, short_years
from harness.parity.tables.optimizer_error import NEGLIGIBLE
from harness.published.tables import Estimate

#: The greatest chance of matching by luck at which figures may overrule the usual reading.
MOST_LUCK = 0.01
#: Past this many levels with no row, only the first and the last are tried as the reference.
_MOST_REFERENCES = 60
_MOST_TRIALS, _FEW = 400, 2

Codings = dict[str, Coding]


@dataclass(frozen=True)
class Reading:
    """A table read under some codings. `ours` and `printed` share their keys.

    `allowed` counts the readings that the labels allow. `luck` bounds the chance that one of them
    would match as well by luck, and is None if this is the usual one. `doubtful` is a reading that
    matches better, on too few digits to be trusted.
    """

    codings: Codings
    ours: dict[Column, Figures]
    printed: dict[Column, Estimate]
    allowed: int = 1
    luck: float | None = None
    doubtful: Codings | None = None

    @property
    def missed(self) -> set[str]:
        """The labels of the printed estimates that this reading does not give."""
        misses = set()
        for column, row in self.printed.items():
            own, number = self.ours.get(column), row.numbers.get("estimate")
            if own is None:
                misses |= set() if row.is_placeholder else {row.label}
            elif number and not abs(own["estimate"] - number.value) <= _reach(row, own["se"]):
                misses.add(row.label)
        return misses


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads one part's printed coefficients against its native fit.

    `file_orders` are the orders in which R would have found some factors' levels.
    """

    design: Design
    fit: Fit
    printed: Mapping[Column, Estimate]
    file_orders: Mapping[str, Sequence[str]]

    def best(self) -> Reading:
        """The usual reading of the labels, unless the figures leave no doubt of another."""
        options = {name: self._options(name) for name in self._levels}
        usual = {name: own[0] for name, own in options.items()}
        allowed = math.prod(len(options[name]) for name in options if self._pieces[name])
        allowed *= len(self._of_unseen(options))
        first = self._read(usual)
        best, misses = usual, first.missed
        for _ in range(2):  # A later factor's coding can move an earlier one's coefficients.
            for change in self._changes(options) if misses else ():
                trial = best | change
                if misses and trial != best and sum(c.absorbs for c in trial.values()) <= 1:
                    missed = self._read(trial, with_se=False).missed
                    best, misses = (trial, missed) if len(missed) < len(misses) else (best, misses)
        if best == usual:
            return replace(first, allowed=allowed)
        other, gained = self._read(best), first.missed - misses
        chances = (
            min(1.0, 2 * _reach(row, own["se"]) / own["se"])
            for column, row in other.printed.items()
            if row.label in gained and (own := other.ours[column])["se"] > 0
        )
        luck = allowed * math.prod(chances)
        if luck > MOST_LUCK:
            return replace(first, allowed=allowed, doubtful=best)
        return replace(other, allowed=allowed, luck=luck)

    @cached_property
    def _levels(self) -> dict[str, tuple[str, ...]]:
        variables = self.design.cells.variables.items()
        mains = ((name, own) for name, own in variables if (name,) in self.design.spans)
        return {name: own.levels for name, own in mains if isinstance(own, Factor)}

    @cached_property
    def _pieces(self) -> dict[str, list[tuple[str, bool, bool]]]:
        """For each factor: its printed suffixes, whether of a main effect, whether estimated."""
        pieces: dict[str, list[tuple[str, bool, bool]]] = {name: [] for name in self._levels}
        for column, row in self.printed.items():
            for name, suffix in column:
                if name in pieces:
                    pieces[name].append((suffix, len(column) == 1, not row.is_placeholder))
        return pieces

    @cached_property
    def _unseen(self) -> list[str]:
        return [name for name in self._levels if not self._pieces[name]]

    def _options(self, name: str) -> list[Coding]:
        """The codings that could give a factor's labels, the usual one first."""
        native = self._levels[name]
        in_fit = set(native)
        levels = tuple(level for level in self.file_orders.get(name, native) if level in in_fit)
        return [replace(coding, native=native) for coding in self._options_in(name, levels)]

    def _options_in(self, name: str, levels: tuple[str, ...]) -> list[Coding]:
        pieces = self._pieces[name]
        if not pieces:  # All that shows of such a factor is where it puts the intercept.
            last = len(levels) - 1
            return [Coding(TREATMENT, levels), Coding(TREATMENT, levels, last), Coding(SUM, levels)]
        zeros = {suffix for suffix, main, estimated in pieces if main and not estimated}
        mains = {suffix for suffix, main, estimated in pieces if main and estimated}
        crossed = {suffix for suffix, main, estimated in pieces if estimated and not main}
        options = list(_codings(name, levels, mains | crossed, zeros))
        years = short_years(name, levels)
        if () not in self.printed and mains and mains <= {*levels, *years}:
            within = list(_codings(name, levels, crossed, set()))[: None if crossed else 1]
            absorbing = [replace(coding, absorbs=True) for coding in within]
            options = absorbing if len(mains) == len(levels) else options + absorbing
        # A level that left the fit still has a row in R, and must not hide the table's reference.
        known = (mains | crossed) & set(levels)
        return options or [next(_codings(name, levels, known, zeros), Coding(TREATMENT, levels))]

    def _changes(self, options: Mapping[str, list[Coding]]) -> Iterator[Codings]:
        """Factors that interact change together, and with those unseen where these could matter."""
        terms, unseen = sorted(self.design.spans, key=len, reverse=True), set(self._unseen)
        for term in terms:
            names = [name for name in term if self._pieces.get(name)]
            crossed = any(unseen & {*other} and ({*term} - unseen) & {*other} for other in terms)
            for codings in islice(product(*(options[name] for name in names)), _MOST_TRIALS):
                change = dict(zip(names, codings, strict=True))
                shows = crossed or any(coding.absorbs for coding in codings)
                if shows or (not term and () in self.printed):
                    yield from (change | more for more in self._of_unseen(options))
                else:
                    yield change

    def _of_unseen(self, options: Mapping[str, list[Coding]]) -> list[Codings]:
        """The codings of the factors that the table never names. If many, they are coded alike."""
        each = [options[name] for name in self._unseen]
        choices = product(*each) if len(each) <= _FEW else zip(*each, strict=True)
        return [dict(zip(self._unseen, codings, strict=True)) for codings in choices]

    def _read(self, codings: Codings, with_se: bool = True) -> Reading:
        years = {name: short_years(name, coding.levels) for name, coding in codings.items()}

        def spelled_out(name: str, suffix: str, is_main: bool) -> str:
            coding = codings.get(name)
            if coding is None or (coding.numbered and not (is_main and coding.absorbs)):
                return suffix
            return years[name].get(suffix, suffix)

        printed: dict[Column, Estimate] = {}
        for column, row in self.printed.items():
            full = tuple((name, spelled_out(name, x, len(column) == 1)) for name, x in column)
            printed[column if full in self.printed or full in printed else full] = row
        expendable = {column: 2 * row.is_placeholder for column, row in printed.items()}
        columns, matrix = recoded(self.design, codings, expendable)
        estimates = matrix @ self.fit.coefficients
        if with_se:
            variances = matrix.multiply(matrix @ np.asarray(self.fit.covariance)).sum(axis=1)
        else:  # This is near enough to say which readings match, and far quicker.
            variances = matrix.power(2) @ self.fit.covariance.diagonal()
        figures = zip(estimates, np.sqrt(np.maximum(np.ravel(variances), 0)), strict=True)
        ours = [{"estimate": float(estimate), "se": float(se)} for estimate, se in figures]
        return Reading(codings, dict(zip(columns, ours, strict=True)), printed)


def _reach(row: Estimate, se: float) -> float:
    """How far from a printed estimate ours may be, and still point to the same coding."""
    number = row.numbers.get("estimate")
    return number.unit / 2 + NEGLIGIBLE * se if number else math.inf


def _codings(
    name: str, levels: tuple[str, ...], estimated: set[str], zeros: set[str]
) -> Iterator[Coding]:
    """The codings that have a column for each of the `estimated` suffixes, the usual one first."""
    size, years = len(levels), short_years(name, levels)
    named = {years.get(suffix, suffix) for suffix in estimated}
    if named < set(levels):
        zeros = {years.get(suffix, suffix) for suffix in zeros}
        lacking = _references(levels, named)
        marked = [place for place in reversed(range(size)) if levels[place] in zeros]
        yield from (Coding(TREATMENT, levels, at) for at in dict.fromkeys(marked + lacking))
        if not marked:  # SAS's effect coding labels its columns with the levels.
            yield Coding(SUM, levels, lacking[-1])
    for kind in (SUM, HELMERT, POLYNOMIAL):
        coding = Coding(kind, levels, size - 1, numbered=True)
        if estimated <= set(coding.suffixes):
            yield coding
    if estimated < set(numbers(size)) and list(levels) != numbers(size):
        lacking = _references(tuple(numbers(size)), estimated)
        yield from (Coding(TREATMENT, levels, at, numbered=True) for at in lacking)


def _references(suffixes: tuple[str, ...], estimated: set[str]) -> list[int]:
    lacking = [place for place, suffix in enumerate(suffixes) if suffix not in estimated]
    return lacking if len(lacking) <= _MOST_REFERENCES else [lacking[0], lacking[-1]]
