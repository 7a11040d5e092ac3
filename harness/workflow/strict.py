"""What `verify --strict` asks of a study beyond a verdict with no discrepancy."""

from harness.engines.r.gradient import R_GRADIENT
from harness.index.results import NATIVE, USABLE
from harness.parity.comparison import CHOICE, PUBLISHED
from harness.parity.tolerances import Tolerances
from harness.published.precision import COARSE, OF_THE_TREND
from harness.report.headlines import unchecked_line
from harness.report.render.wording import listed, year_spans
from harness.report.run import Run
from harness.report.summary import StudyOutcome
from harness.report.tables.gaps import COMPARED


def shortfalls(outcome: StudyOutcome) -> list[str]:
    """Why a study's verdict is too little evidence for CI, if it is."""
    run = outcome.run
    if run is None or not run.has_index:
        return ["It has no index."]
    reasons = []
    if steps := _uncompared_steps(run):
        reasons.append(
            f"The index of {year_spans(steps, run.records.calendar)} was compared with no other "
            "engine's, and with no published figure of two digits or more."
        )
    # A study that grows too large for R must not lose evidence without failing.
    if R_GRADIENT in run.engines and run.comparison and (unchecked := run.comparison.unchecked):
        remedy = "Verify a share of the records, or give the --timeout that the warning names."
        if unchecked == (CHOICE,):
            remedy = "Write the chosen terms in the study, as each part's formula."
        reasons.append(f"It is too large for R to fit. {unchecked_line(run)} {remedy}")
    if outcome.simulated:
        reasons.append(f"Its records are {outcome.origin}.")
    # A model without random terms is held to the tighter defaults, and so is every selection.
    mixed = all(part.formula and part.formula.random for part in run.study.analysis.parts)
    if wider := Tolerances(run.study.tolerances).wider(mixed):
        reasons.append(f"Its tolerances are wider than the defaults for {listed(wider)}.")
    return reasons


def _uncompared_steps(run: Run) -> list[int]:
    """The time steps that have an index for which nothing else vouches."""
    assert run.comparison is not None
    rows, index = run.comparison.table, run.native.index
    rows = rows[rows["quantity"].isin(OF_THE_TREND) & rows["verdict"].isin(COMPARED)]
    # A printed bound, such as <5, has no tolerance, and so is never fine enough.
    allowed = COARSE + Tolerances().of("index", mixed=True) * 2
    is_fine = rows["tolerance"] <= allowed * rows["right_value"].abs()
    rows = rows[(rows["left"] == NATIVE) & ((rows["right"] != PUBLISHED) | is_fine)]
    compared, label = set(rows["term"]), run.records.calendar.label
    steps = index.loc[index["status"].isin(USABLE) & index["index"].notna(), "year"]
    return [step for step in steps if label(step) not in compared]
