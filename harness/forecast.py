"""Say what a long run will cost before it starts, and refuse one that is past the limits.

A cost comes from sizes alone, and is that of one core of the machine in docs/explanation/speed.md.
So a study is refused on every machine or on none. No forecast is stored with a result.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from harness.errors import InputError
from harness.limits import MAX_HOURS, MAX_MEMORY_BYTES
from harness.progress import say

#: A run that needs this much is announced.
LONG_SECONDS, LARGE_BYTES = 60, 3e9


@dataclass(frozen=True)
class Cost:
    """Time, and peak memory. Work is done in turn, so times add and the larger memory stands."""

    seconds: float = 0.0
    memory: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.memory, other.memory))

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.seconds * times, self.memory)


def total(costs: Iterable[Cost]) -> Cost:
    return sum(costs, Cost())


@dataclass(frozen=True)
class Work:
    """`what` completes "mostly for ...", and `remedy` completes "To lighten it, ...".

    A search may end early, so its time is only the most to expect, and is never refused.
    """

    what: str
    cost: Cost
    remedy: str
    is_search: bool = False


def cost_of(works: Iterable[Work]) -> Cost:
    return total(work.cost for work in works)


def foretell(works: Sequence[Work], study: str = "") -> None:
    """Raises `InputError` past a limit."""
    subject = f"The run of {study}" if study else "This run"
    certain = [work for work in works if not work.is_search]
    cost = cost_of(works)
    if cost.memory > MAX_MEMORY_BYTES:
        limit = f"The limit is {MAX_MEMORY_BYTES / 1e9:g} GB."
        raise InputError(_sentences(f"{subject} would", works, by_memory=True, limit=limit))
    if cost_of(certain).seconds > MAX_HOURS * 3600:
        limit = f"The limit is {MAX_HOURS} hours."
        raise InputError(_sentences(f"{subject} would", certain, by_memory=False, limit=limit))
    if cost.seconds >= LONG_SECONDS or cost.memory >= LARGE_BYTES:
        say(_sentences(f"{subject} may", works, by_memory=cost.seconds < LONG_SECONDS), urgent=True)


def _sentences(opening: str, works: Sequence[Work], by_memory: bool, limit: str = "") -> str:
    cost = cost_of(works)
    main = max(works, key=lambda work: work.cost.memory if by_memory else work.cost.seconds)
    needs = [_duration(cost.seconds)] if cost.seconds >= LONG_SECONDS else []
    needs += [f"{_rough(cost.memory / 1e9):,} GB of memory"] if cost.memory >= LARGE_BYTES else []
    about = "up to about" if main.is_search else "roughly"
    forecast = f"{opening} take {about} {' and '.join(needs)}, mostly for {main.what}."
    return " ".join(filter(None, (forecast, limit, f"To lighten it, {main.remedy}.")))


def _duration(seconds: float) -> str:
    unit, size = "minute", 60
    if seconds >= 3600:
        unit, size = ("day", 86_400) if seconds >= 2 * 86_400 else ("hour", 3600)
    count = _rough(seconds / size)
    return f"{count:,} {unit}{'s' * (count != 1)}"


def _rough(amount: float) -> int:
    """To one significant figure, since a forecast can be out by a factor of three."""
    return int(float(f"{amount:.0e}"))
