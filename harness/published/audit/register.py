"""The register of known discrepancies: findings that someone has looked into, and their causes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from harness.bundled import FIXTURES
from harness.errors import InputError
from harness.published.checks.evidence import Finding
from harness.published.printed import Printed, parse_printed
from harness.published.transcription.load import bundled_papers, load_paper
from harness.published.transcription.paper import Cell, Paper
from harness.published.transcription.toml_file import (
    Entry,
    check_keys,
    entries_at,
    read_document,
    text_at,
    within,
)
from harness.verdicts import DISCREPANCY, EXPLAINED

FILE_NAME = "known_discrepancies.toml"
BUNDLED = FIXTURES / FILE_NAME
STALE = "register"
_KEYS = ("paper", "table", "row", "column", "check", "printed", "expected", "cause")


@dataclass(frozen=True)
class Known:
    """One entry. It pins the printed value, so that it cannot excuse another error in that cell."""

    paper: str
    table: str
    row: str
    column: str
    check: str
    printed: str
    cause: str
    expected: Printed | None = None

    @property
    def key(self) -> tuple[str, ...]:
        return self.table, self.row, self.column, self.check, self.printed

    def matches(self, finding: Finding) -> bool:
        cell = finding.cell
        if self.key != (cell.table, cell.row, cell.column, finding.check, cell.printed):
            return False
        if self.expected is None:
            return True
        return finding.expected is not None and finding.expected.overlaps(self.expected.interval)


def register_path(paper: Paper) -> Path | None:
    """The register beside the transcription; or else the bundled one, for a bundled paper or a
    copy that keeps its name and title."""
    beside = paper.path.parent / FILE_NAME
    if beside.is_file():
        return beside
    if paper.name in bundled_papers() and load_paper(paper.name).title == paper.title:
        return BUNDLED
    return None


def read_register(path: Path) -> tuple[Known, ...]:
    document = read_document(path, ("discrepancy",))
    entries: list[Known] = []
    with within(path):
        for number, entry in enumerate(entries_at(document, "discrepancy"), start=1):
            with within(f"entry {number}"):
                known = _known(entry)
                if any((known.paper, known.key) == (other.paper, other.key) for other in entries):
                    raise InputError("it repeats an earlier entry. Remove one.")
            entries.append(known)
    return tuple(entries)


def apply_register(findings: Sequence[Finding], entries: Sequence[Known]) -> list[Finding]:
    """Explain the registered discrepancies. An entry that matches none becomes one itself."""
    unused, judged = list(entries), []
    for finding in findings:
        known = next((entry for entry in unused if entry.matches(finding)), None)
        if known and finding.verdict in (DISCREPANCY, EXPLAINED):
            unused.remove(known)
            note = f"{finding.note} Known discrepancy: {known.cause}"
            finding = replace(finding, verdict=EXPLAINED, note=note)
        judged.append(finding)
    return [*judged, *map(_stale, unused)]


def _known(entry: Entry) -> Known:
    check_keys(entry, _KEYS)
    try:
        expected = parse_printed(text_at(entry, "expected", ""))
    except ValueError as error:
        raise InputError(f"`expected`: {error}.") from None
    if "printed" not in entry:
        raise InputError("`printed` is missing. Copy it from findings.csv.")
    if not text_at(entry, "cause", "").strip():
        raise InputError('`cause` is missing. Give it, or write cause = "cause unknown".')
    return Known(
        paper=text_at(entry, "paper"),
        table=text_at(entry, "table"),
        row=text_at(entry, "row", ""),
        column=text_at(entry, "column"),
        check=text_at(entry, "check"),
        printed=text_at(entry, "printed", ""),
        cause=" ".join(text_at(entry, "cause").split()),
        expected=expected,
    )


def _stale(known: Known) -> Finding:
    note = (
        f"The register lists a {known.check} discrepancy here, which no longer occurs as listed."
        f" Correct the entry in {FILE_NAME} or remove it."
    )
    return Finding(
        STALE, Cell(known.table, known.row, known.column, known.printed), DISCREPANCY, note
    )
