"""A run's verdict in words, and the few facts that every kind of report opens with."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness.engines.r.gradient import R_GRADIENT
from harness.engines.remedies import command_line, system_kind
from harness.index.results import BROKEN, NATIVE, USABLE
from harness.parity.comparison import PUBLISHED, WRITTEN, PairOutcome
from harness.published.precision import OF_THE_TREND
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

_SIDES = {
    PUBLISHED: "the published figures",
    WRITTEN: "the files as they were written",
    R_GRADIENT: "R's gradient check",
}
_R_PACKAGES = {"lme4": "lme4", "glmmtmb": "glmmTMB"}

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
    """The reasons for the verdict, the worst first, and then what it rests on."""
    said = no_index(run)
    if run.comparison is None:
        return [*said, "Only the native engine ran. The verify command checks it against others."]
    for verdict in SEVERITY:
        said += _clauses(run, verdict, first=not said)
    said += filter(None, [unchecked_line(run)])
    counts = tally(run.comparison.table["verdict"].tolist())
    return [*filter(None, [" ".join(said), counts, _digits_line(run), optimizer_line([run])])]


def unchecked_line(run: Run) -> str:
    """What a verdict on the index says nothing of, though a reader would take it to."""
    if run.comparison is None or not run.comparison.unchecked:
        return ""
    return f"NOT CHECKED: {'; '.join(run.comparison.unchecked)}."


def no_index(run: Run) -> list[str]:
    """Why the run has no index. Empty if it has one."""
    said = [
        sentence(
            f"The native {model_of(part)} has no estimates, so there is no index: {model.message}"
        )
        for part, model in run.native.result.parts.items()
        if model.status in BROKEN
    ]
    if said or run.has_index:
        return said
    return [f"No {run.records.calendar.noun} has an index. The warnings say why."]


def optimizer_line(runs: Sequence[Run]) -> str:
    """What the sides in R stand for, in those runs in which any gave a result."""
    checked = [run.study.name for run in runs if R_GRADIENT in run.engines]
    check = (
        f"R did not fit {listed(checked) if len(runs) > 1 else 'this study'}, which "
        f"{'are' if len(checked) > 1 else 'is'} too large for it. {R_GRADIENT} is no independent "
        "fit, but one Newton step from the native estimates by R's own likelihood."
    )
    return " ".join(filter(None, [_packages_line(runs), check * bool(checked)]))


def _packages_line(runs: Sequence[Run]) -> str:
    ran = [(run, engine) for run in runs for engine in _R_PACKAGES if engine in run.engines]
    if not ran:
        return ""
    packages = listed(dict.fromkeys(_R_PACKAGES[engine] for _, engine in ran))
    if all(run.provenance.get("options", {}).get("r_defaults") for run, _ in ran):
        return f"In R, {packages} fitted the final models with their own default optimizers."
    by_lme4 = [run for run, engine in ran if engine == "lme4"]
    has_glm = any(not own.random for run in by_lme4 for own in run.native.result.formulas.values())
    return (
        f"In R, {packages} supplied likelihoods that this program's own optimizer took to the "
        "optimum; no fit was left to glmer(), lmer() or glmmTMB(). "
        + "With no random term, lme4 stands for lm(), or glm() started at that optimum. " * has_glm
        + "A result's plain.R has the ordinary calls."
    )


def _digits_line(run: Run) -> str:
    """How large an error could lie within the rounding of the published index that agrees."""
    assert run.comparison is not None
    rows = run.comparison.table
    rows = rows[(rows["right"] == PUBLISHED) & (rows["verdict"] == AGREE)]
    rows = rows[rows["quantity"].isin(OF_THE_TREND) & (rows["right_value"] > 0)]
    if not (share := (rows["tolerance"] / rows["right_value"]).max()) > 0:
        return ""
    size = f"{float(f'{100 * share:.2g}'):.10f}".rstrip("0").rstrip(".")
    return f"The published index's digits and tolerance could hide an error of up to {size}%."


def trace_line(run: Run) -> str:
    """Empty unless a published index differs, which other conventions might account for."""
    differs = any(p.right == PUBLISHED and p.verdict == DISCREPANCY for p in run.pairs)
    if not differs or run.comparison is None or run.comparison.published is None:
        return ""
    path, here = run.study.path or Path("STUDY"), Path.cwd()
    study = str(path.relative_to(here) if path.is_relative_to(here) else path)
    command = command_line(system_kind(), "cpue-parity", "trace", study)
    return f"To look for conventions that give the published table, run: {command}"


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
    return _SIDES.get(side, side)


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
