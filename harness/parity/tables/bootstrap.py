"""A printed bootstrap's SE is a matter of chance, but the step from it to CV and limits is not."""

from itertools import product

import numpy as np

from harness.index.uncertainty.limits import Spread, limits_of
from harness.published.printed import Interval
from harness.published.tables import Numbers
from harness.study.method import Method


def unfounded_figures(
    numbers: Numbers, index: float, slack: float, method: Method
) -> dict[str, str]:
    """A year's printed CV and limits that do not follow from its printed SE, each with the cause.

    The CV stands in for an SE that is not printed, and the native `index` for an index that is not.
    `slack` is the relative tolerance that is added to the rounding.
    """
    given = {name: x.interval for name, x in numbers.items() if x and not x.bound}
    source = "se" if "se" in given else "cv"
    centre = given.get("index", Interval.point(index))
    if source not in given or not centre.low > 0:
        return {}
    corners = product((centre.low, centre.high), (max(given[source].low, 0), given[source].high))
    indices, errors = np.array(list(corners)).T
    ses = errors if source == "se" else errors * indices
    implied = {"cv": ses / indices}
    if method.limits != "percentile":
        implied["lcl"], implied["ucl"] = limits_of(indices, Spread(ses), method)
    faults = {}
    for name in implied.keys() & given.keys():
        low, high = implied[name].min(), implied[name].max()
        room = slack * (high if name == "cv" else max(high, centre.high))
        if not given[name].overlaps(Interval(low - room, high + room)):
            rule = "" if name == "cv" else f' under limits = "{method.limits}"'
            faults[name] = f"it does not follow from the printed {source.upper()}{rule}"
    return faults
