"""The names that someone who fitted the data file directly would have for a study's variables."""

from harness.study.factors import Continuous, Ruled
from harness.study.model import LOG_EFFORT, YEAR
from harness.study.study import Study


def aliases_of(study: Study) -> dict[str, list[str]]:
    """For each variable: the text that defines it and, for a factor, the one column in that text.

    A covariate that rescales a column has another coefficient, so it does not take that name.
    """
    year = study.data.year
    aliases = {YEAR: [year.text, *year.columns[: len(year.columns) == 1]]}
    for name, definition in study.factors.items():
        if not isinstance(definition, Ruled):
            made = definition.column
            is_lone = len(made.columns) == 1 and not isinstance(definition, Continuous)
            aliases[name] = [made.text, *made.columns[:is_lone]]
    aliases.setdefault(LOG_EFFORT, []).append(f"log({study.data.effort.text})")
    return aliases
