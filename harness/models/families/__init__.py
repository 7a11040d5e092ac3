"""The families, a file each. A file is named for its family, and defines `FAMILY`."""

from functools import cache
from importlib import import_module

from harness.models.families.base import Family
from harness.study.model import Part


def family_of(part: Part) -> Family:
    return _named(part.family)


@cache
def _named(name: str) -> Family:
    family: Family = import_module(f"{__name__}.{name}").FAMILY
    return family
