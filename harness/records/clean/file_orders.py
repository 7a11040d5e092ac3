"""The order that a data file gives to a factor's levels, on which R's contrasts depend."""

from collections.abc import Mapping

from harness.models.design.variables import Factor, Variable
from harness.records.read.columns import Sheet
from harness.study.factors import Plain
from harness.study.model import YEAR
from harness.study.names import folded
from harness.study.study import Study


def file_orders(
    study: Study, sheet: Sheet, variables: Mapping[str, Variable]
) -> dict[str, list[str]]:
    """For each factor that is one column as it stands, where the file's order is not ours.

    Only a table of coefficients needs them, and a study that has one cannot mask its levels.
    """
    if not (study.published and study.published.coefficients):
        return {}
    columns = {name: own.column for name, own in study.factors.items() if isinstance(own, Plain)}
    of_file = {folded(heading): order for heading, order in sheet.level_orders.items()}
    orders = {}
    for name, column in (columns | {YEAR: study.data.year}).items():
        order = of_file.get(folded(column.text.strip("`")), ())
        places = {folded(str(level)): place for place, level in enumerate(order)}
        factor = variables.get(name)
        if isinstance(factor, Factor) and all(folded(level) in places for level in factor.levels):
            levels = sorted(factor.levels, key=lambda level: places[folded(level)])
            if levels != list(factor.levels):
                orders[name] = levels
    return orders
