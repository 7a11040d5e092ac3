"""The register of known discrepancies: findings that someone has looked into, and their causes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from harness.bundled import FIXTURES
from harness.decoding import read_text
from harness.errors import InputError
from harness.published.checks.evidence import Finding
from harness.published.printed import Printed
from harness.published.transcription import toml_file
from harness.published.transcription.load import bundled_papers, load_paper
from harness.published.transcription.paper import Entry, Paper
from harness.verdicts import DISCREPANCY, EXPLAINED

FILE_NAME = "known_discrepancies.toml"
BUNDLED = FIXTURES / FILE_NAME
#: What stands in a note between the finding and its registered cause.
KNOWN = " Known discrepancy: "
_KEYS = ("paper", "table", "row", "column", "check", "printed", "expected", "cause")


@dataclass(frozen=True)
class Known:
    """A listed discrepancy. It gives the printed value, so that it cannot excuse another error."""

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
        if self.key != (*finding.entry.place, finding.check, finding.entry.printed):
            return False
        if self.expected is None:
            return True
        return finding.expected is not None and finding.expected.overlaps(self.expected.interval)


def register_path(paper: Paper) -> Path | None:
    """The register beside the transcription, or else the bundled one if name and title match."""
    beside = paper.path.parent / FILE_NAME
    if beside.is_file():
        return beside
    if paper.name in bundled_papers() and load_paper(paper.name).title == paper.title:
        return BUNDLED
    return None


def read_register(path: Path) -> tuple[Known, ...]:
    return _register(read_text(path), path)


@lru_cache(maxsize=8)
def _register(source: str, path: Path) -> tuple[Known, ...]:
    document = toml_file.read_document(source, path)
    register: dict[tuple[str, ...], Known] = {}
    errors = toml_file.Errors()
    with errors.at(path):
        toml_file.refuse_unknown("key", document, ("format", "discrepancy"))
    with errors.at(path):
        for number, section in enumerate(toml_file.sections_at(document, "discrepancy"), start=1):
            with errors.at(f"{path}: discrepancy {number}"):
                known = _known(section)
                if register.setdefault((known.paper, *known.key), known) is not known:
                    raise InputError("it repeats an earlier one. Remove one of them.")
    errors.raise_any()
    return tuple(register.values())


def apply_register(findings: Sequence[Finding], register: Sequence[Known]) -> list[Finding]:
    """Explain the registered discrepancies. One that no longer occurs is a new discrepancy."""
    unused, judged = list(register), []
    for finding in findings:
        known = next((listed for listed in unused if listed.matches(finding)), None)
        if known and finding.verdict in (DISCREPANCY, EXPLAINED):
            unused.remove(known)
            finding = replace(finding, verdict=EXPLAINED, note=finding.note + KNOWN + known.cause)
        judged.append(finding)
    return [*judged, *map(_stale, unused)]


def _known(section: toml_file.Section) -> Known:
    toml_file.refuse_unknown("key", section, _KEYS)
    expected = toml_file.number_at(section, "expected")
    if "printed" not in section:
        raise InputError("`printed` is missing. Copy it from findings.csv.")
    if not toml_file.text_at(section, "cause", "").strip():
        raise InputError('`cause` is missing. Give it, or write cause = "cause unknown".')
    return Known(
        paper=toml_file.text_at(section, "paper"),
        table=toml_file.text_at(section, "table"),
        row=toml_file.text_at(section, "row", ""),
        column=toml_file.text_at(section, "column"),
        check=toml_file.text_at(section, "check"),
        printed=toml_file.text_at(section, "printed", ""),
        cause=" ".join(toml_file.text_at(section, "cause").split()),
        expected=expected,
    )


def _stale(known: Known) -> Finding:
    note = (
        f"The register lists a {known.check} discrepancy here, which no longer occurs as listed."
        f" Correct the entry in {FILE_NAME} or remove it."
    )
    entry = Entry(known.table, known.row, known.column, known.printed)
    return Finding("register", entry, DISCREPANCY, note)
