"""Each pair's gaps as shares of their tolerances, stage by stage."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from harness.parity.rows import STAGE_OF
from harness.report.plots.canvas import BLUE, INK, ORANGE, VERMILION, drawing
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
    # The panels share one Axes, since each further one would take as long as the whole plot.
    x, starts = np.log10(shares) + pair * _PANEL, np.arange(len(pairs)) * _PANEL
    with drawing(1, 1, 0.8 + 0.2 * len(stages), simulated=simulated, legend=0.62) as canvas:
        axes = canvas.panel(0, x="Gap over its tolerance (logarithmic)", left=1.2)
        legend: list[tuple[Line2D, str]] = []
        for verdict, (colour, marker) in _STYLES.items():
            if (own := (rows["verdict"] == verdict).to_numpy()).any():
                points = np.unique(np.column_stack([x[own].round(2), stage[own]]), axis=0)
                size, alpha = (4, 0.7) if verdict == AGREE else (6.5, 1)
                (line,) = axes.plot(*points.T, marker, color=colour, ms=size, mew=0, alpha=alpha)
                legend.append((line, verdict))
        for start, name in zip(starts, pairs, strict=True):
            axes.axvspan(start + _LEAST - 0.5, start, color=BLUE, alpha=0.06, linewidth=0)
            axes.axvspan(start, start + _MOST + 0.5, color=VERMILION, alpha=0.08, linewidth=0)
            limit = axes.axvline(start, color=INK, linewidth=0.9)
            middle, title = start + (_LEAST + _MOST) / 2, name.replace(" vs ", " vs\n")
            axes.text(middle, -0.8, title, ha="center", va="bottom", weight="bold", size=8)
        powers = {_LEAST: "1e\u22126", -3: "0.001", 0: "1", _MOST: "1000"}
        if len(pairs) > 3:
            powers = {_LEAST + 1: "1e\u22125", 0: "1"}
        axes.set_xticks([s + p for s in starts for p in powers], [*powers.values()] * len(pairs))
        axes.set_yticks(range(len(stages)), list(stages))
        axes.set(xlim=(_LEAST - 0.5, starts[-1] + _MOST + 0.5), ylim=(len(stages) - 0.4, -0.6))
        axes.grid(axis="y")
        canvas.legend([*legend, (limit, "the tolerance")])
        caption = (
            "Each point is a compared figure, and those left of the line are within tolerance. "
            "The worst pair and the worst stage come first. Gaps below a millionth of the "
            "tolerance stand at the left edge. Those above a thousand times it, and mismatches "
            "where none is allowed, stand at the right edge."
        )
        return [Plot("gaps", "Gaps against their tolerances", caption, canvas.png())]
