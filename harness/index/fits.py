"""The one cache of fits: each stage of a part is computed once for the settings that affect it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

from harness.index.choose.random_search import choose, try_random_interactions
from harness.index.choose.selection import Selection, select_forward
from harness.index.parts import FixedModel, PartFit, part_cells
from harness.index.results import PartResult
from harness.index.tabulate import means_of, tabulate
from harness.models.design.cells import Cells
from harness.models.fit import FitFailed
from harness.progress import stage
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import FIT, MEANS, SEARCH, SELECTION, Method
from harness.study.model import Formula, Part, model_of

T = TypeVar("T")


@dataclass(frozen=True)
class ChosenModel:
    """A part's final model, with the selection and the fits that led to it."""

    model: PartFit
    selection: Selection | None
    tried: tuple[PartFit, ...]


class Fits:
    """The models of one set of records, under any number of methods.

    Each stage is called with hashable arguments and cached under exactly those, and its settings
    come from `Method.seen_by`. So no list of the settings that matter is kept here.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        self._done: dict[Hashable, Any] = {}

    def chosen(self, part: Part, method: Method) -> ChosenModel:
        """Fit a part's formula, or select its terms and then search over random interactions."""
        selection, formula = None, part.formula
        if formula is None:
            try:
                selection = self._once(self._select, part, method.seen_by(SELECTION, parts=[part]))
            except FitFailed:
                # The model of step 1 has no estimates, and its own fit says why.
                return self.chosen(part.given(part.first_formula), method)
            formula = Formula(selection.terms)
        tried = self._once(self._fit, part, formula, method.seen_by(FIT, parts=[part]))
        model = self._once(choose, tried, method.seen_by(SEARCH, parts=[part]))
        return ChosenModel(model, selection, tried)

    def result(self, part: Part, method: Method) -> PartResult:
        """The tables of the chosen model."""
        chosen, settings = self.chosen(part, method), method.seen_by(MEANS, parts=[part])
        return self._once(tabulate, chosen.model, settings, chosen.selection, chosen.tried)

    def models(self, analysis: Analysis) -> dict[str, PartFit]:
        return {part.name: self.chosen(part, analysis.method).model for part in analysis.parts}

    def results(self, analysis: Analysis) -> dict[str, PartResult]:
        return {part.name: self.result(part, analysis.method) for part in analysis.parts}

    def means(self, analysis: Analysis) -> dict[str, PartResult]:
        """The `results`, with only the tables that an index needs."""
        return {
            name: self._once(means_of, model, analysis.method.seen_by(MEANS, parts=[model.part]))
            for name, model in self.models(analysis).items()
        }

    def _once(self, stage: Callable[..., T], *arguments: Hashable) -> T:
        key = (stage.__name__, *arguments)
        if (found := self._done.get(key)) is None:
            found = self._done[key] = stage(*arguments)
        return found

    def _cells(self, part: Part) -> Cells:
        names = part.formula.variables if part.formula else part.variables
        return part_cells(self.records, part, names)

    def _select(self, part: Part, settings: Method) -> Selection:
        with stage(f"selecting the terms of the {model_of(part.name)}"):
            return select_forward(self._once(self._cells, part), part, settings)

    def _fit(self, part: Part, formula: Formula, settings: Method) -> tuple[PartFit, ...]:
        with stage(f"fitting the {model_of(part.name)}"):
            fixed = FixedModel(self._once(self._cells, part), part, formula, settings)
            if part.formula is None and part.search_random:
                return tuple(try_random_interactions(fixed))
            return (fixed.with_random(formula.random),)


def fit_part(records: Records, part: Part, formula: Formula, method: Method) -> PartFit:
    """Fit a given formula to one part."""
    return Fits(records).chosen(part.given(formula), method).model
