"""What a run is doing, for whoever is listening.

    with stage("fitting the binomial model"):
        ...
    for resample in counted(resamples, "resamples"):
        ...

A stage only joins a list, which the display reads on its own clock, so a refit that takes a
millisecond can afford one. Other threads and worker processes have no listener. No name or line
given here may hold a factor's level, which could be masked.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class Stage:
    """Some work under way. If it has a `total` of steps, its owner counts those that are `done`."""

    name: str
    total: int | None = None
    done: int = 0
    started: float = field(default_factory=time.monotonic)


@dataclass(frozen=True, eq=False)
class Listener:
    """`hear` takes each line and whether it is urgent. The outermost of the `stages` is first."""

    hear: Callable[[str, bool], None]
    stages: list[Stage] = field(default_factory=list)


_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Stage]:
    listener, own = _LISTENER.get(), Stage(name, total)
    stages = listener.stages if listener else []
    stages.append(own)
    try:
        yield own
    finally:
        stages.remove(own)


def counted(items: Iterable[T], name: str, total: int | None = None) -> Iterator[T]:
    """The items, as the steps of a stage. Give the `total` if they have no length."""
    with stage(name, len(items) if isinstance(items, Sized) else total) as own:
        for item in items:
            yield item
            own.done += 1


def say(line: str, *, urgent: bool = False) -> None:
    """A line that stays on the screen. A run that is still short shows only the urgent ones."""
    if listener := _LISTENER.get():
        listener.hear(line, urgent)
