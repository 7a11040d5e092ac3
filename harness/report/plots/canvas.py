"""One plot: a grid of panels under a legend, laid out in inches and rendered to PNG."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from PIL import Image

from harness.report.plots.lettering import DPI, Label
from harness.report.plots.marks import Line, Mark, Shape
from harness.report.plots.panel import Panel, Placed

WIDTH = 8.4
#: In inches: a legend's row, the sample of a series in it, and the spaces after sample and text.
_ROW, _SAMPLE, _AFTER_SAMPLE, _AFTER_TEXT = 0.18, 0.24, 0.13, 0.25
_STAMP = Label("SIMULATED DATA", 10, bold=True, colour="#6b2d8f")


class Canvas:
    """Sizes and margins are in inches."""

    def __init__(
        self, rows: int, columns: int, height: float, legend: float, simulated: bool
    ) -> None:
        self._legend_top = rows * height + legend
        self._height = self._legend_top + (0.26 if simulated else 0.0)
        self._panel_size, self._rows, self._columns = (WIDTH / columns, height), rows, columns
        self.panels: list[Panel] = []
        self._samples: list[Mark] = []
        self._labels: list[Placed] = [(_STAMP, WIDTH / 2, self._height - 0.11)] * simulated

    def panel(
        self,
        place: int,
        title: str = "",
        x: str = "",
        y: str = "",
        *,
        left: float = 0.68,
        right: float = 0.14,
        grid: bool = False,
    ) -> Panel:
        """Add a panel; `place` counts along the rows. Pass a user's text through `drawable`."""
        (width, height), (row, column) = self._panel_size, divmod(place, self._columns)
        top, bottom = 0.3 if title else 0.08, 0.5 if x else 0.3
        corner = column * width + left, (self._rows - row - 1) * height + bottom
        panel = Panel(*corner, width - left - right, height - top - bottom, grid=grid)
        panel.write(Label(title, 9, align=0, bold=True), 0, 1, up=0.13)
        panel.write(Label(x), 0.5, 0, up=-0.33)
        panel.write(Label(y, turned=True), 0, 0.5, right=0.11 - left)
        self.panels.append(panel)
        return panel

    def legend(self, labelled: Sequence[tuple[Mark, str]], columns: int = 5) -> None:
        """Put the legend above the panels, where it covers no data. It reads down each column."""
        entries = [(mark, Label(text, align=0)) for mark, text in labelled]
        rows = math.ceil(len(entries) / columns)
        stacks = [entries[first : first + rows] for first in range(0, len(entries), rows)]
        fixed = _SAMPLE + _AFTER_SAMPLE + _AFTER_TEXT
        widths = [fixed + max(label.inches for _, label in stack) for stack in stacks]
        x = (WIDTH - sum(widths) + _AFTER_TEXT) / 2
        for stack, width in zip(stacks, widths, strict=True):
            for row, (mark, label) in enumerate(stack):
                y = self._legend_top - 0.12 - row * _ROW
                self._samples += _sample(mark, x, y)
                self._labels.append((label, x + _SAMPLE + _AFTER_SAMPLE, y))
            x += width

    def png(self) -> bytes:
        size = round(WIDTH * DPI), round(self._height * DPI)
        renderer = RendererAgg(*size, DPI)
        np.asarray(renderer.buffer_rgba()).fill(255)
        labels = [placed for panel in self.panels for placed in panel.draw(renderer)]
        for sample in self._samples:
            sample.draw(renderer)
        image = Image.frombytes("RGB", size, renderer.buffer_rgba(), "raw", "RGBX")
        for label, x, y in [*labels, *self._labels]:
            label.write(image, x, y)
        content = io.BytesIO()
        image.save(content, "png", dpi=(DPI, DPI), compress_level=2)
        return content.getvalue()


def _sample(mark: Mark, x: float, y: float) -> list[Mark]:
    """A patch of a shape's colour, or a short line with one marker."""
    start, end, middle = DPI * x, DPI * (x + _SAMPLE), DPI * y
    if isinstance(mark, Shape):
        return [mark.moved([start, start, end, end], middle + DPI * 0.04 * np.r_[-1, 1, 1, -1])]
    assert isinstance(mark, Line)
    line = replace(mark, style=mark.style | {"marker": "none"})
    return [line.moved([start, end], [middle] * 2), mark.moved([(start + end) / 2], [middle])]


@contextmanager
def drawing(
    rows: int, columns: int, height: float, *, simulated: bool, legend: float = 0.0
) -> Iterator[Canvas]:
    """A canvas in the report's style, whatever the user's own matplotlib settings are.

    `height` is that of a row of panels and `legend` that of the strip above them, in inches.
    """
    with matplotlib.rc_context(_settings()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"Glyph \d+|Matplotlib currently does not")
        yield Canvas(rows, columns, height, legend, simulated)


@cache
def _settings() -> Any:
    read = ("agg.", "font.", "lines.", "markers.", "path.", "text.")
    defaults = {k: v for k, v in matplotlib.rcParamsDefault.items() if k.startswith(read)}
    return defaults | {"lines.markersize": 3.5, "lines.linewidth": 1.3}
