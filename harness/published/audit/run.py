"""Recompute what can be recomputed in transcribed papers, and consult the register."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

import pandas as pd

from harness.decoding import read_bytes
from harness.errors import InputError
from harness.progress import counted, stage
from harness.published.audit.all_checks import figures_of, run_and_measure
from harness.published.audit.register import apply_register, read_register, register_path
from harness.published.audit.summary import ON_DRAFT, Reach, Summary, summarize
from harness.published.checks.evidence import Finding
from harness.published.transcription.load import bundled_papers, load_paper
from harness.published.transcription.paper import Paper
from harness.verdicts import overall

_PLACE = ("paper", "table", "row", "column")
_COLUMNS = (*_PLACE, "check", "printed", "expected_low", "expected_high", "verdict", "note")


@dataclass(frozen=True, eq=False)
class Audit:
    """The audit of one or more papers.

    In `findings`, `table`, `row` and `column` name an entry of one of `papers`; an empty `row`
    means the whole column. `sources` maps each file that was read to its SHA-256.
    """

    findings: pd.DataFrame
    verdict: str
    papers: tuple[Paper, ...]
    summaries: tuple[Summary, ...]
    sources: Mapping[str, str]

    def __repr__(self) -> str:
        counts = self.findings["verdict"].value_counts()
        tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        names = ", ".join(paper.name for paper in self.papers)
        return f"<Audit of {names}: {self.verdict} ({tally})>"


@stage("auditing")
def audit(*papers: str | Path) -> Audit:
    """Audit papers, each named by its path or, if bundled, its name. With none: all bundled ones.

    A discrepancy is `explained` if it stands in the register, the file known_discrepancies.toml
    beside the transcription. One listed there that no longer occurs is a new discrepancy.
    """
    loaded = _load(papers or bundled_papers())
    rows, summaries, files = [], [], []
    for paper in counted(loaded, "papers"):
        register = register_path(paper)
        listed = read_register(register) if register else ()
        own = [known for known in listed if known.paper == paper.name]
        findings, tested = run_and_measure(paper)
        findings = apply_register(findings, own)
        rows += [_row(paper, finding) for finding in findings]
        summaries.append(summarize(paper, findings, Reach(len(tested), len(figures_of(paper)))))
        files += [paper.path, *([register] if register else [])]
    sources = {str(file.resolve()): hashlib.sha256(read_bytes(file)).hexdigest() for file in files}
    return Audit(
        findings=pd.DataFrame(rows, columns=list(_COLUMNS)),
        verdict=overall(summary.verdict for summary in summaries),
        papers=loaded,
        summaries=tuple(summaries),
        sources=MappingProxyType(sources),
    )


def _load(names: tuple[str | Path, ...]) -> tuple[Paper, ...]:
    papers: dict[str, Paper] = {}
    for paper in map(load_paper, names):
        other = papers.setdefault(paper.name, paper)
        if not other.path.samefile(paper.path):
            raise InputError(
                f"{other.path} and {paper.path} have the same name, so their findings could not be"
                " told apart. Rename one, or audit them one at a time."
            )
    return tuple(papers.values())


def _row(paper: Paper, finding: Finding) -> tuple[str | float, ...]:
    entry, expected = finding.entry, finding.expected
    ends = (expected.low, expected.high) if expected else (math.nan, math.nan)
    low, high = (float(end) if math.isfinite(end) else math.nan for end in ends)
    place = (paper.name, *entry.place)
    note = ON_DRAFT * paper.draft + finding.note
    return (*place, finding.check, entry.printed, low, high, finding.verdict, note)
