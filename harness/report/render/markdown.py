"""A page as Markdown."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from harness.report.render.blocks import (
    CODE,
    NUMBER,
    Block,
    Bullets,
    Cell,
    Checklist,
    Facts,
    Finding,
    Findings,
    Link,
    Page,
    Picture,
    Section,
    Table,
    Text,
    as_cell,
)
from harness.report.render.wording import harmless, spoken

#: An underscore inside a word is plain. Addresses are broken up so that they become no link.
_SPECIAL = re.compile(r"[\\`*\[\]|$~#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_NUMBER = re.compile(r"[-\d.,%]*")
_LIST_MARKER = re.compile(r"^(\d*)([-+=]|(?<=\d)[.)](?= ))")
_STATES = {"warning": "**Warning:**", "passed": "Passed:", "unchecked": "Not checked:"}


def markdown(page: Page) -> str:
    first, *rest = map(escaped, page.headline)
    pieces = [f"# {escaped(page.title)}", f"**Verdict: {spoken(page.verdict)}.** {first}", *rest]
    if page.banner:
        pieces.append(f"> **{escaped(page.banner)}**")
    pieces += _blocks([*page.opening, *page.sections], 2)
    return "\n\n".join(filter(None, pieces)) + "\n"


def escaped(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text
    text = harmless(text).strip().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _SPECIAL.sub(r"\\\g<0>", text)


def _line(text: str) -> str:
    """Text that starts a line, where a dash or a number would start a list."""
    return _LIST_MARKER.sub(r"\1\\\2", escaped(text))


def _code(text: str) -> str:
    """A code span where that is safe in every dialect, and otherwise plain text."""
    text = harmless(text).strip()
    return f"`{text}`" if text and not set(text) & set("`|<>\\") else escaped(text)


def _blocks(blocks: Sequence[Block], level: int) -> Iterator[str]:
    for block in blocks:
        match block:
            case Section(title, inner, verdict):
                suffix = f" ({spoken(verdict)})" if verdict else ""
                yield f"{'#' * level} {escaped(title)}{suffix}"
                yield from _blocks(inner, level + 1)
            case Text(text, tone):
                yield f"**{escaped(text)}**" if tone in ("caution", "heading") else _line(text)
            case Bullets(items):
                yield "\n".join(f"- {_line(item)}" for item in items)
            case Facts(pairs, code):
                shown = _code if code else escaped
                yield "\n".join(f"- {_line(name)}: {shown(value)}" for name, value in pairs)
            case Checklist(checks):
                yield "\n".join(
                    f"- {_STATES[check.state]} {escaped(check.text)}"
                    + (f" *Next step:* {escaped(check.next_step)}" if check.next_step else "")
                    for check in checks
                )
            case Findings(findings):
                yield "\n".join(map(_finding, findings))
            case Link(text, target):
                yield _cell(Cell(text, link=target))
            case Picture(name, title, caption):
                yield f"![{escaped(title)}](figures/{name}.png)"
                yield f"**{escaped(title)}.** {escaped(caption)}"
            case Table() if block.rows:
                yield from _table(block)


def _finding(finding: Finding) -> str:
    start = f"{finding.label}. **{escaped(finding.place)}** ({finding.standing})."
    cause = f" *In the register:* {escaped(finding.cause)}" if finding.cause else ""
    return f"{start} {escaped(finding.text)}{cause}"


def _table(table: Table) -> Iterator[str]:
    if table.caption:
        yield f"**{escaped(table.caption)}**"
    lines = [
        [_cell(as_cell(column.heading)) for column in table.columns],
        ["--:" if column.kind == NUMBER else "---" for column in table.columns],
    ]
    for number, row in enumerate(table.rows):
        lines.append(
            [
                _cell(as_cell(value), column.kind, number in table.strong)
                for value, column in zip(row, table.columns, strict=True)
            ]
        )
    yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
    yield from map(_line, [*table.footnotes, table.note])


def _cell(cell: Cell, kind: str = "", strong: bool = False) -> str:
    text = _code(cell.text) if kind == CODE else escaped(cell.text)
    if cell.link:
        text = f"[{text}]({quote(cell.link, errors='backslashreplace')})"
    if text and (strong or cell.mark):
        text = f"**{text}**"
    return f"{text} (finding {escaped(cell.mark)})" if cell.mark else text
