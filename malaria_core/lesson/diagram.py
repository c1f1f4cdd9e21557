"""A flow diagram drawn from a model's flows: a row for each population."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyBboxPatch

from ..modelling.model import Model
from ..modelling.typesetting import typeset
from .look import GREY, PALETTE, Panel, mathtext, state_look

_PITCH, _HALF, _LEVEL, _MOST_LINKS = 2.3, 0.33, 0.34, 6
Point = tuple[float, float]
Ends = tuple[str | None, str | None]


def _arrow(ax: Axes, path: list[Point], colour: str = "black", dashes: str = "-") -> None:
    ax.plot(*zip(*path, strict=True), color=colour, linestyle=dashes, linewidth=1.1)
    (x0, y0), (x1, y1) = path[-2:]
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.1}
    ax.annotate("", (x1, y1), (x1 + 0.02 * (x0 - x1), y1 + 0.02 * (y0 - y1)), arrowprops=style)


def _width(expression: sp.Expr) -> int:
    """Roughly, in letters."""
    return len(
        re.sub(
            r"\\left|\\right|[_^{} ]",
            "",
            re.sub(r"\\(?!left|right)[A-Za-z]+", "x", typeset(expression)),
        )
    )


def _labels(model: Model) -> tuple[dict[Ends, str], list[str]]:
    """Each arrow's rate per head, and a key to those that are too long to stand on it."""
    rates: dict[Ends, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for flow in model.structure.flows:
        rates[flow.source, flow.target] += flow.rate
    labels, key = {}, list[str]()
    for (source, target), rate in rates.items():
        if source:
            rate = sp.Add(*(term / model.symbols[source] for term in sp.Add.make_args(rate)))
        text = typeset(rate).replace(r"\frac", r"\dfrac")
        if max(map(_width, sp.fraction(rate))) > 13 or text.count("frac") > 1:
            text = typeset(rate)
            symbol = f"q_{{{len(key) + 1}}}"
            key.append(
                f"${symbol} = {text}$" if _width(rate) < 45 else f"${symbol}$: see the equations"
            )
            text = symbol
        labels[source, target] = f"${text}$"
    return labels, key


def _drivers(model: Model) -> list[tuple[str, Ends]]:
    """Which infected states drive which infection arrow."""
    found: dict[tuple[str, str | None], Ends] = {}
    for flow in (flow for flow in model.structure.flows if flow.infection):
        rate = model.structure.expand(flow.rate)
        others = {model.symbols[state]: 0 for state in model.infected}
        for state in model.infected:
            if rate.xreplace({s: zero for s, zero in others.items() if s.name != state}) != 0:
                found.setdefault((state, flow.source or flow.target), (flow.source, flow.target))
    return [(state, ends) for (state, _), ends in found.items()] * (len(found) <= _MOST_LINKS)


def flow_diagram(model: Model) -> Panel:
    """Arrows out of a box carry rates per head. Dashed lines show who infects whom."""
    labels, key = _labels(model)
    drivers, populations = _drivers(model), model.structure.populations
    infections = {(flow.source, flow.target) for flow in model.structure.flows if flow.infection}
    steps: list[Callable[[Axes], object]] = []
    centres: dict[str, Point] = {}
    middles: dict[Ends, Point] = {}

    def write(x: float, y: float, text: str, **placement: Any) -> None:
        style: dict[str, Any] = {"ha": "center", "fontsize": 11} | placement
        steps.append(lambda ax: ax.text(x, y, text, **style))

    def connect(ends: Ends, path: list[Point]) -> None:
        steps.append(
            partial(_arrow, path=path, colour=PALETTE[2] if ends in infections else "black")
        )

    top = 0.0
    ends: Ends
    for row, states in enumerate(populations):
        column = {state: index for index, state in enumerate(states)}
        earlier = [state for group in populations[:row] for state in group]
        from_above = {ends for state, ends in drivers if state in earlier}
        neighbours = set(pairwise(states))
        detours = [e for e in labels if e[0] in column and e[1] in column and e not in neighbours]
        detours.sort(key=lambda ends: abs(column[str(ends[0])] - column[str(ends[1])]))
        late_inflow = any((None, state) in labels for state in states[1:])
        y = top - 0.75 - _LEVEL * len(detours) - 0.3 * late_inflow
        for state in states:
            x = _PITCH * column[state]
            centres[state] = (x, y)
            colour = state_look(model, state, [state])[0]
            box = FancyBboxPatch(
                (x - _HALF, y - _HALF),
                2 * _HALF,
                2 * _HALF,
                "round,pad=0,rounding_size=0.1",
                facecolor=to_rgba(colour, 0.2),
                edgecolor=colour,
                linewidth=1.5,
            )
            steps.append(partial(Axes.add_patch, p=box))
            write(x, y, mathtext(state), va="center", fontsize=14)
            if (state, None) in labels:
                connect((state, None), [(x + 0.1, y - _HALF), (x + 0.1, y - 0.85)])
                write(x + 0.18, y - 0.72, labels[state, None], ha="left", va="center")
            if (None, state) in labels:
                start = (x - 1.9, y) if state == states[0] else (x - 0.6, y + 0.7)
                connect((None, state), [start, (x - _HALF, y if state == states[0] else y + _HALF)])
                middles[None, state] = (x - 1.1, y) if state == states[0] else start
                below = (None, state) in from_above and state == states[0]
                write(
                    middles[None, state][0],
                    start[1] + (-0.08 if below else 0.08),
                    labels[None, state],
                    va="top" if below else "bottom",
                )
        for ends in (ends for ends in pairwise(states) if ends in labels):
            left = centres[ends[0]][0]
            connect(ends, [(left + _HALF, y), (left + _PITCH - _HALF, y)])
            middles[ends] = (left + _PITCH / 2, y)
            below = ends in from_above
            write(
                left + _PITCH / 2,
                y + (-0.08 if below else 0.08),
                labels[ends],
                va="top" if below else "bottom",
            )
        for level, ends in enumerate(detours):
            first, last = (centres[str(end)][0] for end in ends)
            inset = (0.22 - 0.44 * level / max(len(detours), 2)) * (1 if last > first else -1)
            height = y + 0.75 + 0.3 * late_inflow + _LEVEL * level
            connect(
                ends,
                [
                    (first + inset, y + _HALF),
                    (first + inset, height),
                    (last - inset, height),
                    (last - inset, y + _HALF),
                ],
            )
            # Between two columns, where no other arrow rises.
            middle = first + _PITCH / 2 * (1 if last > first else -1)
            middles[ends] = (middle, height)
            write(middle, height + 0.03, labels[ends], va="bottom")
        top = y - 1.05
        # Links between two rows run in the gap under the upper one.
        for state, ends in drivers:
            rows = [i for i, group in enumerate(populations) if state in group or ends[1] in group]
            if min(rows) == row:
                steps.append(
                    partial(
                        _link, centres=centres, middles=middles, state=state, ends=ends, height=top
                    )
                )
                top -= 0.16

    for line in key:
        top -= 0.6
        write(-1.9, top, line, ha="left", va="center")
    limits = (
        (-2.05, _PITCH * (max(map(len, populations)) - 1) + 1.4),
        (top - 0.1 - 0.3 * bool(key), 0.1),
    )

    def draw(ax: Axes) -> None:
        for step in steps:
            step(ax)
        ax.set(xlim=limits[0], ylim=limits[1], aspect="equal")
        ax.set_axis_off()

    width, height = (0.82 * (high - low) for low, high in limits)
    return Panel([], draw=draw, inches=(max(width, 4), height + 0.3))


def _link(
    ax: Axes,
    centres: dict[str, Point],
    middles: dict[Ends, Point],
    state: str,
    ends: Ends,
    height: float,
) -> None:
    (x, y), (end_x, end_y) = centres[state], middles[ends]
    # Links that go up and links that go down keep to separate lanes.
    upward = height > y
    x, end_x = x - (0.05 if upward else 0.22), end_x + (0.15 if height > end_y else -0.15)
    start = (x, y + (_HALF if upward else -_HALF))
    end = (end_x, end_y + (0.04 if height > end_y else -0.04))
    _arrow(ax, [start, (x, height), (end_x, height), end], GREY, "--")
