"""The plots of one case. They share a time axis on which every phase has room."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.ticker import MaxNLocator

from verify.arithmetic.base import Array
from verify.language.parse import parse_expression
from verify.language.typeset import as_own, latex
from verify.reports.account import Account
from verify.reports.document import Block, Pictures, Tex, Text
from verify.reports.figures import COLOURS, INK, RED, add_legend, panels, styled, svg_of, tick
from verify.reports.function_figures import function_figure
from verify.results.curves import room_of
from verify.results.records import SHADES, Worked

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_MARKED = 12  # so few points each get a marker
_HEAT_FROM = 4  # rounds. A shorter game is clearer in its table
_ROW = 0.15  # the inches of a heat map's row, which has room for its label
_PIXELS = 384  # across a heat map
_CHARACTER = 0.031  # the width of a tick's digit, as a share of the axis
_WIDENED = 1.2  # a phase that gets so many times its share of the axis is said to be widened
_MAGNIFIED = 8  # the slack near 0 is magnified where it is elsewhere so many times the last


class Clock:
    """Round t fills the axis from `at(t - 1)` to `at(t)`, within 0 and 1."""

    def __init__(self, worked: Worked) -> None:
        self.worked, self.ends = worked, [0, *([x.last for x in worked.phases] or [worked.T])]
        lengths = np.diff(self.ends)
        room = room_of(lengths.tolist())
        self.is_widened = bool((room > _WIDENED * lengths / worked.T).any())
        self._places = np.r_[0, np.cumsum(room)]
        self.by_round = len(worked.times) == worked.T

    def at(self, rounds: Any) -> Array:
        return np.asarray(np.interp(rounds, self.ends, self._places))

    def after(self, rounds: Any) -> Array:
        """Where to draw what holds after a round. If all are drawn, it is in its middle."""
        return self.at(np.subtract(rounds, 0.5 * self.by_round))

    def middles(self) -> Array:
        """Where to draw the mean of each block of rounds."""
        times = np.array(self.worked.times)
        return self.at((np.r_[0, times[:-1]] + times) / 2 if self.worked.averaged else times - 0.5)

    def blocks(self, count: int) -> Array:
        """For each pixel, which of so many columns of a heat map it shows."""
        stops: Any = self.worked.heat_stops or self.worked.times
        if not self.worked.averaged:  # it was stored with even columns
            stops = np.linspace(0, self.worked.T, count + 1).astype(int)[1:]
        pixels = (np.arange(_PIXELS) + 0.5) / _PIXELS
        return np.minimum(np.searchsorted(self.at(stops), pixels), count - 1)

    def _ticks(self) -> list[int]:
        """The last round of each phase, and then round numbers, as far as they fit."""
        even = list(map(int, MaxNLocator(4, integer=True).tick_values(1, self.worked.T)))
        wanted = [self.worked.T, *self.ends[1:-1], 1, *even * (len(self.ends) == 2)]
        kept: list[int] = []
        for t in (t for t in wanted + self.worked.times * self.by_round if 1 <= t <= self.worked.T):
            room = (_CHARACTER * (len(f"{t}{s}") / 2 + 1) for s in kept)
            if all(abs(self.after(t) - self.after(s)) > x for s, x in zip(kept, room, strict=True)):
                kept.append(t)
        return sorted(kept)

    def mark(self, axes: Sequence[Axes]) -> None:
        """Put the rounds under these panels, the phases above, and lines through them all."""
        ticks, worked = self._ticks(), self.worked
        marked = 1 < len(worked.phases) < worked.T  # else the rounds' own numbers say as much
        for panel in axes:
            panel.set(xlim=(0, 1), xticks=[])
            for end in self.ends[1:-1] * marked:
                panel.axvline(float(self.at(end)), color=INK, lw=0.6, alpha=0.6)
        axes[-1].set_xticks(self.after(ticks), list(map(str, ticks)))
        axes[-1].set_xlabel("round" + ", with short phases widened" * self.is_widened, labelpad=2)
        place = axes[0].get_xaxis_transform()
        for k, pair in enumerate(pairwise(self._places) if marked else (), 1):
            axes[0].text(sum(pair) / 2, 1.02, str(k), transform=place, ha="center", va="bottom")
        if marked:
            axes[0].text(-0.01, 1.02, "phase", transform=place, ha="right", va="bottom")


def _numbers(series: Sequence[float | None]) -> Any:
    return np.clip(np.array(series, float), -1e300, 1e300)


def _averaging(worked: Worked) -> str:
    return f"Means of up to {worked.averaged:,} rounds" * (worked.averaged > 1)


def _over_paths(worked: Worked) -> str:
    return (
        f"Estimates from {worked.paths:,} paths" if worked.paths > 1 else "One path" * worked.paths
    )


def _slack(axes: Axes, x: Array, slack: Array, marker: str) -> None:
    finite = slack[np.isfinite(slack)]
    unit = abs(finite[-1]) if len(finite) else 0.0
    magnified = bool(0 < _MAGNIFIED * unit < np.abs(finite).max(initial=0))
    y = np.arcsinh(np.clip(slack / unit, -1e300, 1e300)) if magnified else slack
    axes.axhline(0, color=INK, lw=0.8)
    axes.plot(x, y, color=COLOURS[0], lw=1.6, marker=marker, ms=4)
    axes.fill_between(x, y, 0, where=(y < 0).tolist(), interpolate=True, color=RED, alpha=0.5, lw=0)
    axes.set_title(f"Slack: bound − bounded{', magnified near 0' * magnified}")
    if magnified:
        ends = [v for v in (finite.min(), finite.max()) if abs(v) >= unit]
        heights = np.arcsinh(np.clip(np.array(ends) / unit, -1e300, 1e300))
        zero = [0.0] * bool((np.abs(heights) > np.ptp([0, *heights]) / 4).all())
        axes.set_yticks(
            [*heights, *zero], [*(tick(float(f"{v:.3g}")) for v in ends), *["0"] * len(zero)]
        )


def sides(worked: Worked) -> str:
    """Its legend names the parts, and the page typesets them."""
    terms, clock = np.array([_numbers(series) for series in worked.bound]), Clock(worked)
    several, x = len(terms) > 1, clock.after(worked.times)
    entries = 2 + several * len(terms) + bool(worked.passed)
    heights = (1.35, 0.8) if worked.slack else (1.6,)
    notes = [_over_paths(worked), "Some of these games break a hypothesis" * bool(worked.broken)]
    title, note = "Had the game ended after that round", "\n".join(filter(None, notes))
    figure, axes = panels(title, heights, -(-entries // 3), 0.2, note)
    marker = "o" if len(x) <= _MARKED else ""
    axes[0].plot(x, _numbers(worked.lhs), color=RED, marker=marker, lw=2, label="bounded")
    axes[0].plot(x, terms.sum(0), "--", color=INK, marker=marker and "s", lw=1.6, label="bound")
    above, below = np.zeros((2, len(x)))
    for k, y in enumerate(np.nan_to_num(terms) if several else ()):
        base, colour = np.where(y >= 0, above, below), COLOURS[k % len(COLOURS)]
        axes[0].fill_between(
            x, base, base + y, color=colour, alpha=0.4, lw=0, label=f"term {k + 1}"
        )
        above, below = above + np.maximum(y, 0), below + np.minimum(y, 0)
    if worked.slack:
        _slack(axes[1], x, _numbers(worked.slack), marker)
    for panel in axes if worked.passed else ():
        label = f"passed: {worked.passed}" if panel is axes[0] else None
        panel.axvline(float(clock.after(worked.passed)), color=RED, ls=":", lw=1.6, label=label)
    clock.mark(axes)
    add_legend(figure, columns=3)
    return svg_of(figure)


def decisions(worked: Worked, experts: bool) -> str:
    """Among experts, the weights. Elsewhere, each coordinate beside the comparator's."""
    title = "The player's weights" if experts else "Decisions"
    title += " and the comparator (dashed)" * bool(worked.path)
    title += ", in part" * (worked.d > len(worked.weights))
    note = _averaging(worked) + "; shaded: their range" * bool(worked.swings)
    note = "\n".join(filter(None, (note, _over_paths(worked))))
    figure, [axes] = panels(title, (1.6,), -(-len(worked.weights) // 3), 0.2, note)
    clock, marker = Clock(worked), "o" if len(worked.times) <= _MARKED else ""
    x = clock.middles()
    for (i, series), colour, dashes in zip(worked.weights.items(), COLOURS, _DASHES, strict=False):
        style: Any = "-" if worked.path else dashes
        label = f"{'expert' if experts else 'entry'} {i}"
        axes.plot(x, _numbers(series), color=colour, ls=style, marker=marker, ms=4, label=label)
        if i in worked.swings:
            low, high = map(_numbers, worked.swings[i])
            axes.fill_between(x, low, high, color=colour, alpha=0.25, lw=0)
        if i in worked.path:
            axes.plot(x, _numbers(worked.path[i]), color=colour, ls="--")
    if experts and worked.paths > 1:  # on a finer scale, noise would look like a pattern
        axes.set_ylim(-0.05, 1.05)
    clock.mark([axes])
    add_legend(figure, columns=3)
    return svg_of(figure)


def pulls(worked: Worked) -> str:
    """How often each arm has been pulled."""
    title = "Pulls so far" + ", of the most pulled arms" * (worked.d > len(worked.pulls))
    figure, [axes] = panels(title, (1.6,), -(-len(worked.pulls) // 3), 0.2, _over_paths(worked))
    clock, marker = Clock(worked), "o" if len(worked.times) <= _MARKED else ""
    for (i, series), colour, dashes in zip(worked.pulls.items(), COLOURS, _DASHES, strict=False):
        style: Any = {"color": colour, "ls": dashes, "marker": marker, "ms": 4}
        axes.plot(clock.after(worked.times), _numbers(series), label=f"arm {i}", **style)
    clock.mark([axes])
    add_legend(figure, columns=3)
    return svg_of(figure)


def heat(worked: Worked, experts: bool) -> str:
    """The losses, and under them the comparator."""
    signed, clock = any(not row.isdecimal() for row in worked.losses), Clock(worked)
    maps = [rows for rows in (worked.losses, worked.comparator) if rows]
    unit, shown = "expert" if experts else "coordinate", worked.heat_coordinates
    count, columns = len(maps[0]), len(maps[0][0])
    kind = "Some of the" if shown else "Means of"  # a result without coordinates holds means
    notes = [f"{kind} rounds of each phase"] * (columns < worked.T)
    notes += [f"{kind} {worked.d:,} {unit}s"] * (count < worked.d)
    note = "\n".join(notes)
    title = f"Losses (solid: large{'; blue: negative' * signed})"
    height = max(0.75, _ROW * len(shown))
    figure, axes = panels(title, [height] * len(maps), 0, 0.2, note)
    middle = SHADES.index("0")
    for k, (panel, rows) in enumerate(zip(axes, maps, strict=True)):
        shades = [
            to_rgba(COLOURS[int(x >= 0 and not k)], 0.06 + 0.94 * abs(x) / middle)
            for x in range(-middle, middle + 1)
        ]
        panel.imshow(
            np.array([list(map(SHADES.index, row)) for row in rows])[:, clock.blocks(len(rows[0]))],
            cmap=ListedColormap(shades),
            vmin=-0.5,
            vmax=len(SHADES) - 0.5,
            aspect="auto",
            extent=(0, 1, count + 0.5, 0.5),
            interpolation="none",
        )
        labels = dict(enumerate(shown, 1)) or {1: 1, count: worked.d}
        panel.set_yticks(list(labels), list(map(str, labels.values())))
        panel.set_ylabel(unit)
        panel.set_title("The comparator" * k)
    clock.mark(axes)
    return svg_of(figure)


@styled()
def plots_of(account: Account, stem: str, files: dict[str, str]) -> list[Block]:
    """The plots go into `files`, under names that begin with `stem`."""
    worked, experts = account.worked, account.outcome.on_experts
    pictures: list[tuple[str, str, list[Text]]] = []

    def add(name: str, description: str, svg: str, legend: list[Text]) -> None:
        files[path := f"{stem}-{name}.svg"] = svg
        pictures.append((path, description, legend))

    for function in (x for x in worked.functions if x.plot):
        assert function.plot
        is_sum = any(x.each_round for x in account.outcome.members if x.name == function.name)
        title = f"the sum of {function.name}[t]" if is_sum else function.name
        svg = function_figure(title, function.plot)
        add(f"function-{len(pictures) + 1}", f"A plot of {title}, with the points visited", svg, [])
    if worked.T == 1:
        return [Pictures(pictures)] * bool(pictures)
    if any(y is not None for y in worked.lhs):
        several = len(worked.terms) > 1
        legend: list[Text] = [
            ["bounded: ", Tex(latex(as_own(account.link.small, account.outcome.own_names)))]
        ]
        legend += [
            [
                f"term {k}: " if several else "bound: ",
                Tex(latex(as_own(parse_expression(text), account.outcome.own_names))),
            ]
            for k, (text, _) in enumerate(worked.terms, 1)
        ]
        add("bound", "Both sides over time", sides(worked), legend)
    if worked.weights:
        name = "weights" if experts else "decisions"
        add(name, f"The {name} over time", decisions(worked, experts), [])
    if worked.pulls:
        add("pulls", "The pulls of each arm over time", pulls(worked), [])
    if worked.T >= _HEAT_FROM and worked.losses:
        add("heat", "The losses over time", heat(worked, experts), [])
    return [Pictures(pictures)] * bool(pictures)
