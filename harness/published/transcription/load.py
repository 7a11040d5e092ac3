"""Find a transcription, bundled or the user's own, and read it into a Paper."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType

from harness.bundled import FIXTURES
from harness.decoding import read_text
from harness.errors import InputError
from harness.published.transcription import layout, paper
from harness.published.transcription.entries import check_model
from harness.published.transcription.tables import read_tables
from harness.published.transcription.toml_file import (
    Errors,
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
_PAPER_KEYS = ("format", "draft", "title", "citation", "transcribed", "rule", "series", "table")
_SERIES_KEYS = ("id", "title", "cpue", *PARTS, "inferred", "subset_of", "same_records_as")
#: A series has at most one table of each of these kinds, or one for each part.
_SINGLE = (layout.INDEX, layout.DEVIANCE, layout.MIXED, layout.FREQUENCY)
#: Statements that are compared only with other statements.
_OF_THE_TEXT_ALONE = ("months", "table_number", "figure", layout.OTHER)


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
    return _paper(read_text(path), path)


@lru_cache(maxsize=8)
def _paper(source: str, path: Path) -> paper.Paper:
    """Each of a paper's studies asks for it several times. A file that changes is read anew."""
    return paper_from(read_document(source, path), path)


def paper_from(document: Section, path: Path) -> paper.Paper:
    """Raises one `InputError`, which has a line for each error in the file."""
    errors, texts, rule, draft = Errors(), dict[str, str](), paper.Rule(), document.get("draft")
    with errors.at():
        refuse_unknown("key", document, _PAPER_KEYS)
    with errors.at():
        if not isinstance(draft, bool | None):
            raise InputError("write draft = true without quotes, or remove the line.")
    for key in ("title", "citation", "transcribed"):
        with errors.at():
            texts[key] = text_at(document, key, path.stem if key == "title" else "")
    with errors.at("[rule]"):
        rule = _rule(document.get("rule", {}))
    with errors.at():
        declared = _declared(sections_at(document, "series"), errors)
        sections = sections_at(document, "table")
        if not (sections or draft):
            raise InputError('there is no table. Add [[table]] with name = "..." and its rows.')
        printed, tables = read_tables(sections, list(declared), bool(draft), errors)
        series = _all_series(declared, tables, errors)
    with within(path):
        errors.raise_any()
    return paper.Paper(
        name=path.stem,
        path=path,
        rule=rule,
        tables=tables,
        series=MappingProxyType(series),
        printed=printed,
        draft=bool(draft),
        **texts,
    )


def _declared(sections: list[Section], errors: Errors) -> dict[str, Section]:
    declared: dict[str, Section] = {}
    for section in sections:
        with errors.at("[[series]]"):
            if declared.setdefault(name := text_at(section, "id"), section) is not section:
                raise InputError(f"the id {name!r} is there twice. Rename or remove one.")
    return declared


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


def _all_series(
    declared: dict[str, Section], tables: tuple[paper.Table, ...], errors: Errors
) -> dict[str, paper.Series]:
    ids = list(dict.fromkeys([*declared, *(name for table in tables for name in table.series)]))
    ids = ids or ["all"]
    statements = []
    for table in (table for table in tables if table.kind == layout.STATEMENTS):
        for row in table.rows:
            with errors.at(f"table {table.name!r}: row {row.label!r}"):
                statements.append((row, _subjects(row, table, tables, ids, not errors.lines)))
    series = {}
    for name in ids:
        own = tuple(table for table in tables if name in table.series)
        stated = tuple(row for row, subjects in statements if name in subjects)
        with errors.at(f"series {name!r}"):
            series[name] = _series(declared.get(name, {"id": name}), own, stated, ids)
    return series


def _subjects(
    row: paper.Row, table: paper.Table, tables: tuple[paper.Table, ...], ids: list[str], whole: bool
) -> list[str]:
    """The series that a statement is about. The tables are `whole` if none of them was refused."""
    named, about = row["series"].reading.replace(",", " ").split(), row["table"].reading
    if whole:
        refuse_unknown("series", named, ids)
        refuse_unknown("table", filter(None, [about]), [other.name for other in tables])
    if about and not named:
        return [name for other in tables if other.name == about for name in other.series]
    if not (named or table.series or len(ids) == 1 or row["what"].reading in _OF_THE_TEXT_ALONE):
        raise InputError("say what it is about, in a column `table` or `series`.")
    return [name for name in table.series or ids if name in (named or ids)]


def _series(
    section: Section,
    tables: tuple[paper.Table, ...],
    statements: tuple[paper.Row, ...],
    ids: list[str],
) -> paper.Series:
    refuse_unknown("key", section, _SERIES_KEYS)
    name = text_at(section, "id")
    kinds = [f"{table.part} {table.kind}".strip() for table in tables if table.kind in _SINGLE]
    if repeated := [kind for kind in kinds if kinds.count(kind) > 1]:
        raise InputError(
            f"the table of kind {repeated[0]!r} is there twice. Give one to another series."
        )
    related = {key: text_at(section, key, "") for key in ("subset_of", "same_records_as")}
    others = [other for other in ids if other != name]
    refuse_unknown("series", filter(None, related.values()), others)
    title, cpue = text_at(section, "title", name), text_at(section, "cpue", "")
    return paper.Series(name, title, cpue, _final_models(section), tables, statements, **related)


def _final_models(section: Section) -> MappingProxyType[str, paper.FinalModel]:
    inferred = texts_at(section, "inferred")
    refuse_unknown("part under `inferred`", inferred, PARTS)
    given = [part for part in PARTS if part in section]
    models = {part: paper.FinalModel(text_at(section, part), part in inferred) for part in given}
    for model in models.values():
        check_model(model.text)
    return MappingProxyType(models)
