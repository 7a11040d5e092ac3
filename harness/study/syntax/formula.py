"""Formulas and lists of terms, from text to `Formula` and `Part`."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

from harness.errors import InputError
from harness.limits import MAX_TERMS
from harness.study.model import OFFSET, YEAR, Formula, Part, Term, term_label, variables_of
from harness.study.section import Section
from harness.study.syntax.calls import Vocabulary, accept_offset, read_variable
from harness.study.syntax.tokens import Tokens

#: The study's effort, under a name that no expression can give to a column.
STUDY_EFFORT = "`effort`"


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
    formula, offset = None, False
    if text:
        formula, offset = parse_formula(text, vocabulary, section.place("formula"))
    keep, candidates, kept_offset = _selection(section, vocabulary)
    if text and "candidates" in section and offset != kept_offset:
        raise InputError(
            f"[{part}] has {OFFSET} in only one of `formula` and `keep`, so a new selection would "
            "be of another model. Put it in both, or in neither."
        )
    parsed = replace(blank, formula=formula, candidates=tuple(candidates), keep=tuple(keep[1:]))
    return replace(
        parsed,
        search_random=section.flag("random", True),
        offset=offset or kept_offset,
        bases=tuple(vocabulary.bases[n] for n in parsed.variables if n in vocabulary.bases),
    )


def _selection(section: Section, vocabulary: Vocabulary) -> tuple[list[Term], list[Term], bool]:
    """The terms that are kept, year first; the other candidates; and whether an offset is kept."""
    keep, offset = _listed(section, "keep", vocabulary)
    keep = _with_main_effects(keep, vocabulary, section.place("keep"))
    candidates, misplaced = _listed(section, "candidates", vocabulary)
    if misplaced:
        raise InputError(
            f"{section.place('candidates')} has an offset, which has no coefficient to test. "
            f'Write keep = ["{OFFSET}"].'
        )
    candidates = _unique([*keep, *candidates])[len(keep) :]
    _check_candidates(candidates, keep, section.place("candidates"))
    return keep, candidates, offset


def parse_formula(text: str, vocabulary: Vocabulary, place: str) -> tuple[Formula, bool]:
    """The formula, and whether it has the offset. Year and implied main effects are added."""
    tokens = Tokens(text, place, named_arguments=True)
    if tokens.accept("~") is None and "~" in text and "`" not in text:
        raise tokens.error("give only the terms to the right of `~`.")
    fixed, random, offset = _sum(tokens, vocabulary)
    formula = Formula(tuple(_with_main_effects(fixed, vocabulary, place)), tuple(_unique(random)))
    _check_count(formula.fixed + formula.random, place)
    for term in formula.random:
        if set(term) in map(set, formula.fixed):
            raise tokens.error(
                f"{term_label(term)} is both fixed and random, so its variance cannot be "
                "estimated. Keep one of the two (year is always fixed)."
            )
    return formula, offset


def _sum(tokens: Tokens, vocabulary: Vocabulary) -> tuple[list[Term], list[Term], bool]:
    """The fixed terms, the random ones, and whether there is an offset.

    Year is a factor, so a model spans the intercept whether or not `0 +` or `- 1` removes it.
    """
    fixed: list[Term] = []
    random: list[Term] = []
    offset, sign = False, tokens.accept("-") or "+"
    while sign:
        if tokens.next.text in ("0", "1") and tokens.next.kind == "number":
            tokens.take()
        elif sign == "-":
            raise tokens.error("only the intercept can be taken away. Leave the term out instead.")
        elif tokens.next.text == "(" and tokens.after_next.kind == "number":
            random += _random(tokens, vocabulary)
        elif accept_offset(tokens, vocabulary):
            offset = True
        else:
            fixed += _crossed(tokens, vocabulary)
        sign = tokens.accept("+", "-") or ""
    tokens.finish("`+`")
    return fixed, random, offset


def _random(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    """`(1 | a:b)` is one term, and `(1 | a/b)` stands for `(1 | a) + (1 | a:b)`."""
    tokens.expect("(")
    if tokens.take().text != "1" or not tokens.accept("|"):
        raise tokens.error("a random term must be an intercept, as in (1 | year:area).")
    terms, names = [], [read_variable(tokens, vocabulary)]
    while link := tokens.accept(":", "/"):
        if link == "/":
            terms.append(tuple(dict.fromkeys(names)))
        names.append(read_variable(tokens, vocabulary))
    tokens.expect(")")
    for name in names:
        if not vocabulary.is_factor(name):
            raise tokens.error(f"{name} is continuous, so it cannot group a random term.")
    return [*terms, tuple(dict.fromkeys(names))]


def _crossed(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    """`a*b` stands for `a + b + a:b`, and `a/b` for `a + a:b`."""
    terms = _interacted(tokens, vocabulary)
    while link := tokens.accept("*", "/"):
        right = _interacted(tokens, vocabulary)
        if link == "*":
            terms = _unique([*terms, *right, *_products(terms, right, tokens)])
        else:
            terms = _unique([*terms, *_products([variables_of(terms)], right, tokens)])
    return terms


def _interacted(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    terms = _bracketed(tokens, vocabulary)
    while tokens.accept(":"):
        terms = _products(terms, _bracketed(tokens, vocabulary), tokens)
    return terms


def _bracketed(tokens: Tokens, vocabulary: Vocabulary) -> list[Term]:
    if not tokens.accept("("):
        name = read_variable(tokens, vocabulary)
        if tokens.next.text == "^":
            raise tokens.error("in a formula `^` crosses terms. For a square write I(x^2).")
        return [(name,)]
    with tokens.nested():
        terms = _crossed(tokens, vocabulary)
        while tokens.accept("+"):
            terms += _crossed(tokens, vocabulary)
    if tokens.next.text == "|":
        raise tokens.error("a random term must be an intercept, as in (1 | year:area).")
    tokens.expect(")")
    _check_count(_unique(terms), tokens.place)
    if tokens.accept("^"):
        if tokens.take().text != "2":
            raise tokens.error("fixed interactions are two-way, as in (a + b + c)^2.")
        terms += _products(_unique(terms), _unique(terms), tokens)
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


def _listed(section: Section, key: str, vocabulary: Vocabulary) -> tuple[list[Term], bool]:
    """The terms of `candidates` or `keep`, and whether an offset is among the entries.

    A factor's whole name needs no back ticks here.
    """
    entries = section.texts(key)
    _check_count(entries, section.place(key))
    terms: list[Term] = []
    offset = False
    for entry in entries:
        text = f"`{entry}`" if entry in vocabulary.continuous else entry
        tokens = Tokens(text, section.place(key), named_arguments=True)
        fixed, random, has_offset = _sum(tokens, vocabulary)
        if random:
            raise tokens.error("a random term belongs in a `formula`.")
        terms, offset = terms + fixed, offset or has_offset
    _check_count(terms, section.place(key))
    return terms, offset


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
    implied = [(name,) for name, other in pairs if vocabulary.is_factor(other)]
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
