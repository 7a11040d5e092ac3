"""The plots' colours: Okabe and Ito's, which stay apart under the common colour blindnesses."""

from typing import Any

BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, INK, GREY = "#56b4e9", "#cc79a7", "#1c2530", "#7d8791"
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
_MARKERS = "os^Dv<>Ph"

#: The style of a line that shows what is expected.
EXPECTED: dict[str, Any] = {"color": INK, "ls": "--", "lw": 0.9}


def series_style(number: int) -> dict[str, Any]:
    """A colour with a marker of its own, so that series can be told apart without colour."""
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
