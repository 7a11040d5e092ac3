"""How far two sides may differ. Every tolerance comes out in the units of its quantity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.errors import InputError, Notice

#: For each key of `[tolerances]`: with no random term, and with random terms. `coefficient` and
#: `lsmean` are in SEs, `loglik` is absolute, and the rest are relative. `sd` is relative to the
#: residual's or dispersion's SD, except that a random term on the logit scale has a unit of 1.
DEFAULTS = {
    "coefficient": (1e-6, 5e-4),
    "lsmean": (1e-6, 5e-4),
    "se": (1e-6, 5e-4),
    "index": (1e-6, 5e-4),
    "cv": (1e-6, 5e-4),
    "limits": (1e-6, 5e-4),
    "loglik": (1e-6, 1e-5),
    "sd": (1e-6, 2e-3),
}
#: The key that governs each modelled column of the index table.
INDEX_KEYS = {
    "proportion": "index",
    "positive_mean": "index",
    "index": "index",
    "se": "se",
    "cv": "cv",
    "lcl": "limits",
    "ucl": "limits",
    "scaled": "index",
}
#: Room for rounding in figures that no optimizer touches: a nominal mean, or an exact fit.
ROUNDING = 1e-9


def smaller(*values: float) -> float:
    """The least finite magnitude, so that a wild figure cannot widen its own tolerance."""
    return min((abs(value) for value in values if math.isfinite(value)), default=math.nan)


@dataclass(frozen=True)
class Tolerances:
    """The defaults, with a study's own on top. `mixed` says whether a random term is involved."""

    own: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key, value in self.own.items():
            if key not in DEFAULTS:
                raise InputError(f"[tolerances] has no key {key!r}. Use {', '.join(DEFAULTS)}.")
            if not 0 < value < math.inf:
                raise InputError(f"[tolerances] {key} must be a finite number above 0.")
            if value >= 1 and key != "loglik":
                raise InputError(
                    f"[tolerances] {key} = {value:g} allows an error of {value:.0%} of the figure "
                    "or its SE, so nearly anything would agree. Give a share below 1, such as "
                    "0.05 for 5%."
                )

    def wider(self, mixed: bool) -> list[str]:
        """The keys whose own tolerance is above the default."""
        return [key for key, value in self.own.items() if value > DEFAULTS[key][mixed]]

    def of(self, key: str, mixed: bool) -> float:
        return self.own.get(key, DEFAULTS[key][mixed])

    def relative(self, key: str, mixed: bool, *values: float) -> float:
        return self.of(key, mixed) * smaller(*values)

    def in_ses(self, key: str, mixed: bool, value: float, *ses: float) -> float:
        """A share of the smaller SE. An exact fit has SEs of 0, and is allowed rounding only."""
        se = smaller(*ses)
        return ROUNDING * max(1.0, abs(value)) if se == 0 else self.of(key, mixed) * se

    @property
    def notices(self) -> tuple[Notice, ...]:
        if not self.own:
            return ()
        listed = "; ".join(
            f"{key} = {value:g} (default {DEFAULTS[key][0]:g}, or {DEFAULTS[key][1]:g} with "
            "random terms)"
            for key, value in self.own.items()
        )
        message = f"This study sets its own tolerances: {listed}."
        return (Notice("own_tolerances", message, "Remove [tolerances] to judge by the defaults."),)
