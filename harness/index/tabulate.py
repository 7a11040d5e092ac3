"""A native fit as the labelled tables that every engine returns."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from harness.index.choose.random_search import criteria
from harness.index.choose.selection import Selection
from harness.index.parts import PartFit
from harness.index.results import PART_TABLES, PartResult
from harness.models.design.fixed import Design
from harness.models.design.lsmeans import lsmean_contrasts
from harness.models.fit import Fit
from harness.study.method import Method, weights_of
from harness.study.model import YEAR, term_label


def tabulate(
    model: PartFit,
    method: Method,
    selection: Selection | None = None,
    tried: Sequence[PartFit] = (),
) -> PartResult:
    """Every table of a part."""
    rows = [criteria(other) | {"selected": other is model} for other in tried or (model,)]
    tables: dict[str, Any] = {"mixed_models": _table("mixed_models", rows if model.design else [])}
    if selection:
        tables["selection"] = _table("selection", selection.rows)
    if model.design is not None and model.fit is not None:
        tables["coefficients"] = _coefficients(model.design, model.fit)
    return replace(means_of(model, method), **tables)


def means_of(model: PartFit, method: Method) -> PartResult:
    """What an index needs of a part, without the tables that a resample would make in vain.

    `method` supplies the LS-mean weights and `lo_df`, which need no new fit to change.
    """
    design, fit = model.design, model.fit
    figures: dict[str, Any] = {"optimizer": {"message": model.message}}
    if design is not None:
        figures |= {"n_records": design.cells.n_records, "rank": design.rank}
    if design is not None and fit is not None:
        names = [*map(term_label, model.formula.random), model.family.scale_name]
        figures["variances"] = pd.DataFrame(
            {"term": names, "variance": np.append(fit.variances, fit.scale)}, copy=False
        )
        offset = model.family.predicted_offset(design.cells)
        figures |= _lsmeans(design, fit, weights_of(method, model.part), offset)
        figures |= {"n_rows": fit.n_rows, "minus_2_loglik": fit.minus_2_loglik, "power": fit.power}
        figures["optimizer"] = asdict(fit.ending)
        figures["lo_df"] = model.family.correction_df(design, model.formula, method)
    return PartResult(
        model.formula, model.status, model.message, separated=model.separated, **figures
    )


def _table(name: str, rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    # pandas is slow to infer a list's type, and NumPy is quick.
    columns = {column: np.array([row[column] for row in rows]) for column in PART_TABLES[name]}
    return pd.DataFrame(columns, copy=False)


def _coefficients(design: Design, fit: Fit) -> pd.DataFrame:
    estimates, variances = fit.coefficients.copy(), fit.covariance.diagonal().copy()
    estimates[0] = design.origin @ fit.coefficients
    variances[0] = design.origin @ fit.covariance @ design.origin
    return pd.DataFrame(
        {"term": design.labels, "estimate": estimates, "se": np.sqrt(variances)}, copy=False
    )


def _lsmeans(design: Design, fit: Fit, weights: str, offset: float) -> dict[str, Any]:
    contrasts = lsmean_contrasts(design, YEAR, weights)
    rows = np.where(contrasts.estimable[:, None], contrasts.rows, np.nan)
    covariance = rows @ fit.covariance @ rows.T
    columns = {"estimate": rows @ fit.coefficients + offset, "se": np.sqrt(covariance.diagonal())}
    table = pd.DataFrame({"year": design.cells.factor(YEAR).levels, **columns}, copy=False)
    return {"lsmeans": table, "lsmean_covariance": covariance}
