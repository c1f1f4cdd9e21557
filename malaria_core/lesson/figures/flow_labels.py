"""What the arrows of a flow diagram say."""

import re
import textwrap
from collections import defaultdict

import sympy as sp
from matplotlib.textpath import TextPath

from ...modelling.formulas.typesetting import typeset
from ...modelling.model import Model
from .labels import mathtext, plain

Ends = tuple[str | None, str | None]
_MOST_LINKS = 6


def _width(expression: sp.Expr) -> int:
    """Roughly, in letters."""
    return len(
        re.sub(
            r"\\left|\\right|[_^{} ]",
            "",
            re.sub(r"\\(?!left|right)[A-Za-z]+", "x", typeset(expression)),
        )
    )


def arrow_labels(model: Model) -> tuple[dict[Ends, str], list[str]]:
    """Each arrow's rate per head, and a key to those that are too long to stand on it."""
    rates: dict[Ends, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for flow in model.structure.flows:
        rates[flow.source, flow.target] += flow.rate
    labels, key = {}, list[str]()
    for (source, target), rate in rates.items():
        if source:
            rate = sp.Add(*(term / model.symbols[source] for term in sp.Add.make_args(rate)))
        text = typeset(rate, model.own_latex).replace(r"\frac", r"\dfrac")
        if max(map(_width, sp.fraction(rate))) > 13 or text.count("frac") > 1:
            text = typeset(rate, model.own_latex)
            symbol = f"q_{{{len(key) + 1}}}"
            key.append(
                f"${symbol} = {text}$" if _width(rate) < 45 else f"${symbol}$: see the equations"
            )
            text = symbol
        labels[source, target] = f"${text}$"
    return labels, key


def infection_drivers(model: Model) -> list[tuple[str, Ends]]:
    """Which infected states drive which infection arrow."""
    found: dict[tuple[str, str | None], Ends] = {}
    for flow in (flow for flow in model.structure.flows if flow.infection):
        rate = model.structure.expand(flow.rate)
        others = {model.symbols[state]: 0 for state in model.infected}
        for state in model.infected:
            if rate.xreplace({s: zero for s, zero in others.items() if s.name != state}) != 0:
                found.setdefault((state, flow.source or flow.target), (flow.source, flow.target))
    if len(found) > _MOST_LINKS:
        return []
    return [(state, ends) for (state, _), ends in found.items()]


def text_inches(text: str, size: float) -> float:
    return (
        max(TextPath((0, 0), line, size=size).get_extents().width for line in text.split("\n")) / 72
    )


def box_label(model: Model, state: str) -> tuple[str, float]:
    """The text in a state's box, and its size. A name that is a phrase is set as words."""
    symbol = mathtext(state, model)
    if model.about(state).latex or text_inches(symbol, 14) < 1.0:
        return symbol, 14
    words = plain(state.replace("_", " "))
    return textwrap.fill(words, max(12, len(words) // 2 + 3), max_lines=3), 10
