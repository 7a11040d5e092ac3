"""A study's names and text as R source. Whatever a user wrote stays a name or a string."""

import re
import unicodedata
from collections.abc import Iterable

from harness.records.cleaned import Records
from harness.study.model import YEAR, Basis

_WIDTH = 100
#: R's reserved words, and the columns and objects that the script makes.
_TAKEN = (
    *("if", "else", "repeat", "while", "function", "for", "in", "next", "break", "TRUE", "FALSE"),
    *("NULL", "Inf", "NaN", "NA", "catch", "effort", "cpue", "present", "weight", "share"),
    *("records", "years", "grid"),
)


def string(text: str) -> str:
    """An R string in plain ASCII, which reads alike in every locale."""

    def escaped(found: re.Match[str]) -> str:
        return f"\\{found[0]}" if found[0] in '"\\' else f"\\U{{{ord(found[0]):04x}}}"

    return '"' + re.sub(r'["\\]|[^ -~]', escaped, text) + '"'


def comment(text: str) -> str:
    """One line in plain ASCII, so that no part of the text can start a line of code."""
    return "# " + re.sub("[^ -~]", lambda found: ascii(found[0])[1:-1], text)


def call(function: str, arguments: Iterable[str], before: str = "") -> str:
    """A call, after the text `before`. If it is long, it is broken between arguments."""
    given = [argument for argument in arguments if argument]
    if len(line := f"{before}{function}({', '.join(given)})") <= _WIDTH:
        return line
    lines: list[str] = []
    for argument in given:
        if lines and len(lines[-1]) + len(argument) + 5 <= _WIDTH and "\n" not in lines[-1]:
            lines[-1] += f", {argument}"
        else:
            lines.append(argument)
    inside = ",\n".join(lines).replace("\n", "\n  ")
    return f"{before}{function}(\n  {inside}\n)"


def strings(texts: Iterable[str], before: str = "") -> str:
    return call("c", map(string, texts), before)


def spellings(records: Records) -> dict[str, str]:
    """Each variable as a formula writes it. lme4 and emmeans cannot take names in back ticks."""
    names = {YEAR: YEAR}
    for name in records.variables:
        if name in names or name in records.bases:
            continue
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        plain = re.sub("[^A-Za-z0-9.]+", "_", letters).strip("_")
        plain = plain if plain[:1].isalpha() else f"x{plain}"
        while plain in _TAKEN or plain in names.values() or plain.endswith("_records"):
            plain += "_"
        names[name] = plain
    return names | {name: _basis(own, names[own.variable]) for name, own in records.bases.items()}


def _basis(basis: Basis, x: str) -> str:
    degree = f"{basis.degree or 0:.15g}"
    return {
        "log": f"log({x})",
        "power": f"I({x}^{degree})",
        "poly": f"poly({x}, {degree}{', raw = TRUE' * basis.raw})",
        "ns": f"ns({x}, df = {basis.df})",
        "bs": f"bs({x}, df = {basis.df}, degree = {degree})",
    }[basis.kind]
