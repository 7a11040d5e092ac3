"""Each term's influence on the nominal series, year by year, after Bentley et al. (2012).

A term's influence in a year is the mean of its effect over that year's records, less the mean over
all records, exponentiated. Above 1, the year's records fell where that term makes catches good, so
the nominal series is too high and the standardization lowers it.
"""

import numpy as np
import pandas as pd

from harness.index.parts import PartFit
from harness.models.arrays import Floats
from harness.models.design.fixed import Design
from harness.models.design.lsmeans import lsmean_contrasts
from harness.models.design.variables import Covariate
from harness.records.timeline import Timeline
from harness.study.model import YEAR, Term, term_label

INFLUENCE_COLUMNS = ["term", "year", "influence"]


def influences(model: PartFit, time: Timeline) -> pd.DataFrame:
    """Each term's yearly influence, a multiplier of CPUE or odds. Random terms count as one."""
    design, fit = model.design, model.fit
    assert design is not None and fit is not None
    factor, count = design.cells.factor(YEAR), design.cells.count
    per_year = np.bincount(factor.codes, count).astype(float)

    def yearly(values: Floats | float) -> Floats:
        return np.bincount(factor.codes, count * values) / per_year

    means = {}
    contrasts = lsmean_contrasts(design, YEAR, "equal")
    for group in _groups(design, model.formula.fixed):
        columns = np.concatenate([design.columns_of(term) for term in group])
        own = np.zeros(design.rank)
        own[columns] = fit.coefficients[columns]
        # What the group puts into the LS-mean belongs to the index. Without a year interaction
        # that is the same in every year, and the centring removes it.
        mean = yearly(design.matrix.sparse @ own) - contrasts.rows @ own
        if _tangled_with_year(design, group):
            mean[~contrasts.estimable] = np.nan
        means[" + ".join(map(term_label, group))] = mean
    if random := model.formula.random:
        means[" + ".join(f"(1 | {term_label(term)})" for term in random)] = yearly(fit.effects)
    years = time.years_of(factor.levels)
    rows = [
        (name, year, value)
        for name, mean in means.items()
        for year, value in zip(years, np.exp(_centred(mean, per_year)), strict=True)
    ]
    return pd.DataFrame(rows, columns=INFLUENCE_COLUMNS)


def overall_influence(table: pd.DataFrame) -> pd.DataFrame:
    """For each term, exp(mean |ln influence|) - 1, and the yearly trend, exp(slope) - 1."""
    rows = []
    for term, own in table.dropna().groupby("term", sort=False):
        years, logs = own["year"].to_numpy(float), np.log(own["influence"].to_numpy(float))
        years = years - years.mean()
        slope = years @ logs / (years @ years) if len(years) > 1 else np.nan
        rows.append((term, np.expm1(np.abs(logs).mean()), np.expm1(slope)))
    return pd.DataFrame(rows, columns=["term", "overall", "trend"])


def _centred(means: Floats, weights: Floats) -> Floats:
    given = np.isfinite(means)
    return means - np.average(means[given], weights=weights[given]) if given.any() else means


def _groups(design: Design, terms: tuple[Term, ...]) -> list[list[Term]]:
    """Terms whose effects have a meaning only together: they share a variable, or are aliased."""
    groups: list[tuple[set[str | int], list[Term]]] = []
    for term in terms:
        if term == (YEAR,):
            continue
        ties: set[str | int] = {
            *(_underlying(design, name) for name in term),
            *_null_vectors(design, term),
        }
        ties.discard(YEAR)
        joined = [group for group in groups if group[0] & ties]
        groups = [group for group in groups if not group[0] & ties]
        members = [member for _, earlier in joined for member in earlier]
        groups.append((ties.union(*(keys for keys, _ in joined)), [*members, term]))
    return sorted((members for _, members in groups), key=lambda members: terms.index(members[0]))


def _underlying(design: Design, name: str) -> str:
    """The covariate of a basis, so that x and its square count as one variable."""
    variable = design.cells.variables[name]
    return variable.basis.variable if isinstance(variable, Covariate) and variable.basis else name


def _null_vectors(design: Design, term: Term) -> list[int]:
    return np.flatnonzero(design.null[design.spans[term]].any(axis=0)).tolist()


def _tangled_with_year(design: Design, group: list[Term]) -> bool:
    """Whether the design cannot tell some effect of these terms from one of year."""
    own = {vector for term in group for vector in _null_vectors(design, term)}
    with_year = (term for term in design.spans if YEAR in term)
    return any(own.intersection(_null_vectors(design, term)) for term in with_year)
