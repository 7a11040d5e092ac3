"""Score each combination of conventions against a printed table, with its best multiplier."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from harness.models.arrays import Floats
from harness.parity.stages.index import yearly_tolerance
from harness.parity.tolerances import Tolerances
from harness.study.method import DISPLAY, INDEX, Method
from harness.study.study import Study
from harness.trace.conventions import DISPLAYS, Indices, Settings, combinations
from harness.trace.target import Score, Target, simplest_multiplier

#: The column of trace.csv that holds the constant by which CPUE is multiplied.
MULTIPLIER = "cpue_factor"

Choices = Mapping[str, tuple[Any, ...]]
Trial = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Search:
    study: Study
    indices: Indices
    target: Target
    _scored: dict[tuple[Any, ...], tuple[float, Score]] = field(default_factory=dict)

    def trials(self, choices: Choices) -> list[Trial]:
        """Each combination tried, with its multiplier and score. None that fits is left out."""
        displays = {name: values for name, values in choices.items() if name in DISPLAYS}
        others = {name: values for name, values in choices.items() if name not in DISPLAYS}
        return [
            trial
            for settings in combinations(others)
            for trial in self._with_displays(settings, displays)
        ]

    def _with_displays(self, settings: Settings, displays: Choices) -> list[Trial]:
        """Try the display settings. They change separate columns, so each is optimized alone."""
        best = {name: getattr(self.study.analysis.method, name) for name in displays}
        seen: dict[tuple[Any, ...], Trial] = {}

        def merit(display: Settings) -> tuple[int, float]:
            key = tuple(display.values())
            if key not in seen:
                seen[key] = self._trial({**settings, **display})
            return -seen[key]["agreeing"], seen[key]["median_gap"]

        for name, values in displays.items():
            best = min(({**best, name: value} for value in values), key=merit)
        if merit(best)[0] == -len(self.target):
            for display in combinations(displays):
                merit(display)
        return list(seen.values())

    def _trial(self, settings: Settings) -> Trial:
        method, target = replace(self.study.analysis.method, **settings), self.target
        parts = self.indices.results(method)
        key = (*parts.values(), method.seen_by(INDEX, DISPLAY, parts=self.study.analysis.parts))
        if key not in self._scored:
            mixed = {part: bool(result.formula.random) for part, result in parts.items()}
            tolerances = Tolerances(self.study.tolerances)
            analysis = replace(self.study.analysis, method=method)
            shares = [yearly_tolerance(x, mixed, tolerances, analysis, 1.0) for x in target.names]
            relative = np.array(shares)[target.places // len(self.indices.yearly.time)]
            self._scored[key] = _best_multiplier(self.indices, target, method, relative)
        multiplier, score = self._scored[key]
        figures = {"agreeing": len(target) - score.misses, "figures": len(target)}
        return {**settings, MULTIPLIER: multiplier, **figures, "median_gap": score.gap}


def _best_multiplier(
    indices: Indices, target: Target, method: Method, relative: Floats
) -> tuple[float, Score]:
    """The multiplier of CPUE that best matches the table, or 1 unless that does clearly better.

    Some multiplier will always match one figure. `relative` is each figure's relative tolerance.
    """

    def at(multiplier: float) -> Floats:
        return target.pick(indices.columns(method, multiplier))

    values = at(1.0)
    plain = target.score(values, relative)
    # A constant is added in the study's own units, so other units would be another model.
    in_any_unit = not any(part.constant for part in indices.analysis.parts)
    span = target.multipliers(values, relative) if plain.misses and in_any_unit else None
    if span and method.product_variance == "legacy":
        # Under `legacy` the limits are not proportional to the multiplier, so refine the range.
        for _ in range(2):
            near = sum(span) / 2
            low, high = target.multipliers(at(near), relative) or (1.0, 1.0)
            span = near * low, near * high
    if not span:
        return 1.0, plain
    multiplier = simplest_multiplier(*span)
    free = target.score(at(multiplier), relative)
    is_closer = free.misses <= plain.misses and free.gap < plain.gap / 2
    is_better = not free.misses or free.misses + 1 < plain.misses or is_closer
    return (multiplier, free) if is_better else (1.0, plain)
