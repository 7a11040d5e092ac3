"""A run's verdict in words, and the few facts that every kind of report opens with."""

from collections import Counter
from collections.abc import Iterable

from harness.index.results import BROKEN, NATIVE, USABLE
from harness.parity.comparison import PUBLISHED, PairOutcome
from harness.records.cleaned import Records
from harness.report.render.wording import (
    SIMULATED,
    as_text,
    counted,
    listed,
    sentence,
    span,
    spoken,
)
from harness.report.run import Run
from harness.report.tables.gaps import COMPARED
from harness.study.model import model_of
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE, NOT_RUN, SEVERITY

#: What a report shows in the place of a verdict: after `fit`, and for a study that was refused.
NOT_VERIFIED = "not_verified"
REFUSED = "bad_input"

_CLAUSES = {
    DISCREPANCY: "The native fit differs from {}, and no cause was confirmed.",
    NOT_RUN: "The comparison with {} could not be completed.",
    EXPLAINED: "The native fit differs from {} for a known cause.",
    AGREE: "The native fit agrees with {}.",
    NOT_COMPARABLE: "Its index cannot be compared with {}.",
}

_DECLARED = {
    "simulated": "SIMULATED DATA. These records were generated, not observed.",
    "altered": "ALTERED DATA, treated as SIMULATED. These records are not as observed.",
}


def origin_word(records: Records) -> str:
    """`simulated` or `altered`, or "" for records that are as they were observed."""
    return records.declared or ("simulated" if records.simulated else "")


def banner(records: Records) -> str:
    """The warning that goes wherever simulated or altered records show, or else ""."""
    if records.declared:
        return (
            f"{_DECLARED[records.declared]} They say nothing about any stock. A table that was "
            "made from them can be checked, but that reproduces no paper on real records."
        )
    return SIMULATED if records.simulated else ""


def shown_verdict(run: Run) -> str:
    return run.verdict or NOT_VERIFIED


def headline(run: Run) -> list[str]:
    """The reasons for the verdict, the worst first, and then how many figures were compared."""
    said = [
        sentence(
            f"The native {model_of(part)} has no estimates, so there is no index: {model.message}"
        )
        for part, model in run.native.result.parts.items()
        if model.status in BROKEN
    ]
    if run.comparison is None:
        return [*said, "Only the native engine ran. The verify command checks it against others."]
    for verdict in SEVERITY:
        said += _clauses(run, verdict, first=not said)
    lines = [" ".join(said)] if said else []
    return [*lines, tally(run.comparison.table["verdict"].tolist())]


def _clauses(run: Run, verdict: str, *, first: bool) -> list[str]:
    pairs = [pair for pair in run.pairs if pair.verdict == verdict]
    others = [_other_side(pair) for pair in pairs if NATIVE in (pair.left, pair.right)]
    clauses = []
    if others:
        names = listed(others)
        clause = _CLAUSES[verdict].format(
            names.replace(" and ", " or ") if verdict == NOT_COMPARABLE else names
        )
        clauses.append(clause.replace("Its ", "The native ", 1) if first else clause)
    if verdict in (DISCREPANCY, EXPLAINED):
        why = "for a known cause" if verdict == EXPLAINED else "for no confirmed cause"
        between = (pair for pair in pairs if NATIVE not in (pair.left, pair.right))
        clauses += [f"{pair.left} and {pair.right} differ {why}." for pair in between]
    return clauses


def _other_side(pair: PairOutcome) -> str:
    side = pair.right if pair.left == NATIVE else pair.left
    return "the published figures" if side == PUBLISHED else side


def tally(verdicts: Iterable[str], noun: str = "figure") -> str:
    counts = Counter(verdicts)
    compared = sum(counts[verdict] for verdict in COMPARED)
    if not compared:
        text = f"No {noun} was compared."
    elif counts[AGREE] == compared:
        text = f"{counted(compared, noun)} compared, all within tolerance."
    else:
        kinds = {DISCREPANCY: "unexplained", EXPLAINED: "explained", AGREE: "within tolerance"}
        phrases = (
            f"{counts[verdict]:,} {name}" for verdict, name in kinds.items() if counts[verdict]
        )
        text = f"{counted(compared, noun)} compared: {listed(phrases)}."
    rest = [f"{counts[v]:,} {spoken(v)}" for v in (NOT_RUN, NOT_COMPARABLE) if counts[v]]
    return f"{text} Not counted: {listed(rest)}." if rest else text


def pair_detail(pair: PairOutcome) -> str:
    """The stage at which two sides first differ, and why."""
    differs = pair.first_stage and pair.verdict in (DISCREPANCY, EXPLAINED)
    stage = f"First differs at: {spoken(pair.first_stage)}." if differs else ""
    cause = sentence(as_text(pair.cause))
    if not cause.startswith((pair.left, pair.right)):  # An engine's name keeps its case.
        cause = cause[:1].upper() + cause[1:]
    return f"{stage} {cause}".strip()


def records_line(run: Run) -> str:
    index, calendar = run.native.index, run.records.calendar
    n, positives = len(run.records), int(index["n_positive"].sum())
    usable = int((index["status"].isin(USABLE) & index["index"].notna()).sum())
    return (
        f"{f'{n:,} {origin_word(run.records)}'.strip()}, of which {positives:,} "
        f"({positives / n:.1%}) positive; {span(calendar, *run.records.time.years[[0, -1]])}, "
        f"with a usable index in {usable} of {counted(len(index), calendar.noun)}"
    )


def dropped_line(run: Run) -> str:
    totals = Counter(run.records.dropped.groupby("reason", sort=False)["n"].sum().to_dict())
    if not totals:
        return "none"
    if len(totals) == 1:
        return f"{totals.total():,} ({next(iter(totals))})"
    reasons = "; ".join(f"{reason}: {n:,}" for reason, n in totals.most_common())
    return f"{totals.total():,} ({reasons})"


def formula_line(run: Run, part: str) -> str:
    model = run.native.result.parts[part]
    status = "" if model.status == "converged" else f"  [{spoken(model.status)}]"
    return f"{run.native.formulas[part]}{status}"


def tolerance_line(run: Run) -> str:
    """Empty unless the study sets tolerances of its own and something was compared."""
    if not run.study.tolerances or run.comparison is None:
        return ""
    own = listed(f"{name} = {value:g}" for name, value in run.study.tolerances.items())
    return f"This study sets its own tolerances in place of the defaults: {own}."
