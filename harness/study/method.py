"""The settings under `[method]`, resolved against their preset."""

from dataclasses import dataclass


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
