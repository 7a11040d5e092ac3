"""Information criteria, and the search over random interactions with year."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.index.parts import FixedModel, PartFit
from harness.models.design.separation import fixed_factors
from harness.progress import counted
from harness.study.method import Method
from harness.study.model import YEAR

#: Criteria closer than this are tied.
_TIE = 1e-6


def criteria(model: PartFit) -> dict[str, Any]:
    """A model's row of the mixed-model table.

    `aic` and `bic` count every parameter and every record. SAS's count only the covariance
    parameters that are not 0, and the levels of the first random term.
    """
    row: dict[str, Any] = {"formula": str(model.formula), "status": model.status}
    row |= dict.fromkeys(("minus_2_loglik", "aic", "bic", "sas_aic", "sas_bic"), np.nan)
    fit, design = model.fit, model.design
    if fit is None or design is None:
        return row
    value = fit.minus_2_loglik
    size = design.rank + len(fit.variances) + len(fit.own)
    row |= {"minus_2_loglik": value, "aic": value + 2 * size}
    row["bic"] = value + size * np.log(design.cells.n_records)
    if fit.restricted:
        size = int(np.count_nonzero(fit.variances)) + fit.scale_estimated
        subjects = fit.n_rows - design.rank
        if model.random:
            subjects = model.random.spans[0].stop - model.random.spans[0].start
        row |= {"sas_aic": value + 2 * size, "sas_bic": value + size * np.log(max(subjects, 1))}
    return row


def deciding_criterion(method: Method, restricted: bool) -> str:
    """The column of the mixed-model table whose lowest value wins."""
    return (
        f"sas_{method.criterion}"
        if method.estimator == "pseudo" and restricted
        else method.criterion
    )


def try_random_interactions(model: FixedModel) -> list[PartFit]:
    """The model alone, then with (1 | year:f) for each of its other factors in turn."""
    factors = fixed_factors(model.design.cells, model.terms)[1:] if model.design else []
    choices = [(), *(((YEAR, name),) for name in factors)]
    return [model.with_random(terms) for terms in counted(choices, "random terms tried")]


def choose(models: Sequence[PartFit], method: Method) -> PartFit:
    """The lowest criterion; a tie goes to the earlier. If every fit failed, the first stands."""
    best, lowest = models[0], np.inf
    for model in models:
        if model.fit is not None:
            value = criteria(model)[deciding_criterion(method, model.fit.restricted)]
            if value < lowest - _TIE:
                best, lowest = model, value
    return best
