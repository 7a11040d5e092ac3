"""Find a transcription, bundled or the user's own, and read it into a Paper."""

from pathlib import Path
from types import MappingProxyType

from harness.bundled import FIXTURES
from harness.errors import InputError
from harness.published.printed import parse_printed
from harness.published.transcription import layout
from harness.published.transcription.paper import (
    FinalModel,
    Paper,
    Row,
    Rule,
    Series,
    Table,
    terms_of,
)
from harness.published.transcription.table_text import check_model, read_block, unknown
from harness.published.transcription.toml_file import (
    Entry,
    check_keys,
    entries_at,
    read_document,
    text_at,
    texts_at,
    within,
)
from harness.study.model import PARTS

PAPERS = FIXTURES / "papers"
_PAPER_KEYS = ("title", "citation", "transcribed", "rule", "series", "table")
_SERIES_KEYS = ("id", "title", "cpue", *PARTS, "inferred", "subset_of", "same_records_as")
_TABLE_KEYS = ("name", "kind", "series", "part", "caption", "rows")


def bundled_papers() -> tuple[str, ...]:
    """The names of the transcriptions that travel with the package."""
    return tuple(sorted(path.stem for path in PAPERS.glob("*.toml")))


def paper_path(name_or_path: str | Path) -> Path:
    """The file of a bundled paper's name, or else of a path."""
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


def load_paper(name_or_path: str | Path) -> Paper:
    """Read a bundled paper by name, or a user's transcription by path."""
    path = paper_path(name_or_path)
    return paper_from(read_document(path, _PAPER_KEYS), path)


def paper_from(document: Entry, path: Path) -> Paper:
    with within(path):
        entries = entries_at(document, "series")
        with within("[[series]]"):
            ids = [text_at(entry, "id") for entry in entries]
            _refuse_repeats(ids, "id")
        if not ids:
            raise InputError('there is no series. Add [[series]] with id = "...".')
        tables = _tables(entries_at(document, "table"), ids)
        series = {}
        for name, entry in zip(ids, entries, strict=True):
            with within(f"series {name!r}"):
                series[name] = _series(entry, tables, ids)
        with within("[rule]"):
            rule = _rule(document.get("rule", {}))
        return Paper(
            name=path.stem,
            path=path,
            title=text_at(document, "title", path.stem),
            citation=text_at(document, "citation", ""),
            transcribed=text_at(document, "transcribed", ""),
            rule=rule,
            tables=tables,
            series=MappingProxyType(series),
        )


def _rule(entry: object) -> Rule:
    if not isinstance(entry, dict):
        raise InputError("begin it with the line [rule], in single brackets.")
    check_keys(entry, ("alpha", "min_reduction", "reduction_base", "criteria"))
    limits = {}
    for key in ("alpha", "min_reduction"):
        try:
            number = parse_printed(text_at(entry, key, ""))
        except ValueError as error:
            raise InputError(f"`{key}`: {error}.") from None
        limits[key] = number.text if number else ""
    base = text_at(entry, "reduction_base", "previous")
    if base not in ("previous", "null"):
        raise unknown("reduction_base", base, ("previous", "null"))
    criteria = tuple(name.lower() for name in texts_at(entry, "criteria"))
    for name in criteria:
        if name not in ("aic", "bic"):
            raise unknown("criterion", name, ("aic", "bic"))
    return Rule(limits["alpha"], limits["min_reduction"], base, criteria)


def _tables(entries: list[Entry], ids: list[str]) -> tuple[Table, ...]:
    tables = []
    for number, entry in enumerate(entries, start=1):
        with within(f"table {entry.get('name', number)!r}"):
            tables.append(_table(entry, ids))
    _refuse_repeats([table.name for table in tables], "table name")
    return tuple(tables)


def _table(entry: Entry, ids: list[str]) -> Table:
    check_keys(entry, _TABLE_KEYS)
    name, kind, part = text_at(entry, "name"), text_at(entry, "kind"), text_at(entry, "part", "")
    if kind not in layout.LAYOUTS:
        raise unknown("kind", kind, layout.LAYOUTS)
    if kind in (layout.DEVIANCE, layout.MIXED):
        if part not in PARTS:
            raise InputError('add part = "binomial" or part = "positive".')
    elif part:
        raise InputError(f"a table of kind {kind!r} has no `part`. Remove it.")
    series = texts_at(entry, "series") or tuple(ids)
    if kind in (layout.DEVIANCE, layout.MIXED, layout.INDEX) and len(series) > 1:
        raise InputError(f'say which one series it belongs to, as in series = "{ids[0]}".')
    columns, rows = read_block(text_at(entry, "rows"), name, kind)
    _refuse_unknown_series(series, ids)
    for row in rows:
        with within(f"row {row.label!r}"):
            _refuse_unknown_series(_named_series(row), ids)
    if kind == layout.DEVIANCE and terms_of(rows[0].label):
        raise InputError(f"row 1 ({rows[0].label}): the first model must be NULL.")
    if kind == layout.DEVIANCE and not all(terms_of(row.label) for row in rows[1:]):
        raise InputError("NULL is there twice. Give each part a table of its own.")
    return Table(name, kind, columns, rows, series, part, text_at(entry, "caption", ""))


def _series(entry: Entry, tables: tuple[Table, ...], ids: list[str]) -> Series:
    check_keys(entry, _SERIES_KEYS)
    name = text_at(entry, "id")
    own = tuple(table for table in tables if name in table.series)
    single = [t for t in own if t.kind not in (layout.STATEMENTS, layout.LEVELS, layout.SIZES)]
    _refuse_repeats([f"{t.part} {t.kind}".strip() for t in single], "table of kind")
    if not any(table.kind == layout.INDEX for table in own):
        raise InputError(f'it has no table with kind = "index" and series = "{name}". Add one.')
    related = {key: text_at(entry, key, "") for key in ("subset_of", "same_records_as")}
    others = [other for other in ids if other != name]
    _refuse_unknown_series(tuple(filter(None, related.values())), others)
    statements = tuple(
        row
        for table in own
        if table.kind == layout.STATEMENTS
        for row in table.rows
        if name in (_named_series(row) or ids)
    )
    title, cpue = text_at(entry, "title", name), text_at(entry, "cpue", "")
    return Series(name, title, cpue, _final_models(entry), own, statements, **related)


def _final_models(entry: Entry) -> MappingProxyType[str, FinalModel]:
    inferred = texts_at(entry, "inferred")
    for part in inferred:
        if part not in PARTS:
            raise unknown("part under `inferred`", part, PARTS)
    models = {p: FinalModel(text_at(entry, p), p in inferred) for p in PARTS if p in entry}
    for model in models.values():
        check_model(model.text)
    return MappingProxyType(models)


def _named_series(row: Row) -> tuple[str, ...]:
    return tuple(row["series"].reading.replace(",", " ").split())


def _refuse_unknown_series(names: tuple[str, ...], ids: list[str]) -> None:
    for name in names:
        if name not in ids:
            raise unknown("series", name, ids)


def _refuse_repeats(names: list[str], what: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the {what} {name!r} is there twice. Rename or remove one.")
