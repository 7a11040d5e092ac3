import pytest

from harness.trace.run import trace
from support.parity import FRAME
from support.parity_studies import document, fitted, printed


@pytest.fixture
def traced(tmp_path):
    """Trace a table that the study `truth` gives, with any `change` made to it."""

    def run(truth, columns, start=None, change=lambda table: table, frame=FRAME, digits=5):
        table = change(fitted(truth, frame)[2].index)[["year", *columns]]
        source = {**(start or document()), "published": printed(table, tmp_path, digits=digits)}
        return trace(*fitted(source, frame)[:2])

    return run
