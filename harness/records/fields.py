"""What one cell holds: a number in any usual spelling, a label, or a mark for no value."""

import datetime
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from harness.study.names import folded, tidy

#: Text is tidied, and an empty cell is "".
Cell = str | float | int | datetime.date | datetime.time | datetime.timedelta

#: No value, in a column of any kind.
BLANKS = frozenset({"", "."})
#: No value among numbers, but perhaps a real code among labels. In lower case.
NOT_AVAILABLE = frozenset({"na", "n/a", "n.a.", "nan", "<na>", "nat", "null", "none", "\\n"})

_SPREADSHEET_ERROR = re.compile(
    r"#[^\d\s][^\s]*[!?]|#(?:n/?[a-z]|n\.v\.|i/t|yok|puuttuu|\u043d/\u0434)|err:\d{3}",
    re.IGNORECASE,
)
_NARROW = {0xFF00 + code: 0x20 + code for code in range(1, 0x5F)} | {0x2212: "-", 0x2013: "-"}
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
#: A decimal whose mark cannot be one for thousands. Most are, so it is tried first.
_COMMON = re.compile(r"-?[0-9]+([.,])(?![0-9]{3}$)[0-9]+")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?")
_SPACED = re.compile("[+-]?[1-9][0-9]{0,2}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")
#: ICES rectangles such as 31E4 look like numbers, and are not.
_RECTANGLE = re.compile(r"[0-9]+[eE][0-9]+")
_SWAP = str.maketrans(".,", ",.")


class Spelling(NamedTuple):
    """A text's digits in plain form if the decimal mark is a point, and if it is a comma."""

    point: str | None
    comma: str | None

    @property
    def is_ambiguous(self) -> bool:
        return None not in self and self.point != self.comma

    @property
    def proves(self) -> str | None:
        """The decimal mark, if only one makes a number of the text."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.point else ","

    def under(self, mark: str) -> str | None:
        return self.point if mark == "." else self.comma


def as_cell(value: object) -> Cell:
    """Any library's value as a cell. Truth values are spelt as R and Excel write them."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return value
    value = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        return value if abs(value) < 10**300 else float("inf")
    if isinstance(value, float | Decimal):
        return "" if value != value else float(value)
    if isinstance(value, bytes):
        return tidy(value.decode("utf-8", "replace"))
    return "" if value is None else tidy(str(value))


def is_spreadsheet_error(text: str) -> bool:
    return text.startswith(("#", "Err:")) and bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_absent(cell: Cell) -> bool:
    """Whether a cell in a column of numbers says that there is none."""
    return isinstance(cell, str) and (
        cell in BLANKS or cell.lower() in NOT_AVAILABLE or is_spreadsheet_error(cell)
    )


def spelling(text: str) -> Spelling:
    if not text.isascii():
        text = text.translate(_NARROW)
    elif text.isdigit():
        return Spelling(text, text)
    elif common := _COMMON.fullmatch(text):
        return Spelling(text, None) if common[1] == "." else Spelling(None, text.replace(",", "."))
    if _SPACED.fullmatch(text):
        text = re.sub("[ '\u2019]", "", text)
        # Thousands are already set apart, so whatever mark is left is the decimal one.
        return Spelling(*(_with_point(t) if "," not in t else None for t in _both(text)))
    return Spelling(*map(_with_point, _both(text)))


def _both(text: str) -> tuple[str, str]:
    return text, text.translate(_SWAP)


def _with_point(text: str) -> str | None:
    if _PLAIN.fullmatch(text):
        return text
    return text.replace(",", "") if _GROUPED.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    return any(spelling(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def marks_proved(texts: Iterable[str]) -> set[str]:
    return {mark for text in texts if (mark := spelling(text).proves)}


def plain_digits(
    texts: list[str], decimal: str | None, usual: str | None
) -> tuple[list[str | None], list[bool]]:
    """Each text of one column as plain digits (None if it is no number), and which are in doubt.

    `decimal` is the mark that the user stated, and `usual` the one that the file shows elsewhere.
    The mark in `1,234` is decimal if that is the column's mark, or failing evidence the file's.
    It sets thousands apart only if the column also has the likes of `1,234.5` or `1,234,567`.
    """
    spellings = [spelling(text) for text in texts]
    if decimal:
        return [each.under(decimal) for each in spellings], [False] * len(texts)
    proofs = [
        (text, each.proves) for text, each in zip(texts, spellings, strict=True) if each.proves
    ]
    marks: set[str | None] = {mark for _, mark in proofs}
    marks = marks or {usual}
    mark = marks.pop() if len(marks) == 1 else None
    thousands = "," if mark == "." else "."
    is_grouped = any(thousands in text for text, _ in proofs)
    digits: list[str | None] = []
    for text, each in zip(texts, spellings, strict=True):
        if not each.is_ambiguous:
            digits.append(each.point or each.comma)
        else:
            digits.append(each.under(mark) if mark and (mark in text or is_grouped) else None)
    doubts = [plain is None and any(each) for plain, each in zip(digits, spellings, strict=True)]
    return digits, doubts


def exact_number(cell: Cell, mark: str | None) -> str | None:
    """One spelling for each number, so that 7, `7.0` and `07` match. Long codes lose no digit."""
    if isinstance(cell, float):
        if abs(cell) == float("inf"):
            return None
        cell, mark = (str(int(cell)) if cell.is_integer() else f"{cell:.15g}"), "."
    elif isinstance(cell, int):
        return str(cell)
    if not isinstance(cell, str):
        return None
    if cell.isascii() and cell.isdigit():
        return cell.lstrip("0") or "0"
    if cell[:1].isalpha():
        return None
    text = cell if cell.isascii() else cell.translate(_NARROW)
    text = re.sub("[ '\u2019]", "", text) if _SPACED.fullmatch(text) else text
    text = text.replace(",", ".") if mark == "," else text
    if not _PLAIN.fullmatch(text) or _RECTANGLE.fullmatch(text):
        return None
    digits = f"{Decimal(text):f}"
    digits = digits.rstrip("0").rstrip(".") if "." in digits else digits
    return "0" if digits == "-0" else digits


def label_of(cell: Cell) -> str:
    """A cell as text, the same whether a spreadsheet or a CSV file held it."""
    if isinstance(cell, str):
        return re.sub(r"^(-?[0-9]+)[.]0$", r"\1", cell) if cell.endswith(".0") else cell
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return exact_number(cell, ".") or str(cell)


def key_of(cell: Cell, mark: str | None) -> str:
    """What a cell is matched by, against a value in the study."""
    return exact_number(cell, mark) or folded(label_of(cell))
