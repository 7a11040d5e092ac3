"""What this engine can compute, and how it says that it cannot."""

from dataclasses import fields

from harness.study.method import Method
from harness.verdicts import NOT_COMPARABLE

#: The values of each setting that this engine implements; "" stands for any. They are listed here,
#: and not taken from the parser, so that a choice added there is declined and never ignored.
_IMPLEMENTED = {
    **dict.fromkeys(("preset", "criterion", "reml", "alpha", "min_reduction", "interval_z"), ""),
    **dict.fromkeys(("relative_to", "resamples", "seed", "resample_by"), ""),
    **dict.fromkeys(("selection_rows", "binomial_rows"), "records cells"),
    **dict.fromkeys(
        ("weights", "binomial_weights", "positive_weights"), "equal observed mode reference"
    ),
    "estimator": "laplace pseudo",
    "dispersion": "fixed estimated",
    "bias_correction": "lo half_variance half_se none log_unbiased",
    "lo_df": "residual containment",
    "product_variance": "independent goodman correlated legacy",
    "separation": "drop error",
    "reduction_base": "null previous",
    "scale": "mean max geometric first",
    "nominal_cv": "se sd model_se",
    "covariance": "expected observed",
    "average": "link response parts records fitted",
    "uncertainty": "delta jackknife bootstrap calibrated",
    "limits": "lognormal normal log percentile t",
}
#: Entries of a dense design matrix. These are 0.8 GB, and a fit holds about five copies.
MOST_ENTRIES = 100_000_000


class Unfitted(Exception):
    """Its arguments are the status of a model with no estimates, and the reason."""


class Declined(Unfitted):
    """This engine cannot compute what the study asks, so it is `not_comparable` there."""

    def __init__(self, reason: str) -> None:
        super().__init__(NOT_COMPARABLE, reason)
        self.reason = reason


def require_implemented(method: Method) -> None:
    for setting in fields(method):
        value, known = getattr(method, setting.name), _IMPLEMENTED.get(setting.name)
        if value != setting.default and known != "" and value not in (known or "").split():
            raise Declined(f"statsmodels is not set up for {setting.name} = {value}.")


def require_room(rows: int, columns: int) -> None:
    """Decline a design before it is built, since this engine has no time or memory limit."""
    if rows * columns > MOST_ENTRIES:
        raise Declined(
            f"statsmodels needs a dense design matrix, and one of {rows:,} rows and {columns:,} "
            f"columns takes {8 * rows * columns / 1e9:,.1f} GB for each copy."
        )
