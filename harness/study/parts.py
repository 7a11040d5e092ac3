"""The tables `[binomial]` and `[positive]`, or `[model]`: each part's family and terms."""

from dataclasses import replace
from typing import Any

from harness.errors import InputError
from harness.study.model import BINOMIAL, MODEL, ONE_PART, PARTS, POSITIVE, Part
from harness.study.names import folded
from harness.study.section import Section
from harness.study.syntax.calls import Vocabulary
from harness.study.syntax.formula import parse_terms

#: The families that each part can have.
FAMILIES = {
    BINOMIAL: ("binomial",),
    POSITIVE: ("lognormal", "gamma"),
    MODEL: ("lognormal", "gamma", "tweedie", "poisson", "nbinom1", "nbinom2"),
}
#: The keys that only one family has.
OWNERS = {"link": "binomial", "constant": "lognormal", "power": "tweedie"}
_KEYS = ("formula", "candidates", "keep", "random", "family", *OWNERS)
_ZERO_INFLATION = ("ziformula", "zi", "zero_inflation", "zero_inflated", "zip", "zinb")


def parse_parts(document: dict[str, Any], vocabulary: Vocabulary) -> tuple[Part, ...]:
    if MODEL in document and not document.keys().isdisjoint(PARTS):
        raise InputError("a study has [binomial] and [positive], or else [model]. Keep one kind.")
    blanks = [ONE_PART] if MODEL in document else list(PARTS.values())
    for blank in blanks:
        if blank.name not in document:
            raise InputError(f"the study has no [{blank.name}] table. Add one.")
    _move_to_their_tables(document, blanks[-1].name)
    return tuple(parse_part(document[blank.name], blank, vocabulary) for blank in blanks)


def parse_part(table: object, blank: Part, vocabulary: Vocabulary) -> Part:
    words = [*table, table.get("family")] if isinstance(table, dict) else []
    if any(folded(str(word)) in _ZERO_INFLATION for word in words):
        raise InputError(
            f"[{blank.name}]: zero inflation is not supported. For many zeros, use [binomial] and "
            '[positive], or a [model] with family = "tweedie" or "nbinom2".'
        )
    section = Section(table, f"[{blank.name}]", _KEYS)
    family = section.choice("family", FAMILIES[blank.name]) or blank.family
    for key, owner in OWNERS.items():
        if key in section and family != owner:
            raise InputError(
                f"{section.place(key)} goes only with the {owner} family, and this part is "
                f"{family}. Remove it."
            )
    constant, power = section.number("constant") or 0.0, section.number("power")
    if constant < 0:
        raise section.wrong("constant", "0 or more")
    if power is not None and not 1 < power < 2:
        raise section.wrong("power", "above 1 and below 2")
    link = section.choice("link", ("logit", "cloglog")) or blank.link
    part = replace(blank, family=family, link=link, constant=constant, power=power)
    return parse_terms(section, part, vocabulary)


def _move_to_their_tables(document: dict[str, Any], last: str) -> None:
    """A few keys describe the last part's family, and read as well under it as under [method]."""
    part, method = document[last], document.get("method", {})
    if not (isinstance(part, dict) and isinstance(method, dict)):
        return
    for source, target, keys in (
        (method, part, ("constant", "power")),
        (part, method, ("covariance", "dispersion") if last == MODEL else ()),
    ):
        for key in (key for key in keys if key in source):
            if key in target:
                raise InputError(f"`{key}` stands under both [{last}] and [method]. Remove one.")
            target[key] = source.pop(key)
    if method:
        document["method"] = method
