"""Splitting an expression or a formula into tokens, and walking through them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from harness.errors import InputError
from harness.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from harness.study.names import quoted

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))
    | (?P<name>[^\W\d][\w.\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e]*)
    | `(?P<ticked>[^`]+)`
    | '(?P<single>[^']*)' | "(?P<double>[^"]*)"
    | [\u2018\u201c](?P<curly>[^\u2019\u201d]*)[\u2019\u201d]
    | (?P<symbol>==|!=|<=|>=|&&|\|\||\*\*|[-+*/^()\[\],<>&|!:~=\u2212\u2264\u2265\u2260\u00d7])
    )""",
    re.VERBOSE,
)
#: Symbols as R and Python spell them, and then as a word processor does.
_SPELLINGS = {"&&": "&", "||": "|", "**": "^"}
_SPELLINGS |= {"\u2212": "-", "\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u00d7": "*"}


@dataclass(frozen=True)
class Token:
    """`kind` is number, name, ticked (a name in back ticks), text, symbol or end."""

    kind: str
    text: str
    start: int


class Tokens:
    """A cursor over one text's tokens. `place` says where the text came from, for messages.

    Only a formula has `named_arguments`. Elsewhere a lone `=` is a slip for `==`.
    """

    def __init__(self, text: str, place: str, *, named_arguments: bool = False) -> None:
        self.text, self.place, self._named_arguments = text, place, named_arguments
        if len(text) > MAX_EXPRESSION_LENGTH:
            raise InputError(
                f"{place} has {len(text):,} characters, and the limit is "
                f"{MAX_EXPRESSION_LENGTH:,}. Compute it as a column of the data instead."
            )
        self._tokens = list(self._split())
        self._position = 0
        self._depth = 0

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    @property
    def after_next(self) -> Token:
        return self._tokens[min(self._position + 1, len(self._tokens) - 1)]

    def take(self) -> Token:
        token = self.next
        self._position += token.kind != "end"
        return token

    def accept(self, *texts: str) -> str | None:
        """Take the next token if it is one of these symbols or words, in any case."""
        if self.next.kind in ("symbol", "name") and self.next.text.lower() in texts:
            return self.take().text.lower()
        return None

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(f"`{symbol}`")

    def finish(self, wanted: str) -> None:
        if self.next.kind != "end":
            raise self.unexpected(wanted, "Put `back ticks` around a name that has spaces.")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_EXPRESSION_DEPTH:
            raise self.error(f"it nests more than {MAX_EXPRESSION_DEPTH} deep. Simplify it.")
        yield
        self._depth -= 1

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place} = {quoted(self.text)}: {problem}")

    def unexpected(self, wanted: str, remedy: str = "") -> InputError:
        token = self.next
        found = "the end" if token.kind == "end" else quoted(token.text)
        problem = f"expected {wanted} at character {token.start + 1}, and found {found}. {remedy}"
        return self.error(problem.strip())

    def _split(self) -> Iterator[Token]:
        position, end = 0, len(self.text.rstrip())
        while position < end:
            match = _TOKEN.match(self.text, position)
            if match is None or (match["symbol"] == "=" and not self._named_arguments):
                raise self._unreadable(end - len(self.text[position:end].lstrip()))
            group = match.lastgroup or ""
            kind = "text" if group in ("single", "double", "curly") else group
            text = _SPELLINGS.get(match[group], match[group]) if kind == "symbol" else match[group]
            yield Token(kind, text, match.start(group))
            position = match.end()
        yield Token("end", "", end)

    def _unreadable(self, position: int) -> InputError:
        character = self.text[position]
        if character == "=":
            remedy = "Compare with `==`."
        elif character in "'\"`":
            remedy = "Close the quotation."
        else:
            remedy = "Put `back ticks` around an unusual name, and quotes around text."
        return self.error(f"cannot read {character!r} at character {position + 1}. {remedy}")
