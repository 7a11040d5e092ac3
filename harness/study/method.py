"""The settings under `[method]`, resolved against their preset."""

from dataclasses import dataclass, fields, replace
from typing import Any

from harness.errors import InputError
from harness.study.section import Section


@dataclass(frozen=True)
class Method:
    """Every setting in force. The defaults are those of the `likelihood` preset."""

    preset: str = "likelihood"
    estimator: str = "laplace"
    dispersion: str = "fixed"
    selection_rows: str = "records"
    binomial_rows: str = "records"
    binomial_weights: str = "equal"
    positive_weights: str = "equal"
    bias_correction: str = "lo"
    lo_df: str = "residual"
    product_variance: str = "independent"
    interval_z: float = 1.96
    separation: str = "drop"
    reduction_base: str = "null"
    criterion: str = "aic"
    reml: bool = True
    scale: str = "mean"
    nominal_cv: str = "se"
    alpha: float = 0.05
    min_reduction: float = 1.0


PRESETS = {
    "likelihood": Method(),
    "sas": Method(
        preset="sas",
        estimator="pseudo",
        dispersion="estimated",
        selection_rows="cells",
        binomial_rows="cells",
        positive_weights="observed",
        lo_df="containment",
        product_variance="correlated",
        interval_z=2.0,
    ),
}

#: The values that each setting with named values may take.
CHOICES = {
    "preset": tuple(PRESETS),
    "estimator": ("laplace", "pseudo"),
    "dispersion": ("fixed", "estimated"),
    "selection_rows": ("records", "cells"),
    "binomial_rows": ("records", "cells"),
    "binomial_weights": ("equal", "observed"),
    "positive_weights": ("equal", "observed"),
    "bias_correction": ("lo", "half_variance", "none"),
    "lo_df": ("residual", "containment"),
    "product_variance": ("independent", "goodman", "correlated", "legacy"),
    "separation": ("drop", "error"),
    "reduction_base": ("null", "previous"),
    "criterion": ("aic", "bic"),
    "scale": ("mean", "max"),
    "nominal_cv": ("se", "sd", "model_se"),
}


def parse_method(table: object) -> Method:
    """The preset that a `[method]` table names, with that table's other settings on top."""
    section = Section(table, "[method]", [setting.name for setting in fields(Method)])
    given: dict[str, Any] = {key: section.choice(key, values) for key, values in CHOICES.items()}
    preset = PRESETS[given["preset"] or "likelihood"]
    given["reml"] = section.flag("reml", preset.reml)
    given["interval_z"] = section.number("interval_z", above=0, most=10)
    given["alpha"] = section.number("alpha", above=0, most=1)
    given["min_reduction"] = section.number("min_reduction")
    method = replace(preset, **{key: value for key, value in given.items() if value is not None})
    if method.estimator != "laplace":
        return method
    if given["dispersion"] == "estimated":
        raise InputError(
            '[method] dispersion = "estimated" needs estimator = "pseudo". Under "laplace" the '
            "dispersion is 1: change the estimator, or remove `dispersion`."
        )
    return replace(method, dispersion="fixed")
