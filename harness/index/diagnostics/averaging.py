"""Warnings about how the index was averaged, and about its resampled error."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.index.parts import PartFit
from harness.index.results import USABLE
from harness.models.design.shares import shares_of
from harness.models.design.variables import Factor
from harness.records.cleaned import Records
from harness.study.method import Method, weights_of
from harness.study.model import YEAR
from harness.study.names import listed

#: Separation distorts the trend if it changes one year's ratio to another by more than this.
_DISTORTION = 1.1
#: A bootstrap of fewer whole levels than this sees too little of the error.
_FEW_LEVELS = 10


def averaging_notices(
    records: Records, models: Mapping[str, PartFit], index: pd.DataFrame, method: Method
) -> Iterator[Notice]:
    labels = np.array(records.time.labels)
    for model in models.values():
        if method.average == "link" and model.family.binary and model.separated:
            yield from _distortion_notices(records, model, index, method)
    lost = labels[index["status"].to_numpy() == "not_estimable"]
    if method.average != "link" and len(lost) and all(model.fit for model in models.values()):
        yield Notice(
            "not_estimable",
            f'Under average = "{method.average}" there is no index for {listed(lost, 12)}: a '
            "prediction with weight is not estimable, or no record has the level that is held.",
            "Merge levels, give an empty cell no weight, or make an interaction random.",
        )
    if method.average == "link" and len(lost):
        yield from _absent_level_notices(records, models, method)
    by = records.variables.get(method.resample_by or "")
    if isinstance(by, Factor) and len(by.levels) < _FEW_LEVELS:
        yield Notice(
            "few_levels_resampled",
            f"The bootstrap draws whole levels of {method.resample_by}, which has only "
            f"{len(by.levels)} (the threshold is {_FEW_LEVELS}), so the CVs may be far too small.",
            "Resample a finer unit, such as the trip, or remove `resample_by`.",
        )
    fixed = {name for model in models.values() for term in model.formula.fixed for name in term}
    stated = (
        n for n, own in records.variables.items() if isinstance(own, Factor) and own.is_stated
    )
    if unused := [name for name in stated if name not in fixed]:
        yield Notice(
            "stated_unused",
            f"The `at` or `weights` of {listed(unused)} change nothing, since they apply to fixed "
            "terms only.",
            "Make it a fixed term, or remove the key.",
        )
    if not method.is_resampled:
        return
    blank = index["status"].isin(USABLE) & index["index"].notna() & index["se"].isna()
    if blank.any():
        why = {"jackknife": "some deletion leaves", "bootstrap": "most resamples leave"}
        yield Notice(
            "no_number",
            f"There is no CV or limits for {listed(labels[blank.to_numpy()], 12)}, which "
            f"{why[method.uncertainty]} without an index, or whose index never varies.",
            'Merge sparse levels, or set uncertainty = "delta".',
        )


def _absent_level_notices(
    records: Records, models: Mapping[str, PartFit], method: Method
) -> Iterator[Notice]:
    """A factor with all its weight on levels that have no catch leaves no year an index."""
    mains = {
        term[0]: model.part
        for model in models.values()
        for term in model.formula.fixed
        if len(term) == 1
    }
    for name, part in mains.items():
        if name == YEAR or not isinstance(own := records.variables[name], Factor):
            continue
        (shares,) = shares_of({name: own}, np.ones(len(records)), weights_of(method, part))
        weighted = shares.codes[name][shares.weights > 0]
        if not np.isin(own.codes[records.catch > 0], weighted).any():
            yield Notice(
                "not_estimable",
                f"No year has an index, because {name} has all its weight on "
                f"{listed((own.levels[code] for code in weighted), 12)}, where there is no catch.",
                f"Under [factors], give {name} an `at` or `weights` for a level that has a catch.",
            )


def _distortion_notices(
    records: Records, model: PartFit, index: pd.DataFrame, method: Method
) -> Iterator[Notice]:
    """Levels of weight w that always have a catch would make the chance w + (1 - w) p, not p.

    Levels that never have one would only multiply every year's by the same number.
    """
    certain = [level for level, end in model.ends.items() if end.upper and level[0] != YEAR]
    mains = ((term[0], records.variables[term[0]]) for term in model.formula.fixed)
    factors = {name: own for name, own in mains if isinstance(own, Factor) and name != YEAR}
    if not certain:
        return
    rest, known = 1.0, set(certain)
    for each in shares_of(factors, np.ones(len(records)), weights_of(method, model.part)):
        upper = np.zeros(len(each.weights), dtype=bool)
        for name, codes in each.codes.items():
            upper |= np.array([(name, level) in known for level in factors[name].levels])[codes]
        rest *= 1 - each.weights[upper].sum()
    chance = index[model.part.column][index["status"].isin((*USABLE, "zero_limit"))].dropna()
    if rest == 1 or chance.empty:
        return
    with np.errstate(all="ignore"):
        ratios = (1 - rest + rest * chance) / chance
        fold = ratios.max() / ratios.min()
    if fold > _DISTORTION:
        size = "falls to 0" if np.isinf(fold) else f"changes about {fold:.1f} times too much"
        yield Notice(
            "trend_distorted",
            f"The trend is distorted: the LS-means leave out {listed(map(' '.join, certain), 12)}, "
            f"where the chance of a catch is 1, so the share positive {size} between years.",
            'Set average = "response", which keeps such levels in the average.',
        )
