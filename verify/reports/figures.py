"""Small SVG figures. They are transparent, and their ink follows a light or a dark page.

Matplotlib takes longer to import than a small lemma takes to check. So a page imports this module
only where it has a figure to draw.
"""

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
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from verify.arithmetic.base import Array
from verify.claims.verdict import Verdict
from verify.reports.document import MARKS, one_line

INK, RED = "#7d8590", "#e5534b"
COLOURS = ("#3b8eea", "#d9932b", "#2fa874", "#a371f7", "#26a6b8", "#c76b98")
# A browser puts these in place of INK. Other viewers keep it, and it is legible on both.
_INKS = (
    "<style>svg{--ink:#30363d}@media (prefers-color-scheme:dark){svg{--ink:#dfe4ea}}"
    + "".join(
        f'[style*="{paint}: {INK}"]{{{paint}:var(--ink,{INK})!important}}'
        for paint in ("fill", "stroke")
    )
    + "</style>"
)
_WIDTH = 3.9  # inches. On a phone, its text is then as large as a caption's
_TICK = 7  # characters
_LINE, _GAP = 0.19, 0.32  # the inches of a line of text, and between two panels
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "regret-verify",
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 7),
    "legend.frameon": False,
} | dict.fromkeys(
    ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), INK
)


@contextmanager
def styled() -> Iterator[None]:
    """Decorates each function that draws a figure."""
    with (
        matplotlib.rc_context(_STYLE),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def svg_of(figure: Figure) -> str:
    out = io.StringIO()
    metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(out, format="svg", transparent=True, metadata=metadata)
    text = " ".join(map(str.strip, out.getvalue().split("<svg", 1)[1].splitlines()))
    # A tenth of a point is fine enough for a line, and makes the file smaller.
    text = re.sub(r' d="M [^"<]*"', _coarser, text)
    return f"<svg {text.replace('>', '>' + _INKS, 1)}\n"


def _coarser(attribute: re.Match[str]) -> str:
    return re.sub(r"\d+\.\d+", lambda x: f"{float(x[0]):.1f}", attribute[0])


def tick(y: float) -> str:
    """Short enough for the margin.

    >>> tick(1509700), tick(0.00002), tick(12000), tick(0.495), tick(-0.00287)
    ('1.51e6', '2e-5', '12000', '0.495', '-2.9e-3')
    """
    forms = f"{y + 0:.5g}", f"{y:.3g}", f"{y:.2e}", f"{y:.1e}", f"{y:.0e}"
    texts = (re.sub(r"\.?0*e\+?(-?)0?", r"e\1", text) for text in forms)
    return next(text for text in texts if len(text) <= _TICK)


def panels(
    title: str, heights: Sequence[float], legend_rows: int, above: float = 0, note: str = ""
) -> tuple[Figure, list[Axes]]:
    """Axes under one another, with these heights in inches, and so much room `above` the first."""
    # Fixed margins: a layout engine would double the time that a report takes.
    top = _LINE * (1.6 + len(note.splitlines())) + above
    total = top + sum(heights) + _GAP * (len(heights) - 1) + _LINE * (2.5 + legend_rows)
    figure, found = Figure((_WIDTH, total)), []
    figure.text(0.01, 1 - 0.8 * _LINE / total, title, fontweight="bold")
    figure.text(0.01, 1 - 1.1 * _LINE / total, note, va="top")
    for height in heights:
        axes = figure.add_axes((0.19, 1 - (top + height) / total, 0.74, height / total))
        axes.yaxis.set_major_locator(MaxNLocator(5 if height > 1 else 3, steps=(1, 2, 5, 10)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: tick(y)))
        found.append(axes)
        top += height + _GAP
    return figure, found


def _axes(title: str, size: str, legend_rows: int, note: str = "") -> tuple[Figure, Axes]:
    figure, [axes] = panels(title, [1.7], legend_rows, note=note)
    axes.set_xlabel(f"{size} (log scale)", labelpad=2)
    return figure, axes


def add_legend(figure: Figure, columns: int) -> None:
    figure.legend(
        loc="lower left",
        ncols=columns,
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1,
        labelspacing=0.35,
        handlelength=1.6,
        handletextpad=0.5,
    )


def _middle(name: str) -> str:
    return one_line(name if len(name) <= 27 else f"{name[:14]}…{name[-12:]}")


def best_by_size(ratios: Mapping[tuple[int, int], float], axis: int) -> dict[int, float]:
    """The highest ratio at each T, or at each d."""
    return dict(sorted((size[axis], ratio) for size, ratio in ratios.items()))


@styled()
def tightness(ratios: Mapping[tuple[int, int], float], axis: int) -> str:
    letter, best = "Td"[axis], best_by_size(ratios, axis)
    figure, axes = _axes(f"Highest ratio at each {letter}, in floats", letter, 0)
    axes.axhline(1, color=RED, ls="--", lw=1)
    axes.plot(np.log2(list(best)), np.maximum([*best.values()], 0), "o-", color=COLOURS[0], ms=4)
    last = int(np.log2(max(best)))
    powers = range(0, last + 1, 2 + (last > 10) + (last > 15))
    axes.set_xticks(powers, [str(2**k) for k in powers])
    return svg_of(figure)


@styled()
def ladders(
    name: str, lines: Sequence[tuple[str, Array, Array]], fit: tuple[str, Array, Array] | None
) -> str:
    """Ratios against a size, on logarithmic axes. Each line has a label, its steps and ratios."""
    values, size = np.concatenate([y for _, _, y in lines]), _middle(name)
    positive = bool(values.min() > 0)
    note = "In floats" + ", on a log scale" * positive
    figure, axes = _axes(f"The worst ratio against {size}", size, len(lines) + bool(fit), note)
    height = np.log10 if positive else np.asarray
    for (label, steps, ratios), colour, marker in zip(lines, COLOURS, "os^vD", strict=False):
        axes.plot(np.log10(steps), height(ratios), marker=marker, color=colour, ms=4, label=label)
    if fit:
        axes.plot(np.log10(fit[1]), height(fit[2]), "--", color=RED, label=_middle(fit[0]))
    _powers_of_ten(axes.xaxis, np.log10(np.concatenate([x for _, x, _ in lines])))
    if positive:  # a range of at least 2, so that noise does not look like growth
        middle, half = np.log10([values.min(), values.max()]).mean(), np.log10(2) / 2
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, middle - half), max(high, middle + half))
        _powers_of_ten(axes.yaxis, np.array(axes.get_ylim()))
    add_legend(figure, columns=1)
    return svg_of(figure)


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


@styled()
def graph(
    places: Mapping[str, tuple[int, float]],
    edges: Sequence[tuple[str, str]],
    verdicts: Mapping[str, Verdict],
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
            color=INK,
            lw=0.7,
        )
    for name, (x, y) in places.items():
        refuted = verdicts[name] == Verdict.REFUTED
        axes.text(
            x,
            y,
            labels[name],
            va="center",
            color=RED if refuted else INK,
            family="monospace",
            size=8,
        )
    return svg_of(figure)
