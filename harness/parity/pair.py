"""Two engines' results, with all that they were given."""

from dataclasses import dataclass, field
from typing import Any

from harness.index.results import EngineResult, PartResult
from harness.parity.tolerances import Tolerances
from harness.records.cleaned import Records
from harness.study.model import Analysis

#: The engine that fits models with no random term only.
FIXED_ONLY = "statsmodels"


@dataclass(frozen=True, eq=False)
class Pair:
    """`tight` and `timeout` are those of the R engines, for a cause that needs them again.

    `memo` keeps what such a test has computed, for the other pairs of the same run.
    """

    records: Records
    analysis: Analysis
    left: EngineResult
    right: EngineResult
    tolerances: Tolerances
    tight: bool = True
    timeout: float = 600
    memo: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    @property
    def sides(self) -> tuple[EngineResult, EngineResult]:
        return self.left, self.right

    def parts(self, part: str) -> tuple[PartResult, PartResult]:
        return self.left.part(part), self.right.part(part)

    def is_mixed(self, part: str) -> bool:
        """Whether both sides have random terms here. One side cannot claim the wider tolerance."""
        return all(side.formula.random for side in self.parts(part))

    def is_beyond_right(self, part: str) -> bool:
        """Whether the final model has random terms that the right side has no estimator for."""
        if self.right.engine != FIXED_ONLY:
            return False
        spec = self.analysis.spec(part)
        if spec.formula:
            return bool(spec.formula.random)
        return spec.search_random and bool(self.left.part(part).formula.random)
