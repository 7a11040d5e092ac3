"""Fit a CPUE index, and check it against R and against published tables.

The names in `__all__` are the public interface. The modules below this one are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from harness.errors import CpueParityError, EngineError, InputError

if TYPE_CHECKING:
    from harness.study.load import load_study
    from harness.workflow.api import audit, doctor, standardize, verify

__version__ = "0.2.0"

__all__ = [
    "CpueParityError",
    "EngineError",
    "InputError",
    "audit",
    "doctor",
    "load_study",
    "standardize",
    "verify",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` and the worker processes start quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "harness.study.load" if name == "load_study" else "harness.workflow.api"
    return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
