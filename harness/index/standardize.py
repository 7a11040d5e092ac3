"""The native standardization, from cleaned records to the index."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from harness.errors import Notice
from harness.index.choose.random_search import choose, try_random_interactions
from harness.index.choose.selection import Selection, select_forward
from harness.index.combine import Yearly, combine
from harness.index.diagnostics import health
from harness.index.parts import FixedModel, PartFit, part_cells
from harness.index.results import EngineResult, PartResult
from harness.index.tabulate import tabulate
from harness.models.threads import one_thread
from harness.records.cleaned import Records
from harness.study.model import BINOMIAL, PARTS, POSITIVE, Analysis, Formula

NATIVE = "native"


@dataclass(frozen=True, eq=False)
class ChosenModel:
    """A part's final model, with the selection and the fits that led to it."""

    model: PartFit
    selection: Selection | None
    tried: tuple[PartFit, ...]


@dataclass(frozen=True, eq=False)
class Standardization:
    """The native result, and the fits behind it for diagnostics and simulation.

    `plain_cv` is the CV under `independent` and `residual`, where other conventions are in force.
    """

    result: EngineResult
    index: pd.DataFrame
    parts: Mapping[str, ChosenModel]
    plain_cv: pd.Series | None = None


def choose_model(records: Records, part: str, analysis: Analysis) -> ChosenModel:
    """Fit a part's formula, or select its terms and then search over random interactions."""
    spec, method = analysis.spec(part), analysis.method
    if spec.formula is not None:
        cells = part_cells(records, part, spec.formula.variables)
        model = FixedModel(cells, part, spec.formula, method).with_random(spec.formula.random)
        return ChosenModel(model, None, (model,))
    cells = part_cells(records, part, spec.variables)
    selection = select_forward(cells, part, spec, method)
    fixed = FixedModel(cells, part, Formula(selection.terms), method)
    tried = try_random_interactions(fixed) if spec.search_random else [fixed.with_random(())]
    return ChosenModel(choose(tried, method), selection, tuple(tried))


def standardize_in_full(records: Records, analysis: Analysis) -> Standardization:
    """Both parts, the index and the warnings."""
    method = analysis.method
    with one_thread():
        parts = {part: choose_model(records, part, analysis) for part in PARTS}
        results: dict[str, PartResult] = {
            part: tabulate(chosen.model, method, chosen.selection, chosen.tried)
            for part, chosen in parts.items()
        }
    yearly = Yearly.of(records)
    index = combine(yearly, results[BINOMIAL], results[POSITIVE], method)
    plain_cv = health.plain_cv(yearly, results[BINOMIAL], results[POSITIVE], method)
    notices: list[Notice] = [*health.effort_notices(records, parts[BINOMIAL].model)]
    for chosen in parts.values():
        notices += chosen.selection.notices if chosen.selection else ()
        notices += health.model_notices(len(records), chosen.model, chosen.tried, method)
    notices += health.index_notices(index, plain_cv, method)
    result = EngineResult(
        NATIVE, results[BINOMIAL], results[POSITIVE], index, notices=tuple(notices)
    )
    return Standardization(result, index, parts, plain_cv)


def standardize_records(records: Records, analysis: Analysis) -> EngineResult:
    """The native engine."""
    return standardize_in_full(records, analysis).result
