"""What a formula may name: a variable, or one of R's functions of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.errors import InputError
from harness.limits import MAX_BASIS_COLUMNS
from harness.study.model import LOG_EFFORT, OFFSET, YEAR, Basis
from harness.study.names import folded, quoted, suggestion
from harness.study.syntax.tokens import Tokens

_AS_FACTOR = ("factor", "as.factor", "as_factor")
_SMOOTHS = ("s", "te", "ti", "t2", "lo", "loess", "pspline", "rcs", "pb", "cs", "smooth.spline")
#: The arguments that a function may have after its covariate. The first needs no name.
_ARGUMENTS = {"poly": ("degree", "raw"), "ns": ("df",), "bs": ("df", "degree")}
_DEFINE = (
    "Define anything else under [factors], as in "
    'log_depth = { column = "log(depth + 1)", continuous = true }.'
)


@dataclass(frozen=True)
class Vocabulary:
    """The variables that a formula may name, and whether each is a covariate.

    `effort` is the text of `[data] effort`. `bases` gathers each basis as it is read.
    """

    continuous: Mapping[str, bool]
    effort: str = "effort"
    bases: dict[str, Basis] = field(default_factory=dict)

    def is_factor(self, name: str) -> bool:
        return not self.continuous.get(name, True)

    def find(self, written: str) -> str | None:
        return next((name for name in self.continuous if folded(name) == folded(written)), None)

    def resolve(self, written: str, tokens: Tokens) -> str:
        if name := self.find(written):
            return name
        raise tokens.error(
            f"{quoted(written)} is not defined under [factors]. "
            f"{suggestion(written, self.continuous)}"
        )


def read_variable(tokens: Tokens, vocabulary: Vocabulary) -> str:
    """The name of a factor, a covariate or a basis, spelled the one way that tables show it."""
    if tokens.next.kind not in ("name", "ticked"):
        raise tokens.unexpected("the name of a factor")
    written = tokens.take().text
    if (
        written in ("splines", "stats", "mgcv")
        and tokens.next.text == tokens.after_next.text == ":"
    ):
        *_, written = (tokens.take().text for _ in range(3))
    if not tokens.accept("("):
        return vocabulary.resolve(written, tokens)
    with tokens.nested():
        return _call(folded(written), tokens, vocabulary)


def accept_offset(tokens: Tokens, vocabulary: Vocabulary) -> bool:
    """Take `offset(log(effort))` if it is next. The effort may be written as in `[data]`."""
    if not (tokens.after_next.text == "(" and tokens.accept("offset")):
        return False
    written = _squeezed(_bracket(tokens))
    if written not in (f"(log({_squeezed(name)}))" for name in ("effort", vocabulary.effort)):
        raise tokens.error(
            f"the only offset is {OFFSET}, where effort is what [data] effort gives. Put the "
            'whole measure of effort there, as in effort = "hooks * hours".'
        )
    return True


def _bracket(tokens: Tokens) -> str:
    """Take everything from an opening bracket to its closing one, and give its text."""
    start, depth = tokens.next.start, 0
    while (token := tokens.take()).kind != "end":
        if token.kind == "symbol":
            depth += (token.text == "(") - (token.text == ")")
        if not depth:
            return tokens.text[start : token.start + 1]
    raise tokens.unexpected("`)`")


def _squeezed(text: str) -> str:
    return folded(text).replace(" ", "").replace("`", "")


def _call(function: str, tokens: Tokens, vocabulary: Vocabulary) -> str:
    """What follows a function's opening bracket."""
    if function not in (*_AS_FACTOR, *_ARGUMENTS, "log", "sqrt", "i"):
        raise _unknown(function, tokens)
    defined = vocabulary.find(f"{function}({tokens.next.text})")
    if defined and tokens.after_next.text == ")":  # Such as log(effort), a covariate of its own.
        tokens.take()
        tokens.take()
        return defined
    if tokens.next.kind not in ("name", "ticked"):
        raise tokens.error(f"a function's argument must start with a variable. {_DEFINE}")
    name = read_variable(tokens, vocabulary)
    if name in vocabulary.bases:
        raise tokens.error(f"one function stands inside another. {_DEFINE}")
    _check_kind(function, name, tokens, vocabulary)
    basis = None if function in _AS_FACTOR else _basis(function, name, tokens)
    if not tokens.accept(")"):
        raise tokens.unexpected("`)`", _DEFINE)
    if basis is None:
        return name
    if vocabulary.find(basis.name):
        raise tokens.error(f"[factors] defines {basis.name} too. Give it another name there.")
    return vocabulary.bases.setdefault(basis.name, basis).name


def _unknown(function: str, tokens: Tokens) -> InputError:
    if function in _SMOOTHS:
        return tokens.error(
            f"{function}() is a smoother, and smoothers are not supported. Use a regression spline "
            "with fixed degrees of freedom, as in ns(depth, df = 4), or a random term such as "
            '(1 | vessel) in place of bs = "re".'
        )
    if function == "offset":
        return tokens.error(f"an offset is a term of its own. Write it as + {OFFSET}.")
    if function in ("relevel", "ordered", "cut"):
        return tokens.error(
            f"{function}() is not supported. Give the factor its `levels`, the reference first, "
            "or its `breaks` under [factors]."
        )
    return tokens.error(
        f"{quoted(function)} is not a function of formulas. They are factor(x), log(x), sqrt(x), "
        f"I(x^2), poly(x, 2), ns(x, df = 4), bs(x, df = 5) and {OFFSET}. {_DEFINE}"
    )


def _check_kind(function: str, name: str, tokens: Tokens, vocabulary: Vocabulary) -> None:
    if function in _AS_FACTOR:
        if not vocabulary.is_factor(name):
            raise tokens.error(
                f"{function}() takes a factor, and {name} is continuous. Remove `continuous` from "
                "it under [factors], or define a factor of another name from the same column."
            )
    elif name == YEAR:
        raise tokens.error(
            "year is always a factor, since the index has a value for each year. "
            "Write it with no function."
        )
    elif vocabulary.is_factor(name):
        raise tokens.error(
            f"{name} is a factor, and this function takes a covariate. Under [factors] write "
            f'{name} = {{ column = "...", continuous = true }}. {LOG_EFFORT} needs no definition.'
        )


def _basis(function: str, name: str, tokens: Tokens) -> Basis | None:
    """None stands for the covariate itself, as in `I(x)`."""
    if function == "log":
        return Basis(f"log({name})", name, "log")
    if function == "sqrt":
        return Basis(f"sqrt({name})", name, "power", 0.5)
    if function == "i":
        power = _exponent(tokens) if tokens.accept("^") else 1
        return None if power == 1 else Basis(f"I({name}^{power:.15g})", name, "power", power)
    given = _arguments(function, tokens)
    if function == "poly":
        degree, raw = given.get("degree", 1), bool(given.get("raw"))
        label = f"poly({name}, {degree}{', raw = TRUE' * raw})"
        return Basis(label, name, "poly", degree, raw=raw)
    if function == "ns":
        return Basis(f"ns({name}, df = {given.get('df', 1)})", name, "ns", df=given.get("df", 1))
    degree = given.get("degree", 3)
    if (df := given.get("df", degree)) < degree:
        raise tokens.error(f"bs() of degree {degree} needs a df of {degree} or more. Raise it.")
    label = f"bs({name}, df = {df}{f', degree = {degree}' * (degree != 3)})"
    return Basis(label, name, "bs", degree, df)


def _exponent(tokens: Tokens) -> float:
    bracketed, sign = tokens.accept("("), -1 if tokens.accept("-") else 1
    if tokens.next.kind != "number" or not 0 < float(tokens.next.text) <= MAX_BASIS_COLUMNS:
        raise tokens.unexpected(f"a power of at most {MAX_BASIS_COLUMNS}, and not 0,", _DEFINE)
    power = sign * float(tokens.take().text)
    if bracketed and not tokens.accept(")"):
        raise tokens.unexpected("`)`", "Write a power as one number, such as 0.5.")
    return power


def _arguments(function: str, tokens: Tokens) -> dict[str, int]:
    allowed, given = _ARGUMENTS[function], dict[str, int]()
    while tokens.accept(","):
        key = allowed[0]
        if tokens.after_next.text == "=":
            key = tokens.take().text
            tokens.take()
        if key not in allowed or key in given:
            raise tokens.error(
                f"{function}() takes one covariate and then only {' and '.join(allowed)}, as in "
                "poly(x, 2, raw = TRUE), ns(x, df = 4) or bs(x, df = 5, degree = 2). A spline's "
                "knots are always at the covariate's quantiles."
            )
        given[key] = _flag(tokens) if key == "raw" else _count(key, tokens)
    return given


def _flag(tokens: Tokens) -> bool:
    if word := tokens.accept("true", "t", "false", "f"):
        return word.startswith("t")
    raise tokens.unexpected("TRUE or FALSE")


def _count(key: str, tokens: Tokens) -> int:
    number = float(tokens.next.text) if tokens.next.kind == "number" else 0.0
    if not (number.is_integer() and 1 <= number <= MAX_BASIS_COLUMNS):
        raise tokens.unexpected(f"a whole {key} from 1 to {MAX_BASIS_COLUMNS}")
    tokens.take()
    return int(number)
