"""Each pair's gaps as shares of their tolerances, stage by stage."""

import numpy as np
import pandas as pd

from harness.parity.rows import STAGE_OF
from harness.report.plots.canvas import drawing
from harness.report.plots.colours import BLUE, INK, ORANGE, VERMILION
from harness.report.plots.lettering import Label
from harness.report.plots.scales import Scale
from harness.report.render.blocks import Plot
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED

_STYLES = {AGREE: (BLUE, "o"), EXPLAINED: (ORANGE, "D"), DISCREPANCY: (VERMILION, "X")}
#: The powers of ten at which the axis ends. Gaps beyond them are drawn there.
_LEAST, _MOST = -6, 3
#: The width of each pair's panel with its margin, in powers of ten.
_PANEL = _MOST - _LEAST + 2.2


def gap_plot(rows: pd.DataFrame, simulated: bool) -> list[Plot]:
    """`rows` are ranked, so the pair and the stage with the worst gap come first."""
    rows = rows[rows["share"].notna() | (rows["verdict"] != AGREE)]
    if rows.empty:
        return []
    stage, stages = pd.factorize(rows["quantity"].map(lambda name: STAGE_OF.get(name, name)))
    pair, pairs = pd.factorize(rows["pair"])
    shares = rows["share"].fillna(np.inf).to_numpy().clip(10.0**_LEAST, 10.0**_MOST)
    # The pairs share one panel, and so its stages.
    x, starts = np.log10(shares) + pair * _PANEL, np.arange(len(pairs)) * _PANEL
    with drawing(1, 1, 0.8 + 0.2 * len(stages), simulated=simulated, legend=0.62) as canvas:
        panel = canvas.panel(0, x="Gap over its tolerance (logarithmic)", left=1.2, grid=True)
        powers = {_LEAST: "1e\u22126", -3: "0.001", 0: "1", _MOST: "1000"}
        if len(pairs) > 3:
            powers = {_LEAST + 1: "1e\u22125", 0: "1"}
        ticks = {start + power: text for start in starts for power, text in powers.items()}
        ends, legend = (len(stages) - 0.4, -0.6), []
        panel.x = Scale(_LEAST - 0.5, starts[-1] + _MOST + 0.5, ticks)
        panel.y = Scale(*ends, dict(enumerate(stages)))
        for start, name in zip(starts, pairs, strict=True):
            panel.band([start + _LEAST - 0.5, start], *ends, BLUE, 0.06)
            panel.band([start, start + _MOST + 0.5], *ends, VERMILION, 0.08)
            limit = panel.spans(start, *ends, color=INK, lw=0.9)
            middle = float(panel.x.share(start + (_LEAST + _MOST) / 2))
            for row, text in enumerate(name.replace(" vs ", " vs\n").split("\n")[::-1]):
                panel.write(Label(text, 8, bold=True), middle, 1, up=0.11 + 0.135 * row)
        for verdict, (colour, marker) in _STYLES.items():
            if (own := (rows["verdict"] == verdict).to_numpy()).any():
                at, up = np.unique(np.column_stack([x[own].round(2), stage[own]]), axis=0).T
                size, alpha = (4, 0.7) if verdict == AGREE else (6.5, 1)
                points = panel.points(at, up, marker, color=colour, ms=size, mew=0, alpha=alpha)
                legend.append((points, verdict))
        canvas.legend([*legend, (limit, "the tolerance")])
        caption = (
            "Each point is a compared figure, and those left of the line are within tolerance. "
            "The worst pair and the worst stage come first. Gaps below a millionth of the "
            "tolerance stand at the left edge. Those above a thousand times it, and mismatches "
            "where none is allowed, stand at the right edge."
        )
        return [Plot("gaps", "Gaps against their tolerances", caption, canvas.png())]
