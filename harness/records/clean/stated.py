"""A factor's `at` and `weights`, matched to the levels that the records have."""

from collections.abc import Callable
from dataclasses import replace

from harness.errors import InputError
from harness.models.design.variables import Factor
from harness.records.fields import key_of
from harness.study.factors import Stated
from harness.study.names import folded, listed, quoted, suggestion

#: The forms in which a level is looked for, from the strictest. So 7 finds 07, and [0,5) [0, 5).
_FORMS: tuple[Callable[[str], str], ...] = (
    folded,
    lambda text: key_of(text, "."),
    lambda text: folded(text).replace(" ", ""),
)


def with_stated(name: str, factor: Factor, stated: Stated, *, masked: bool) -> Factor:
    """If `masked`, an error shows none of the factor's levels."""
    if stated.at is None and stated.weights is None:
        return factor
    tables = [{form(level): level for level in reversed(factor.levels)} for form in _FORMS]

    def level_of(written: str, key: str) -> str:
        for form, levels in zip(_FORMS, tables, strict=True):
            if form(written) in levels:
                return levels[form(written)]
        shown, hint = quoted(written), suggestion(written, factor.levels)
        if masked:
            shown, hint = "a level", "Run without --mask to see the levels."
        raise InputError(f"[factors] {name} {key} names {shown}, which no record has. {hint}")

    if stated.at is not None:
        if folded(stated.at) == "mode" and "mode" not in tables[0]:
            return replace(factor, at_mode=True)
        return replace(factor, at=level_of(stated.at, "at"))
    weights = {level_of(written, "weights"): weight for written, weight in stated.weights or ()}
    if len(weights) < len(stated.weights or ()):
        raise InputError(f"[factors] {name} weights names one level in two ways. Remove one.")
    if lacking := [level for level in factor.levels if level not in weights]:
        shown = f"{len(lacking):,} of its levels" if masked else listed(map(quoted, lacking))
        raise InputError(
            f"[factors] {name} weights has no weight for {shown}. Give every level one: a weight "
            "of 0 leaves a level out of the average."
        )
    return replace(factor, weights=weights)
