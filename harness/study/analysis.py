"""What a study asks to be estimated: all that an engine is told beside the records."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from harness.study.method import Method, weights_of
from harness.study.model import YEAR_ALONE, Formula, Part


@dataclass(frozen=True)
class Analysis:
    """The parts, in order, and the settings. The index is the product of the parts' means."""

    parts: tuple[Part, ...]
    method: Method

    @property
    def name(self) -> str:
        """What the field calls this kind of model, such as `delta-lognormal`."""
        return "delta-" * (len(self.parts) > 1) + self.parts[-1].family

    @property
    def variables(self) -> set[str]:
        names = {name for part in self.parts for name in part.variables}
        return names | {self.method.resample_by} if self.method.resample_by else names

    def rules_for(self, name: str) -> set[str]:
        """The method's weights in each part in which a variable is, or may become, fixed."""
        return {
            weights_of(self.method, part)
            for part in self.parts
            if (name,) in (part.formula.fixed if part.formula else (*part.keep, *part.candidates))
        }

    def part(self, name: str) -> Part:
        return next(part for part in self.parts if part.name == name)

    def given(self, formulas: Mapping[str, Formula]) -> "Analysis":
        """The analysis that fits just these formulas. A part with none gets year alone."""
        parts = (part.given(formulas.get(part.name, YEAR_ALONE)) for part in self.parts)
        return replace(self, parts=tuple(parts))
