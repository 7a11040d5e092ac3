"""Choosing one table in a file that holds several: a worksheet, or an R object."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from harness.errors import InputError
from harness.records.read.columns import Sheet
from harness.records.read.header import Request
from harness.study.names import folded, listed, quoted, suggestion


def choose_table(
    names: Sequence[str], read: Callable[[str], Sheet], request: Request, source: str
) -> Sheet:
    """The table that `sheet` names, or else the only one with the columns asked for.

    With no columns asked for, the largest is taken, and `table_name` says which.
    """
    if not names:
        raise InputError(f"{source} holds no table. Check that it is the right file.")
    if request.reading.sheet:
        name = _named(request.reading.sheet, names, source)
        return replace(read(name), table_name=name)
    if len(names) == 1:
        return read(names[0])
    sheets: dict[str, Sheet] = {}
    errors: list[InputError] = []
    for name in names:
        try:
            sheets[name] = read(name)
        except InputError as error:
            errors.append(error)
    if not sheets:
        reasons = " ".join(str(error) for error in errors[:3])
        raise InputError(f"No table in {source} will do. {reasons}")
    if len(sheets) > 1 and (request.expressions or request.is_printed):
        raise InputError(
            f"{source} has several tables that would do: {listed(map(quoted, sheets))}. "
            "Set `sheet` to the right one."
        )
    largest = max(sheets, key=lambda name: len(sheets[name].row_numbers))
    return replace(sheets[largest], table_name=largest)


def _named(wanted: str, names: Sequence[str], source: str) -> str:
    alike = [name for name in names if folded(name) == folded(wanted)]
    if alike:
        return wanted if wanted in alike else alike[0]
    raise InputError(f"{source} has no table called {quoted(wanted)}. {suggestion(wanted, names)}")
