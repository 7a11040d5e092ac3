"""Warnings about a standardization. `CHECKS` says what each code's absence confirms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from harness.errors import Notice
from harness.index.combine import Yearly, combine
from harness.index.parts import PartFit, weights_of
from harness.index.results import BROKEN, USABLE, PartResult
from harness.models.design.fixed import Design
from harness.models.design.lsmeans import lsmean_contrasts
from harness.models.design.separation import fixed_factors, level_counts
from harness.models.design.variables import Covariate
from harness.models.solve.fit import Fit
from harness.models.solve.laplace import CREDIBLE_SD
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import BINOMIAL, YEAR, term_label
from harness.study.names import listed

CHECKS = {
    "fit_failed": "Both final models converged.",
    "effort_varies": "The yearly median effort varies less than twofold.",
    "separation": "No level of a binomial factor is all zero or all positive.",
    "sparse_levels": "Each level of a binomial factor has at least 5 zeros and 5 positives.",
    "overdispersion": "No binomial cells large enough to tell show scatter that the CVs ignore.",
    "not_estimable": "The design separates each fitted year from the other terms.",
    "aliased": "No column of a design depends on the others.",
    "candidate_passed_over": "No candidate term had to be passed over.",
    "search_fit_failed": "No fit in the search over random terms failed.",
    "boundary": "No random term has a variance of 0.",
    "large_variance": "No binomial random term has an SD above 5 on the logit scale.",
    "flat_likelihood": "No variance is left undetermined by the likelihood.",
    "dispersion_held": "No dispersion had to be held at 1 for want of residual DF.",
    "pseudo_aic": "No model was chosen by comparing pseudo-likelihoods.",
    "historical_variance": "The CVs use no convention that is kept only to reproduce history.",
    "no_number": "Each estimable year has a positive mean and variance.",
}
_FEW = 5
_EFFORT_RATIO = 2.0
_DISPERSION = 1.5
_CELL_VARIANCE = 0.5


def _listed(items: Iterable[object]) -> str:
    return listed(items, most=12)


def effort_notices(records: Records, binomial: PartFit) -> Iterator[Notice]:
    """More effort in a record makes a catch likelier, which can pass for more fish."""
    effort = records.effort
    if effort.max() <= _EFFORT_RATIO * effort.min():
        return
    codes = records.year.codes
    by_year = effort[np.argsort(codes.astype(np.int16), kind="stable")]
    medians = np.array([np.median(x) for x in np.split(by_year, np.bincount(codes).cumsum()[:-1])])
    ratio = medians.max() / medians.min()
    if ratio <= _EFFORT_RATIO:
        return
    covariates = (records.variables[name] for name in binomial.formula.variables)
    for values in (c.values for c in covariates if isinstance(c, Covariate) and np.ptp(c.values)):
        if max(abs(np.corrcoef(values, x)[0, 1]) for x in (effort, np.log(effort))) > 0.9999:
            return
    years = records.years
    yield Notice(
        "effort_varies",
        f"The yearly median effort varies {ratio:.1f}-fold (the threshold is 2), from "
        f"{medians.min():.4g} in {years[medians.argmin()]} to {medians.max():.4g} in "
        f"{years[medians.argmax()]}, and the binomial part does not see effort.",
        "Add log(effort) to it as a covariate.",
    )


def model_notices(
    n_records: int, model: PartFit, tried: Sequence[PartFit], method: Method
) -> Iterator[Notice]:
    if model.status in BROKEN:
        yield Notice(
            "fit_failed",
            f"The {model.part} model {model.formula} has no estimates: {model.message}.",
            "Remove the term at fault, or merge sparse levels.",
        )
    for other in tried:
        if other is not model and other.status in BROKEN:
            message = f"The {other.part} model {other.formula} was passed over: {other.message}."
            yield Notice("search_fit_failed", message, "Merge sparse levels if it is needed.")
    if model.part == BINOMIAL:
        yield from _separation_notices(n_records, model)
        if method.estimator == "pseudo" and len(tried) > 1:
            yield Notice(
                "pseudo_aic",
                "The binomial random term was chosen by pseudo-AIC. Each model has its own "
                "pseudo-data, so these figures are not comparable (SAS note 40724).",
                'Check the choice with estimator = "laplace".',
            )
    if model.design is not None and model.fit is not None:
        yield from _design_notices(model, model.design, method)
        yield from _variance_notices(model, model.fit, method)
        allowed_for = model.fit.scale_estimated and method.binomial_rows == "cells"
        if model.part == BINOMIAL and not allowed_for:
            yield from _scatter_notices(model.design, model.fit)


def _separation_notices(n_records: int, model: PartFit) -> Iterator[Notice]:
    if model.separated:
        left_out = n_records - (model.design.cells.n_records if model.design else 0)
        yield Notice(
            "separation",
            f"The records are all zero or all positive at "
            f"{_listed(f'{name} {level}' for name, level in model.separated)}, so {left_out:,} "
            f"({left_out / n_records:.1%}) were left out of the binomial fit and its averaging.",
            "Read such years by their status. Merge any other such level with a neighbour, "
            "since the LS-means cover only the levels that remain.",
        )
    if model.design is None:
        return
    cells = model.design.cells
    sparse = [
        f"{name} {cells.factor(name).levels[level]}"
        for name in fixed_factors(cells, model.formula.fixed)
        for level in np.flatnonzero(np.minimum(*level_counts(cells, name)) < _FEW)
    ]
    if sparse:
        message = f"There are fewer than {_FEW} positives or {_FEW} zeros at {_listed(sparse)}."
        yield Notice("sparse_levels", message, "Merge such levels; read such years with caution.")


def _design_notices(model: PartFit, design: Design, method: Method) -> Iterator[Notice]:
    if not design.null.size:
        return
    contrasts = lsmean_contrasts(design, YEAR, weights_of(method, model.part))
    if contrasts.estimable.all():
        yield Notice(
            "aliased",
            f"{design.null.shape[1]} column(s) of the {model.part} design depend on earlier ones "
            f"and have no coefficient. The LS-means are unaffected.",
            "Remove the redundant term to make the coefficients easier to read.",
        )
        return
    years = np.array(design.cells.factor(YEAR).levels)[~contrasts.estimable]
    yield Notice(
        "not_estimable",
        f"In the {model.part} part the LS-mean of {_listed(years)} is not estimable, because of "
        f"confounding or empty cells in {_listed(map(term_label, contrasts.confounded))}.",
        "Merge levels, remove the term, or make an interaction random.",
    )


def _variance_notices(model: PartFit, fit: Fit, method: Method) -> Iterator[Notice]:
    zero = [
        term_label(t) for t, v in zip(model.formula.random, fit.variances, strict=True) if not v
    ]
    if zero:
        message = f"In the {model.part} part the variance of {_listed(zero)} is 0."
        yield Notice("boundary", message, "The fit is valid, and the same without that term.")
    largest = np.sqrt(fit.variances.max(initial=0))
    if model.part == BINOMIAL and largest > CREDIBLE_SD:
        yield Notice(
            "large_variance",
            f"A binomial random term's SD is {largest:.3g} (the threshold is {CREDIBLE_SD:g}): "
            f"its levels nearly separate the records, so the approximation is unreliable.",
            "Remove that term, or merge its levels.",
        )
    if fit.ending.flat:
        yield Notice(
            "flat_likelihood",
            f"The {model.part} records cannot tell a random term of {model.formula} from the "
            f"other terms or the residual, so its variance is arbitrary and was set to 0.",
            "Remove that term.",
        )
    if model.part == BINOMIAL and method.dispersion == "estimated" and not fit.scale_estimated:
        yield Notice(
            "dispersion_held",
            "The binomial model has no residual DF, so its dispersion was held at 1.",
            'Set binomial_rows = "records" to estimate it.',
        )


def _scatter_notices(design: Design, fit: Fit) -> Iterator[Notice]:
    """Pearson's chi-square over the cells that are large enough for it, against its own SE."""
    cells = design.cells
    chance = expit(design.matrix.sparse @ fit.coefficients + fit.effects)
    variance = cells.count * chance * (1 - chance)
    large = variance >= _CELL_VARIANCE
    df = large.sum() * (1 - design.rank / len(cells))
    if df < 1:
        return
    chi_square = ((cells.total - cells.count * chance)[large] ** 2 / variance[large]).sum()
    spread = np.sqrt((2 + 1 / variance[large] - 6 / cells.count[large]).sum() * df / large.sum())
    if chi_square > max(_DISPERSION * df, df + 4 * spread):
        yield Notice(
            "overdispersion",
            f"The binomial cells scatter {chi_square / df:.1f} times as much as the model allows "
            f"(the threshold is {_DISPERSION}), so the CVs are too small.",
            'Add a random year interaction, or set estimator = "pseudo", dispersion = "estimated" '
            'and binomial_rows = "cells".',
        )


def plain_cv(
    yearly: Yearly, binomial: PartResult, positive: PartResult, method: Method
) -> pd.Series | None:
    """The CV under `independent` and `residual`, if a historical convention is in force."""
    if method.product_variance not in ("correlated", "legacy") and method.lo_df == "residual":
        return None
    positive = replace(positive, lo_df=max(positive.n_records - positive.rank, 1))
    return combine(yearly, binomial, positive, replace(method, product_variance="independent"))[
        "cv"
    ]


def index_notices(index: pd.DataFrame, plain: pd.Series | None, method: Method) -> Iterator[Notice]:
    years, cv = index["year"].to_numpy(), index["cv"].to_numpy()
    if plain is not None:
        ratios = cv / plain.to_numpy()
        ratios = ratios[np.isfinite(ratios)]
        if len(ratios) and np.abs(ratios - 1).max() > 1e-9:
            yield Notice(
                "historical_variance",
                f'The CVs follow product_variance = "{method.product_variance}" and lo_df = '
                f'"{method.lo_df}", to reproduce past analyses. They are {ratios.min():.2f} to '
                f'{ratios.max():.2f} times those under "independent" and "residual".',
                "For a new assessment use the latter, which the report shows beside them.",
            )
    blank = np.isin(index["status"].to_numpy(), USABLE) & np.isnan(cv)
    no_index = np.isnan(index["index"].to_numpy())
    for rows, what, why in (
        (blank & no_index, "index", "the bias-corrected positive mean"),
        (blank & ~no_index, "CV or limits", "the variance of the index"),
    ):
        if rows.any():
            yield Notice(
                "no_number",
                f"There is no {what} for {_listed(years[rows])}: {why} is not positive.",
                'Try product_variance = "independent" or bias_correction = "half_variance".',
            )
