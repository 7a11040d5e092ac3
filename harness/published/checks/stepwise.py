"""The forward selection, replayed from the printed figures under the paper's stated rule."""

from collections.abc import Iterator
from dataclasses import dataclass

from harness.published.checks.deviance import reduction, share_of_null
from harness.published.checks.evidence import Finding, span
from harness.published.checks.implied import PER_DF, Implied, Step
from harness.published.printed import Interval, parse_printed
from harness.published.transcription import layout
from harness.published.transcription.paper import Cell, Rule, Series, formula_of
from harness.study.model import YEAR
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE

CHECK = "stepwise"


@dataclass(frozen=True)
class _Candidate:
    """A step's merit. A test is None where its figure is missing or too near the threshold."""

    step: Step
    gain: Interval | None
    large_enough: bool | None
    significant: bool | None

    @property
    def name(self) -> str:
        return self.step.term.upper()

    @property
    def qualifies(self) -> bool:
        return bool(self.large_enough and self.significant)

    @property
    def fails(self) -> bool:
        return False in (self.large_enough, self.significant)

    @property
    def cell(self) -> Cell:
        return self.step.row["model"]


def check_stepwise(series: Series, implied: Implied, rule: Rule) -> Iterator[Finding]:
    if not (rule.alpha or rule.min_reduction):
        note = "The transcription states no selection rule, so the choices cannot be replayed."
        yield Finding(CHECK, implied.null["model"], NOT_COMPARABLE, note)
        return
    rounds: dict[frozenset[str], list[_Candidate]] = {}
    for step in implied.steps:
        rounds.setdefault(step.stated, []).append(_candidate(implied, step, rule))
    models = [*rounds, _chosen_terms(series, implied.table.part)]
    for (before, tried), after in zip(rounds.items(), models[1:], strict=True):
        if after is None:
            note = "No final model is given, so the last step's choice cannot be checked."
            yield Finding(CHECK, tried[0].cell, NOT_COMPARABLE, note)
            continue
        rows = [row for c in tried for row in (c.step.row, c.step.base, implied.null) if row]
        used = tuple(row[column] for row in rows for column in (PER_DF, "p_value"))
        for cell, verdict, note in _judge(before, after, tried, rounds.get(after, []), rule):
            yield Finding(CHECK, cell, verdict, note, rests_on=used)


def _chosen_terms(series: Series, part: str) -> frozenset[str] | None:
    """Where the selection ended: the fixed terms of the mixed models, or of the final model."""
    mixed, final = series.table(layout.MIXED, part), series.final_models.get(part)
    model = mixed.rows[0].label if mixed else final.text if final else None
    return None if model is None else frozenset(map("*".join, formula_of(model).fixed))


def _candidate(implied: Implied, step: Step, rule: Rule) -> _Candidate:
    row, base, gain = step.row, step.base, None
    if base and base.has(PER_DF) and row.has(PER_DF):
        if rule.reduction_base == "previous":
            gain = span(reduction, base[PER_DF], row[PER_DF])
        elif implied.null.has(PER_DF):
            ratios = (base[PER_DF], row[PER_DF], implied.null[PER_DF])
            gain = span(share_of_null, *ratios)
    elif row.has("delta_pct"):
        gain = row["delta_pct"].interval
    least, alpha = parse_printed(rule.min_reduction), parse_printed(rule.alpha)
    too_likely = (
        _above(row["p_value"].interval, alpha.value) if alpha and row.has("p_value") else None
    )
    significant = True if alpha is None else None if too_likely is None else not too_likely
    return _Candidate(step, gain, _above(gain, least.value) if least else True, significant)


def _above(values: Interval | None, threshold: float) -> bool | None:
    if values is None or values.low < threshold < values.high:
        return None
    return values.low >= threshold


def _judge(
    before: frozenset[str],
    after: frozenset[str],
    tried: list[_Candidate],
    next_tried: list[_Candidate],
    rule: Rule,
) -> Iterator[tuple[Cell, str, str]]:
    """What became of one round of candidates, as cell, verdict and note."""
    entered = after - before
    chosen = [candidate for candidate in tried if candidate.step.term in entered]
    where = (next_tried or chosen or tried)[0].cell
    if before - after:
        yield where, DISCREPANCY, f"{_names(before - after)} entered and then left the model."
    elif len(entered) > 1:
        note = f"{_names(entered)} enter together, where the rule admits one factor a step."
        if next_tried and next_tried[0].step.mislabelled and next_tried[0].step.base:
            note += f" The next step's figures are measured from {next_tried[0].step.base.label}."
        yield where, DISCREPANCY, note
    elif entered and not chosen:
        yield where, DISCREPANCY, f"{_names(entered)} enters without having been tested."
    elif not entered:
        yield _stop(tried)
    elif entered != {YEAR}:  # year stays whatever its merit
        yield _entry(chosen[0], tried, rule)
        retried = entered | {candidate.step.term for candidate in next_tried}
        for c in tried:
            if c.qualifies and c.step.term not in retried:
                yield c.cell, DISCREPANCY, f"{c.name} meets the rule here but is not tried again."


def _entry(chosen: _Candidate, tried: list[_Candidate], rule: Rule) -> tuple[Cell, str, str]:
    row, name = chosen.step.row, chosen.name
    if chosen.large_enough is False:
        note = (
            f"{name} enters although it lowers deviance/DF by only {chosen.gain}% of the"
            f" {rule.reduction_base} model's, where the rule asks for {rule.min_reduction}%."
        )
        return row["delta_pct" if row.has("delta_pct") else "model"], DISCREPANCY, note
    if chosen.significant is False:
        note = f"{name} enters at p = {row['p_value'].reading}; the rule asks for {rule.alpha}."
        return row["p_value"], DISCREPANCY, note
    for rival in tried:
        if rival.qualifies and rival.gain and chosen.gain and rival.gain.low > chosen.gain.high:
            note = f"{name} enters although {rival.name} meets the rule with a larger reduction."
            return chosen.cell, DISCREPANCY, note
    if not chosen.qualifies:
        return chosen.cell, NOT_COMPARABLE, f"The figures do not settle if {name} meets the rule."
    return chosen.cell, AGREE, f"{name} enters, and has the largest reduction that meets the rule."


def _stop(tried: list[_Candidate]) -> tuple[Cell, str, str]:
    for c in tried:
        if c.qualifies:
            return c.cell, DISCREPANCY, f"{c.name} meets the rule but is left out of the model."
    for c in tried:
        if not c.fails:
            reason = f"lowers deviance/DF by {c.gain}%" if c.gain else "has no usable deviance/DF"
            lacking = "" if c.step.row.has("p_value") else " and has no p-value"
            note = f"{c.name} is left out. It {reason}{lacking}, so the rule does not settle it."
            return c.cell, NOT_COMPARABLE, note
    return tried[0].cell, AGREE, "The selection stops here, and no candidate meets the rule."


def _names(terms: frozenset[str]) -> str:
    return " and ".join(sorted(term.upper() for term in terms))
