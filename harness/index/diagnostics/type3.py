"""Type 3 Wald tests: whether each fixed term is needed, given all the others."""

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.special import chdtrc, fdtrc

from harness.index.diagnostics.aliasing import nested_pairs
from harness.index.parts import PartFit
from harness.models.arrays import Floats
from harness.models.design.fixed import Design, build_design
from harness.models.design.random import added_rank
from harness.models.design.variables import Factor
from harness.models.fit import Fit
from harness.study.model import Term, term_label

TYPE3_COLUMNS = ["term", "df", "chi_square", "p_value", "denominator_df", "f_value", "f_p_value"]

#: A singular value below this, on null vectors of length 1, is rounding noise.
_NEGLIGIBLE = 1e-8


def type3_tests(model: PartFit) -> pd.DataFrame:
    """One row for each fixed term. A term that the design cannot see has 0 DF and no test.

    There is an F test where the residual variance or the dispersion is estimated.
    """
    design, fit = model.design, model.fit
    assert design is not None and fit is not None
    rows = []
    denominators = _denominators(model) if fit.scale_estimated else {}
    # The interaction of a factor with one that it is nested in has no column to test, and the
    # others must not be averaged over its empty cells.
    nested = [set(pair) for pair in nested_pairs(design)]
    terms = tuple(term for term in model.formula.fixed if set(term) not in nested)
    if terms != model.formula.fixed:
        design = build_design(design.cells, terms)
    for term in model.formula.fixed:
        df, chi_square = _wald(design, fit, term) if term in terms else (0, np.nan)
        denominator = denominators.get(term) or np.nan
        f_value = chi_square / df if df and denominator > 0 else np.nan
        tests = (chdtrc(df, chi_square), denominator, f_value, fdtrc(df, denominator, f_value))
        rows.append((term_label(term), df, chi_square, *tests))
    return pd.DataFrame(rows, columns=TYPE3_COLUMNS)


def _wald(design: Design, fit: Fit, term: Term) -> tuple[int, float]:
    """The DF and (L b)' (L V L')^-1 L b."""
    places, hypothesis = _hypothesis(design, term)
    kept = np.isin(places, design.kept)
    columns = np.searchsorted(design.kept, places[kept])
    estimates, covariance = fit.coefficients[columns], fit.covariance[np.ix_(columns, columns)]
    unseen = design.null[places] / np.linalg.norm(design.null, axis=0)
    # A plain main effect's L is the identity, and multiplying by it is costly with many vessels.
    if unseen.any() or hypothesis.shape[0] != hypothesis.shape[1]:
        hypothesis = _estimable_part(hypothesis, unseen)[:, kept]
        estimates, covariance = hypothesis @ estimates, hypothesis @ covariance @ hypothesis.T
    errors = np.sqrt(covariance.diagonal())
    if not len(estimates) or not errors.all():
        return len(estimates), np.nan
    scores, correlation = estimates / errors, covariance / np.outer(errors, errors)
    try:
        return len(scores), float(scores @ cho_solve(cho_factor(correlation), scores))
    except LinAlgError:
        return len(scores), np.nan


def _hypothesis(design: Design, term: Term) -> tuple[np.ndarray, Floats]:
    """The columns that L touches, and L on them.

    A main effect that an interaction contains is averaged over the other variable: with equal
    weights for a factor, and at its mean for a covariate. So no reference level matters.
    """
    span = design.spans[term]
    own = np.eye(span.stop - span.start)
    places = [np.arange(span.start, span.stop)]
    blocks: list[np.ndarray] = [own]
    for wider, span in design.spans.items():
        if len(wider) > len(term) and term[0] in wider:
            first, second = (own if (name,) == term else _average(design, name) for name in wider)
            places.append(np.arange(span.start, span.stop))
            blocks.append(np.kron(second, first))
    return np.concatenate(places), np.hstack(blocks)


def _average(design: Design, name: str) -> Floats:
    variable = design.cells.variables[name]
    if isinstance(variable, Factor):
        return np.full((1, len(variable.levels) - 1), 1 / len(variable.levels))
    return design.centres[name][None]


def _estimable_part(hypothesis: Floats, unseen: Floats) -> Floats:
    """The combinations of L's rows that cancel against every direction the data cannot see."""
    if not (hypothesis.size and unseen.any()):
        return hypothesis
    left, sizes, _ = np.linalg.svd(hypothesis @ unseen)
    return left[:, np.count_nonzero(sizes > _NEGLIGIBLE) :].T @ hypothesis


def _denominators(model: PartFit) -> dict[Term, int]:
    """By containment: the least rank that a random term which contains the fixed one adds to X.

    Any other term gets the rows less the rank of X with the random term that adds most.
    """
    design, fit = model.design, model.fit
    assert design is not None and fit is not None
    added = {term: added_rank(design, term) for term in model.formula.random}
    residual = fit.n_rows - design.rank - max(added.values(), default=0)
    return {
        term: min(
            (rank for wider, rank in added.items() if rank and set(term) <= set(wider)),
            default=residual,
        )
        for term in model.formula.fixed
    }
