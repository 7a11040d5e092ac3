"""What a panel can show: lines with markers, filled shapes, and a grid of coloured cells."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Bbox, IdentityTransform

from harness.models.arrays import Floats


@dataclass(frozen=True, eq=False)
class Mark:
    """`x` and `y` are in a panel's own units until the mark is `moved` to pixels, to be drawn."""

    x: Floats
    y: Floats

    def moved(self, x: Any, y: Any) -> Self:
        return replace(self, x=np.asarray(x, dtype=float), y=np.asarray(y, dtype=float))

    def draw(self, renderer: RendererAgg, within: Bbox | None = None) -> None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Line(Mark):
    """`style` holds keywords of matplotlib's Line2D. A NaN leaves a gap."""

    style: dict[str, Any]

    def draw(self, renderer: RendererAgg, within: Bbox | None = None) -> None:
        line = Line2D(self.x, self.y, **self.style)
        line.set_clip_box(within)
        line.draw(renderer)


@dataclass(frozen=True, eq=False)
class Shape(Mark):
    """A filled outline."""

    colour: str
    alpha: float

    def draw(self, renderer: RendererAgg, within: Bbox | None = None) -> None:
        pen, outline = renderer.new_gc(), Path(np.column_stack([self.x, self.y]))
        pen.set_linewidth(0)
        pen.set_clip_rectangle(within)
        renderer.draw_path(pen, outline, IdentityTransform(), to_rgba(self.colour, self.alpha))


@dataclass(frozen=True, eq=False)
class Cells(Mark):
    """Equal cells from the first `x` and `y` to the last, with RGBA bytes: (rows, columns, 4)."""

    colours: np.ndarray
    apart: bool

    def draw(self, renderer: RendererAgg, within: Bbox | None = None) -> None:
        rows, columns = map(_cell_of_pixel, (self.y, self.x), self.colours.shape)
        pixels = self.colours[rows][:, columns]
        for cell, lines in ((rows, pixels), (columns, pixels.swapaxes(0, 1))):
            if self.apart and len(cell) > 3 * (cell.max() + 1):
                lines[1:][np.diff(cell) != 0] = 0
        corner = round(self.x.min()), round(self.y.min())
        renderer.draw_image(renderer.new_gc(), *corner, np.ascontiguousarray(pixels))


def _cell_of_pixel(edges: Floats, cells: int) -> np.ndarray:
    pixels = np.arange(round(edges.min()), round(edges.max())) + 0.5
    return ((pixels - edges[0]) / (edges[-1] - edges[0]) * cells).astype(int).clip(0, cells - 1)
