"""The verdicts, how several combine into one, and the exit status that follows."""

from collections.abc import Iterable

from harness.errors import CpueParityError, InputError

AGREE = "agree"
EXPLAINED = "explained"
DISCREPANCY = "discrepancy"
NOT_COMPARABLE = "not_comparable"
NOT_RUN = "not_run"

#: Worst first. `not_comparable` comes last, so that it prevails only where nothing was compared.
SEVERITY = (DISCREPANCY, NOT_RUN, EXPLAINED, AGREE, NOT_COMPARABLE)
BAD_INPUT = 2


def overall(verdicts: Iterable[str]) -> str:
    """The worst of several verdicts. Having compared nothing is never agreement."""
    return min(set(verdicts), key=SEVERITY.index, default=NOT_COMPARABLE)


def weakest(verdicts: Iterable[str]) -> str:
    """The verdict of several studies, which is `agree` only if each of them is."""
    given = set(verdicts)
    return overall(given - {AGREE} or given)


def exit_status(verdict: str | None) -> int:
    """1 for an unexplained discrepancy, 3 for an engine that could not run, otherwise 0."""
    return {DISCREPANCY: 1, NOT_RUN: 3}.get(verdict or "", 0)


def error_status(error: CpueParityError) -> int:
    """2 for bad input; any other error means that something could not run."""
    return BAD_INPUT if isinstance(error, InputError) else exit_status(NOT_RUN)


def worst_status(statuses: Iterable[int]) -> int:
    """Bad input comes first, then a discrepancy, then an engine that could not run."""
    return min(statuses, key=(BAD_INPUT, 1, 3, 0).index, default=0)
