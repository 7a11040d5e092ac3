import pytest

from harness.errors import InputError
from harness.study.model import PARTS
from harness.study.parts import parse_part
from harness.study.syntax.formula import Vocabulary, parse_formula

FACTORS = dict.fromkeys(["year", "a", "b", "c", "net type"], False)
WORDS = Vocabulary(FACTORS | dict.fromkeys(["x", "z", "log(effort)"], True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b", "year + a + b"),
        ("1", "year"),
        ("~ 1 + A + YEAR + a", "year + a"),
        ("a*b + b:a", "year + a + b + a:b"),
        ("a:b", "year + a + b + a:b"),
        ("a + a:x", "year + a + x + a:x"),
        ("(a + b) * c", "year + a + b + c + a:c + b:c"),
        ("year * a", "year + a + year:a"),
        ("`net type` + log(effort)", "year + net type + log(effort)"),
        ("(1|a) + (1 | year:b:c)", "year + (1 | a) + (1 | year:b:c)"),
        ("(1 | a/b/c)", "year + (1 | a) + (1 | a:b) + (1 | a:b:c)"),
    ],
)
def test_formulas(text, expected):
    assert str(parse_formula(text, WORDS)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("net_typ", 'Did you mean "net type"'),
        ("a:x", "without a"),
        ("x + x:z", "without z"),
        ("a*b*c", "two-way"),
        ("(x | a)", "intercept"),
        ("(1 + x | a)", "intercept"),
        ("(0 | a)", "intercept"),
        ("(1 | x)", "continuous"),
        ("(1 | year)", "both fixed and random"),
        ("a - 1", r"expected `\+`"),
        ("0 + a", "name of a factor"),
        ("cpue ~ a", "right of `~`"),
        ("poly(x, 2)", "only function"),
        ("system('ls')", "only function"),
        ("(" * 500 + "a" + ")" * 500, "nests more than 40"),
        ("a + " * 6000 + "a", "limit is 20,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text, WORDS)


def test_candidates_leave_out_year_and_what_is_kept():
    table = {"candidates": ["year", "a", "net type", "b", "a:b"], "keep": ["a"], "random": False}
    spec = parse_part(table, PARTS["positive"], WORDS)
    assert spec.candidates == (("net type",), ("b",), ("a", "b"))
    assert (spec.keep, spec.search_random) == ((("a",),), False)


@pytest.mark.parametrize(
    ("candidates", "message"),
    [(["a", "year:a"], "random"), (["a", "a:b"], "once b is in"), (["(1 | a)"], "`formula`")],
)
def test_a_candidate_that_could_never_be_tried_is_refused(candidates, message):
    with pytest.raises(InputError, match=message):
        parse_part({"candidates": candidates}, PARTS["positive"], WORDS)
