"""The label of a fishing season, which runs from one calendar year into the next."""

import re

from harness.study.names import tidy

_SEASON = re.compile("([0-9]{4}) ?[-/_\u2010-\u2015] ?([0-9]{2}|[0-9]{4})")


def season_start(text: object) -> int | None:
    """The first year of `2009/10`, `2009-10` or `2009-2010`, and None for anything else."""
    found = _SEASON.fullmatch(tidy(text)) if isinstance(text, str) else None
    if found is None or not f"{int(found[1]) + 1:04}".endswith(found[2]):
        return None
    return int(found[1])
