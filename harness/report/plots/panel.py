"""One panel of a plot: marks in the data's units, within axes that have ticks and names."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.transforms import Bbox

from harness.models.arrays import Floats
from harness.report.plots.colours import GREY
from harness.report.plots.lettering import DPI, Label
from harness.report.plots.marks import Cells, Line, Mark, Shape
from harness.report.plots.scales import Scale, around

#: A label and its place on the canvas, in inches.
Placed = tuple[Label, float, float]
M = TypeVar("M", bound=Mark)

#: In inches: the length of a tick, and how far from its axis its text begins.
_TICK, _TICK_TEXT = 0.05, 0.105
_GRID = "#e6e9ed"


@dataclass(eq=False)
class Panel:
    """The corner and size are in inches. A scale that is not set is made to hold every mark.

    `second` is another scale for the same heights, with its name. It goes on the right.
    """

    left: float
    bottom: float
    width: float
    height: float
    x: Scale | None = None
    y: Scale | None = None
    second: tuple[Scale, str] | None = None
    grid: bool = False
    _marks: list[Mark] = field(default_factory=list)
    _labels: list[Placed] = field(default_factory=list)

    def line(self, x: Any, y: Any, **style: Any) -> Line:
        return self._added(Line(_floats(x), _floats(y), style))

    def points(self, x: Any, y: Any, marker: str = "o", **style: Any) -> Line:
        return self.line(x, y, marker=marker, ls="none", **style)

    def level(self, y: float, **style: Any) -> None:
        """A line across the whole panel, which is held as one with no `x`."""
        self.line([], [y, y], **style)

    def spans(self, x: Any, low: Any, high: Any, **style: Any) -> Line:
        """An upright line at each `x`."""
        return self.line(*_strokes(x, low, x, high), solid_capstyle="butt", **style)

    def band(self, x: Any, low: Any, high: Any, colour: str, alpha: float = 1) -> Shape:
        """The area between two series, with a gap wherever either is missing."""
        x, low, high = np.broadcast_arrays(*map(_floats, (x, low, high)))
        given = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
        for run in np.split(given, np.flatnonzero(np.diff(given) > 1) + 1):
            outline = np.append(x[run], x[run][::-1]), np.append(low[run], high[run][::-1])
            shape = self._added(Shape(*outline, colour, alpha))
        return shape

    def bars(self, starts: Any, ends: Any, heights: Any, colour: str) -> None:
        x = np.column_stack([starts, starts, ends, ends]).ravel()
        self._added(Shape(x, np.outer(heights, [0, 1, 1, 0.0]).ravel(), colour, 1))

    def cells(self, x: Any, y: Any, colours: np.ndarray, apart: bool = False) -> None:
        self._added(Cells(_floats(x), _floats(y), colours, apart))

    def write(self, label: Label, x: float, y: float, right: float = 0, up: float = 0) -> None:
        """`x` and `y` are shares of the panel, from which `right` and `up` move it in inches."""
        place = self.left + x * self.width + right, self.bottom + y * self.height + up
        self._labels.append((label, *place))

    def _added(self, mark: M) -> M:
        self._marks.append(mark)
        return mark

    def draw(self, renderer: RendererAgg) -> Iterator[Placed]:
        """Draw all but the text, which is yielded."""
        x = self.x or around(*(mark.x for mark in self._marks))
        y = self.y or around(*(mark.y for mark in self._marks))
        below, beside = x.shown(self.width), y.shown(self.height)
        if self.grid:
            self._rule(renderer, [(0, at, 1, at) for at, _ in beside], _GRID)
        box = Bbox.from_bounds(*DPI * np.array([self.left, self.bottom, self.width, self.height]))
        for mark in self._marks:
            across = x.share(mark.x) if len(mark.x) else np.linspace(0, 1, len(mark.y))
            mark.moved(*self._pixels(across, y.share(mark.y))).draw(renderer, box)
        wide, tall = _TICK / self.width, _TICK / self.height
        rules: list[tuple[float, ...]] = [(0, 0, 1, 0), (0, 0, 0, 1)]
        rules += [(at, 0, at, -tall) for at, _ in below]
        for at, label in self._apart([(at, Label(text, 8)) for at, text in below]):
            self.write(label, at, 0, up=-_TICK_TEXT - 0.04)
        for at, text in beside:
            rules.append((0, at, -wide, at))
            self.write(Label(text, 8, align=1), 0, at, right=-_TICK_TEXT)
        if self.second:
            scale, name = self.second
            ticks = [(at, Label(text, 8, align=0)) for at, text in scale.shown(self.height)]
            rules += [(1, 0, 1, 1), *((1, at, 1 + wide, at) for at, _ in ticks)]
            for at, label in ticks:
                self.write(label, 1, at, right=_TICK_TEXT)
            beyond = _TICK_TEXT + max(label.inches for _, label in ticks) + 0.12
            self.write(Label(name, turned=True), 1, 0.5, right=beyond)
        self._rule(renderer, rules, GREY)
        yield from self._labels

    def _apart(self, ticks: list[tuple[float, Label]]) -> list[tuple[float, Label]]:
        """Every other label, for as long as two would touch."""
        touch = (
            abs(to - at) * self.width < (one.inches + other.inches) / 2 + _TICK_TEXT
            for (at, one), (to, other) in pairwise(ticks)
        )
        return self._apart(ticks[::2]) if any(touch) else ticks

    def _pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return DPI * (self.left + x * self.width), DPI * (self.bottom + y * self.height)

    def _rule(self, renderer: RendererAgg, ends: list[tuple[float, ...]], colour: str) -> None:
        """Thin lines, each from one point to another in shares of the panel."""
        x, y = self._pixels(*_strokes(*np.reshape(ends, (-1, 4)).T))
        Line(x, y, {"color": colour, "lw": 0.8}).draw(renderer)


def _floats(values: Any) -> Floats:
    return np.atleast_1d(np.asarray(values, dtype=float))


def _strokes(x: Any, y: Any, to_x: Any, to_y: Any) -> tuple[Floats, Floats]:
    """Separate strokes as one line with gaps."""
    x, y, to_x, to_y, gaps = np.broadcast_arrays(*map(_floats, (x, y, to_x, to_y, np.nan)))
    return np.column_stack([x, to_x, gaps]).ravel(), np.column_stack([y, to_y, gaps]).ravel()
