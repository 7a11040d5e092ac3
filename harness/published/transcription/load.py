"""Find a transcription, bundled or the user's own, and read it into a Paper."""

from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from harness.bundled import FIXTURES
from harness.errors import InputError
from harness.published.transcription import layout, paper
from harness.published.transcription.table_text import check_model, read_rows
from harness.published.transcription.toml_file import (
    Section,
    number_at,
    read_document,
    refuse_unknown,
    sections_at,
    text_at,
    texts_at,
    within,
)
from harness.study.model import PARTS

PAPERS = FIXTURES / "papers"
_PAPER_KEYS = ("title", "citation", "transcribed", "rule", "series", "table")
_SERIES_KEYS = ("id", "title", "cpue", *PARTS, "inferred", "subset_of", "same_records_as")
_TABLE_KEYS = ("name", "kind", "series", "part", "caption", "rows")
#: A series may have several tables of these kinds.
_REPEATABLE = (layout.STATEMENTS, layout.LEVELS, layout.SIZES)


def bundled_papers() -> tuple[str, ...]:
    """The names of the transcriptions that travel with the package."""
    return tuple(sorted(path.stem for path in PAPERS.glob("*.toml")))


def paper_path(name_or_path: str | Path) -> Path:
    """The file of the bundled paper with that name, or else the file at that path."""
    if str(name_or_path) in bundled_papers():
        return PAPERS / f"{name_or_path}.toml"
    path = Path(name_or_path).expanduser()
    if path.is_file():
        return path
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the transcription's .toml file.")
    raise InputError(
        f"{name_or_path} is neither a file nor a bundled paper."
        f" The bundled papers are: {', '.join(bundled_papers())}."
    )


def load_paper(name_or_path: str | Path) -> paper.Paper:
    """Read a bundled paper by name, or a user's transcription by path."""
    path = paper_path(name_or_path)
    return paper_from(read_document(path, _PAPER_KEYS), path)


def paper_from(document: Section, path: Path) -> paper.Paper:
    with within(path):
        sections = sections_at(document, "series")
        with within("[[series]]"):
            ids = [text_at(section, "id") for section in sections]
            _refuse_repeats(ids, "id")
        if not ids:
            raise InputError('there is no series. Add [[series]] with id = "...".')
        tables = _tables(sections_at(document, "table"), ids)
        series = {}
        for name, section in zip(ids, sections, strict=True):
            with within(f"series {name!r}"):
                series[name] = _series(section, tables, ids)
        with within("[rule]"):
            rule = _rule(document.get("rule", {}))
        return paper.Paper(
            name=path.stem,
            path=path,
            title=text_at(document, "title", path.stem),
            citation=text_at(document, "citation", ""),
            transcribed=text_at(document, "transcribed", ""),
            rule=rule,
            tables=tables,
            series=MappingProxyType(series),
        )


def _rule(section: object) -> paper.Rule:
    if not isinstance(section, dict):
        raise InputError("begin it with the line [rule], in single brackets.")
    refuse_unknown("key", section, ("alpha", "min_reduction", "reduction_base", "criteria"))
    alpha, min_reduction = number_at(section, "alpha"), number_at(section, "min_reduction")
    if alpha and alpha.text.endswith("%"):
        alpha = replace(alpha, value=alpha.value / 100, unit=alpha.unit / 100)
    base = text_at(section, "reduction_base", "previous")
    refuse_unknown("reduction_base", [base], ("previous", "null"))
    criteria = tuple(name.lower() for name in texts_at(section, "criteria"))
    refuse_unknown("criterion", criteria, ("aic", "bic"))
    return paper.Rule(alpha, min_reduction, base, criteria)


def _tables(sections: list[Section], ids: list[str]) -> tuple[paper.Table, ...]:
    tables = []
    for number, section in enumerate(sections, start=1):
        with within(f"table {section.get('name', number)!r}"):
            tables.append(_table(section, ids))
    _refuse_repeats([table.name for table in tables], "table name")
    return tuple(tables)


def _table(section: Section, ids: list[str]) -> paper.Table:
    refuse_unknown("key", section, _TABLE_KEYS)
    name, kind = text_at(section, "name"), text_at(section, "kind")
    part = text_at(section, "part", "")
    refuse_unknown("kind", [kind], layout.LAYOUTS)
    if kind in (layout.DEVIANCE, layout.MIXED):
        if part not in PARTS:
            raise InputError('add part = "binomial" or part = "positive".')
    elif part:
        raise InputError(f"a table of kind {kind!r} has no `part`. Remove it.")
    series = texts_at(section, "series") or tuple(ids)
    if kind in (layout.DEVIANCE, layout.MIXED, layout.INDEX) and len(series) > 1:
        raise InputError(f'say which one series it belongs to, as in series = "{ids[0]}".')
    columns, rows = read_rows(text_at(section, "rows"), name, kind)
    refuse_unknown("series", series, ids)
    for row in rows:
        with within(f"row {row.label!r}"):
            refuse_unknown("series", _named_series(row), ids)
    if kind == layout.DEVIANCE and paper.terms_of(rows[0].label):
        raise InputError(f"row 1 ({rows[0].label}): the first model must be NULL.")
    if kind == layout.DEVIANCE and not all(paper.terms_of(row.label) for row in rows[1:]):
        raise InputError("NULL is there twice. Give each part a table of its own.")
    return paper.Table(name, kind, columns, rows, series, part, text_at(section, "caption", ""))


def _series(section: Section, tables: tuple[paper.Table, ...], ids: list[str]) -> paper.Series:
    refuse_unknown("key", section, _SERIES_KEYS)
    name = text_at(section, "id")
    own = tuple(table for table in tables if name in table.series)
    kinds = [f"{table.part} {table.kind}".strip() for table in own if table.kind not in _REPEATABLE]
    _refuse_repeats(kinds, "table of kind")
    if layout.INDEX not in kinds:
        raise InputError(f'it has no table with kind = "index" and series = "{name}". Add one.')
    related = {key: text_at(section, key, "") for key in ("subset_of", "same_records_as")}
    others = [other for other in ids if other != name]
    refuse_unknown("series", filter(None, related.values()), others)
    statements = tuple(
        row
        for table in own
        if table.kind == layout.STATEMENTS
        for row in table.rows
        if name in (_named_series(row) or ids)
    )
    title, cpue = text_at(section, "title", name), text_at(section, "cpue", "")
    return paper.Series(name, title, cpue, _final_models(section), own, statements, **related)


def _final_models(section: Section) -> MappingProxyType[str, paper.FinalModel]:
    inferred = texts_at(section, "inferred")
    refuse_unknown("part under `inferred`", inferred, PARTS)
    given = [part for part in PARTS if part in section]
    models = {part: paper.FinalModel(text_at(section, part), part in inferred) for part in given}
    for model in models.values():
        check_model(model.text)
    return MappingProxyType(models)


def _named_series(row: paper.Row) -> tuple[str, ...]:
    return tuple(row["series"].reading.replace(",", " ").split())


def _refuse_repeats(names: list[str], what: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the {what} {name!r} is there twice. Rename or remove one.")
