"""No false alarms: the engines agree on small, awkward designs. `make designs` runs 1,000."""

import pytest
from hypothesis import Phase, given, settings

from support.designs import NO_FIT, cases, judge


@pytest.mark.r
@settings(max_examples=25, phases=[Phase.generate])
@given(cases())
def test_the_engines_agree(case):
    outcome, detail = judge(case)
    assert outcome in ("agree", "explained", "not_comparable", NO_FIT), detail
