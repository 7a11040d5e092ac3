"""Comparing names as people type them, and suggesting the nearest one."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u2060\ufeff]")
_SURROGATE = re.compile("[\ud800-\udfff]")


def tidy(text: str) -> str:
    """Text without stray spaces, line breaks or invisible characters."""
    if text.isascii() and text.isalnum():
        return text
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _SURROGATE.sub("\ufffd", _INVISIBLE.sub("", text)))
    return " ".join(text.split())


def folded(text: str) -> str:
    """A key that is the same for texts that differ only in case, spacing or character width."""
    text = tidy(text)
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()


def quoted(text: object, most: int = 60) -> str:
    """A user's text for a message: on one line, in quotes, and cut short if it is long."""
    line = tidy(str(text))
    return f'"{line}"' if len(line) <= most else f'"{line[:most]}..."'


def listed(names: Iterable[object], most: int = 8) -> str:
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid name, and the others too if none is close."""
    by_key = {folded(candidate): candidate for candidate in valid if candidate}
    if not by_key:
        return "There are none to choose from."
    wanted = folded(name)[:200]
    close = difflib.get_close_matches(wanted, by_key, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {quoted(by_key[close[0]])}?"
    nearest = difflib.get_close_matches(wanted, by_key, n=1, cutoff=0)[0]
    choices = listed((tidy(choice)[:40] for choice in by_key.values()), most=25)
    return f"The nearest is {quoted(by_key[nearest])}, of: {choices}."
