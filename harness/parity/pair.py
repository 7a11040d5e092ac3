"""Two engines' results, with all that they were given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from harness.engines.r.cleaning import NOT_ASKED, Cleaning, NoCleaning
from harness.engines.r.gradient import R_GRADIENT
from harness.index.results import NATIVE, EngineResult, PartResult
from harness.models.families import family_of
from harness.models.families.base import Family
from harness.models.solve.estimators import PseudoLikelihood
from harness.parity.tolerances import Tolerances
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.verdicts import NOT_COMPARABLE

#: The engine that fits models with no random term only.
FIXED_ONLY = "statsmodels"
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Pair:
    """Two engines' results, with the native records and settings, and R's own in `cleaning`.

    Testing a cause may run R again, with `tight` and `timeout`. `memo` keeps what such a test
    computed, and is shared by all the pairs of a run.
    """

    records: Records
    analysis: Analysis
    left: EngineResult
    right: EngineResult
    tolerances: Tolerances
    tight: bool = True
    timeout: float = 600
    cleaning: Cleaning | NoCleaning = NOT_ASKED
    memo: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def once(self, key: tuple[Any, ...], compute: Callable[[], T]) -> T:
        if key not in self.memo:
            self.memo[key] = compute()
        return self.memo[key]

    @property
    def sides(self) -> tuple[EngineResult, EngineResult]:
        return self.left, self.right

    @property
    def is_check(self) -> bool:
        """Whether the right side is R's step from the native estimates, and no fit of its own."""
        return self.right.engine == R_GRADIENT

    def parts(self, part: str) -> tuple[PartResult, PartResult]:
        return self.left.parts[part], self.right.parts[part]

    @property
    def part_names(self) -> list[str]:
        return [part.name for part in self.analysis.parts]

    def family(self, part: str) -> Family:
        return family_of(self.analysis.part(part))

    def is_pseudo(self, part: str) -> bool:
        return isinstance(self.family(part).estimator(self.analysis.method), PseudoLikelihood)

    def unfittable(self, part: str) -> str:
        """Why a reference engine has no estimator for this part's family, or "" if both have."""
        for side, own in zip(self.sides, self.parts(part), strict=True):
            for_random_terms = side.engine == FIXED_ONLY and own.formula.random
            if own.status == NOT_COMPARABLE and side.engine != NATIVE and not for_random_terms:
                return own.message or f"{side.engine} has no estimator for this family"
        return ""

    def neither_could_select(self, part: str) -> bool:
        """Whether both sides failed to estimate a parameter that the selection must hold."""
        failed = (side.status == "failed" and side.selection.empty for side in self.parts(part))
        return self.analysis.part(part).formula is None and all(failed)

    def is_mixed(self, part: str) -> bool:
        """Whether both sides have random terms here. Only then does the wider tolerance apply."""
        return all(side.formula.random for side in self.parts(part))

    def right_cannot_fit_random(self, part: str) -> bool:
        """Whether the final model has random terms that the right side has no estimator for."""
        if self.right.engine != FIXED_ONLY:
            return False
        spec = self.analysis.part(part)
        if spec.formula:
            return bool(spec.formula.random)
        return spec.search_random and bool(self.left.parts[part].formula.random)
