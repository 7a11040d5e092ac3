"""Type 3 Wald tests: whether each fixed term is needed, given all the others."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from harness.index.diagnostics.aliasing import nested_pairs
from harness.index.parts import PartFit
from harness.models.arrays import Floats
from harness.models.cholesky import Cholesky
from harness.models.design.fixed import Design, build_design
from harness.models.design.random import added_rank
from harness.models.design.variables import Factor
from harness.models.fit import Fit
from harness.models.lowrank import Covariance, LowRank, block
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
    """The DF and (L b)' (L V L')^-1 L b, over the combinations of L's rows that are estimable."""
    span, wider = design.spans[term], [x for x in design.spans if set(term) < set(x)]
    null = design.null / np.linalg.norm(design.null, axis=0)
    if not wider:
        # L is the identity, which is too large to form with many vessels.
        columns, unseen = design.columns_of(term), null[span]
        kept = np.isin(np.arange(span.start, span.stop), design.kept)
        unseen = unseen[kept] @ _beside(unseen[~kept].T)
        basis, sizes, _ = np.linalg.svd(unseen, full_matrices=False)
        covariance = block(fit.covariance, columns)
        return _chi_square(fit.coefficients[columns], covariance, basis[:, sizes > _NEGLIGIBLE])
    places, hypothesis = _hypothesis(design, term, wider)
    kept = np.isin(places, design.kept)
    columns = np.searchsorted(design.kept, places[kept])
    hypothesis = (_beside(hypothesis @ null[places]).T @ hypothesis)[:, kept]
    covariance = hypothesis @ block(fit.covariance, columns) @ hypothesis.T
    estimates = hypothesis @ fit.coefficients[columns]
    return _chi_square(estimates, covariance, np.empty((len(estimates), 0)))


def _chi_square(estimates: Floats, covariance: Covariance, unseen: Floats) -> tuple[int, float]:
    """The DF and b' V^-1 b, less the part of it that lies along the columns of `unseen`."""
    df, both = len(estimates) - unseen.shape[1], np.column_stack([estimates, unseen])
    if not df or not covariance.diagonal().all():
        return df, np.nan
    try:
        if isinstance(covariance, LowRank) and covariance.own.any():
            squares = both.T @ covariance.inverted()[0] @ both
        else:
            squares = both.T @ Cholesky.of(np.asarray(covariance)).solve(both)
        along = squares[0, 1:] @ np.linalg.solve(squares[1:, 1:], squares[1:, 0])
    except np.linalg.LinAlgError:
        return df, np.nan
    return df, max(float(squares[0, 0] - along), 0.0)


def _hypothesis(design: Design, term: Term, wider: list[Term]) -> tuple[np.ndarray, Floats]:
    """The columns that L touches, and L on them, for a main effect that `wider` terms contain.

    It is averaged over the other variable: with equal weights for a factor, and at its mean for a
    covariate. So no reference level matters.
    """
    spans = [design.spans[each] for each in (term, *wider)]
    own = np.eye(spans[0].stop - spans[0].start)
    blocks: list[np.ndarray] = [own]
    for names in wider:
        first, second = (own if (name,) == term else _average(design, name) for name in names)
        blocks.append(np.kron(second, first))
    return np.concatenate([np.arange(x.start, x.stop) for x in spans]), np.hstack(blocks)


def _average(design: Design, name: str) -> Floats:
    variable = design.cells.variables[name]
    if isinstance(variable, Factor):
        return np.full((1, len(variable.levels) - 1), 1 / len(variable.levels))
    return design.centres[name][None]


def _beside(directions: Floats) -> Floats:
    """A basis of the vectors that are at right angles to each column of `directions`."""
    if not directions.any():
        return np.eye(len(directions))
    left, sizes, _ = np.linalg.svd(directions)
    return left[:, np.count_nonzero(sizes > _NEGLIGIBLE) :]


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
