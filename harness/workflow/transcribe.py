"""`transcribe`: draft a transcription from a paper's PDF, Word file or pasted text."""

import os
import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from harness.engines.remedies import command_line, system_kind
from harness.errors import InputError
from harness.limits import MAX_PAGES
from harness.progress import stage
from harness.published.drafting.draft import DraftTable, draft_tables, draft_text, pictures_note
from harness.published.extraction.documents import read_document
from harness.report.render.wording import harmless
from harness.study.names import listed, quoted
from harness.verdicts import BAD_INPUT
from harness.workflow.batch import Outcome
from harness.writing import write_whole

_ELSEWHERE = "Name another with --out."


@stage("transcribing")
def write_draft(arguments: Namespace) -> Outcome:
    source: Path = arguments.file
    path: Path = arguments.out
    if path.suffix.lower() != ".toml":
        path /= "_".join(source.stem.lower().split()) + ".toml"
    if os.path.lexists(path):
        raise InputError(f"Cannot write {path}: File exists. {_ELSEWHERE}")
    document = read_document(source, () if arguments.pages is None else _pages(arguments.pages))
    tables = draft_tables(document)
    pictures = [pictures_note(document.pictures)] if document.pictures else []
    if not tables:
        remedy = "Check --pages." if arguments.pages else "Type its tables, if it has any."
        raise InputError(
            " ".join([f"No table of figures was found in {source}.", *pictures, remedy])
        )
    write_whole({path: draft_text(document, tables, source).encode()}, _ELSEWHERE)
    lines = [*map(harmless, _summary(tables)), *pictures, ""]
    if not any(table.kind for table in tables):
        lines.append(f"Wrote {path}, which has nothing to audit yet. Its comments say why.")
        return Outcome("\n".join(lines), BAD_INPUT)
    audit = command_line(system_kind(), "cpue-parity", "audit", str(path))
    lines.append(f"Wrote {path}, a draft that no person has checked. Next, run `{audit}`.")
    return Outcome("\n".join(lines), 0)


def _pages(text: str) -> set[int]:
    pages = set[int]()
    for piece in text.split(","):
        found = re.fullmatch(r" *([0-9]{1,6})(?: *[-\u2013] *([0-9]{1,6}))? *", piece)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last:
            raise InputError(f"--pages has {quoted(piece)}. Write pages from 1 up, as in 12,55-69.")
        pages.update(range(first, last + 1))
        if len(pages) > MAX_PAGES:
            raise InputError(f"--pages names more than {MAX_PAGES:,} pages. Name fewer.")
    return pages


def _summary(tables: Sequence[DraftTable]) -> list[str]:
    placed = [table for table in tables if table.kind]
    width = max((len(table.name) for table in placed), default=0)
    pages = (f"page {table.page}" if table.page else "" for table in placed)
    lines = [
        f"{table.name:<{width}}  {table.kind:<9}  {page}".rstrip()
        for table, page in zip(placed, pages, strict=True)
    ]
    if others := [table.name for table in tables if not table.kind]:
        lines.append(f"Kept as comments, and not audited: {listed(others, 30)}.")
    return lines
