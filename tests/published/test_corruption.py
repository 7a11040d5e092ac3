"""A seeded sample of the single-figure corruptions counted in docs/explanation/evidence.md."""

import pytest

from support.corruption import outcome_of, report, sample
from support.papers import BLACKNOSE, LOGBOOK


def beyond_reach(change):
    """Columns from which no other printed figure follows."""
    columns = {LOGBOOK: ("cv",), BLACKNOSE: ("index", "cv")}.get(change.paper, ())
    return change.kind == "sizes" or (change.kind == "index" and change.column in columns)


@pytest.fixture(scope="module")
def outcomes():
    results = [outcome_of(change) for change in sample(60)]
    print(*report(results), sep="\n")
    return results


def test_most_corruptions_within_reach_are_caught(outcomes):
    within = [outcome for outcome in outcomes if not beyond_reach(outcome.corruption)]
    assert sum(outcome.caught for outcome in within) >= 0.7 * len(within)


def test_a_caught_corruption_is_rarely_a_cascade(outcomes):
    caught = [outcome for outcome in outcomes if outcome.caught]
    assert sum(outcome.discrepancies == 1 for outcome in caught) >= 0.95 * len(caught)


def test_the_columns_said_to_be_beyond_reach_are_so(outcomes):
    beyond = [outcome for outcome in outcomes if beyond_reach(outcome.corruption)]
    assert beyond
    assert not any(outcome.caught for outcome in beyond)
