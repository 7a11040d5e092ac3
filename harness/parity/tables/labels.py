"""Coefficient labels as other programs print them, taken apart into variables and suffixes."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

from harness.models.design.fixed import INTERCEPT
from harness.models.design.variables import Factor, Variable
from harness.study.model import YEAR, Term
from harness.study.names import folded

#: A variable, and what follows its name in a label: a level, a number, `.L`, or nothing.
Piece = tuple[str, str]
#: A column of some design, with its variables in the order of their term.
Column = tuple[Piece, ...]
#: For each variable, the other names that a table may give it, the likeliest first.
Aliases = Mapping[str, Sequence[str]]

_RELEVELED = re.compile(r"relevel\((.*?),[^()]*\)")
_WRAPPED = re.compile(r"(?<![\w.])(?:as[._]factor|(?:as\.)?ordered|factor|c)\(([^()]*)\)")
_PATSY_LEVEL = re.compile(r"\[(?:t\.)?([^\[\],]*)\](?=:|$)")
_OPTIONAL = re.compile(r"(?:splines|stats)::|(?<=,)(?:df|degree)=")


def _key(label: str) -> str:
    """The same for `area=B`, `areaB`, `factor(area)B`, `C(area)[T.B]` and `Area B`."""
    text = _RELEVELED.sub(r"\1", re.sub(r"[\s`]", "", folded(label)))
    text = _PATSY_LEVEL.sub(r"\1", _WRAPPED.sub(r"\1", _OPTIONAL.sub("", text)))
    return text.replace("=", "").replace("*", ":").replace(",rawt)", ",rawtrue)")


def numbers(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def degrees(count: int) -> list[str]:
    """R's names for the columns of polynomial contrasts."""
    return [".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count + 1))][:count]


def short_years(name: str, levels: Sequence[str]) -> dict[str, str]:
    """The year that `96` stands for, as in `YEAR96`, where no two years end alike."""
    short = {str(int(level[2:])): level for level in levels if re.fullmatch(r"\d{4}", level)}
    if name != YEAR or len(short) < len(levels):
        return {}
    return short | {level[2:]: level for level in levels}


def covariate_suffixes(variable: Variable) -> list[str]:
    """A basis of several columns numbers them."""
    width = variable.basis.width if not isinstance(variable, Factor) and variable.basis else 1
    return numbers(width) if width > 1 else [""]


class Vocabulary:
    """The labels that the columns of some terms could have, under any coding."""

    def __init__(
        self, variables: Mapping[str, Variable], terms: Iterable[Term], aliases: Aliases
    ) -> None:
        self._terms = {frozenset(term): term for term in terms}
        used = {name: variables[name] for term in self._terms.values() for name in term}
        self._names = {name: _names(name, own, aliases) for name, own in used.items()}
        self._levels = {n: own.levels for n, own in used.items() if isinstance(own, Factor)}
        self._exact = {f"{n}={x}": (n, x) for n, levels in self._levels.items() for x in levels}
        # A level outranks a contrast's number, and the study's own name outranks the file's.
        ranked: dict[str, dict[tuple[bool, int], set[Piece]]] = {}
        for name, variable in used.items():
            for (rank, written), (suffix, is_mark) in product(
                enumerate(self._names[name]), _suffixes(name, variable).items()
            ):
                ranks = ranked.setdefault(_key(written + suffix), {})
                ranks.setdefault((is_mark, rank), set()).add((name, suffix))
        self._loose = {key: ranks[min(ranks)] for key, ranks in ranked.items()}

    def label(self, column: Column) -> str:
        """As the native tables write it, or as R does where the suffix is no level."""
        pieces = (f"{n}={x}" if f"{n}={x}" in self._exact else n + x for n, x in column)
        return ":".join(pieces) or INTERCEPT

    def columns_named(self, label: str) -> list[Column]:
        """The columns that a printed label could name: none, one, or several if it is ambiguous."""
        key = _key(label)
        if key in ("intercept", "(intercept)"):
            return [()]
        exact = ([self._exact[x] for x in cut] for cut in _cuts(label) if self._are_exact(cut))
        cuts = (*_cuts(key), *self._ungrouped(key))
        loose = (each for cut in cuts for each in product(*(self._loose.get(x, ()) for x in cut)))
        return self._in_terms(exact) or self._in_terms(loose)

    def _are_exact(self, texts: Sequence[str]) -> bool:
        return all(text in self._exact for text in texts)

    def _in_terms(self, found: Iterable[Sequence[Piece]]) -> list[Column]:
        columns = set()
        for pieces in found:
            suffixes = dict(pieces)
            term = self._terms.get(frozenset(suffixes), ())
            if len(term) == len(pieces):
                columns.add(tuple((name, suffixes[name]) for name in term))
        return sorted(columns)

    def _ungrouped(self, key: str) -> Iterator[tuple[str, str]]:
        """SAS prints an interaction's two factors first, and then their levels."""
        for term in (term for term in self._terms.values() if len(term) == 2):
            for pair in product(*([*map(_key, self._names[name])] for name in term)):
                for first, second in (pair, pair[::-1]):
                    if (rest := key.removeprefix(f"{first}:{second}")) != key:
                        cuts = range(len(rest) + 1)
                        yield from ((first + rest[:at], second + rest[at:]) for at in cuts)


def _cuts(label: str) -> list[tuple[str, ...]]:
    """A label whole, and cut at each colon in turn, since a level may hold one too."""
    return [(label,), *((label[:at], label[at + 1 :]) for at, x in enumerate(label) if x == ":")]


def _names(name: str, variable: Variable, aliases: Aliases) -> list[str]:
    if isinstance(variable, Factor) or variable.basis is None:
        return [name, *aliases.get(name, ())]
    inner = variable.basis.variable
    before, _, after = name.replace("`", "").partition(f"({inner}")
    return [name, *(f"{before}({alias}{after}" for alias in aliases.get(inner, ()))]


def _suffixes(name: str, variable: Variable) -> dict[str, bool]:
    """Each suffix that a variable can have, and whether it is anything but a level."""
    if not isinstance(variable, Factor):
        return dict.fromkeys(covariate_suffixes(variable), False)
    size = len(variable.levels)
    marks = (*numbers(size), *degrees(size - 1), *short_years(name, variable.levels))
    return dict.fromkeys(marks, True) | dict.fromkeys(variable.levels, False)
