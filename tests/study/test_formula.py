import pytest

from harness.errors import InputError
from harness.study.model import PARTS
from harness.study.parts import parse_part
from harness.study.syntax.calls import Vocabulary
from harness.study.syntax.formula import parse_formula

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
        ("0 + factor(year) + as.factor(a)*b - 1", "year + a + b + a:b"),
        ("-1 + a/b + (1 | factor(c))", "year + a + b + a:b + (1 | c)"),
        ("(a + b + c)^2", "year + a + b + c + a:b + a:c + b:c"),
        ("log(x) + sqrt(X) + I(x**2) + I(z)", "year + log(x) + sqrt(x) + I(x^2) + z"),
        ("poly(x,degree=2) + poly(z,3,raw=T)", "year + poly(x, 2) + poly(z, 3, raw = TRUE)"),
        ("splines::ns(x, 4) + ns(x, df=4)", "year + ns(x, df = 4)"),
        ("a/bs(x, df=5)", "year + a + bs(x, df = 5) + a:bs(x, df = 5)"),
        ("bs(log(effort), degree = 2)", "year + bs(log(effort), df = 2, degree = 2)"),
    ],
)
def test_formulas(text, expected):
    assert str(parse_formula(text, WORDS, "formula")[0]) == expected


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
        ("a - b", "only the intercept"),
        ("a/b/c", "two-way"),
        ("cpue ~ a", "right of `~`"),
        ("s(x, k = 5, bs = 'cr')", r"ns\(depth, df = 4\)"),
        ("te(x, z)", r"ns\(depth, df = 4\)"),
        ("system('ls')", "not a function of formulas"),
        ("log(x + 1)", r"under \[factors\]"),
        ("ns(log(x), 3)", "inside another"),
        ("ns(x, knots = c(1, 2))", "quantiles"),
        ("poly(x, z)", "whole degree"),
        ("poly(x, 1e999)", "whole degree"),
        ("bs(x, df = 2)", "df of 3 or more"),
        ("x^2", r"I\(x\^2\)"),
        ("poly(a, 2)", "continuous = true"),
        ("poly(year, 2)", "always a factor"),
        ("factor(x)", "x is continuous"),
        ("(1 | log(x))", "continuous"),
        ("offset(log(x))", r"\[data\] effort"),
        ("offset(effort)", r"\[data\] effort"),
        ("a:offset(log(effort))", "term of its own"),
        ("(" * 500 + "a" + ")" * 500, "nests more than 40"),
        ("a + " * 6000 + "a", "limit is 20,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text, WORDS, "formula")[0]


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


@pytest.mark.parametrize(
    "table",
    [
        {"formula": "a + offset(log(effort))"},
        {"formula": "offset( log(Hooks*hours) ) + a"},
        {"candidates": ["a"], "keep": ["offset(log(effort))"]},
    ],
)
def test_an_offset_is_a_flag_and_no_variable(table):
    part = parse_part(table, PARTS["binomial"], Vocabulary(WORDS.continuous, "hooks * hours"))
    assert (part.offset, part.variables) == (True, ("year", "a"))
    assert part.written("year + a") == "year + a + offset(log(effort))"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"candidates": ["offset(log(effort))"]}, "Write keep"),
        ({"formula": "a + offset(log(effort))", "candidates": ["a"]}, "Put it in both"),
    ],
)
def test_an_offset_is_never_selected_or_lost(table, message):
    with pytest.raises(InputError, match=message):
        parse_part(table, PARTS["binomial"], WORDS)
