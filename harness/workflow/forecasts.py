"""Forecast a study's whole run as early as its cost can be known."""

from collections.abc import Callable

from harness.forecast import Work, foretell
from harness.index.cost import fit_works, index_works
from harness.index.fits import Fits
from harness.index.sensitivity.runs import sensitivity_work
from harness.models.threads import one_thread
from harness.study.analysis import Analysis
from harness.workflow.prepare import Prepared

#: What a command will go on to do, given the analysis with its final formulas.
Further = Callable[[Analysis], Work]


def forecast(prepared: Prepared, fits: Fits, further: Further | None = None) -> None:
    """Work that repeats the final formulas is forecast once any selection has chosen them."""
    study, records = prepared.study, prepared.records
    final, works = study.analysis, fit_works(records, study.analysis)
    if not all(part.formula for part in final.parts):
        foretell(works, study.name)
        with one_thread():
            formulas = {name: model.formula for name, model in fits.models(final).items()}
        final, works = final.given(formulas), []
    works += index_works(records, final)
    if prepared.options.sensitivity:
        works.append(sensitivity_work(records, final, study.data.area))
    foretell([*works, further(final)] if further else works, study.name)
