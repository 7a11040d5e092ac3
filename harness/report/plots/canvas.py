"""What the plots share: colours, a fixed layout, safe labels, and one rendering to PNG.

The layout is set in inches, because measuring the labels would mean drawing each plot twice.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from harness.report.plots.scales import number_ticks
from harness.report.render.wording import harmless, shortened

# Okabe and Ito's colours, which stay apart under each common kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, INK, GREY = "#56b4e9", "#cc79a7", "#1c2530", "#7d8791"
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
_MARKERS = "os^Dv<>Ph"

WIDTH = 8.4
_DPI = 160
#: Fonts that are used, where installed, for scripts that matplotlib's own font lacks.
_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Hiragino Sans", "Yu Gothic"),
    *("Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"),
)
_STYLE = {
    **{"font.size": 8.5, "axes.titlesize": 9, "xtick.labelsize": 8, "ytick.labelsize": 8},
    **{"text.parse_math": False, "text.color": INK, "axes.labelcolor": INK},
    **{"axes.spines.top": False, "axes.spines.right": False, "axes.edgecolor": GREY},
    **{"xtick.color": GREY, "ytick.color": GREY, "xtick.labelcolor": INK, "ytick.labelcolor": INK},
    **{"axes.titlelocation": "left", "axes.titleweight": "bold", "axes.titley": 1.0},
    **{"axes.axisbelow": True, "grid.color": "#e6e9ed", "axes.formatter.useoffset": False},
    **{"lines.markersize": 3.5, "lines.linewidth": 1.3, "legend.frameon": False},
}


class Canvas:
    """One plot, as a grid of panels. Sizes and margins are in inches."""

    def __init__(
        self, rows: int, columns: int, height: float, legend: float, simulated: bool
    ) -> None:
        self._head = legend + (0.26 if simulated else 0.0)
        self._height = rows * height + self._head
        self._panel_size, self._columns = (WIDTH / columns, height), columns
        self.figure = Figure(figsize=(WIDTH, self._height), dpi=_DPI)
        self._legend_top = 1 - (self._head - legend) / self._height
        if simulated:
            stamp: dict[str, Any] = {"ha": "center", "va": "top", "weight": "bold", "size": 10}
            top = 1 - 0.05 / self._height
            self.figure.text(0.5, top, "SIMULATED DATA", color="#6b2d8f", **stamp)

    def panel(
        self,
        place: int,
        title: str = "",
        x: str = "",
        y: str = "",
        *,
        left: float = 0.68,
        right: float = 0.14,
    ) -> Axes:
        """Add a panel; `place` counts along the rows. Pass a user's text through `drawable`."""
        (width, height), (row, column) = self._panel_size, divmod(place, self._columns)
        top, bottom = 0.3 if title else 0.08, 0.5 if x else 0.3
        inner = width - left - right, height - top - bottom
        base = self._height - self._head - (row + 1) * height + bottom
        box = (column * width + left) / WIDTH, base / self._height
        axes = self.figure.add_axes((*box, inner[0] / WIDTH, inner[1] / self._height))
        axes.set(title=title, xlabel=x, ylabel=y)
        axes.xaxis.set_label_coords(0.5, -0.27 / inner[1])
        axes.yaxis.set_label_coords((0.18 - left) / inner[0], 0.5)
        for axis, inches in zip((axes.xaxis, axes.yaxis), inner, strict=True):
            number_ticks(axis, min(int(inches * 2.2) + 2, 7))
        return axes

    def legend(self, labelled: Sequence[tuple[Any, str]], columns: int = 4) -> None:
        """Put the legend above the panels, where it covers no data."""
        handles, labels = zip(*labelled, strict=True)
        # The space keeps matplotlib from leaving out a label that starts with an underscore.
        texts = [f" {label}" for label in labels]
        anchor = (0.5, self._legend_top)
        self.figure.legend(
            handles, texts, loc="upper center", bbox_to_anchor=anchor, ncols=columns, borderpad=0
        )

    def png(self) -> bytes:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        content = io.BytesIO()
        image.save(content, "png", dpi=(_DPI, _DPI), compress_level=4)
        return content.getvalue()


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
    defaults = {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"}
    return {**defaults, **_STYLE, "font.family": list(_families())}


@cache
def _families() -> tuple[str, ...]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ("DejaVu Sans", *(name for name in _FALLBACKS if name in installed))


def drawable(text: str, most: int, otherwise: str) -> str:
    """A user's text, cut to `most` characters; `otherwise` if no font here can draw it."""
    text = shortened(harmless(text), most)
    if text.isascii():
        return text
    paths = (
        font_manager.findfont(font_manager.FontProperties(family=[name])) for name in _families()
    )
    fonts = list(map(font_manager.get_font, paths))
    covered = all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in text)
    return text if covered else otherwise


def inches_of(label: str) -> float:
    """About how wide a tick label is."""
    return sum(
        0.112 if c in "MWmw" or c > "\u2e7f" else 0.08 if c.isupper() else 0.064 for c in label
    )


def series_style(number: int) -> dict[str, Any]:
    """A colour with a marker of its own, so that series can be told apart without colour."""
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
