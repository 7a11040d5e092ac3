"""Formulas and lists of terms, from text to `Formula` and `Part`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product

from harness.errors import InputError
from harness.limits import MAX_TERMS
from harness.study.model import YEAR, Formula, Part, Term, term_label
from harness.study.names import folded, quoted, suggestion
from harness.study.section import Section
from harness.study.syntax.tokens import Tokens

LOG_EFFORT = "log(effort)"
#: The study's effort, under a name that no expression can give to a column.
STUDY_EFFORT = "`effort`"


@dataclass(frozen=True)
class Vocabulary:
    """The variables that a formula may name, and whether each is a covariate."""

    continuous: Mapping[str, bool]

    def resolve(self, written: str, tokens: Tokens) -> str:
        for name in self.continuous:
            if folded(name) == folded(written):
                return name
        raise tokens.error(
            f"{quoted(written)} is not defined under [factors]. "
            f"{suggestion(written, self.continuous)}"
        )


def parse_terms(section: Section, blank: Part, vocabulary: Vocabulary) -> Part:
    """A part with the terms that its table of the study gives it."""
    part = blank.name
    text = section.text("formula")
    if text is None and "candidates" not in section and "keep" not in section:
        raise InputError(
            f'[{part}] needs a `formula`, such as "year + area", or `candidates` to select from.'
        )
    if text and "keep" in section and "candidates" not in section:
        raise InputError(f"[{part}] keep goes with `candidates`. Put its terms in the formula.")
    formula = parse_formula(text, vocabulary, section.place("formula")) if text else None
    keep = _with_main_effects(_listed(section, "keep", vocabulary), vocabulary, f"[{part}] keep")
    candidates = _unique([*keep, *_listed(section, "candidates", vocabulary)])[len(keep) :]
    _check_candidates(candidates, keep, section.place("candidates"))
    selecting = replace(blank, candidates=tuple(candidates), keep=tuple(keep[1:]))
    return replace(selecting, formula=formula, search_random=section.flag("random", True))


def parse_formula(text: str, vocabulary: Vocabulary, place: str = "formula") -> Formula:
    """Year is added if it is absent, and so is any main effect that an interaction implies."""
    tokens = Tokens(text, place)
    if tokens.accept("~") is None and "~" in text and "`" not in text:
        raise tokens.error("give only the terms to the right of `~`.")
    fixed: list[Term] = []
    random: list[Term] = []
    while True:
        if tokens.next.text == "1" and tokens.next.kind == "number":
            tokens.take()
        elif tokens.next.text == "(" and tokens.after_next.kind == "number":
            random += _random(tokens, vocabulary)
        else:
            fixed += _crossed(tokens, vocabulary)
        if not tokens.accept("+"):
            break
    tokens.finish("`+`")
    formula = Formula(tuple(_with_main_effects(fixed, vocabulary, place)), tuple(_unique(random)))
    _check_count(formula.fixed + formula.random, place)
    for term in formula.random:
        if set(term) in map(set, formula.fixed):
            raise tokens.error(
                f"{term_label(term)} is both fixed and random, so its variance cannot be "
                "estimated. Keep one of the two (year is always fixed)."
            )
    return formula


def _random(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    """`(1 | a:b)` is one term, and `(1 | a/b)` stands for `(1 | a) + (1 | a:b)`."""
    tokens.expect("(")
    if tokens.take().text != "1" or not tokens.accept("|"):
        raise tokens.error("a random term must be an intercept, as in (1 | year:area).")
    terms, names = [], [_variable(tokens, vocabulary)]
    while link := tokens.accept(":", "/"):
        if link == "/":
            terms.append(tuple(dict.fromkeys(names)))
        names.append(_variable(tokens, vocabulary))
    tokens.expect(")")
    for name in names:
        if vocabulary.continuous[name]:
            raise tokens.error(f"{name} is continuous, so it cannot group a random term.")
    return [*terms, tuple(dict.fromkeys(names))]


def _crossed(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    terms = _interacted(tokens, vocabulary)
    while tokens.accept("*"):
        right = _interacted(tokens, vocabulary)
        terms = _unique([*terms, *right, *_products(terms, right, tokens)])
    return terms


def _interacted(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    terms = _bracketed(tokens, vocabulary)
    while tokens.accept(":"):
        terms = _products(terms, _bracketed(tokens, vocabulary), tokens)
    return terms


def _bracketed(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    if not tokens.accept("("):
        return [(_variable(tokens, vocabulary),)]
    with tokens.nested():
        terms = _crossed(tokens, vocabulary)
        while tokens.accept("+"):
            terms += _crossed(tokens, vocabulary)
    if tokens.next.text == "|":
        raise tokens.error("a random term must be an intercept, as in (1 | year:area).")
    tokens.expect(")")
    _check_count(_unique(terms), tokens.place)
    return _unique(terms)


def _products(left: list[Term], right: list[Term], tokens: Tokens) -> list[Term]:
    terms = _unique(tuple(dict.fromkeys(a + b)) for a, b in product(left, right))
    for term in terms:
        if len(term) > 2:
            raise tokens.error(
                f"{term_label(term)} has more than two variables. Fixed interactions are two-way."
            )
    _check_count(terms, tokens.place)
    return terms


def _variable(tokens: Tokens, vocabulary: Vocabulary) -> str:
    if tokens.next.kind not in ("name", "ticked"):
        raise tokens.unexpected("the name of a factor")
    written = tokens.take().text
    if tokens.accept("("):
        if folded(f"{written}({tokens.take().text})") != LOG_EFFORT or not tokens.accept(")"):
            raise tokens.error(
                f"the only function in a formula is {LOG_EFFORT}. Define any other under "
                '[factors], as in log_depth = { column = "log(depth)", continuous = true }.'
            )
        written = LOG_EFFORT
    return vocabulary.resolve(written, tokens)


def _listed(section: Section, key: str, vocabulary: Vocabulary) -> list[Term]:
    """The entries of `candidates` or `keep`. A factor's whole name needs no back ticks here."""
    entries = section.texts(key)
    _check_count(entries, section.place(key))
    terms: list[Term] = []
    for entry in entries:
        text = f"`{entry}`" if entry in vocabulary.continuous else entry
        tokens = Tokens(text, section.place(key))
        if "|" in text and "`" not in text:
            raise tokens.error("a random term belongs in a `formula`.")
        terms += _crossed(tokens, vocabulary)
        tokens.finish("the end of the term")
    _check_count(terms, section.place(key))
    return terms


def _unique(terms: Iterable[Term]) -> list[Term]:
    """Each term once, as first written: `a:b` and `b:a` are the same."""
    first: dict[frozenset[str], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())


def _with_main_effects(terms: list[Term], vocabulary: Vocabulary, place: str) -> list[Term]:
    """Year, the terms, and their main effects.

    The columns of `a:b` span `a` whenever `b` is a factor, so adding `a` changes only the coding.
    Where `b` is a covariate they do not, and adding `a` would be another model.
    """
    pairs = [pair for term in terms if len(term) == 2 for pair in (term, term[::-1])]
    implied = [(name,) for name, other in pairs if not vocabulary.continuous[other]]
    complete = _unique([(YEAR,), *terms, *implied])
    for name, other in pairs:
        if (name,) not in complete:
            raise InputError(f"{place} has {name}:{other} without {name}. Add {name} to it.")
    return complete


def _check_candidates(candidates: list[Term], keep: list[Term], place: str) -> None:
    for term in candidates:
        if YEAR in term:
            raise InputError(
                f"{place} has {term_label(term)}. Interactions with year are tried as random "
                "terms after the selection: remove it, or give a `formula`."
            )
        for name in term:
            if (name,) not in (*candidates, *keep):
                raise InputError(
                    f"{place} has {term_label(term)}, which is tried only once {name} is in. "
                    f"Add {name} to `candidates` or `keep`."
                )


def _check_count(terms: Iterable[object], place: str) -> None:
    if len(list(terms)) > MAX_TERMS:
        raise InputError(f"{place} has more than {MAX_TERMS} terms, the limit. Remove some.")
