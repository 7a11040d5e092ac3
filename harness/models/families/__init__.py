"""The families, a file each. A file is named for its family, and names its class `FAMILY`."""

from functools import lru_cache
from importlib import import_module

from harness.models.families.base import Family
from harness.study.model import Part


@lru_cache
def family_of(part: Part) -> Family:
    """A part's family, which knows that part's link, constant, power and offset."""
    family: Family = import_module(f"{__name__}.{part.family}").FAMILY(part)
    return family
