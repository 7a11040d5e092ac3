"""The weight that an average gives to each combination of the factors' levels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Codes, Floats
from harness.models.design.variables import Factor, Variable, combinations, representatives


@dataclass(frozen=True, eq=False)
class Shares:
    """Combinations of some factors' levels, and their weights.

    The weights sum to 1, or are all 0 where the levels that were asked for do not occur. Those of
    different `Shares` multiply, so the whole grid need never be built.
    """

    codes: Mapping[str, Codes]
    weights: Floats


def shares_of(
    factors: Mapping[str, Factor], count: Floats, rule: str, *, nesting: bool = True
) -> list[Shares]:
    """`factors` are in the formula's order, on rows that stand for `count` records each.

    A factor with no `at` or `weights` of its own is averaged by `rule`. With `nesting`, a factor
    that another determines, as a stratum determines its area, follows that one.
    """
    followers = _followers(factors) if nesting else {name: [] for name in factors}
    shares, observed = [], []
    for name, following in followers.items():
        factor, rows = (
            factors[name],
            representatives(factors[name].codes, len(factors[name].levels)),
        )
        stated = {other: factors[other] for other in following if factors[other].is_stated}
        if rule == "observed" and not (factor.is_stated or stated):
            observed += [name, *following]
            continue
        weights = level_weights(factor, rule)
        if stated and not factor.is_stated:
            weights = _shared_out(
                factor, [stated[each] for each in _followers(stated)], count, rule
            )
        codes = {each: factors[each].codes[rows] for each in (name, *following)}
        shares.append(Shares(codes, weights / (weights.sum() or 1)))
    if observed:
        shares.append(Shares({name: factors[name].codes for name in observed}, count / count.sum()))
    return shares


def level_weights(factor: Factor, rule: str) -> Floats:
    """A weight for each level, by the factor's own keys or else the rule. 1 under `observed`."""
    if (held := held_level(factor, rule)) is not None:
        return np.array([level == held for level in factor.levels], dtype=float)
    if factor.weights is not None:
        return np.array([factor.weights[level] for level in factor.levels])
    return np.ones(len(factor.levels))


def lacks_its_levels(variables: Iterable[Variable], rule: str) -> bool:
    """Whether some factor has none of the levels that it is to be predicted at."""
    return any(isinstance(x, Factor) and not level_weights(x, rule).any() for x in variables)


def held_level(factor: Factor, rule: str) -> str | None:
    """The one level at which a factor is held, if it is."""
    if factor.at is not None:
        return factor.at
    if factor.weights is not None:
        weighted = [level for level, weight in factor.weights.items() if weight]
        return weighted[0] if len(weighted) == 1 else None
    if factor.at_mode or rule == "mode":
        return factor.mode
    return factor.on_all_records.levels[0] if rule == "reference" else None


def _followers(factors: Mapping[str, Factor]) -> dict[str, list[str]]:
    """Each factor that follows no other, with those that follow it."""
    followers: dict[str, list[str]] = {}
    # A factor can determine only one with no more levels than it has.
    for name in sorted(factors, key=lambda name: -len(factors[name].levels)):
        leaders = (each for each in factors if each in followers)
        leader = next((each for each in leaders if determines(factors[each], factors[name])), None)
        if leader is None:
            followers[name] = []
        else:
            followers[leader].append(name)
    return {name: followers[name] for name in factors if name in followers}


def determines(fine: Factor, coarse: Factor) -> bool:
    """Whether each level of one factor occurs with just one of the other's several levels."""
    own = coarse.codes[representatives(fine.codes, len(fine.levels))]
    return len(coarse.levels) > 1 and bool((own[fine.codes] == coarse.codes).all())


def _shared_out(fine: Factor, coarse: Sequence[Factor], count: Floats, rule: str) -> Floats:
    """Each coarse level keeps its weight, which its fine levels share by the rule."""
    rows = representatives(fine.codes, len(fine.levels))
    group = combinations(coarse, len(count))[0][rows]
    own = np.bincount(fine.codes, count) if rule == "observed" else np.ones(len(rows))
    if rule in ("mode", "reference"):
        whole = fine.on_all_records
        place = fine.places_in(whole)
        rarity = -np.bincount(whole.codes)[place] * (rule == "mode")
        order = np.lexsort((place, rarity))
        own = np.zeros(len(rows))
        own[order[np.unique(group[order], return_index=True)[1]]] = 1
    given = np.prod([level_weights(each, rule)[each.codes[rows]] for each in coarse], axis=0)
    return given * own / np.bincount(group, own)[group]
