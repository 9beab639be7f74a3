"""Small SVG figures. They are transparent and mid-toned, to suit light and dark pages alike."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from verify.arithmetic.base import Array
from verify.reports.document import MARKS, one_line
from verify.results.records import SHADES, Worked

_INK, _RED = "#7d8590", "#e5534b"
_COLOURS = ("#3b8eea", "#d9932b", "#2fa874", "#a371f7", "#26a6b8", "#c76b98")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "regret-verify",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titley": 1.02,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 7),
    "legend.frameon": False,
    "legend.fontsize": 8,
} | dict.fromkeys(
    ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), _INK
)


@contextmanager
def styled() -> Iterator[None]:
    with (
        matplotlib.rc_context(_STYLE),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def _svg(figure: Figure) -> str:
    out = io.StringIO()
    metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(out, format="svg", transparent=True, metadata=metadata)
    text = " ".join(map(str.strip, out.getvalue().split("<svg", 1)[1].splitlines()))
    # A tenth of a point is fine enough for a line, and makes the file smaller.
    return "<svg " + re.sub(r' d="M [^"<]*"', _coarser, text) + "\n"


def _coarser(attribute: re.Match[str]) -> str:
    return re.sub(r"\d+\.\d+", lambda x: f"{float(x[0]):.1f}", attribute[0])


def _axes(title: str, label: str, legend_rows: int = 1) -> tuple[Figure, Axes]:
    # Fixed margins: a layout engine would double the time that a report takes.
    below = 0.5 + 0.17 * legend_rows
    figure = Figure((4.6, 2.1 + below))
    axes = figure.add_axes((0.12, below / (2.1 + below), 0.82, 1.72 / (2.1 + below)))
    figure.text(0.12, 1 - 0.16 / (2.1 + below), title, fontsize=10)
    axes.set_xlabel(label, labelpad=1)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    return figure, axes


def _legend(figure: Figure, columns: int = 5) -> None:
    figure.legend(
        loc="lower left",
        bbox_to_anchor=(0.09, 0),
        ncols=columns,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.6,
    )


def _middle(name: str) -> str:
    return one_line(name if len(name) <= 27 else f"{name[:14]}…{name[-12:]}")


def _numbers(series: Sequence[float | None]) -> Any:
    return np.clip(np.array(series, float), -1e300, 1e300)


def timeline(worked: Worked) -> str:
    """Its legend names the parts, and the page typesets them."""
    terms = np.array([_numbers(series) for series in worked.bound])
    several = len(terms) > 1
    figure, axes = _axes("Had the game ended after round t", "t", (6 + several * len(terms)) // 5)
    marker = "o" if len(worked.times) <= 12 else ""
    axes.plot(worked.times, _numbers(worked.lhs), color=_RED, marker=marker, lw=2, label="bounded")
    axes.plot(
        worked.times,
        terms.sum(0),
        "--",
        color=_INK,
        marker=marker and "s",
        lw=1.6,
        label="bound",
    )
    above, below = np.zeros((2, len(worked.times)))
    for k, y in enumerate(np.nan_to_num(terms)):
        if several:
            base = np.where(y >= 0, above, below)
            label = f"term {k + 1}"
            axes.fill_between(
                worked.times, base, base + y, color=_COLOURS[k % 6], alpha=0.35, lw=0, label=label
            )
            above, below = above + np.maximum(y, 0), below + np.minimum(y, 0)
    _legend(figure)
    return _svg(figure)


def decisions(worked: Worked, experts: bool) -> str:
    """Among experts, the weights. Elsewhere, each coordinate beside the comparator's."""
    title = (
        "The forecaster's weights"
        if experts
        else "The decisions" + ", and the comparator (dashed)" * bool(worked.path)
    )
    figure, axes = _axes(title + ", in part" * (worked.d > len(worked.weights)), "t")
    marker = "o" if len(worked.times) <= 12 else ""
    for (i, series), colour, dashes in zip(worked.weights.items(), _COLOURS, _DASHES, strict=False):
        style: Any = "-" if worked.path else dashes
        axes.plot(
            worked.times,
            _numbers(series),
            color=colour,
            ls=style,
            marker=marker,
            ms=4,
            label=f"i = {i}",
        )
        if i in worked.path:
            axes.plot(worked.times, _numbers(worked.path[i]), color=colour, ls="--")
    _legend(figure)
    return _svg(figure)


def heat(worked: Worked, experts: bool) -> str:
    signed = any(not row.isdecimal() for row in worked.losses)
    maps = {
        f"Losses (more solid: larger{'; blue: negative' * signed})": worked.losses,
        "The comparator": worked.comparator,
    }
    figure, middle = Figure((4.6, 2.8)), SHADES.index("0")
    for k, (title, rows) in enumerate(maps.items()):
        if not rows:
            continue
        axes = figure.add_axes(
            (0.12, 0.62 - 0.48 * k, 0.82, 0.28) if worked.comparator else (0.12, 0.24, 0.82, 0.62)
        )
        shades = [
            to_rgba(_COLOURS[int(x >= 0 and not k)], 0.06 + 0.94 * abs(x) / middle)
            for x in range(-middle, middle + 1)
        ]
        axes.imshow(
            [list(map(SHADES.index, row)) for row in rows],
            cmap=ListedColormap(shades),
            vmin=-0.5,
            vmax=len(SHADES) - 0.5,
            aspect="auto",
            extent=(0.5, worked.T + 0.5, worked.d + 0.5, 0.5),
            interpolation="none",
        )
        axes.set(title=title, ylabel="expert" if experts else "i", yticks=sorted({1, worked.d}))
        axes.set_xticks(sorted({1, (worked.T + 1) // 2, worked.T}))
    figure.axes[-1].set_xlabel("t", labelpad=1)
    return _svg(figure)


def best_by_size(ratios: Mapping[tuple[int, int], float], axis: int) -> dict[int, float]:
    """The highest ratio at each T, or at each d."""
    return dict(sorted((size[axis], ratio) for size, ratio in ratios.items()))


def tightness(ratios: Mapping[tuple[int, int], float], axis: int) -> str:
    letter, best = "Td"[axis], best_by_size(ratios, axis)
    figure, axes = _axes(f"Highest ratio of the sides at each {letter} (in floats)", letter, 0)
    axes.axhline(1, color=_RED, ls="--", lw=1)
    axes.plot(np.log2(list(best)), np.maximum([*best.values()], 0), "o-", color=_COLOURS[0], ms=4)
    last = int(np.log2(max(best)))
    powers = range(0, last + 1, 2 + (last > 14))
    axes.set_xticks(powers, [str(2**k) for k in powers])
    return _svg(figure)


def ladders(
    name: str, lines: Sequence[tuple[str, Array, Array]], fit: tuple[str, Array, Array] | None
) -> str:
    """Ratios against a size, on logarithmic axes. Each line has a label, its steps and ratios."""
    figure, axes = _axes(f"The worst ratio against {_middle(name)}", _middle(name), 2)
    values = np.concatenate([y for _, _, y in lines])
    positive = values.min() > 0
    height = np.log10 if positive else np.asarray
    for (label, steps, ratios), colour, marker in zip(lines, _COLOURS, "os^vD", strict=False):
        axes.plot(np.log10(steps), height(ratios), marker=marker, color=colour, ms=4, label=label)
    if fit:
        axes.plot(np.log10(fit[1]), height(fit[2]), "--", color=_RED, label=_middle(fit[0]))
    _powers_of_ten(axes.xaxis, np.log10(np.concatenate([x for _, x, _ in lines])))
    if positive:  # a range of at least 2, so that noise does not look like growth
        middle, half = np.log10([values.min(), values.max()]).mean(), np.log10(2) / 2
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, middle - half), max(high, middle + half))
        _powers_of_ten(axes.yaxis, np.array(axes.get_ylim()))
    _legend(figure, columns=2)
    return _svg(figure)


def _powers_of_ten(axis: Axis, logs: Array) -> None:
    """Round ticks, for an axis on which logarithms are drawn. Matplotlib's own need mathtext."""
    low, high = logs.min(), logs.max()
    if high - low >= 2:
        ticks = np.array(MaxNLocator(5, integer=True).tick_values(low, high))
    elif high - low >= 1:
        ticks = (np.arange(np.floor(low), high)[:, None] + np.log10([1, 2, 5])).ravel()
    else:
        ticks = np.log10(MaxNLocator(4).tick_values(10**low, 10**high))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    axis.set_ticks(ticks, [f"{10**x:g}" for x in ticks])


def graph(
    places: Mapping[str, tuple[int, float]],
    edges: Sequence[tuple[str, str]],
    verdicts: Mapping[str, str],
) -> str:
    """Claims at (column, row), with a line from each to the steps on its right that it uses."""
    columns, rows = (max(place[k] for place in places.values()) + 1 for k in (0, 1))
    figure = Figure((max(2.2 * columns, 9), 0.27 * rows + 0.1))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.02, max(columns, 4.1)), ylim=(rows - 0.4, -0.6))
    axes.set_axis_off()
    labels = {name: f"{MARKS[verdicts[name]]} {_middle(name)}" for name in places}
    for user, step in edges:
        (x0, y0), (x1, y1) = places[user], places[step]
        s, start = np.linspace(0, 1, 12), min(x0 + 0.03 + 0.031 * len(labels[user]), x1 - 0.1)
        bend = max(start, x1 - 0.3)
        axes.plot(
            [start, *(bend + (x1 - 0.02 - bend) * s)],
            [y0, *(y0 + (y1 - y0) * s * s * (3 - 2 * s))],
            color=_INK,
            lw=0.7,
        )
    for name, (x, y) in places.items():
        refuted = verdicts[name] == "refuted"
        axes.text(
            x,
            y,
            labels[name],
            va="center",
            color=_RED if refuted else _INK,
            family="monospace",
            size=8,
        )
    return _svg(figure)
