"""The file under `[published] fits`: what an analyst's fits hold, beside their coefficients."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from harness.decoding import read_text
from harness.errors import InputError
from harness.study.names import tidy

PROGRAMS = ("lm", "glm", "glm.nb", "lmer", "glmer", "glmmTMB")
#: What a coefficient multiplies: the product of some covariates, and of a number for each level of
#: some factors. A level that is not listed has 0.
Recipe = Mapping[str, Mapping[str, float] | float]


@dataclass(frozen=True)
class OwnFit:
    """One part's fit. `columns` and `lag` go by the labels of the table of coefficients.

    `unit` is ln of the base of a logged response, and all but the coefficients are on the natural
    scale already. The fit's own measure of its estimates is one of `minus_2_loglik`, `deviance`, or
    `penalized`, which is a Laplace -2 log L without its determinant. `lag` is each SE of a `glm`
    over the one that the weights at its estimates give.
    """

    program: str
    columns: Mapping[str, Recipe]
    scale: float
    unit: float = 1.0
    power: float = math.nan
    variances: Mapping[str, float] = field(default_factory=dict)
    minus_2_loglik: float = math.nan
    deviance: float = math.nan
    penalized: float = math.nan
    lag: Mapping[str, float] = field(default_factory=dict)


def read_own_fits(path: Path, parts: Sequence[str]) -> dict[str, OwnFit]:
    try:
        fits = {part: _own_fit(table) for part, table in tomllib.loads(read_text(path)).items()}
    except (ValueError, TypeError, AttributeError, KeyError):
        fits = {}
    if not fits or not set(fits) <= set(parts):
        raise InputError(
            f"{path} does not describe fits of this study's parts. Write it again with "
            "`cpue-parity init --fits`, or remove `fits` from [published]."
        )
    return fits


def _own_fit(table: dict[str, Any]) -> OwnFit:
    def numbers(value: Any) -> Any:
        return (
            {tidy(k): numbers(v) for k, v in value.items()}
            if isinstance(value, dict)
            else float(value)
        )

    program = PROGRAMS[PROGRAMS.index(table.pop("program"))]
    fit = OwnFit(program, **numbers(table))
    for each in fields(fit)[1:]:
        if isinstance(getattr(fit, each.name), float) != (each.type is float):
            raise TypeError(each.name)
    entries = (*fit.variances.values(), *fit.lag.values())
    if any(isinstance(x, float) for x in fit.columns.values()) or min((0, *entries)) < 0:
        raise ValueError
    return fit
