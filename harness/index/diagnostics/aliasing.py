"""Warnings about a design whose columns depend on one another: why, and what it costs."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from harness.errors import Notice
from harness.index.parts import PartFit
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.design.lsmeans import Contrasts, lsmean_contrasts
from harness.models.design.separation import fixed_factors
from harness.models.design.shares import determines
from harness.models.design.variables import Factor
from harness.study.method import Method, weights_of
from harness.study.model import YEAR, Term, term_label
from harness.study.names import listed


def nested_pairs(design: Design) -> list[tuple[str, str]]:
    """Each fixed factor, but year, with another that it is nested in."""
    cells, pairs = design.cells, []
    names = [name for name in fixed_factors(cells, tuple(design.spans)) if name != YEAR]
    for first, second in combinations(names, 2) if design.null.size else ():
        if determines(cells.factor(first), cells.factor(second)):
            pairs.append((first, second))
        elif determines(cells.factor(second), cells.factor(first)):
            pairs.append((second, first))
    return pairs


def aliasing_notices(model: PartFit, design: Design, method: Method) -> Iterator[Notice]:
    if not design.null.size:
        return
    contrasts = lsmean_contrasts(design, YEAR, weights_of(method, model.part))
    if not contrasts.estimable.all():
        yield _not_estimable(model, design, contrasts)
        return
    message = (
        f"{design.null.shape[1]} column(s) of the {model.part.name} design depend on earlier ones "
        "and have no coefficient."
    )
    if pairs := nested_pairs(design):
        nesting = listed(f"{inner} is nested in {outer}" for inner, outer in pairs)
        yield Notice(
            "aliased",
            f"{message} In these records {nesting}, so the outer factor is not averaged on its "
            "own: each inner level keeps the outer level that it lies in.",
            "Nothing needs changing. To weight the outer levels, give that factor `weights`.",
        )
    else:
        remedy = "Remove the redundant term to make the coefficients easier to read."
        yield Notice("aliased", f"{message} The LS-means are unaffected.", remedy)


def _not_estimable(model: PartFit, design: Design, contrasts: Contrasts) -> Notice:
    cells, year = design.cells, design.cells.factor(YEAR)
    lost = listed(np.array(year.levels)[~contrasts.estimable], 12)
    message = (
        f"In the {model.part.name} part the LS-mean of {lost} is not estimable, because of "
        f"confounding or empty cells in {listed(map(term_label, contrasts.confounded), 12)}."
    )
    remedy = "Merge levels, remove the term, or make an interaction random."
    mains = fixed_factors(cells, contrasts.confounded)
    if steady := [name for name in mains if determines(year, cells.factor(name))]:
        message += f" Within each level of year, {listed(steady)} never varies."
        remedy = f"Remove {listed(steady)} from the fixed terms, since year already holds it."
    elif gaps := {t: found for t in contrasts.confounded if (found := _empty(cells, t, contrasts))}:
        noun = "positive record" if model.part.positive_only else "record"
        where = listed((cell for found in gaps.values() for cell in found), 12)
        message += f" The fit has no {noun} at {where}."
        term = next(iter(gaps))
        other = next(name for name in reversed(term) if name != YEAR)
        remedy = (
            f"Merge levels of {other}, make the interaction random as (1 | {term_label(term)}), "
            f"or give that level no weight, with `weights` or `at` for {other} under [factors]."
        )
    return Notice("not_estimable", message, remedy)


def _empty(cells: Cells, term: Term, contrasts: Contrasts) -> list[str]:
    """The empty cells of an interaction of two factors. With year, those of the years lost."""
    factors = [own for name in term if isinstance(own := cells.variables[name], Factor)]
    if len(factors) < 2:
        return []
    first, second = factors
    empty = np.ones((len(first.levels), len(second.levels)), dtype=bool)
    empty[first.codes, second.codes] = False
    if YEAR in term:
        empty &= np.expand_dims(~contrasts.estimable, 1 - term.index(YEAR))
    return [
        f"{term[0]} {first.levels[row]} with {term[1]} {second.levels[column]}"
        for row, column in np.argwhere(empty)
    ]
