"""The text on a plot. Each label is rendered once, since most recur from panel to panel."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import RendererAgg
from PIL import Image

from harness.report.plots.colours import INK
from harness.report.render.wording import harmless, shortened

DPI = 160
#: Fonts that are used, where installed, for scripts that matplotlib's own font lacks.
_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Hiragino Sans", "Yu Gothic"),
    *("Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"),
)


@dataclass(frozen=True)
class Label:
    """A line of text, which is never read as markup. `size` is in points.

    `align` is the share of its width that lies left of its place. A `turned` one reads upwards.
    """

    text: str
    size: float = 8.5
    align: float = 0.5
    bold: bool = False
    turned: bool = False
    colour: str = INK

    @property
    def inches(self) -> float:
        """How long it is. Ask only inside `drawing`, where matplotlib's settings are ours."""
        return _ink(self.text, self.size, self.bold).width / DPI

    def write(self, image: Image.Image, x: float, y: float) -> None:
        """`x` and `y` are in inches from the lower left corner, and `y` is the text's middle.

        Text that would pass the right edge is moved in.
        """
        ink = _ink(self.text, self.size, self.bold)
        ink = ink.transpose(Image.Transpose.ROTATE_90) if self.turned else ink
        corner = x * DPI - self.align * ink.width, image.height - y * DPI - ink.height / 2
        left = min(round(corner[0]), image.width - ink.width)
        image.paste(self.colour, (left, round(corner[1])), ink)


@lru_cache(maxsize=2048)
def _ink(text: str, size: float, bold: bool) -> Image.Image:
    """How much of each pixel the letters cover, with the middle of a digit half way up."""
    em = size * DPI / 72
    half = round(0.8 * em)
    renderer = RendererAgg(round(2 * em * (len(text) + 1)), 2 * half, DPI)
    weight = "bold" if bold else "normal"
    font = font_manager.FontProperties(family=_families(), weight=weight, size=size)
    renderer.draw_text(renderer.new_gc(), round(em), half + round(0.36 * em), text, font, 0)
    ink = Image.fromarray(np.asarray(renderer.buffer_rgba())[..., 3])
    left, _, right, _ = ink.getbbox() or (0, 0, 1, 0)
    return ink.crop((left, 0, right, ink.height))


@cache
def _families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed)]


def drawable(text: str, most: int, otherwise: str) -> str:
    """A user's text, cut to `most` characters; `otherwise` if no font here can draw it.

    Its end is kept, since that is often all that tells two levels apart.
    """
    if len(text := harmless(text)) > most:
        text = shortened(text, most - most // 4) + text[-(most // 4) :].lstrip()
    if text.isascii():
        return text
    paths = (
        font_manager.findfont(font_manager.FontProperties(family=[name])) for name in _families()
    )
    fonts = list(map(font_manager.get_font, paths))
    covered = all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in text)
    return text if covered else otherwise
