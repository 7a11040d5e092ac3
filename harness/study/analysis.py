"""What a study asks to be estimated: all that an engine is told beside the records."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from harness.study.method import Method, weights_of
from harness.study.model import YEAR_ALONE, Basis, Formula, Part

#: The families whose name in a sentence is not that in a study file.
_NAMES = {"poisson": "Poisson", "tweedie": "Tweedie"}
_NAMES |= dict.fromkeys(("nbinom1", "nbinom2"), "negative binomial")


@dataclass(frozen=True)
class Analysis:
    """The parts, in order, and the settings. The index is the product of the parts' means."""

    parts: tuple[Part, ...]
    method: Method

    @property
    def name(self) -> str:
        """What the field calls this kind of model, such as `delta-lognormal`."""
        family = self.parts[-1].family
        if family == "poisson" and self.method.dispersion == "estimated":
            return "quasi-Poisson"
        return "delta-" * (len(self.parts) > 1) + _NAMES.get(family, family)

    @property
    def variables(self) -> set[str]:
        """What the terms name, and the covariate of each basis among those, and `resample_by`."""
        named = {name for part in self.parts for name in part.variables}
        named.update(filter(None, [self.method.resample_by]))
        return named | {basis.variable for basis in self.bases}

    @property
    def bases(self) -> tuple[Basis, ...]:
        return tuple(dict.fromkeys(basis for part in self.parts for basis in part.bases))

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
