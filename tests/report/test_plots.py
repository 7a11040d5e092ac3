"""Marks land where their scales say, whatever the values."""

import io

import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from PIL import Image

from harness.report.plots.canvas import drawing
from harness.report.plots.lettering import DPI, Label
from harness.report.plots.scales import Scale, around, ratio_scale

RED, BLUE, WHITE = (255, 0, 0), (0, 0, 255), (255, 255, 255)


def drawn(fill, x=None, y=None):
    """The colour at a place in a panel, which is given in shares of its width and height."""
    with drawing(1, 1, 2, simulated=False) as canvas:
        panel = canvas.panel(0)
        panel.x, panel.y = x, y
        fill(panel)
        image = Image.open(io.BytesIO(canvas.png()))
    return lambda across, up: image.getpixel(
        (
            int(DPI * (panel.left + across * panel.width)),
            int(image.height - DPI * (panel.bottom + up * panel.height)),
        )
    )


@pytest.mark.parametrize(
    ("scale", "up"),
    [(Scale(0, 40), 0.25), (Scale(50, 0), 0.8), (Scale(1, 1000, logarithmic=True), 1 / 3)],
)
def test_a_point_lies_at_its_share_of_each_scale(scale, up):
    at = drawn(lambda panel: panel.points(2003, 10, color="red"), Scale(2000, 2010), scale)
    assert (at(0.3, up), at(0.3, 1 - up), at(0.7, up)) == (RED, WHITE, WHITE)


@pytest.mark.parametrize(("y", "first", "last"), [(Scale(0, 2), 0.3, 0.7), (Scale(2, 0), 0.7, 0.3)])
def test_cells_follow_the_direction_of_their_scale(y, first, last):
    colours = np.array([[(*RED, 255), (0, 0, 0, 0)], [(*BLUE, 255), (*RED, 255)]], dtype=np.uint8)
    at = drawn(lambda panel: panel.cells([0, 2], [0, 2], colours), Scale(0, 2), y)
    assert [at(across, up) for up in (first, last) for across in (0.3, 0.7)] == [
        *(RED, WHITE),
        *(BLUE, RED),
    ]


def test_a_band_stops_at_a_gap_and_a_wild_limit_at_the_panels_edge():
    high = [1e300, 1e300, np.nan, 0.5, 0.5]
    at = drawn(lambda panel: panel.band(range(5), 0, high, "red"), Scale(0, 4), Scale(0, 1))
    assert [at(0.1, 0.95), at(0.1, 1.03), at(0.5, 0.2)] == [RED, WHITE, WHITE]
    assert [at(0.9, 0.4), at(0.9, 0.6)] == [RED, WHITE]


@pytest.mark.parametrize("values", [[], [np.nan, np.inf], [0], [3, 3], [-1e-9, 2e-9], [0, 1e300]])
def test_any_values_get_a_scale_that_holds_them_and_has_ticks(values):
    scale = around(values)
    shares = scale.share(values)[np.isfinite(values)]
    assert ((shares > 0) & (shares < 1)).all()
    assert len({text for _, text in scale.shown(2)}) >= 2


@pytest.mark.parametrize("values", [[1, 1], [0.9, 1.2], [0, 0.3, 9, np.inf], [1e-30, 1e40]])
def test_ratios_get_a_few_ticks_that_state_their_places(values):
    scale = ratio_scale(values)
    shares, texts = zip(*scale.shown(2), strict=True)
    assert 2 <= len(texts) <= 9
    stated = [float(text.replace("\u2212", "-")) for text in texts]
    assert scale.share(stated) == pytest.approx(shares)


def test_a_label_is_written_whole_and_as_it_stands():
    with drawing(1, 1, 2, simulated=False):
        one, many, dollars = (Label(text).inches for text in ("W", "W" * 40, "$W$"))
    assert many == pytest.approx(40 * one, rel=0.1)
    assert dollars > 2 * one


def test_long_tick_labels_differ_and_do_not_touch():
    with drawing(1, 3, 2, simulated=False) as canvas:
        panel = canvas.panel(2)
        panel.x, panel.y = Scale(1_000_000, 1_003_000), Scale(0, 1, {})
        placed = [each for each in panel.draw(RendererAgg(9, 9, DPI)) if each[0].text]
        ends = [x + side * label.inches for label, x, _ in placed for side in (-0.5, 0.5)]
    assert ends == sorted(ends)
    assert len({label.text for label, *_ in placed}) == len(placed) > 1
