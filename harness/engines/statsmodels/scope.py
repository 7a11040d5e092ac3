"""Which studies this engine can compute as they ask."""

from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import CHOICES

_KNOWN = {
    **dict.fromkeys(("weights", "binomial_weights", "positive_weights"), ("equal", "observed")),
    **{key: CHOICES[key][:1] for key in ("covariance", "average", "uncertainty", "limits")},
    "bias_correction": ("lo", "half_variance", "none"),
    "scale": ("mean", "max"),
    "relative_to": (None,),
}


def beyond_scope(records: Records, analysis: Analysis) -> str:
    """Why this engine cannot compute a study, or "" if it can."""
    found = [key for key, known in _KNOWN.items() if getattr(analysis.method, key) not in known]
    for part in analysis.parts:
        found += [key for key in ("constant", "offset", "bases") if getattr(part, key)]
        found += ["link"] * (part.link == "cloglog")
    found += ["prior weights"] * (getattr(records, "weight", None) is not None)
    for variable in records.variables.values():
        found += ["at"] * isinstance(getattr(variable, "at", None), str)
        found += [key for key in ("at_mode", "weights") if getattr(variable, key, None)]
    return f"statsmodels is not set up for this study's {found[0]}." if found else ""
