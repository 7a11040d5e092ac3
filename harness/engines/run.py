"""Run any engine by name. Each gives the same result type, or says why it could not."""

from collections.abc import Callable

from harness.engines.r.bridge import standardize_in_r
from harness.engines.r.gradient import R_GRADIENT, Check, check_in_r
from harness.engines.r.request import RInput
from harness.errors import EngineError, InputError
from harness.index.results import EngineFailure, EngineResult
from harness.records.cleaned import Records
from harness.study.analysis import Analysis

ENGINES = ("native", "lme4", "glmmtmb", "statsmodels")
R_ENGINES = ("lme4", "glmmtmb")
#: The sides that work from R's own records.
R_SIDES = (*R_ENGINES, R_GRADIENT)


def require_engine(name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"There is no engine {name!r}. Choose from {', '.join(ENGINES)}.")


def run_engine(
    name: str,
    records: Records,
    analysis: Analysis,
    *,
    timeout: float = 600,
    tight: bool = True,
    given: RInput | None = None,
) -> EngineResult | EngineFailure:
    """One engine's standardization. Safe to call from several threads at once.

    `timeout` (seconds) and `tight` (False: each package's default optimizer settings) apply to
    the R engines, which fit from what is `given` if anything is. Bad input raises `InputError`; any
    other fault is returned as a failure, so that the other engines' results can still be written.
    """
    require_engine(name)
    if not timeout > 0:
        raise InputError(f"The time limit must be a positive number of seconds, not {timeout}.")

    def standardize() -> EngineResult:
        if name not in R_ENGINES:
            return _standardize_in_python(name, records, analysis)
        own = given or RInput.of(records, analysis)
        return standardize_in_r(name, records, analysis, own, timeout=timeout, tight=tight)

    return _or_failure(name, standardize)


def run_check(
    records: Records, analysis: Analysis, check: Check, *, timeout: float = 600
) -> EngineResult | EngineFailure:
    """R's check of the native estimates, which takes the place of its fits for a large model."""
    found = _or_failure(R_GRADIENT, lambda: check_in_r(records, analysis, check, timeout))
    if isinstance(found, EngineResult):
        return found
    said = f"{check.reason} So R was only to check the native estimates. {found.cause}"
    return EngineFailure(R_GRADIENT, said)


def _or_failure(name: str, run: Callable[[], EngineResult]) -> EngineResult | EngineFailure:
    try:
        return run()
    except InputError:
        raise
    except EngineError as error:
        return EngineFailure(name, str(error))
    except Exception as error:  # noqa: BLE001 (reported as this engine's failure)
        return EngineFailure(name, f"It stopped with {type(error).__name__}: {error}")


def _standardize_in_python(name: str, records: Records, analysis: Analysis) -> EngineResult:
    if name == "native":
        from harness.index.standardize import standardize_records

        return standardize_records(records, analysis)
    from harness.engines.statsmodels.engine import standardize_with_statsmodels

    return standardize_with_statsmodels(records, analysis)
