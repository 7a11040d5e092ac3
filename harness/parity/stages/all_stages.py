"""Set two engines' results side by side, stage by stage, before any cause is looked for."""

from harness.parity.pair import Pair
from harness.parity.rows import Row, Sheet
from harness.parity.stages.choice import compare_search, compare_selection
from harness.parity.stages.cleaning import compare_cleaning
from harness.parity.stages.fit import compare_fit
from harness.parity.stages.index import compare_index
from harness.verdicts import NOT_COMPARABLE


def staged_rows(pair: Pair) -> list[Row]:
    """Every row of a pair, in the order of the stages."""
    sheet = Sheet(pair.left.engine, pair.right.engine)
    compare_cleaning(sheet, pair)
    for part in pair.part_names:
        if reason := pair.unfittable(part):
            sheet.of_part(part).note("status", "", NOT_COMPARABLE, reason)
            continue
        for stage in (compare_selection, compare_search, compare_fit):
            stage(sheet.of_part(part), pair)
    compare_index(sheet, pair)
    return sorted(sheet.rows, key=lambda row: row.place)
