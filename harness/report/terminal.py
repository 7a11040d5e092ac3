"""What the commands print: plain text, with the verdict first."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from harness.errors import Notice
from harness.report import headlines, summary
from harness.report.pages.sensitivity import sensitivity_line
from harness.report.pages.witnesses import witness_line
from harness.report.render.table import NUMBER, Table, as_entry
from harness.report.render.wording import harmless, shortened, spoken
from harness.report.run import Run
from harness.report.summary import StudyOutcome
from harness.report.tables import gaps
from harness.report.tables.index import index_table, median_cv_ratios

if TYPE_CHECKING:
    from harness.published.audit.run import Audit

_WIDTH = 100
_WORST_ROWS = 8
_LONGEST_ENTRY = 60
#: The width of the labels down the left of a paper's summary.
_LABEL = 16


def run_text(run: Run) -> str:
    """The verdict, the gaps or else the index, the models, what was dropped, and the warnings."""
    origin = headlines.origin_word(run.records)
    title = (f"[{origin.upper()}] " if origin else "") + run.study.title
    notes = [headlines.banner(run.records), headlines.tolerance_line(run)]
    groups = [_opening(headlines.shown_verdict(run), title, [*headlines.headline(run), *notes])]
    if run.comparison is None:
        groups.append(_table(index_table(run, brief=True)))
    else:
        groups += [_pairs(run), _worst_gaps(run)]
        # This is not wrapped, so that the command can be copied.
        groups.append([*filter(None, [harmless(headlines.trace_line(run))])])
    facts = [(part.capitalize(), headlines.formula_line(run, part)) for part in run.native.parts]
    facts += [("Records", headlines.records_line(run)), ("Dropped", headlines.dropped_line(run))]
    if run.comparison is not None and run.comparison.witnessed:
        facts.append(("Witnesses", witness_line(run.comparison.witnessed)))
    if ratios := median_cv_ratios(run):
        medians = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
        facts.append(("CVs", f"median of fitted / printed: {medians}"))
    groups.append([line for name, text in facts for line in _wrapped(text, f"{name:<10}")])
    if run.sensitivity is not None:
        heading = "Sensitivity runs, outside the verdict"
        groups.append(_bullets(heading, [sensitivity_line(run.sensitivity)]))
    groups.append(_warnings(run.notices))
    return _joined(groups)


def audit_text(audit: "Audit") -> str:
    """Every inconsistency with its cause, and in short what was confirmed or not checked."""
    from harness.report import audit_digest

    headline = audit_digest.audit_headline(audit)
    groups = [_opening(audit.verdict, "Audit of printed figures", headline)]
    for paper in audit.summaries:
        lines = _wrapped(f"{paper.paper}: {spoken(paper.verdict).upper()}")
        lines += _wrapped(paper.title, "  ")
        lines += _labelled("Inconsistent", paper.inconsistent or ["Nothing."])
        lines += _labelled("Confirmed", audit_digest.confirmed(audit, paper, 8) or ["Nothing."])
        groups.append(lines + _labelled("Not checked", audit_digest.unchecked(paper, 3)))
    return _joined(groups)


def summary_text(outcomes: Sequence[StudyOutcome], audit: "Audit | None") -> str:
    """One line for each study, and then a few for each paper."""
    verdict = summary.summary_verdict(outcomes, audit)
    groups = [
        _opening(verdict, "Summary", summary.summary_headline(outcomes, audit)),
        _table(summary.study_table(outcomes, summary.summary_frame(outcomes))),
        _bullets("To look at", summary.troubles(outcomes)),
    ]
    if audit is not None:
        groups += _papers(outcomes, audit)
        # The papers push the opening off the screen, so the verdict is given again.
        groups.append([f"Overall verdict: {spoken(verdict).upper()}"])
    return _joined(groups)


def strict_text(reasons: Iterable[str]) -> str:
    return _joined([_bullets("FAILED under --strict", reasons)])


def _papers(outcomes: Sequence[StudyOutcome], audit: "Audit") -> Iterable[list[str]]:
    from harness.report import audit_digest

    for paper in audit.summaries:
        lines = _wrapped(f"{paper.paper}: audit {spoken(paper.verdict).upper()}")
        confirmed = " ".join(audit_digest.confirmed(audit, paper, 1))
        inconsistent = audit_digest.inconsistent(audit, paper.paper, 5)
        lines += _labelled("Confirmed", [confirmed or "Nothing."])
        lines += _labelled("Inconsistent", inconsistent or ["Nothing."])
        lines += _labelled("Needs the data", paper.unchecked[:1])
        if own := [outcome for outcome in outcomes if outcome.paper == paper.paper]:
            lines += _labelled("Engines", [summary.engines_line(own)])
        if ratios := summary.cv_ratio_line(own):
            lines += _labelled("CV ratio", [f"fitted / printed, median by series: {ratios}"])
        yield lines


def _opening(verdict: str, title: str, sentences: Iterable[str]) -> list[str]:
    lines = _wrapped(title, f"{spoken(verdict).upper()}: ")
    return lines + [line for text in sentences for line in _wrapped(text)]


def _pairs(run: Run) -> list[str]:
    names = [harmless(gaps.pair_name(pair.left, pair.right)) for pair in run.pairs]
    width = max(map(len, names), default=0)
    lines = []
    for name, pair in zip(names, run.pairs, strict=True):
        label = f"  {name:<{width}}  {spoken(pair.verdict):<16}"
        lines += _wrapped(headlines.pair_detail(pair), label) or [label.rstrip()]
    return lines


def _worst_gaps(run: Run) -> list[str]:
    assert run.comparison is not None
    rows = run.gaps
    worst = gaps.worst(rows, _WORST_ROWS)
    if worst.empty:
        return []
    failing = worst["verdict"].isin(gaps.OUTSIDE).any()
    lines = ["Worst gaps" if failing else "Largest gap of each pair"]
    names = gaps.figure_names(worst)
    for name, row in zip(names, worst.to_dict("records"), strict=True):
        lines += _wrapped(f"{shortened(name, 2 * _LONGEST_ENTRY)}: {gaps.gap_text(row)}", "  - ")
    return lines + _wrapped(gaps.left_unlisted(rows, worst), "  ")


def _table(table: Table) -> list[str]:
    if not table.rows:
        return []
    rows = [[column.heading for column in table.columns], *table.rows]
    entries = [[shortened(harmless(as_entry(v).text), _LONGEST_ENTRY) for v in row] for row in rows]
    formats = [
        f"{'>' if column.kind == NUMBER else '<'}{max(map(len, texts))}"
        for column, texts in zip(table.columns, zip(*entries, strict=True), strict=True)
    ]
    return ["  ".join(map(format, row, formats)).rstrip() for row in entries] + _wrapped(table.note)


def _bullets(heading: str, texts: Iterable[str]) -> list[str]:
    lines = [line for text in texts for line in _wrapped(text, "  - ")]
    return [heading, *lines] if lines else []


def _warnings(notices: Sequence[Notice]) -> list[str]:
    """A line for the study file is not wrapped, so that it can be pasted."""
    lines = []
    for notice in notices:
        lines += _wrapped(f"{notice.message} {notice.next_step}", "  - ")
        lines += [f"      {harmless(notice.paste)}"] * bool(notice.paste)
    return ["Warnings", *lines] if lines else []


def _labelled(label: str, texts: Sequence[str]) -> list[str]:
    """Sentences beside a label, with a dash each if there are several."""
    dash, lines = "- " if len(texts) > 1 else "", []
    for number, text in enumerate(texts):
        lines += _wrapped(text, f"  {'' if number else label:<{_LABEL}}{dash}")
    return lines


def _wrapped(text: str, label: str = "") -> list[str]:
    """Names and paths are never broken, so that they can be copied."""
    return textwrap.wrap(
        harmless(text),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _joined(groups: Iterable[list[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in groups if lines)
