"""Warnings about how the index was averaged, and about its resampled error."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.index.parts import PartFit, separation_of
from harness.index.results import USABLE
from harness.models.design.shares import shares_of
from harness.models.design.variables import Factor
from harness.records.cleaned import Records
from harness.study.method import Method, weights_of
from harness.study.model import YEAR
from harness.study.names import listed

#: Separation distorts the trend if it changes one year's ratio to another by more than this.
_DISTORTION = 1.1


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
    if method.uncertainty == "delta":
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


def _distortion_notices(
    records: Records, model: PartFit, index: pd.DataFrame, method: Method
) -> Iterator[Notice]:
    """Levels of weight w that always have a catch would make the chance w + (1 - w) p, not p.

    Levels that never have one would only multiply every year's by the same number.
    """
    ends = separation_of(records, model.part, model.formula).ends
    certain = [level for level, end in ends.items() if end.upper and level[0] != YEAR]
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
