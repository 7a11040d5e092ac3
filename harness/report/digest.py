"""An audit's sentences, cut down to what a summary has room for."""

from collections import Counter

import pandas as pd

from harness.published.audit import Audit
from harness.published.summary import CHECKS, Summary
from harness.report.wording import counted
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE

#: What the register puts between a finding and its cause.
KNOWN = " Known discrepancy: "


def audit_headline(audit: Audit) -> list[str]:
    counts = Counter(audit.findings["verdict"].tolist())
    new, known = counts[DISCREPANCY], counts[EXPLAINED]
    said = []
    if new:
        said.append(f"{counted(new, 'finding is', 'findings are')} not in the register.")
    if known:
        said.append(
            f"{counted(known, 'inconsistency is', 'inconsistencies are')} already known: in the "
            "register, or due to a damaged scan. Known does not mean harmless."
        )
    if not said:
        said.append("No inconsistency was found." if counts[AGREE] else "Nothing could be checked.")
    scope = (
        f"{counted(counts[AGREE], 'check')} of {counted(len(audit.papers), 'paper')} held, and "
        f"{counts[NOT_COMPARABLE]:,} could not be made. An audit tests printed figures against "
        "each other, not against the records."
    )
    return [" ".join(said), scope]


def findings_of(audit: Audit, paper: str) -> pd.DataFrame:
    return audit.findings[audit.findings["paper"] == paper]


def confirmed(audit: Audit, summary: Summary, most: int) -> list[str]:
    """A count of all that holds, and then the confirmations that quote figures of their own."""
    findings = findings_of(audit, summary.paper)
    checks = findings["check"][findings["verdict"] == AGREE]
    if checks.empty:
        return []
    general = tuple(filter(None, CHECKS.values()))
    quoted = [text for text in summary.confirmed if not text.startswith(general)]
    # The tables' own arithmetic comes last in an audit, and says more than the stated totals do.
    shown = quoted[-most:] or list(summary.confirmed[:most])
    count = f"{counted(len(checks), 'check')} of {counted(checks.nunique(), 'kind')}, among them:"
    return [count, *shown]


def inconsistent(summary: Summary, most: int) -> list[str]:
    """What was found, without its cause."""
    return _cut([text.partition(KNOWN)[0] for text in summary.inconsistent], most)


def unchecked(summary: Summary, most: int) -> list[str]:
    return _cut(list(summary.unchecked), most)


def _cut(texts: list[str], most: int) -> list[str]:
    if len(texts) <= most:
        return texts
    return [*texts[: most - 1], f"{texts[most - 1]} ({len(texts) - most} more in the audit.)"]
