"""The plot of a function of a class, with the points at which a case calls it."""

import math
from itertools import cycle

import numpy as np

from verify.reports.figures import COLOURS, INK, add_legend, panels, svg_of
from verify.results.records import Plot

_HEIGHTS = {1: 1.8, 2: 2.89}  # inches, by d. A plane is as high as it is wide
_LEVELS = 12  # of the contours
_NUMBERED = 6  # up to so many points of a sequence each get their round. Else only the ends do
_MARKERS = "s*D^"  # of single points


def function_figure(name: str, plot: Plot) -> str:
    """On a line it is the graph, and in a plane the contours."""
    d, values = len(plot.ends), np.array(plot.values, float)
    title = name if d == 1 else f"The contours of {name}"
    figure, [axes] = panels(title, [_HEIGHTS[d]], math.ceil(len(plot.points) / 3))
    grid = [np.linspace(*ends, round(len(values) ** (1 / d))) for ends in plot.ends]
    if d == 1:
        axes.plot(grid[0], values, color=INK, lw=1.6)
    elif np.isfinite(values).any():
        table = values.reshape(len(grid[1]), -1)
        axes.contour(*grid, table, _LEVELS, colors=INK, linewidths=0.7, linestyles="solid")
    markers = cycle(_MARKERS)
    for (label, (points, heights)), colour in zip(plot.points.items(), cycle(COLOURS)):
        x, y = np.column_stack([points, np.array(heights, float)]).T[:2]
        if len(x) == 1:
            axes.plot(x, y, next(markers), color=colour, ms=9, mfc="none", label=label)
            continue
        axes.plot(x, y, "o-" if d == 2 else "o", color=colour, ms=4, lw=1, label=f"{label}[t]")
        for k in range(len(x)) if len(x) <= _NUMBERED else (0, len(x) - 1):
            axes.annotate(str(k + 1), (x[k], y[k]), (4, 5), textcoords="offset points")
    add_legend(figure, columns=3)
    return svg_of(figure)
